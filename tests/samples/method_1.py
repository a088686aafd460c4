"""The example of adding-a-method.md, as it was released."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

import farshape


@dataclass(frozen=True)
class Settings:
    members: int = 200


def estimate(problem, settings, rng):
    tried = []

    def residual(star):  # (x, y, log radius)
        tried.append(star)
        error = np.sqrt(2) * (problem.predict(star) - problem.data.values) / problem.sigma
        return np.concatenate([error.real, error.imag])

    start = np.append(problem.start, 0.0)
    fit = least_squares(residual, start)
    covariance = np.linalg.inv(fit.jac.T @ fit.jac)
    return farshape.Estimate(
        history=np.array([start, fit.x]),
        history_solves=[0, len(tried)],
        ensemble=rng.multivariate_normal(fit.x, covariance, settings.members),
        stop_reason=fit.message,
        calibrated=True,
    )
