"""The two steps that every ensemble method repeats: the forecast, and the Kalman update.

All data are whitened, so that the noise's covariance is I. J is the number of members, n that of
a star's parameters, and m that of the real data values.
"""

from functools import partial

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve

from farshape.arrays import Real
from farshape.errors import InputError
from farshape.inverse.problem import Problem, is_sensible

MAX_MEMBERS = 20_000
SHOWN_MEMBERS = 40  # that are kept of each step, for a figure
MAX_VALUES = 250_000_000  # members times rows, at 16 bytes each


def require_room(particles: int, problem: Problem) -> None:
    if particles * len(problem.data) > MAX_VALUES:
        raise InputError(
            f"{particles:,} particles times {len(problem.data):,} rows is past the limit "
            f"of {MAX_VALUES:,}. Use fewer particles, or the method gauss-newton."
        )


def whitened_predictions(stars: Real, problem: Problem) -> Real:
    """(J, m), with NaN for a star that cannot be solved."""
    values = problem.predict_many(stars)
    values *= np.sqrt(2) / problem.sigma  # in place: this can be most of the memory in use
    return values.view(np.float64)


def forecast(
    particles: Real, problem: Problem, iteration: int, rng: np.random.Generator
) -> tuple[Real, int]:
    """The (J, m) whitened predictions, and how many particles failed.

    Each that failed is overwritten, in ``particles`` too, by a copy of one that did not.
    """
    predicted = whitened_predictions(particles, problem)
    solved = np.isfinite(predicted[:, 0])
    failed = np.flatnonzero(~solved)
    if 2 * len(failed) > len(solved):
        absurd = int((~is_sensible(particles[failed])).sum())
        raise InputError(
            f"{len(failed)} of {len(solved)} particles failed in iteration {iteration}, {absurd} "
            f"by an absurd radius and {len(failed) - absurd} by an unusable solve. "
            "Lower coefficient_sd, or check the units and the medium."
        )
    copied = rng.choice(np.flatnonzero(solved), len(failed))
    particles[failed], predicted[failed] = particles[copied], predicted[copied]
    return predicted, len(failed)


def analysis(
    particles: Real, predicted: Real, observed: Real, rng: np.random.Generator
) -> tuple[Real, int]:
    """`kalman_update`, and how many particles stay as they were, since it made them absurd."""
    updated = kalman_update(particles, predicted, observed, rng)
    absurd = ~is_sensible(updated)
    return np.where(absurd[:, None], particles, updated), int(absurd.sum())


def kalman_update(
    particles: Real, predicted: Real, observed: Real, rng: np.random.Generator
) -> Real:
    """Move each particle toward its own perturbed observation.

    ``particles`` is (J, n). ``predicted`` is (J, m) and ``observed`` is (m,), whitened so that
    C = I. ``predicted`` is overwritten, because it can be most of the memory in use.
    """
    count, size = predicted.shape
    mean = predicted.mean(axis=0)
    x, y = particles - particles.mean(axis=0), np.subtract(predicted, mean, out=predicted)
    # The gain X^T Y (Y^T Y + (J - 1) I)^-1, in the smaller of the data and ensemble spaces.
    gram = blas.dsyrk(1.0, y.T, trans=size > count, lower=True)
    # The second term keeps the matrix definite in rounding when the noise is absurdly small.
    gram[np.diag_indices_from(gram)] += max(count - 1, 1e-14 * np.trace(gram))
    factors = cho_factor(gram, lower=True, overwrite_a=True, check_finite=False)
    solve = partial(cho_solve, factors, check_finite=False)
    gain = solve(y.T @ x) if size <= count else y.T @ solve(x)
    # With gain = Q R, an observation's perturbation acts only through Q^T, which keeps it N(0, I).
    root = np.linalg.qr(gain, mode="r")
    perturbation = rng.standard_normal((count, len(root))) @ (
        root * np.sign(np.diag(root))[:, None]
    )
    return np.asarray(particles + (observed - mean) @ gain - y @ gain + perturbation)
