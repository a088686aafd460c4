"""The method gauss-newton on one rigid obstacle: its band and the verdict."""

import numpy as np
import pytest
from scenes import CIRCLE, FIVE, KITE, polar, rigid_discs, sh_survey, survey

import farshape
from farshape.geometry.band import coverage_along_normals
from farshape.geometry.curve import angles
from farshape.geometry.distance import hausdorff
from farshape.inverse.assessment import Residuals
from farshape.measurements.noise import add_noise

HALF = survey(CIRCLE[:33], FIVE)
BEAN = polar(lambda t: 0.8 + 0.15 * np.cos(2 * t - 1) + 0.1 * np.sin(3 * t), 1 - 2j)
DATA = farshape.simulate(BEAN, HALF, noise=0.03)


def invert(data):
    return farshape.invert(data, settings={"kind": "rigid", "count": 1})


@pytest.fixture(scope="module")
def bean():
    return invert(DATA)


def mentions(found, words):
    return any(words in note for note in found.notes)


def test_a_smooth_obstacle_is_explained_in_few_solves(bean):
    assert hausdorff(bean.boundary, BEAN) < 0.05
    assert (bean.verdict, bean.band_reliable, bean.notes) == ("good", True, ())
    assert bean.misfit == pytest.approx(1, abs=0.2)
    assert bean.forward_solves <= 300
    assert len(bean.history_misfit) == len(bean.history)
    assert bean.history_misfit[0] > 10 * bean.history_misfit[-1] == 10 * bean.misfit
    assert np.abs(bean.fitted - farshape.simulate(bean.boundary, DATA).values).max() < 1e-4


def test_the_band_holds_about_nine_tenths_of_random_obstacles():
    rng, shares = np.random.default_rng(0), []
    m = np.arange(2, 9)[:, None]
    for seed in range(10):
        size, phase = rng.normal(0, 0.5, m.shape) / m**2, rng.uniform(0, 7, m.shape)
        shape = polar(lambda t, a=size, p=phase: np.exp((a * np.cos(m * t + p)).sum(axis=0)))
        found = invert(farshape.simulate(shape, survey(), noise=0.05, seed=seed))
        shares.append(coverage_along_normals([shape], [(found.boundary, *found.band())]))
    assert 0.8 < np.mean(shares) < 0.97


@pytest.mark.parametrize(
    "radius",
    [
        lambda t: 0.3 + 0.03 * np.cos(4 * t),
        lambda t: 2 + 0.3 * np.cos(6 * t),
        lambda t: 1.8 / np.hypot(np.cos(t - 1), 3 * np.sin(t - 1)),
    ],
    ids=["small", "large and lobed", "long"],
)
def test_no_size_needs_to_be_known(radius):
    shape = polar(radius, -1.5 + 2j)
    found = invert(farshape.simulate(shape, survey(sent="PS"), noise=0.03))
    assert hausdorff(found.boundary, shape) < 0.15
    assert found.verdict == "good"


def test_random_restarts_leave_a_minimum_that_no_move_can():
    """From every template, these data lead to an outline that is too large and leaves 40%."""
    arcs = np.concatenate([start + CIRCLE[:9] for start in (0, 180)])
    found = invert(farshape.simulate(KITE.points(64), survey(arcs, FIVE, waves="S"), noise=0.03))
    assert found.verdict == "good" and hausdorff(found.boundary, KITE.points(2048)) < 0.3


def test_steel_in_si_units_gives_the_same_boundary(bean):
    metre, steel = 1.3e-3, farshape.Medium(lam=1.6e11, mu=8e10, density=7850)
    omega = np.pi * steel.speed("S") / metre
    found = invert(DATA.replace(medium=steel, omega=omega, values=DATA.values * metre**0.5))
    assert np.abs(found.boundary / metre - bean.boundary).max() < 1e-4
    assert found.location.point / metre == pytest.approx(bean.location.point)


@pytest.mark.parametrize("level", [0.01, 0.15])
def test_unstated_noise_is_estimated(level):
    found = invert(farshape.simulate(BEAN, HALF, noise=level).replace(noise=None))
    assert found.noise[np.pi] == pytest.approx(level, rel=0.15)
    assert found.verdict == "good"
    assert mentions(found, "estimated")


def test_noise_free_data_give_a_good_fit():
    found = invert(farshape.simulate(BEAN, HALF))
    assert hausdorff(found.boundary, BEAN) < 0.01
    assert found.verdict == "good"


