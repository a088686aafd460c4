"""The choice of the prior, and the posterior under it, for linear models."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from farshape.inverse.fitting import prior
from farshape.inverse.fitting.posterior import draw_steps


def test_evidence_tends_to_that_of_the_gaussian_model(monkeypatch):
    monkeypatch.setattr(prior, "TAILS", 1e7)
    rng = np.random.default_rng(0)
    jacobian, data = rng.normal(size=(30, 9)), rng.normal(size=30)
    model = prior.Linearised.from_jacobian(np.zeros(9), jacobian, data)
    found = prior.likeliest_priors(model, np.ones(5), np.array([2.0, 3]))
    for precision, evidence in zip(*found, strict=True):
        exact = multivariate_normal(cov=np.eye(30) + jacobian / precision @ jacobian.T).logpdf(data)
        assert evidence - 15 * np.log(2 * np.pi) == pytest.approx(exact, abs=1e-3)


def test_the_draws_have_the_mean_and_the_covariance_of_a_linear_models_posterior():
    rng = np.random.default_rng(0)
    jacobian, data, start = rng.normal(size=(6, 3)), rng.normal(size=6), rng.normal(size=3)
    model = prior.Linearised.from_jacobian(start, jacobian, data - jacobian @ start)
    priors = prior.likeliest_priors(model, np.array([1.0, 2, 3]), np.empty(0))
    members = start + draw_steps(model, priors, 100_000, rng)
    covariance = np.linalg.inv(jacobian.T @ jacobian + np.diag([1.0, 2, 3]))
    assert members.mean(axis=0) == pytest.approx(covariance @ jacobian.T @ data, abs=0.01)
    assert np.cov(members.T) == pytest.approx(covariance, abs=0.01)
