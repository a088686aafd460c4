"""Sizing a flaw from an array's traces."""

import numpy as np
import pytest
from blocks import MM, changed, hole, simulated
from captures import measured

import farshape
from farshape.forward.scene import Obstacle
from farshape.geometry.curve import Curve
from farshape.ultrasound.simulate import Setup, simulate


@pytest.mark.parametrize("setup", [{}, {"noise": 0}, {"elements": 8}, {"frequency": 6e6}])
def test_a_sound_block_gives_no_obstacle(setup):
    result = farshape.invert(simulated(**setup))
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
    with pytest.raises(farshape.InputError, match="a cavity or a crack"):
        farshape.invert(simulated(), kind="inclusion")
    with pytest.raises(farshape.InputError, match="pulse is unknown"):
        farshape.invert(simulated(), calibration="none")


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
    setup = Setup(pitch=0.3 * MM, frequency=10e6, thickness=25 * MM)
    capture = simulate([hole(1 - 12j, 2.5)], setup, np.random.default_rng(4))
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
    result = farshape.invert(farshape.read_data(path, cs=cs))
    ((found,), (_,)) = result.obstacles, result.location.indications
    assert (result.trust, result.thickness) == ("fair", pytest.approx(40 * MM, rel=0.01))
    assert (found.kind, abs(found.angle_deg) > 80) == ("cavity", True)
    assert found.length == pytest.approx(3 * MM, abs=0.3 * MM)
    assert found.width == pytest.approx(1 * MM, abs=0.25 * MM)
