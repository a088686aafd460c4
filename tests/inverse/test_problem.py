"""What a method is given: the forward model, its derivative and its count of solves."""

import numpy as np
import pytest
from scenes import survey

import farshape
from farshape.inverse.location import dsm

STAR = np.array([0.3, -0.2, -0.1, 0.05, -0.1, 0.12, 0.04, -0.03, 0.06])
DIRECTIONS = np.arange(0, 360, 30.0)


def several_frequencies(data):
    columns = {
        name: np.tile(getattr(data, name), 3)
        for name in ("incident_wave", "incident_deg", "wave", "observation_deg", "values")
    }
    omega = np.repeat(np.pi * np.array([1, 1.5, 2.5]), len(data))
    return farshape.Measurements(medium=data.medium, omega=omega, **columns)


SURVEYS = {
    "P": lambda: survey(DIRECTIONS),
    "S": lambda: survey(DIRECTIONS).replace(incident_wave="S"),
    "SH": lambda: survey(DIRECTIONS).replace(incident_wave="SH", wave="SH"),
    "frequencies": lambda: several_frequencies(survey(DIRECTIONS)),
    "finite range": lambda: survey(DIRECTIONS).replace(source_distance=6, receiver_distance=4),
}


@pytest.mark.parametrize("name", SURVEYS)
def test_the_jacobian_equals_central_differences(name):
    problem, step = farshape.Problem.from_data(SURVEYS[name]().replace(values=1)), 1e-5
    columns = [
        (problem.predict(STAR + each) - problem.predict(STAR - each)) / (2 * step)
        for each in step * np.eye(len(STAR))
    ]
    expected = np.transpose(columns)
    assert np.abs(problem.jacobian(STAR) - expected).max() < 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize("name", SURVEYS)
def test_many_stars_at_once_agree_with_each_alone_and_an_absurd_one_is_nan(name):
    problem = farshape.Problem.from_data(SURVEYS[name]().replace(values=1))
    stars = STAR + 0.05 * np.random.default_rng(0).standard_normal((5, len(STAR)))
    stars[1, 2], stars[3, 0] = 30, np.nan
    values = problem.predict_many(stars)
    assert np.isnan(values[[1, 3]]).all()
    for member in (0, 2, 4):
        alone = problem.predict(stars[member])
        assert np.linalg.norm(values[member] - alone) < 1e-5 * np.linalg.norm(alone)
    assert np.isnan(problem.predict_many(stars[[1]])).all()


def test_solves_count_each_star_at_each_frequency():
    problem = farshape.Problem.from_data(SURVEYS["frequencies"]().replace(values=1))
    problem.predict(STAR), problem.jacobian(STAR), problem.predict_many([STAR] * 4)
    assert problem.solves == 3 * (1 + 1 + 4)


def test_a_problem_is_in_half_shear_wavelengths():
    data = survey(DIRECTIONS, medium=farshape.Medium.from_speeds(cp=6000, cs=3000), omega=2e6)
    problem = farshape.Problem.from_data(data.replace(values=0.01), start=(0.003, 0))
    assert problem.unit == pytest.approx(np.pi * 3000 / 2e6)
    assert problem.start * problem.unit == pytest.approx([0.003, 0])
    points = problem.outline([1, 2, np.log(3)])
    assert np.hypot(*(points - [1, 2]).T) == pytest.approx(3)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "must return a farshape.Estimate, found NoneType"),
        ({"history": [[0, 0]]}, r'rows of "history", found the shape \(1, 2\)'),
        ({"ensemble": np.zeros((2, 2, 3))}, r'rows of "ensemble", found the shape \(2, 2, 3\)'),
        ({"ensemble": [[0, 0, np.nan]]}, "found NaN"),
        ({"history": "disc"}, "no array of real numbers"),
        ({"history_solves": 3}, "one count of solves for each step"),
        ({"fitted": [1, 2]}, "a value for each of the"),
    ],
)
def test_a_wrong_answer_is_told_what_was_expected(returned, message):
    right = {"history": [STAR], "history_solves": [0], "ensemble": [STAR], "stop_reason": ""}
    answer = returned and farshape.Estimate(**right | returned)
    with pytest.raises(farshape.InputError, match=message):
        farshape.invert(survey(DIRECTIONS, values=1), method=lambda *_: answer)


def test_direct_sampling_peaks_at_a_point_scatterer():
    like, place = survey(np.arange(0, 360, 10.0)), np.array([1.2, -0.7])
    k = like.omega / np.where(like.wave == "P", like.medium.speed("P"), like.medium.speed("S"))
    theta = np.deg2rad(like.observation_deg)
    data = like.replace(values=np.exp(-1j * k * (place @ [np.cos(theta), np.sin(theta)])))
    x, y = np.linspace(-3, 3, 61), np.linspace(-2, 2, 41)
    row, column = np.unravel_index(np.argmax(dsm.indicator(data, x, y)), (41, 61))
    assert [x[column], y[row]] == pytest.approx(place)


def test_a_result_prints_in_a_few_lines():
    data = farshape.simulate("disc", survey(DIRECTIONS), noise=0.03)
    text = repr(farshape.invert(data, method="enkf", settings={"particles": 40, "iterations": 2}))
    assert len(text.splitlines()) == 3
    assert text.startswith("Reconstruction by enkf: verdict")
