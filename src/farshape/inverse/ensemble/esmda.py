"""The ensemble smoother with multiple data assimilation (Emerick and Reynolds, 2013).

Step k is the filter's update with the noise's covariance inflated to a_k I. If the 1/a_k add up
to 1, the data count once, and on a linear model the members end as a sample of the posterior.
ES-MDA takes N steps with a_k = N. `eki` shares this file's steps, and chooses its own a_k.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from farshape.arrays import Complex, Real
from farshape.errors import InputError
from farshape.geometry import star
from farshape.inverse.ensemble import enkf
from farshape.inverse.ensemble.update import (
    SHOWN_MEMBERS,
    analysis,
    forecast,
    require_room,
)
from farshape.inverse.problem import ASSUMED_NOISE, NOISE_FLOOR, Estimate, Problem, whiten

# The next 1/a, from each member's half squared misfit, the count of real data values, the number
# of the step from 1, and what the 1/a so far lack of 1. Returning that rest ends the steps.
Schedule = Callable[[Real, int, int, float], float]
MEAN_MODES = 16  # a star of six modes needs about so many, when it is seen from another centre
MEAN_POINTS = 128
JUDGED_MEMBERS = 50  # their mean prediction is then off by a seventh of the ensemble's spread
WRONG_NOISE = 1.5  # an assumed level that is off by this factor is replaced by the estimated one


@dataclass(frozen=True)
class Settings(enkf.Settings):
    """The paper's prior and ensemble size; ``iterations`` is N."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_enough(self.particles, self.modes)


def require_enough(particles: int, modes: int) -> None:
    """Members stay in the span of those of the prior, so too few cannot reach every star."""
    parameters = 2 * modes + 3
    if particles <= parameters:
        raise InputError(
            f'"particles" must exceed the {parameters} parameters of a star with {modes} modes, '
            f"found {particles}. Ten times as many are usual."
        )


def estimate(problem: Problem, settings: Settings, rng: np.random.Generator) -> Estimate:
    def equal_steps(misfits: Real, size: int, step: int, rest: float) -> float:
        return rest / (settings.iterations - step + 1)

    return sample_posterior(problem, settings, equal_steps, rng)


def temper(
    particles: Real,
    problem: Problem,
    schedule: Schedule,
    rng: np.random.Generator,
    noise_factor: float = 1.0,
) -> Iterator[tuple[Real, int]]:
    """After each step from the prior to the posterior: the members, and how many failed.

    The noise is ``noise_factor`` times `Problem.sigma`.
    """
    observed = whiten(problem.data.values, problem.sigma)
    step, rest = 0, 1.0
    while rest > 0:
        step += 1
        predicted, failed = forecast(particles, problem, step, rng)
        predicted -= observed  # in place: this can be most of the memory in use
        misfits = np.einsum("jm,jm->j", predicted, predicted) / (2 * noise_factor**2)
        share = min(schedule(misfits, len(observed), step, rest), rest)
        predicted *= np.sqrt(share) / noise_factor  # whitened by the inflated noise
        particles, absurd = analysis(particles, predicted, np.zeros_like(observed), rng)
        del predicted
        rest -= share
        yield particles, failed + absurd


def sample_posterior(
    problem: Problem, settings: enkf.Settings, schedule: Schedule, rng: np.random.Generator
) -> Estimate:
    """Temper the paper's prior. If the data state no noise, do it again at the level found."""
    require_room(settings.particles, problem)
    found = _one_pass(problem, settings, schedule, rng, 1.0)
    if problem.data.sigma is not None or problem.data.noise:
        return found
    residual = whiten(problem.data.values - np.asarray(found.fitted), problem.sigma)
    freedom = min(found.ensemble.shape[1], len(residual) / 2)
    seen = float(np.sqrt(residual @ residual / (len(residual) - freedom)))
    factor = max(seen, NOISE_FLOOR / ASSUMED_NOISE)
    if 1 / WRONG_NOISE < factor < WRONG_NOISE:
        return found
    return _one_pass(problem, settings, schedule, rng, factor)


def _one_pass(
    problem: Problem,
    settings: enkf.Settings,
    schedule: Schedule,
    rng: np.random.Generator,
    noise_factor: float,
) -> Estimate:
    particles = enkf.draw_prior(problem.start, settings, rng)
    shown, solves, replaced = [particles[:SHOWN_MEMBERS].copy()], [problem.solves], 0
    for members, failed in temper(particles, problem, schedule, rng, noise_factor):
        particles, replaced = members, replaced + failed
        shown.append(particles[:SHOWN_MEMBERS].copy())
        solves.append(problem.solves)
        problem.progress(len(solves) - 1, settings.iterations)
    fitted = _mean_prediction(particles[:JUDGED_MEMBERS], problem, len(solves), rng)
    modes = max(MEAN_MODES, settings.modes)
    history = [recentred(each, modes).mean(axis=0) for each in (*shown[:-1], particles)]
    return Estimate(
        history=np.array(history),
        history_solves=[*solves[:-1], problem.solves],
        history_ensembles=shown,
        ensemble=particles,
        stop_reason=f"the data count once after {len(solves) - 1} steps",
        replaced=replaced,
        fitted=fitted,
        freedom=particles.shape[1],
    )


def _mean_prediction(
    members: Real, problem: Problem, step: int, rng: np.random.Generator
) -> Complex:
    """The fit is judged by this: the mean of a wide ensemble misfits, though each member fits."""
    whitened = forecast(members.copy(), problem, step, rng)[0].mean(axis=0)
    return np.asarray(whitened.view(complex) * problem.sigma / np.sqrt(2))


def recentred(members: Real, modes: int) -> Real:
    """The same curves as stars about their mean centroid, so that their mean is a typical curve.

    A star's centre trades against its first mode along a curved ridge, and the plain mean of the
    parameters lies off that ridge.
    """
    arms = star.arms(members, MEAN_POINTS)
    areas = np.abs(arms) ** 2  # of the thin sectors, whose centroids lie at 2/3 of each arm
    centroids = members[:, 0] + 1j * members[:, 1] + (2 / 3 * arms * areas).sum(1) / areas.sum(1)
    return star.nearest(star.outline(members, MEAN_POINTS), complex(centroids.mean()), modes)
