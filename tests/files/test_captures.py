"""Bristol's exp_data, MFMC and NumPy arrays give one capture, or a refusal with its cause."""

import gzip
import shutil

import h5py
import numpy as np
import pytest
from captures import (
    EXAMPLE,
    RX,
    SAMPLES,
    START,
    STEP,
    TRACES,
    TX,
    WIDTH,
    N,
    X,
    exp_data,
    measured,
    write_mat,
    write_mfmc,
)
from scipy.signal import hilbert

import farshape
from farshape import Capture, InputError
from farshape.files.formats import read_file

TIME = START + STEP * np.arange(SAMPLES)
ALONG_Y = {"el_xc": 0 * X, "el_x1": 0 * X, "el_x2": 0 * X + 7e-3}
ALONG_Y |= {"el_yc": X, "el_y1": X + WIDTH / 2, "el_y2": X}
ELEMENTS = np.arange(1.0, N + 1)
VERSIONS = pytest.mark.parametrize("version", ["v7", "v7.3"])


def assert_is_the_capture(capture):
    np.testing.assert_array_equal(capture.traces, TRACES)
    np.testing.assert_array_equal([capture.transmit, capture.receive], [TX, RX])
    np.testing.assert_allclose(capture.time, TIME)
    np.testing.assert_allclose(capture.element_x, X)
    assert (capture.cp, capture.cs, capture.frequency) == (5900, 3200, 5e6)
    assert capture.element_width == pytest.approx(WIDTH)
    assert capture.notes == ()


@VERSIONS
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("exp_data", {}),
        ("run_7", {"ph_velocity": None, "material": {"vel_spherical_harmonic_coeffs": 5900.0}}),
        ("", {"time_data": TRACES, "location": {"standoff": 0.0}}),
        ("exp_data", {"time_data": TRACES.T.astype(np.int8), "time": TIME, "note": "blöck"}),
        ("exp_data", {"array": ALONG_Y}),
        ("exp_data", {"ph_velocity": 6300.0, "material_L_velocity": 5900.0}),
        ("exp_data", {"ph_velocity": None, "vel_elipse": [5900.0, 5900.0]}),
        ("exp_data", {"ph_velocity": None, "vel_poly": {"p": [0, 0, 5900.0], "mu": [0, 1.0]}}),
        ("exp_data", {"material_L_velocity": np.nan, "water_velocity": 0.0}),
        ("exp_data", {"time": TIME + 2e-6, "instrument_delay": 2e-6}),
        ("exp_data", {"array": {"el_x1": X + WIDTH}}),  # whole sides
    ],
)
def test_exp_data_is_read_in_each_form(tmp_path, version, name, changes):
    path = write_mat(tmp_path / "any.dat", exp_data(**changes), version, name)
    assert_is_the_capture(read_file(path, cs="3.2 mm/us").data)


def test_mfmc_is_read_as_others_write_it_as_we_do_and_gzipped(tmp_path):
    def weighted(number):
        return {"ELEMENT": np.arange(1, N + 1), "WEIGHTING": np.arange(1, N + 1) == number}

    for law in (None, weighted):
        assert_is_the_capture(capture := farshape.read_data(write_mfmc(tmp_path / "a", law=law)))
    farshape.write_data(capture, tmp_path / "b.mfmc")
    (tmp_path / "c").write_bytes(gzip.compress((tmp_path / "b.mfmc").read_bytes()))
    assert_is_the_capture(farshape.read_data(tmp_path / "c"))
    with pytest.raises(InputError, match="written as MFMC"):
        farshape.write_data(capture, tmp_path / "b.csv")


@pytest.mark.parametrize("name", ["capture-1.mfmc", "capture-2.mfmc"])
def test_each_sample_of_our_own_mfmc_still_opens(name):
    assert_is_the_capture(farshape.read_data(EXAMPLE.parents[1] / "tests/samples" / name))


def test_our_mfmc_emits_into_the_solid_has_ascii_strings_and_can_take_more_frames(tmp_path):
    farshape.write_data(farshape.read_data(write_mfmc(tmp_path / "a")), tmp_path / "b.mfmc")
    with h5py.File(tmp_path / "b.mfmc", "a") as file:
        probe, sequence = file["PROBE<1>"], file["SEQUENCE<1>"]
        normal = np.cross(probe["ELEMENT_MAJOR"], probe["ELEMENT_MINOR"])
        assert (np.sign(normal) == [0, 0, 1]).all()
        typed = [(each, "TYPE") for each in (file, probe, sequence, sequence["LAW<1>"])]
        for group, name in [*typed, (file, "VERSION")]:
            assert h5py.check_string_dtype(group.attrs.get_id(name).dtype).encoding == "ascii"
        placements = ("PLACEMENT_INDEX", "POSITION", "X_DIRECTION", "Y_DIRECTION")
        for name in ("MFMC_DATA", *(f"PROBE_{each}" for each in placements)):
            assert sequence[name].maxshape[0] is None
            sequence[name].resize(2, axis=0)
            sequence[name][1] = sequence[name][0]
    assert_is_the_capture(farshape.read_data(tmp_path / "b.mfmc", frame=2))


