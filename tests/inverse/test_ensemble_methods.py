"""esmda, eki and the smoother: exact on a linear model, and sound on every kind of data."""

import numpy as np
import pytest
from scenes import PAPER

import farshape
from farshape.geometry.band import coverage
from farshape.geometry.shapes import named_shape
from farshape.inverse import methods
from farshape.inverse.ensemble import eki, esmda, smoother
from farshape.inverse.problem import Problem

NEW = ("esmda", "eki", "smoother")
SMALL = {"esmda": {"particles": 200}, "eki": {"particles": 120}, "smoother": {}}
CENTRE = (0.6, -0.4)
PEAR = named_shape("pear").moved(complex(*CENTRE)).points(1024)


def like(wave="P", omega=(np.pi,), directions=24):
    return farshape.Measurements(
        medium=PAPER,
        omega=np.array(omega)[:, None, None],
        incident_wave="SH" if wave == "SH" else "P",
        incident_deg=np.array([0, 120, 240])[None, :, None],
        wave=wave,
        observation_deg=np.arange(0, 360, 360 / directions)[None, None, :],
    )


def linear_problem(parameters, seed=0):
    """A `Problem` whose forward model is a matrix, with its whitened matrix and data."""
    rng, rows = np.random.default_rng(seed), like(directions=4)
    matrix = rng.normal(0, 2, (2 * len(rows), parameters))
    observed = matrix @ rng.normal(0, 0.05, parameters) + 0.8 * rng.standard_normal(len(matrix))

    class Linear(Problem):
        def predict_many(self, stars):
            return (stars @ matrix.T).view(complex)

    problem = Linear.from_data(rows.replace(values=1, noise=0.1), start=(0, 0))
    problem.__dict__["data"] = problem.data.replace(values=observed.view(complex), sigma=2**0.5)
    return problem, matrix, observed


@pytest.mark.parametrize(
    ("module", "settings", "prior_sd"),
    [
        # The paper's prior of (x, y, c0, a1, b1), and that of gauss-newton's stars.
        (esmda, {"particles": 8000, "iterations": 5}, [1, 1, *(np.pi * np.r_[2, 1, 1]) ** -0.5]),
        (eki, {"particles": 8000}, [1, 1, *(np.pi * np.r_[2, 1, 1]) ** -0.5]),
        (smoother, {"members": 8000}, [5, 5, 1, 0.05, 0.05]),
    ],
)
def test_on_a_linear_model_the_members_sample_the_exact_posterior(module, settings, prior_sd):
    problem, matrix, observed = linear_problem(5)
    found = module.estimate(problem, module.Settings(modes=1, **settings), np.random.default_rng(1))
    covariance = np.linalg.inv(matrix.T @ matrix + np.diag(np.array(prior_sd, float) ** -2))
    mean = covariance @ matrix.T @ observed
    standard = np.linalg.solve(np.linalg.cholesky(covariance), (found.ensemble - mean).T)
    # 8,000 members give a standard error of 0.011, and the sampled gains add about as much.
    assert np.abs(standard.mean(axis=1)).max() < 0.07
    assert np.abs(np.cov(standard) - np.eye(5)).max() < 0.07


def test_the_adaptive_step_is_the_larger_of_its_two_rules():
    assert eki.adaptive_step(np.array([10.0, 190.0]), 200) == pytest.approx(1)  # 200 / (2 * 100)
    assert eki.adaptive_step(np.array([998.0, 1002.0]), 200) == pytest.approx(5)  # sqrt(200 / 8)


def test_the_mean_of_one_disc_seen_from_two_centres_is_that_disc():
    t = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    stars = []
    for shift in (-0.4, 0.4):  # the unit circle about the origin, seen from (shift, 0)
        radius = -shift * np.cos(t) + np.sqrt(1 - (shift * np.sin(t)) ** 2)
        c = np.fft.rfft(np.log(radius))[:9].real / 32
        stars.append([shift, 0, c[0] / 2, *np.c_[c[1:], np.zeros(8)].ravel()])
    assert np.abs(np.mean(stars, axis=0)).max() > 0.05
    assert esmda.recentred(np.array(stars), 8).mean(axis=0) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("method", NEW)
@pytest.mark.parametrize(
    ("wave", "omega", "stated"),
    [("P", [np.pi], True), ("S", [np.pi], False), ("SH", [2, np.pi], False)],
)
def test_each_method_finds_a_pear_and_its_band_holds_most_of_it(method, wave, omega, stated):
    data = farshape.simulate("pear", like(wave, omega), centre=CENTRE, noise=0.1, seed=3)
    data = data if stated else data.replace(noise=None)  # the 3% that is then assumed is far off
    found = farshape.invert(data, method=method, settings=SMALL[method], threads=1)
    assert farshape.hausdorff(found, PEAR) < 0.15
    assert coverage(PEAR, found.centre, *found.band(0.9)) > 0.6
    assert found.verdict == "good"
    assert found.band_reliable == (method == "smoother")
    assert max(found.noise.values()) == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize("method", NEW)
def test_too_few_members_are_refused(method):
    with pytest.raises(farshape.InputError, match="must exceed the 15 parameters"):
        methods.load(method).Settings(particles=10)


@pytest.mark.parametrize("method", NEW)
def test_members_that_all_fail_end_in_a_message(method):
    class Unsolvable(Problem):
        def predict_many(self, stars):
            return np.full((len(stars), len(self.data)), np.nan, complex)

    module = methods.load(method)
    problem = Unsolvable.from_data(like().replace(values=1), start=(0, 0))
    with pytest.raises(farshape.InputError, match="particles failed in iteration 1"):
        module.estimate(problem, module.Settings(), np.random.default_rng(0))


@pytest.mark.parametrize("method", NEW)
def test_data_that_no_star_explains_get_low_trust(method):
    pair = [{"named": "disc", "scale": 0.5, "kind": "cavity", "centre": [x, 0]} for x in (-2, 2)]
    data = farshape.simulate(pair, like(), noise=0.03)
    found = farshape.invert(data, method=method, settings=SMALL[method], threads=1)
    assert (found.trust, found.verdict, found.band_reliable) == ("low", "poor", False)
    assert found.forward_solves < 7000
