"""Plausible boundaries, from Laplace approximations about the fits that the data allow."""

import numpy as np

from farshape.arrays import Real
from farshape.geometry import star as stars
from farshape.inverse.gauss_newton.prior import Linearised, probabilities


def draw(models: list[Linearised], weights: Real, members: int, rng: np.random.Generator) -> Real:
    """(members, parameters), with each fit's share given by its weight."""
    modes = 2 * max(stars.mode_count(model.star) for model in models)
    shares = zip(models, _shares(weights, members), strict=True)
    return np.vstack([_around(model, count, modes, rng) for model, count in shares if count])


def _shares(weights: Real, total: int) -> list[int]:
    return [int(n) for n in np.diff(np.round(np.append(0, np.cumsum(weights)) * total))]


def _around(model: Linearised, count: int, modes: int, rng: np.random.Generator) -> Real:
    # The data leave the prior uncertain too, so each candidate contributes by its evidence.
    precisions, evidence = model.priors()
    parts = []
    for precision, share in zip(precisions, _shares(probabilities(evidence), count), strict=True):
        root = np.linalg.cholesky(model.hessian + np.diag(precision))
        spread = np.linalg.solve(root.T, rng.standard_normal((share, len(precision))).T).T
        parts.append(model.posterior(precision)[0] + spread)
    steps = np.vstack(parts)
    # Moving the centre and undoing it with the modes leaves the curve in place only to first
    # order. So each step is applied as its normal motion, about the fit's own centre.
    points = 4 * modes
    motion = stars.normal_motion(model.star, points)
    log_radius = np.clip(steps @ motion.T / motion[:, 2], -2, 2)  # far past any linear range
    result = np.tile(stars.with_modes(model.star, modes), (count, 1))
    result[:, 2:] += log_radius @ np.linalg.pinv(stars.basis(modes, points))
    return result