def test_a_scan_gives_the_frame_that_is_asked_for_or_says_that_it_took_the_first(tmp_path):
    frames = np.array([-TRACES, TRACES])
    for path in (
        write_mfmc(tmp_path / "a", frames=frames),
        write_mat(tmp_path / "b", exp_data(time_data=frames.T)),
    ):
        assert_is_the_capture(farshape.read_data(path, frame=2, cs=3200))
        with pytest.warns(UserWarning, match="2 frames, and this is the first"):
            np.testing.assert_array_equal(farshape.read_data(path, cs=3200).traces, -TRACES)
        with pytest.raises(InputError, match="no frame 3: the file holds the frames 1 to 2"):
            farshape.read_data(path, frame=3)


def test_with_no_shear_speed_half_of_cp_is_assumed_and_said(tmp_path):
    for path in (
        write_mat(tmp_path / "a", exp_data()),
        write_mfmc(tmp_path / "b", sequence={"SPECIMEN_VELOCITY": [np.nan, 5900]}),
    ):
        with pytest.warns(UserWarning, match="half of cp was assumed: 2950"):
            assert farshape.read_data(path).cs == 2950


def test_dead_elements_are_left_out_whether_marked_or_silent(tmp_path):
    silent = TRACES * ((TX != 5) & (RX != 5))[:, None]
    path = write_mfmc(tmp_path / "a", {"DEAD_ELEMENT": np.arange(N) == 1}, frames=[silent])
    with pytest.warns(UserWarning, match="Dead elements were left out: 2, 6"):
        capture = farshape.read_data(path)
    assert capture.dead == (1, 5)
    assert len(capture.traces) == 6 * 7 / 2


@VERSIONS
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"array": {"el_yc": np.arange(N) % 2 * 1e-3}}, "2-D array"),
        ({"array": {"el_zc": X / 3 - 0.01}}, "off the surface, as on a wedge"),
        ({"wedge": {"angle": 36.0}}, '"wedge.angle" shows a wedge'),
        ({"location": {"standoff": 0.03}}, "wedge or immersion"),
        ({"ph_velocity": 1480.0}, "water. Immersion"),
        ({"ph_velocity": None}, "no speed of sound"),
        ({"ph_velocity": 5.9}, "m/s"),
        ({"tx_delay": np.arange(8.0)}, "focused"),
        ({"material": {"vel_spherical_harmonic_coeffs": [5900.0, 0, 90]}}, "isotropic"),
        ({"vel_elipse": [5000.0, 5900]}, 'anisotropic: "vel_elipse"'),
        ({"vel_poly": {"p": [-400.0, 0, 5900], "mu": [0, 1.0]}}, 'anisotropic: "vel_poly.p"'),
        ({"water_velocity": 1480.0}, '"water_velocity" shows immersion'),
        ({"instrument_delay": 2.0}, '"instrument_delay" must be in seconds'),
        ({"instrument_delay": 1e-7 * np.arange(N)}, '"instrument_delay" must be one number'),
        ({"time_data": TRACES[:N].T, "tx": ELEMENTS, "rx": ELEMENTS}, "too few pairs"),
        ({"time_data": TRACES[:-1].T}, "do not match their indices: found 35 x 200"),
        ({"tx": TX + 0.0}, '"tx" names element 0, but the array has the elements 1 to 8'),
        ({"rx": RX + 1.5}, "do not match their indices"),
        ({"tx": TX * 0 + 1, "rx": TX * 0 + 1}, "repeat a pair"),
        ({"rx": None}, 'no "rx"'),
        ({"time": TIME * 1e6}, "times in seconds"),
        ({"time": TIME**2}, "equal steps"),
        ({"array": {"el_xc": X * 1e3}}, "Give metres"),
    ],
)
def test_exp_data_out_of_scope_is_refused_by_name(tmp_path, version, changes, cause):
    with pytest.raises(InputError, match=cause):
        read_file(write_mat(tmp_path / "a.mat", exp_data(**changes), version))