def test_a_sigma_column_discounts_a_bad_receiver(bean):
    bad = DATA.observation_deg == 45
    sigma = np.where(bad, 50, 0.03 * np.abs(DATA.values).mean())
    found = invert(DATA.replace(values=DATA.values + 5 * bad, sigma=sigma * 2, noise=None))
    assert hausdorff(found.boundary, BEAN) < 0.06


@pytest.mark.parametrize("stated", [0.03, None])
def test_two_obstacles_get_a_poor_verdict_if_one_is_asked_for(stated):
    pair = rigid_discs(survey(), [-2 + 1j, 1.5 - 1j], 0.5)
    found = invert(add_noise(pair, 0.03, np.random.default_rng(0)).replace(noise=stated))
    assert (found.verdict, found.band_reliable) == ("poor", False)
    assert found.trust == "low" and "far better as 2 obstacles (rigid, rigid)" in found.notes[0]


def test_the_wrong_medium_gets_a_poor_verdict_and_no_hairline_band(bean):
    found = invert(DATA.replace(medium=farshape.Medium(lam=3, mu=1)))
    widths = [np.linalg.norm(np.subtract(*each.band()), axis=1).mean() for each in (found, bean)]
    assert found.verdict == "poor"
    assert mentions(found, "has structure")
    assert not mentions(found, "time factor")
    assert widths[0] > 3 * widths[1]


def test_the_other_time_factor_is_pointed_out():
    data = farshape.simulate(BEAN, survey(waves="P"), noise=0.03)
    found = invert(data.replace(values=data.values.conj()))
    assert found.verdict == "poor"
    assert mentions(found, "other time factor")


def test_white_noise_is_not_taken_for_structure_even_when_rows_repeat():
    clean, rng = farshape.simulate(BEAN, HALF), np.random.default_rng(0)
    rows = np.tile(np.arange(len(clean)), 2)
    for _ in range(50):
        noisy = add_noise(clean, 0.05, rng).replace(noise=None).select(rows)
        assert Residuals(noisy).assess(clean.values[rows], 1 - 2j, 0).explained


@pytest.mark.slow
def test_three_frequencies_draw_the_hardest_case_better_than_one():
    def median_error(omega):
        like = survey(CIRCLE[:17], waves="P", omega=omega)
        runs = (farshape.simulate(KITE.points(64), like, noise=0.03, seed=s) for s in range(5))
        return np.median([hausdorff(invert(d).boundary, KITE.points(2048)) for d in runs])

    assert median_error(np.pi * np.arange(1, 4)) < median_error(np.pi)


def test_each_frequency_gets_its_own_noise_estimate():
    clean = farshape.simulate(BEAN, sh_survey(incident=FIVE, omega=[2.0, 4.0]))
    errors = add_noise(clean, 1, np.random.default_rng(0)).values - clean.values
    values = clean.values + errors * np.where(clean.omega == 2, 0.02, 0.2)
    found = invert(clean.replace(values=values))
    assert found.noise == pytest.approx({2.0: 0.02, 4.0: 0.2}, rel=0.15)
    assert hausdorff(found.boundary, BEAN) < 0.05


def test_a_few_receivers_suffice_over_a_band_of_frequencies():
    like = sh_survey(np.array([20.0, 140, 260]), omega=np.linspace(1, 4, 24))
    found = invert(farshape.simulate(BEAN, like, noise=0.02))
    assert hausdorff(found.boundary, BEAN) < 0.2
    assert found.verdict == "good"


def test_a_large_survey_is_searched_on_a_sample_and_fitted_whole():
    like = survey(np.rad2deg(angles(150)), np.rad2deg(angles(40)))
    found = invert(farshape.simulate(BEAN, like, noise=0.3))
    assert found.misfit == pytest.approx(1 / 1.09, abs=0.05)  # sigma comes from the noisy values
    assert hausdorff(found.boundary, BEAN) < 0.02


def test_too_few_values_are_never_good():
    assert invert(DATA.select(np.arange(3))).verdict == "poor"


def test_values_that_no_obstacle_within_the_limit_gives_are_refused():
    for factor, message in ((1e6, "wavelengths wide; the limit"), (0, "is zero")):
        with pytest.raises(farshape.InputError, match=message):
            farshape.invert(DATA.replace(values=factor * DATA.values), calibration="none")
