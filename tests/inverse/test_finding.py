"""The obstacles of an answer: their sizes, their units, and how they are stored."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scenes import polar, survey

import farshape
from farshape.inverse.farfield.search import Settings
from farshape.inverse.finding import packed

RADII = np.linspace(0.9, 1.1, 201)


def growing_discs(problem, settings, rng):
    """Discs about (1, 2) whose radii are uniform from 0.9 to 1.1."""
    ensemble = np.column_stack([np.ones(201), np.full(201, 2.0), np.log(RADII)])
    return farshape.Estimate(
        history=ensemble[100], history_solves=[1], ensemble=ensemble, stop_reason="given"
    )


@pytest.fixture(scope="module")
def result():
    return farshape.invert(farshape.simulate("disc", survey()), method=growing_discs)


def test_a_method_that_returns_stars_gives_one_rigid_obstacle(result):
    (found,) = result.obstacles
    assert (found.kind, found.kind_probability, found.inside) == ("rigid", 1, None)
    assert [*found.centroid, *found.extent] == pytest.approx([1, 2, 2, 2])
    assert [found.length, found.width] == pytest.approx([2, 2], abs=1e-3)
    assert found.intervals["length"] == pytest.approx((1.82, 2.18), abs=2e-3)
    assert np.array_equal(found.boundary, result.boundary)
    for level in (0.5, 0.9, 0.93):
        assert np.allclose(found.band(level), result.band(level), atol=1e-6)


def test_obstacles_survive_json_and_one_array(result):
    filled = replace(result.obstacles[0], kind="inclusion", inside={"cs": 0.5, "density": 2.0})
    steel = farshape.Medium.from_speeds(cs=3000, density=8000)
    facts, points = packed([filled.in_units(1e-3, steel)] * 2)
    stored = replace(result, obstacle_facts=json.loads(json.dumps(facts)), obstacle_points=points)
    first, _ = stored.obstacles
    assert first.inside == pytest.approx({"cs": 1500, "density": 16000})
    assert first.intervals["width"] == pytest.approx((1.82e-3, 2.18e-3), abs=2e-6)
    assert np.allclose(stored.band(), np.array(result.band()) / 1000)


def test_with_no_obstacle_the_boundary_is_the_best_single_fit(result):
    facts, points = packed([])
    empty = replace(result, obstacle_facts=facts, obstacle_points=points)
    assert empty.obstacles == ()
    assert np.array_equal(empty.boundary, result.boundary)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"kind": "cavty"}, 'Did you mean "cavity"'),
        ({"count": 5}, "auto or a whole number from 1 to 4, found 5"),
        ({"count": "many"}, "auto or a whole number"),
        ({"count": 1.5}, "auto or a whole number"),
        ({"kind": "crack", "count": 2}, "cannot share a scene"),
    ],
)
def test_impossible_settings_are_refused(given, message):
    with pytest.raises(farshape.InputError, match=message):
        Settings(**given)


def test_the_misfit_of_each_star_in_a_history_is_found():
    def two_steps(problem, settings, rng):
        history = np.array([[0, 0, 200.0], [0, 0, np.log(0.8)], [0, 0, 0]])
        return farshape.Estimate(
            history=history, history_solves=[0, 1, 2], ensemble=history[1:], stop_reason="given"
        )

    data = farshape.simulate("disc", survey()).replace(sigma=0.1, noise=None)
    smaller = farshape.simulate(polar(lambda t: 0.8 + 0 * t), data)
    misfits = farshape.invert(data, method=two_steps).history_misfit
    expected = np.mean(np.abs(smaller.values - data.values) ** 2) / 0.01
    assert misfits[1:] == pytest.approx([expected, 0], abs=1e-6)
    assert not misfits[0] < 1
