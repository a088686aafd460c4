"""Imaging and sizing from an array's traces."""

import numpy as np
import pytest
from captures import measured

import farshape
from farshape.forward import coupled, echoes
from farshape.forward.element import Reciprocal, directivity
from farshape.forward.physics import Probes, physics_for
from farshape.forward.quadrature import hankel
from farshape.forward.scene import Obstacle
from farshape.geometry.curve import Curve
from farshape.inverse.array import compression
from farshape.inverse.array.image import search_box

MM = 1e-3
SMALL = {"elements": 24, "pitch": 1 * MM, "frequency": 3e6, "thickness": 35 * MM}


def hole(centre, diameter):
    return Obstacle(Curve(np.array([0, centre, diameter / 2]) * MM), "cavity")


def simulated(*flaws, **bench):
    return echoes.simulate(flaws, echoes.Bench(**SMALL | bench), np.random.default_rng(0))


def changed(capture, **changes):
    return farshape.Capture(**{k: v for k, v in vars(capture).items() if k != "notes"} | changes)


@pytest.mark.parametrize("wave", ["P", "S"])
@pytest.mark.parametrize("sine", [-0.3, 0.1, 0.45, 0.8])
def test_directivity_is_the_surfaces_motion_under_the_returning_wave(wave, sine):
    """The reflected P and S waves are solved for, so that the surface is free of traction."""
    k = {"P": 0.5, "S": 1.0}
    along = -k[wave] * sine

    def plane(name, upward):
        q = np.array([along, upward * np.sqrt(k[name] ** 2 - along**2 + 0j)])
        p = -q / k[name] if name == "P" else np.array([q[1], -q[0]])
        return p, np.array([q[0] * p[1] + q[1] * p[0], 2 * (q @ p) + 2 * q[1] * p[1]])

    (p, stress), back = plane(wave, 1), [plane(name, -1) for name in "PS"]
    sizes = np.linalg.solve(np.transpose([each[1] for each in back]), -stress)
    downward = -(p + sizes @ [each[0] for each in back])[1]
    assert directivity(wave, np.array(sine), 0.5, 0) == pytest.approx(downward)


def test_a_few_plane_waves_give_the_traces_of_line_sources(monkeypatch):
    monkeypatch.setattr(compression, "directivity", lambda wave, sine, *_: 1)
    capture, omega = simulated(), 2 * np.pi * 4e6
    region = compression.Region.about(capture, (2 - 18j) * MM, 0)
    beams = compression.Beams(capture, capture.element_x, omega, region, (0.5j, 2.0))
    body = Obstacle(Curve(np.array([0.4j, 0.5j, 1])), "cavity").body(61)
    found = beams.traces(coupled.solve([body], beams.survey).values)

    ways = (region.centre - capture.element_x) / region.unit
    probes = Probes(np.full(24, "P"), np.full(24, beams.k), ways / abs(ways), abs(ways))
    physics = physics_for("elastic", region.medium, scaled := omega * region.unit / capture.cs)
    survey, size = Reciprocal(scaled, physics, probes), hankel(1, beams.k * abs(ways))
    values = coupled.solve([body], survey).values / physics.gain(probes)[np.triu_indices(24)[1]]
    expected = np.outer(size, size) * survey.matrix(values)
    found *= np.vdot(found, expected) / np.vdot(found, found)
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)


def test_reduced_rows_keep_every_difference_of_misfit_with_traces_missing():
    capture, rng = simulated(), np.random.default_rng(0)
    region = compression.Region.about(capture, -18j * MM, 0)
    beams = compression.Beams(capture, capture.element_x, 2 * np.pi * 2e6, region)
    spectra, weights = rng.standard_normal((24, 24, 2)) @ [1, 1j], rng.random((24, 24)) < 0.4
    spectra, weights = spectra + spectra.T, 1.0 * (weights | weights.T)
    tone = compression.Tone(beams, np.ones(24), spectra, weights)
    far = 30 * rng.standard_normal((len(tone.rows), 2)) @ [1, 1j]
    in_full = np.sum(weights * abs(spectra - beams.traces(far)) ** 2) - tone.total
    reduced = np.sum(abs(tone.rows - tone.response @ far) ** 2) - tone.power
    assert reduced == pytest.approx(in_full, rel=1e-5)


def test_the_image_lists_flaws_apart_from_the_back_wall_and_a_box_picks_one():
    capture = simulated(hole(-5 - 15j, 2), hole(5 - 20j, 1))
    image = farshape.locate(capture)
    # A pulse's delay of one to three periods adds up to 3 mm to each depth.
    assert -38.5 * MM < image.back_wall < -35 * MM
    assert [each.x / MM for each in image.indications] == pytest.approx([-5, 5], abs=0.6)
    (picked,) = farshape.locate(capture, box=(2, 8, 17, 25)).indications
    assert picked.box == pytest.approx(image.indications[1].box)


def test_a_box_may_be_in_metres_or_millimetres_and_in_y_or_depth():
    for given in ((-0.005, 0.002, -0.03, -0.01), (-5, 2, 10, 30), (-0.005, 0.002, 0.01, 0.03)):
        assert search_box(given) == pytest.approx((-0.005, 0.002, -0.03, -0.01))


@pytest.mark.parametrize("bench", [{}, {"noise": 0}, {"elements": 8}, {"frequency": 6e6}])
def test_a_sound_block_gives_no_obstacle(bench):
    result = farshape.invert(simulated(**bench))
    assert (result.obstacles, result.trust) == ((), "high")


