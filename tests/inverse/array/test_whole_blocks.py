"""Blocks with surface waves, shadows and grain: no false all-clear, and no trusted wrong size."""

import numpy as np
import pytest
from blocks import MM, changed, simulated, whole_block

import farshape

GRID = 0.2 * MM  # by which the simulator may enlarge a void


def holds(found, size):
    low, high = found.intervals["length"]
    return low - GRID < size * MM < high


@pytest.fixture(scope="module")
def sound():
    return whole_block("grainy_sound")


def test_a_grainy_sound_block_is_cleared_from_its_dead_zone_to_its_wall(sound):
    result = farshape.invert(sound)
    assert (result.obstacles, result.verdict, result.trust) == ((), "good", "high")
    assert result.thickness == pytest.approx(22 * MM, abs=0.1 * MM)
    assert result.delay == pytest.approx(1.6 / 3e6, rel=0.05)
    assert result.inspected["y"] == pytest.approx([-22 * MM, -3 * sound.wavelength], abs=0.7 * MM)
    assert -11.5 * MM < result.inspected["x"][0] < -8 * MM


def spoilt(capture, fault):
    middle = (capture.transmit + capture.receive)[:, None] / 2
    late, traces = capture.time > 7e-6, capture.traces
    if fault == "no wall":
        return changed(capture, traces=traces[:, ~late], time=capture.time[~late], gain=None)
    if fault == "step":  # of a third of a period, under half of the array
        return changed(
            capture, traces=np.where(late & (middle > 12), np.roll(traces, 3, 1), traces)
        )
    if fault == "uncoupled":
        gain = np.where(np.isin(np.arange(24), range(8, 13)), 0.05, 1)
        return changed(
            capture, traces=traces * (gain[capture.transmit] * gain[capture.receive])[:, None]
        )
    if fault == "far pairs":
        kept = capture.receive - capture.transmit == 8
        pairs = {name: getattr(capture, name)[kept] for name in ("traces", "transmit", "receive")}
        return changed(capture, **pairs)
    if fault == "noise":
        return changed(
            capture, traces=traces + np.random.default_rng(0).normal(0, 400, traces.shape)
        )
    return changed(capture, cp=0.9 * capture.cp)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("no wall", "No back wall shows"),
        ("far pairs", "No back wall shows"),
        ("step", "echo is uneven"),
        ("uncoupled", "echo is lost between x = -3.5 and 0.5 mm"),
        ("noise", "too noisy"),
        ("speed", "Check --cp"),
    ],
)
def test_an_all_clear_is_withheld_with_its_reason(sound, fault, reason):
    result = farshape.invert(spoilt(sound, fault))
    assert (result.trust, result.verdict) == ("low", "poor")
    assert reason in " ".join(result.notes)


def test_times_that_are_not_counted_from_the_firing_clear_nothing():
    capture = simulated()
    result = farshape.invert(changed(capture, time=capture.time + 4e-6))
    assert result.trust == "low" and "time's zero" in " ".join(result.notes)


def test_a_box_beside_a_flaw_does_not_clear_the_block():
    result = farshape.invert(whole_block("near_wall"), box=(4, 8, 8, 14))
    assert (result.obstacles, result.trust) == ((), "low")


@pytest.mark.parametrize(
    ("name", "what"), [("immersion_hole", "water"), ("wedge_crack", "a wedge")]
)
def test_water_and_wedges_are_refused_by_name(name, what):
    with pytest.raises(farshape.InputError, match=f"not a contact capture.* through {what}"):
        farshape.invert(whole_block(name))


def test_a_crack_from_the_wall_has_its_height():
    (found,) = farshape.invert(whole_block("wall_crack")).obstacles
    assert found.breaks_wall and holds(found, 3.0)
    assert found.length == pytest.approx(3 * MM, abs=0.3 * MM)
    assert found.centroid[0] == pytest.approx(3 * MM, abs=0.3 * MM)


@pytest.mark.slow
def test_a_steep_crack_and_its_shadow_are_not_trusted_as_one_from_the_wall():
    """In aluminium, 21.6 mm thick: a crack of 1.78 mm, 15 mm deep and tilted by 60 degrees."""
    result = farshape.invert(whole_block("steep_crack_over_wall", cs=3130))
    assert result.trust == "low" or holds(result.obstacles[0], 1.78)


def test_a_long_crack_is_not_taken_for_the_wall():
    result = farshape.invert(whole_block("long_crack"))
    (found,) = result.obstacles
    assert holds(found, 12) and found.angle_deg == pytest.approx(15, abs=2)
    assert found.centroid == pytest.approx([0, -11 * MM], abs=0.5 * MM)
    assert result.thickness == pytest.approx(22 * MM, abs=0.3 * MM)


@pytest.mark.slow
def test_a_hole_at_the_wall_is_sized_and_its_shadow_is_no_second_flaw():
    result = farshape.invert(whole_block("near_wall"), kind="cavity")
    ((found,), (_,)) = result.obstacles, result.location.indications
    assert (result.trust, found.breaks_wall) == ("fair", False) and holds(found, 1.5)
    assert found.length == pytest.approx(1.5 * MM, abs=GRID)


@pytest.mark.slow
def test_two_holes_in_one_indication_are_fitted_together():
    found = farshape.invert(whole_block("two_holes"), kind="cavity").obstacles
    left, right = sorted(found, key=lambda each: each.centroid[0])
    assert holds(left, 1.0) and holds(right, 1.2) and left.trust == right.trust == "fair"
    assert right.centroid - left.centroid == pytest.approx([2.2 * MM, -0.6 * MM], abs=0.2 * MM)
