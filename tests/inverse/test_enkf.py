"""The ensemble Kalman filter."""

import numpy as np
import pytest
from scenes import FIVE, KITE, sh_survey, survey

import farshape
from farshape.geometry import star
from farshape.geometry.distance import hausdorff
from farshape.geometry.shapes import named_shape
from farshape.inverse.ensemble import enkf
from farshape.inverse.ensemble.update import kalman_update
from farshape.inverse.reconstruct import reconstruct

PEAR = farshape.simulate("pear", survey(), centre=(-2, 3), noise=0.03)


def run(data=PEAR, threads=1, **settings):
    return farshape.invert(data, method="enkf", settings=settings, threads=threads)


def test_one_update_matches_the_exact_posterior_of_a_linear_model():
    rng = np.random.default_rng(0)
    model, observed = rng.normal(size=(4, 3)), rng.normal(size=4)
    prior = rng.standard_normal((200_000, 3))
    updated = kalman_update(prior, prior @ model.T, observed, rng)
    covariance = np.linalg.inv(np.eye(3) + model.T @ model)
    assert updated.mean(axis=0) == pytest.approx(covariance @ model.T @ observed, abs=0.01)
    assert np.cov(updated.T) == pytest.approx(covariance, abs=0.01)


@pytest.mark.parametrize("values", [6, 60])
def test_the_update_is_the_papers_blockwise_one_in_either_space(values):
    rng = np.random.default_rng(1)
    particles, predicted = rng.normal(size=(20, 5)), rng.normal(size=(20, values))
    observed, joint = rng.normal(size=values), np.cov(particles.T, predicted.T)
    inverse = np.linalg.inv(joint[5:, 5:] + np.eye(values))
    gain = np.vstack([joint[block, 5:] @ inverse for block in (slice(0, 2), slice(2, 5))])
    expected = particles + (observed - predicted) @ gain.T
    runs = [kalman_update(particles, predicted.copy(), observed, rng) for _ in range(1500)]
    perturbations = np.array(runs) - expected
    assert np.abs(perturbations.mean(axis=0)).max() < 0.1
    assert np.cov(perturbations.reshape(-1, 5).T) == pytest.approx(gain @ gain.T, abs=0.01)


def test_the_prior_is_the_papers():
    stars = enkf.draw_prior(
        np.array([1.0, 2.0]), enkf.Settings(particles=20_000), np.random.default_rng(0)
    )
    variance = 1 / (2 * np.pi) + sum(m**-2.4 for m in range(1, 7)) / np.pi
    assert np.log(star.radii(stars, 7)).var(axis=0) == pytest.approx(variance, rel=0.04)
    assert stars[:, :2].mean(axis=0) == pytest.approx([1, 2], abs=0.03)
    assert stars[:, :2].std(axis=0) == pytest.approx(1, abs=0.03)


def test_the_papers_settings_recover_the_pear_in_15000_solves():
    found = run()
    assert hausdorff(found.boundary, named_shape("pear").moved(-2 + 3j).points(2048)) < 0.1
    assert (found.forward_solves, len(found.history), len(found.ensemble)) == (15_000, 31, 500)
    assert (found.verdict, found.band_reliable) == ("good", False)


def test_the_filter_recovers_a_shape_from_sh_waves():
    data = farshape.simulate("peanut", sh_survey(incident=FIVE), centre=(1, 1), noise=0.03)
    found = run(data, particles=200, iterations=20)
    assert hausdorff(found.boundary, named_shape("peanut").moved(1 + 1j).points(2048)) < 0.15


def test_neither_threads_nor_the_order_of_rows_change_a_number():
    shuffled = PEAR.select(np.random.default_rng(0).permutation(len(PEAR)))
    one, three = run(particles=90, iterations=4), run(shuffled, 3, particles=90, iterations=4)
    assert np.array_equal(one.ensemble, three.ensemble)


def test_absurd_particles_are_replaced_and_counted():
    found = run(particles=100, iterations=1, coefficient_sd=2.5)
    wild = enkf.draw_prior(
        found.location.point,
        enkf.Settings(particles=100, coefficient_sd=2.5),
        np.random.default_rng(0),
    )
    assert found.replaced >= (star.radii(wild, 256).max(axis=1) > 50).sum() > 0
    assert np.isfinite(found.band()).all()


def test_a_run_in_which_most_particles_fail_says_why():
    with pytest.raises(farshape.InputError, match=r"of 50 particles failed.*absurd radius"):
        run(particles=50, coefficient_sd=100)


def test_the_poor_start_ends_far_from_the_kite_with_a_poor_verdict():
    data = farshape.simulate("kite", survey(waves="P"), centre=(-2, 3), noise=0.03)
    settings, rng = enkf.Settings(particles=100), np.random.default_rng(0)
    found = reconstruct(data, "enkf", settings, rng, start=(0, 0))
    assert hausdorff(found.boundary, KITE.points(2048)) > 2
    assert found.verdict == "poor"


def test_settings_past_a_limit_or_misspelt_are_refused():
    with pytest.raises(farshape.InputError, match="20,000"):
        run(particles=10**9)
    with pytest.raises(farshape.InputError, match='Did you mean "particles"'):
        run(particle=10)