def steered(n):
    return {"ELEMENT": [n % N + 1, n], "DELAY": [1e-7, 0]}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"probe": {"WEDGE_SURFACE_POINT": [0, 0, 0.01]}}, "on a wedge"),
        ({"sequence": {"WEDGE_VELOCITY": [0, 1480]}}, "in immersion"),
        ({"probe": {"ELEMENT_POSITION": np.c_[X, np.arange(N) % 2 * 1e-3, 0 * X]}}, "2-D array"),
        ({"sequence": {"USER_PROBE_STANDOFF": 0.02}}, "shows a wedge or immersion"),
        ({"sequence": {"SPECIMEN_VELOCITY": [3200, np.nan]}}, "only for S.* --cp"),
        ({"sequence": {"DAC_CURVE": np.arange(SAMPLES) % 9}}, '"DAC_CURVE" must be 200 linear'),
        ({"law": lambda n: {"ELEMENT": n, "DELAY": 1e-7 * n}}, 'differ in their "DELAY"'),
        ({"law": steered}, "focused"),
        ({"law": lambda n: {"ELEMENT": np.arange(1, N + 1)}}, "focused"),
        ({"law": lambda n: {"ELEMENT": [n, n % N + 1], "DELAY": [0]}}, "for each element"),
        ({"law": lambda n: {"ELEMENT": n + 1}}, "names element 9"),
        ({"frames": [TRACES[1:]]}, "do not match their indices"),
        ({"frames": [0 * TRACES]}, "only 0 elements"),
    ],
)
def test_mfmc_out_of_scope_is_refused_by_name(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        read_file(write_mfmc(tmp_path / "a.mfmc", **changes))


def test_a_file_cut_short_and_a_flag_that_cannot_apply_are_refused(tmp_path):
    for path in (write_mfmc(tmp_path / "a"), write_mat(tmp_path / "b", exp_data())):
        with pytest.raises(InputError, match="--noise does not apply"):
            read_file(path, noise=0.1)
        path.write_bytes(path.read_bytes()[:5000])
        with pytest.raises(InputError, match="damaged or cut short"):
            read_file(path)
    with pytest.raises(InputError, match="--frame is for an array's traces"):
        read_file(EXAMPLE.with_name("pear.csv"), frame=1)


def test_past_the_limit_the_traces_are_not_loaded(tmp_path):
    with h5py.File(path := write_mfmc(tmp_path / "a"), "a") as file:
        del file["day 1/scan/MFMC_DATA"]
        file["day 1/scan"].create_dataset("MFMC_DATA", (1, len(TX), 10**11), "i1", chunks=True)
    with pytest.raises(InputError, match="the limit is 140,000,000 samples"):
        read_file(path)


def test_a_cube_of_traces_needs_no_indices_and_only_clipping_is_called_so():
    wave = np.sin(2 * np.pi * 4.3e6 * TIME) * np.exp(-(((TIME - 5e-6) / 1e-6) ** 2))
    facts = {"time": TIME, "element_x": X, "cp": 5900, "cs": 3200}
    whole = Capture(traces=np.tile(wave, (N, N, 1)), **facts)
    assert (whole.transmit[9], whole.receive[10], whole.notes) == (1, 2, ())
    assert whole.frequency == pytest.approx(4.3e6, rel=0.02)
    (note,) = Capture(traces=np.tile(wave, (N, N, 1)).clip(-0.6, 0.6), **facts).notes
    assert "clipped in 64 of 64 traces" in note


def test_the_shear_speed_is_read_beside_the_p_speed_or_alone(tmp_path):
    both = exp_data(ph_velocity=None, material_L_velocity=5900.0, material_T_velocity=3200.0)
    assert_is_the_capture(farshape.read_data(write_mat(tmp_path / "a", both)))
    alone = write_mfmc(tmp_path / "b", sequence={"SPECIMEN_VELOCITY": [3200, np.nan]})
    assert_is_the_capture(farshape.read_data(alone, cp=5900))


@VERSIONS
def test_samples_by_transmitters_by_receivers_are_one_frame(tmp_path, version):
    cube = np.random.default_rng(2).integers(-100, 100, (SAMPLES, N, N)).astype(float)
    fields = exp_data(time_data=cube, tx=ELEMENTS, rx=ELEMENTS)
    reading = read_file(write_mat(tmp_path / "a", fields, version))
    capture = reading.data
    assert (reading.frames, len(capture.traces)) == (1, N * N)
    np.testing.assert_array_equal(capture.traces.T, cube[:, capture.transmit, capture.receive])


def test_weights_are_divided_out_and_a_delay_that_all_laws_share_changes_nothing(tmp_path):
    weights = 2.0 ** -(np.arange(N) % 3)
    path = write_mfmc(
        tmp_path / "a",
        law=lambda n: {"ELEMENT": n, "WEIGHTING": weights[n - 1], "DELAY": 1e-7},
        frames=[TRACES * (weights[TX] * weights[RX])[:, None]],
    )
    with pytest.warns(UserWarning, match='divided by the "WEIGHTING"'):
        assert_is_the_capture(farshape.read_data(path))


def test_an_element_of_no_weight_and_samples_of_no_gain_are_left_out(tmp_path):
    gain, heard = np.linspace(0, 2, SAMPLES), (TX != 6) & (RX != 6)
    path = write_mfmc(
        tmp_path / "a",
        sequence={"DAC_CURVE": gain},
        law=lambda n: {"ELEMENT": n, "WEIGHTING": float(n != 7)},
        frames=[TRACES * gain * heard[:, None]],
    )
    capture = read_file(path).data
    assert capture.dead == (6,)
    np.testing.assert_allclose(capture.time, TIME[1:])
    np.testing.assert_allclose(capture.traces / capture.gain, TRACES[heard, 1:], rtol=1e-6)


def test_an_unknown_field_that_may_change_the_physics_gets_a_note(tmp_path):
    for path in (
        write_mat(tmp_path / "a", exp_data(cable_delay=1e-7, operator="someone")),
        write_mfmc(tmp_path / "b", sequence={"cable_delay": 1e-7, "OPERATOR": "someone"}),
    ):
        (note,) = read_file(path).notes
        assert note.startswith('Not used, since their meaning is not known: "cable_delay".')


def example_with(change):
    """The example, whose echoes are at 5 MHz, with ``change(traces, time)`` for its traces."""
    facts = vars(farshape.read_data(EXAMPLE)).copy()
    del facts["notes"]
    return Capture(**facts | {"traces": change(facts["traces"], facts["time"])})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda traces, time: np.abs(traces), "rectified"),
        (lambda traces, time: np.minimum(traces, 0), "rectified"),
        (lambda traces, time: np.abs(hilbert(traces)), "envelope"),
        (lambda traces, time: hilbert(traces) * np.exp(-2j * np.pi * 5e6 * time), "demodulated"),
    ],
)
def test_traces_that_are_not_raw_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        example_with(change)


