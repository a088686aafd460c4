"""The ensemble Kalman filter of Li, Sun and Xu, section 4."""

from dataclasses import dataclass

import numpy as np

from farshape.arrays import Real
from farshape.errors import require_count, require_positive
from farshape.inverse.ensemble.update import (
    MAX_MEMBERS,
    SHOWN_MEMBERS,
    analysis,
    forecast,
    require_room,
)
from farshape.inverse.problem import Estimate, Problem, whiten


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
        require_count("particles", self.particles, 2, MAX_MEMBERS)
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


def estimate(problem: Problem, settings: Settings, rng: np.random.Generator) -> Estimate:
    require_room(settings.particles, problem)
    observed = whiten(problem.data.values, problem.sigma)
    particles = draw_prior(problem.start, settings, rng)
    history, solves = [particles.mean(axis=0)], [problem.solves]
    replaced, reason, shown = 0, "iteration limit", [particles[:SHOWN_MEMBERS].copy()]
    for iteration in range(1, settings.iterations + 1):
        predicted, failed = forecast(particles, problem, iteration, rng)
        particles, absurd = analysis(particles, predicted, observed, rng)
        del predicted  # or two such arrays would be held during the next forecast
        # Divergence is a result, as from the paper's poor start, so the filter goes on.
        if 2 * absurd > len(particles) and not reason.startswith("diverged"):
            reason = f"diverged: iteration {iteration} gave most particles an absurd radius"
        replaced += failed + absurd
        history.append(particles.mean(axis=0))
        shown.append(particles[:SHOWN_MEMBERS].copy())
        solves.append(problem.solves)
        problem.progress(iteration, settings.iterations)
    return Estimate(
        history=np.array(history),
        history_solves=solves,
        history_ensembles=shown,
        ensemble=particles,
        stop_reason=reason,
        replaced=replaced,
    )
