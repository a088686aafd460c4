"""The ensemble Kalman filter of Li, Sun and Xu, section 4."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve

from farshape.arrays import Complex, Mask, Real
from farshape.errors import InputError, require_count, require_positive
from farshape.geometry import star
from farshape.geometry.curve import Nodes
from farshape.inverse.problem import Estimate, Problem, whiten

MAX_PARTICLES = 20_000
MAX_VALUES = 250_000_000  # particles times rows, at 16 bytes each
MAX_RADIUS = 50.0  # 25 shear wavelengths: a particle beyond it is absurd
MAX_FIELD = 200.0  # and so is a larger far field; a disc of that radius gives about 100
BATCH = 50  # particles to a task; fixed, so that the thread count changes no number


@dataclass(frozen=True)
class Settings:
    """The paper's values."""

    particles: int = 500  # J
    iterations: int = 30
    modes: int = 6  # M
    smoothness: float = 1.2  # s
    coefficient_sd: float = 1.0  # of the prior of a0, a_m and b_m
    centre_sd: float = 1.0  # of the prior of z about the location, in half shear wavelengths

    def __post_init__(self) -> None:
        require_count("particles", self.particles, 2, MAX_PARTICLES)
        require_count("iterations", self.iterations, 1, 1000)
        require_count("modes", self.modes, 0, 64)
        for name in ("smoothness", "coefficient_sd", "centre_sd"):
            require_positive(name, getattr(self, name))


def draw_prior(start: Real, settings: Settings, rng: np.random.Generator) -> Real:
    """Stars from the paper's prior. The update is linear, so their scaling does not change it."""
    m = np.repeat(np.arange(1.0, settings.modes + 1), 2)
    shape = np.append(1 / np.sqrt(2), m**-settings.smoothness) / np.sqrt(np.pi)
    sd = np.append([settings.centre_sd] * 2, settings.coefficient_sd * shape)
    particles: Real = sd * rng.standard_normal((settings.particles, len(sd)))
    particles[:, :2] += start
    return particles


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


def estimate(problem: Problem, settings: Settings, rng: np.random.Generator) -> Estimate:
    if settings.particles * len(problem.data) > MAX_VALUES:
        raise InputError(
            f"{settings.particles:,} particles times {len(problem.data):,} rows is past the limit "
            f"of {MAX_VALUES:,}. Use fewer particles, or the method gauss-newton."
        )
    from farshape.forward.batch import BatchSolver  # loads Numba, which Settings does not need

    solver = BatchSolver(problem.survey)
    observed = whiten(problem.data.values, problem.sigma)
    particles = draw_prior(problem.start, settings, rng)
    predicted = np.empty((settings.particles, len(observed)))
    history, replaced, reason = [particles.mean(axis=0)], 0, "iteration limit"
    edges = range(BATCH, settings.particles, BATCH)
    task = partial(forecast, solver=solver, problem=problem)
    with ThreadPoolExecutor(problem.threads) as pool:
        each = pool.map if problem.threads > 1 else map  # handing tasks over is not free
        for iteration in range(1, settings.iterations + 1):
            batches = each(task, np.split(particles, edges), np.split(predicted, edges))
            sound = np.concatenate(list(batches))
            failed = np.flatnonzero(~sound)
            if 2 * len(failed) > len(sound):
                raise InputError(_why_most_failed(particles[failed], len(sound), iteration))
            stand_ins = rng.choice(np.flatnonzero(sound), len(failed))
            particles[failed], predicted[failed] = particles[stand_ins], predicted[stand_ins]
            updated = kalman_update(particles, predicted, observed, rng)
            # Divergence is a result, as from the paper's poor start, so the filter goes on.
            absurd = ~_sensible(updated)
            if 2 * absurd.sum() > len(absurd) and not reason.startswith("diverged"):
                reason = f"diverged: iteration {iteration} gave most particles an absurd radius"
            particles = np.where(absurd[:, None], particles, updated)
            replaced += len(failed) + int(absurd.sum())
            history.append(particles.mean(axis=0))
            problem.progress(iteration, settings.iterations)
    solves = settings.particles * len(problem.survey.blocks)
    return Estimate(
        history=np.array(history),
        history_solves=[solves * step for step in range(len(history))],
        ensemble=particles,
        stop_reason=reason,
        replaced=replaced,
    )


def forecast(stars: Real, out: Real, solver: Callable[[Nodes], Complex], problem: Problem) -> Mask:
    """Write each star's whitened prediction into ``out``, and say which can be used."""
    sound = _sensible(stars)
    values = solver(star.nodes(stars[sound], problem.nodes))
    with np.errstate(invalid="ignore", over="ignore"):
        out[sound] = whiten(values, problem.sigma)
        sound[sound] = np.abs(values.view(np.float64)).max(axis=1) < MAX_FIELD
    return sound


def _sensible(stars: Real) -> Mask:
    log_radius = stars[:, 2:] @ star.basis(star.mode_count(stars), 128)
    within = (np.log(1e-6) < log_radius) & (log_radius < np.log(MAX_RADIUS))
    return np.asarray(within.all(axis=1) & np.isfinite(stars).all(axis=1))


def _why_most_failed(failed: Real, count: int, iteration: int) -> str:
    absurd = int((~_sensible(failed)).sum())
    return (
        f"{len(failed)} of {count} particles failed in iteration {iteration}, {absurd} by an "
        f"absurd radius and {len(failed) - absurd} by an unusable solve. "
        "Lower coefficient_sd, or check the units and the medium."
    )