def test_analytic_traces_and_unsigned_counts_are_raw():
    raw = farshape.read_data(EXAMPLE).traces
    np.testing.assert_allclose(example_with(lambda x, _: hilbert(x)).traces, raw, atol=1e-3)
    np.testing.assert_array_equal(example_with(lambda x, _: x + 128).traces, raw + 128)


def test_a_nominal_frequency_far_from_the_echoes_gives_way_to_theirs_but_a_flag_does_not(tmp_path):
    with h5py.File(path := shutil.copy(EXAMPLE, tmp_path), "a") as file:
        file["PROBE<1>"].attrs["CENTRE_FREQUENCY"] = 2e6
    with pytest.warns(UserWarning, match="centre frequency is 2 MHz, but that of the echoes"):
        assert farshape.read_data(path).frequency == pytest.approx(5e6, rel=0.03)
    assert farshape.read_data(path, frequency=2e6).frequency == pytest.approx(2e6)


def test_traces_in_no_known_layout_are_named_as_such_with_what_they_lack(tmp_path):
    cube = np.zeros((N, N, SAMPLES), np.int16)
    np.save(tmp_path / "a.npy", cube)
    np.savez(tmp_path / "a.npz", traces=cube, time=TIME)
    write_mat(tmp_path / "a.mat", {"fmc": cube.T, "fs": 1 / STEP}, name="")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("fmc", data=cube).attrs["fs"] = 1 / STEP
    for path in tmp_path.iterdir():
        lacking = "the pitch, the speed of sound" + ", the sampling rate" * (path.suffix == ".npy")
        with pytest.raises(InputError, match=rf"array's traces.* Not found: {lacking}\. "):
            read_file(path)
    workspace = {"RcvData": cube.reshape(-1, N), "Trans": {"frequency": 5.0}}
    with pytest.raises(InputError, match=r"Verasonics.* farshape\.Capture"):
        read_file(write_mat(tmp_path / "b.mat", workspace, name=""))


def test_shuffled_traces_are_refused():
    capture = farshape.read_data(EXAMPLE)
    facts = {name: each for name, each in vars(capture).items() if name != "notes"}
    with pytest.raises(InputError, match="no more alike than any others"):
        Capture(**facts | {"traces": np.random.default_rng(0).permutation(capture.traces)})


def test_one_published_mfmc_sample_is_on_a_wedge_and_the_other_has_focused_laws():
    with pytest.raises(InputError, match="on a wedge"):
        read_file(measured("AS_example.mfmc"))
    with pytest.raises(InputError, match="focused or steered laws"):
        read_file(measured("bristol_example.mfmc"))
