"""Ensemble Kalman inversion with adaptive steps (Iglesias and Yang, 2021).

It is ES-MDA with each inflation a chosen from the members' half squared misfits p, for m real
data values: 1/a = max(m / (2 mean p), sqrt(m / (2 var p))), cut so that the 1/a add up to 1.
"""

from dataclasses import dataclass

import numpy as np

from farshape.arrays import Real
from farshape.inverse.ensemble import esmda
from farshape.inverse.problem import Estimate, Problem


@dataclass(frozen=True)
class Settings(esmda.Settings):
    """The paper's prior. ``iterations`` is a limit: that step takes all that is left."""

    particles: int = 200
    iterations: int = 50


def adaptive_step(misfits: Real, size: int) -> float:
    """1/a, before it is cut."""
    with np.errstate(divide="ignore"):
        return float(max(size / (2 * misfits.mean()), np.sqrt(size / (2 * misfits.var()))))


def estimate(problem: Problem, settings: Settings, rng: np.random.Generator) -> Estimate:
    def schedule(misfits: Real, size: int, step: int, rest: float) -> float:
        return adaptive_step(misfits, size) if step < settings.iterations else rest

    return esmda.sample_posterior(problem, settings, schedule, rng)
