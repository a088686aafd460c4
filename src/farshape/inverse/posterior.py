"""Plausible boundaries, from Laplace approximations about the fits that the data allow."""

import numpy as np

from farshape.arrays import Real
from farshape.geometry import star as stars
from farshape.inverse.fitting import Fit
from farshape.inverse.prior import CANDIDATES, offset


def draw(fits: list[Fit], weights: Real, members: int, rng: np.random.Generator) -> Real:
    """(members, parameters), with each fit's share given by its weight."""
    modes = 2 * max(stars.mode_count(fit.star) for fit in fits)
    counts = np.diff(np.round(np.append(0, np.cumsum(weights)) * members)).astype(int)
    return np.vstack(
        [_around(fit, count, modes, rng) for fit, count in zip(fits, counts, strict=True) if count]
    )


def _around(fit: Fit, count: int, modes: int, rng: np.random.Generator) -> Real:
    model, own = fit.local, stars.mode_count(fit.star)
    # The data leave the prior uncertain too, so each candidate contributes by its evidence.
    precisions = [prior.precision(own) for prior in CANDIDATES]
    evidence = np.array([model.log_evidence(precision) for precision in precisions])
    weights = np.exp(evidence - evidence.max())
    chosen = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + 0.5) / count)
    steps = rng.standard_normal((count, len(fit.star)))
    for index in np.unique(chosen):
        total = model.hessian + np.diag(precisions[index])
        mean = np.linalg.solve(total, model.gradient - precisions[index] * offset(fit.star))
        spread = np.linalg.solve(np.linalg.cholesky(total).T, steps[chosen == index].T).T
        steps[chosen == index] = mean + spread
    # Moving the centre and undoing it with the modes leaves the curve in place only to first
    # order. So each step is applied as its normal motion, about the fit's own centre.
    points = 4 * modes
    motion = stars.normal_motion(fit.star, points)
    log_radius = steps @ motion.T / motion[:, 2]
    result = np.tile(stars.with_modes(fit.star, modes), (count, 1))
    result[:, 2:] += log_radius @ np.linalg.pinv(stars.basis(modes, points))
    return result
