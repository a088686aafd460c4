"""Bristol's exp_data, MFMC and NumPy arrays give one capture, or a refusal with its cause."""

import gzip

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

import farshape
from farshape import Capture, InputError
from farshape.files.formats import read_file

TIME = START + STEP * np.arange(SAMPLES)
ALONG_Y = {"el_xc": 0 * X, "el_x1": 0 * X, "el_x2": 0 * X + 7e-3}
ALONG_Y |= {"el_yc": X, "el_y1": X + WIDTH / 2, "el_y2": X}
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


def test_the_first_sample_of_our_own_mfmc_still_opens():
    capture = farshape.read_data(EXAMPLE.parents[1] / "tests/samples/capture-1.mfmc")
    assert_is_the_capture(capture)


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