def test_a_flaw_beyond_the_image_is_found_by_the_box_that_the_note_suggests():
    capture = simulated(hole(26 - 20j, 2), thickness=60 * MM)
    result = farshape.invert(capture)
    assert not result.obstacles and "x = -21 to 21 mm; --box" in result.notes[-1]
    found = farshape.locate(capture, box=(20, 35, 10, 30)).indications[0]
    assert abs(complex(found.x, found.y) - (26 - 20j) * MM) < 3 * MM  # the pulse's delay


def test_white_noise_gives_no_obstacle_and_no_trust():
    capture = simulated()
    noise = np.random.default_rng(0).integers(-127, 128, capture.traces.shape)
    result = farshape.invert(changed(capture, traces=noise))
    assert (result.obstacles, result.trust, result.verdict) == ((), "low", "poor")


def test_a_crack_is_sized_past_a_reversed_element_and_a_gain_that_rises_with_time():
    ends = np.array([-1.2 - 19.5j, 1.2 - 18.5j]) * MM
    capture = simulated(Obstacle(Curve.segment(*ends), "crack"), noise=0.01)
    sign = np.where((capture.transmit == 7) ^ (capture.receive == 7), -1, 1)[:, None]
    gain = np.linspace(1, 9, len(capture.time)) ** 2
    result = farshape.invert(
        changed(capture, traces=sign * gain * capture.traces, gain=gain), kind="crack"
    )
    ((found,), length) = result.obstacles, abs(ends[1] - ends[0])
    assert result.set_aside == ("element 8",)
    channels = [each["channel"] for each in result.calibration["channels"]]
    assert channels == [f"element {n}" for n in range(1, 25) if n != 8]
    assert found.intervals["length"][0] < length < found.intervals["length"][1] < length + 0.2 * MM
    assert found.angle_deg == pytest.approx(np.angle(ends[1] - ends[0], deg=True), abs=2)
    assert np.abs(found.centroid - (0, -19 * MM)).max() < 0.6 * MM


def test_what_cannot_size_a_capture_is_refused():
    with pytest.raises(farshape.InputError, match="enkf cannot size"):
        farshape.invert(simulated(), method="enkf")
    with pytest.raises(farshape.InputError, match="one at a time"):
        farshape.invert(simulated(), count=2)
    with pytest.raises(farshape.InputError, match="a cavity or a crack"):
        farshape.invert(simulated(), kind="inclusion")
    with pytest.raises(farshape.InputError, match="pulse is unknown"):
        farshape.invert(simulated(), calibration="none")


@pytest.mark.slow
def test_any_count_of_threads_gives_the_same_numbers():
    capture = simulated(hole(2 - 20j, 1.5))
    one, three = (farshape.invert(capture, threads=count) for count in (1, 3))
    for name in ("obstacle_points", "ensemble", "history", "history_solves", "scan", "fitted"):
        np.testing.assert_array_equal(getattr(one, name), getattr(three, name))


@pytest.mark.slow
def test_calibration_by_frequency_takes_the_elements_to_be_alike():
    capture = simulated(Obstacle(Curve.segment(-0.001 - 0.019j, 0.001 - 0.019j), "crack"))
    result = farshape.invert(capture, kind="crack", calibration="frequency")
    assert set(result.element_gain) == {1} and set(result.element_delay) == {0}
    assert result.obstacles[0].length == pytest.approx(2 * MM, abs=0.2 * MM)
    assert result.trust == "fair"  # the simulated ones are not


@pytest.mark.slow
def test_a_hole_is_a_cavity_of_its_own_diameter():
    (found,) = farshape.invert(simulated(hole(2 - 20j, 2.2))).obstacles
    assert found.kind == "cavity"
    assert (found.length, found.width) == pytest.approx((2.2 * MM, 2.2 * MM), abs=0.2 * MM)


@pytest.mark.slow
def test_a_hole_of_four_wavelengths_is_not_sized_by_the_models_error():
    bench = echoes.Bench(pitch=0.3 * MM, frequency=10e6, thickness=25 * MM)
    capture = echoes.simulate([hole(1 - 12j, 2.5)], bench, np.random.default_rng(4))
    (found,) = farshape.invert(capture).obstacles
    assert all(low < 2.5 * MM < high for low, high in map(found.intervals.get, ("length", "width")))


@pytest.mark.filterwarnings("ignore:.*clipped")
def test_the_measured_notch_is_one_capture_in_three_formats(tmp_path):
    first, second = (
        farshape.read_data(measured(name), cs=3130) for name in ("notch.mat", "notch_v73.mat")
    )
    farshape.write_data(first, tmp_path / "notch.mfmc")
    for other in (second, farshape.read_data(tmp_path / "notch.mfmc")):
        for name, value in vars(first).items():
            if name != "notes":
                np.testing.assert_allclose(getattr(other, name), value, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*clipped")
@pytest.mark.parametrize(
    ("name", "cs"), [("notch.mat", 3130), ("notch_v73.mat", 3000), ("notch.mfmc", 3300)]
)
def test_the_measured_notch_is_an_upright_cavity_of_three_by_one(tmp_path, name, cs):
    """The three formats hold one capture, so each takes one of the speeds."""
    if name.endswith(".mfmc"):
        farshape.write_data(farshape.read_data(measured("notch.mat"), cs=3130), tmp_path / name)
    path = tmp_path / name if name.endswith(".mfmc") else measured(name)
    (found,) = farshape.invert(farshape.read_data(path, cs=cs)).obstacles
    assert (found.kind, abs(found.angle_deg) > 80) == ("cavity", True)
    assert found.length == pytest.approx(3 * MM, abs=0.3 * MM)
    assert found.width == pytest.approx(1 * MM, abs=0.25 * MM)
