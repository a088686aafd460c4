"""An iterative ensemble smoother with a band that holds the boundary as often as it says.

It is Gauss-Newton under the prior of `gauss-newton`, with a Jacobian that is regressed from an
ensemble, so the forward model needs no derivative.

1. A few steps of `eki` bring a small ensemble near the data.
2. Its members, as stars about one centre with more modes, give a mean and a covariance C.
3. Each round solves at the mean plus and minus orthogonal directions drawn from C, and regresses
   the differences on them for the Jacobian.
4. The evidence of that linear model chooses the prior, which gives a target and a new C.
5. The mean moves toward the target by the best of a few step lengths, until the cost stops falling.
6. The band's members are drawn from the Gaussians of all plausible priors.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from farshape.arrays import Real
from farshape.errors import InputError, require_count
from farshape.inverse.assessment import Residuals
from farshape.inverse.ensemble import eki, enkf, esmda
from farshape.inverse.ensemble.update import (
    MAX_MEMBERS,
    SHOWN_MEMBERS,
    require_room,
    whitened_predictions,
)
from farshape.inverse.fitting import prior
from farshape.inverse.fitting.outlines import Star
from farshape.inverse.fitting.posterior import draw_steps
from farshape.inverse.fitting.prior import Linearised
from farshape.inverse.problem import ASSUMED_NOISE, NOISE_FLOOR, Estimate, Problem, whiten

START_MODES = 6  # the paper's; more would need more members
START_AMPLITUDE = 0.5  # of the paper's prior: its wildest members only slow the start
START_STEPS = 14  # of eki, at most; by then the rounds converge faster
LEAST_SPREAD = 0.01  # of the prior's deviation, added to the start's so that C has full rank
DIRECTIONS_PER_PARAMETER = 1.4  # the spare ones average out nonlinearity, and stand in for failures
REACH = 0.3  # of C's deviation: far above the solver's rounding, and still nearly linear
STEP_LENGTHS = np.array([0.1, 0.25, 0.5, 0.75, 1.0])
SETTLED = 0.3  # a fall in the cost, which is half of chi-squared, that is not worth another round
MAX_SHRINKS = 4  # of the directions, by half each time, while too many of their solves fail


@dataclass(frozen=True)
class Settings:
    particles: int = 200  # of the start by eki
    iterations: int = 14  # the most rounds
    modes: int = 16
    members: int = 500  # drawn for the band, with no solve

    def __post_init__(self) -> None:
        require_count("particles", self.particles, 2, MAX_MEMBERS)
        require_count("iterations", self.iterations, 1, 1000)
        require_count("modes", self.modes, 1, 64)
        require_count("members", self.members, 20, MAX_MEMBERS)
        esmda.require_enough(self.particles, min(START_MODES, self.modes))


def estimate(problem: Problem, settings: Settings, rng: np.random.Generator) -> Estimate:
    require_room(settings.particles, problem)
    shown, solves, replaced, particles = _start(problem, settings, rng)
    history = [esmda.recentred(each, settings.modes).mean(axis=0) for each in shown[:-1]]
    members = esmda.recentred(particles, settings.modes)
    mean = members.mean(axis=0)
    history.append(mean)

    fixed, orders = np.array(Star.sd) ** -2.0, Star().orders(mean)
    prior_mean = np.append(problem.start, np.zeros(len(mean) - 2))
    loose = np.append(fixed, np.repeat(prior.loose_precision(orders), 2))
    covariance = np.cov(members.T) + np.diag(LEAST_SPREAD**2 / loose)
    root: Real = np.linalg.cholesky(covariance).T.astype(float)
    observed = whiten(problem.data.values, problem.sigma)
    residual = observed - whitened_predictions(mean[None], problem)[0]
    if not np.isfinite(residual).all():
        raise InputError(_UNSOLVABLE)
    stated = problem.data.sigma is not None or problem.data.noise
    least_variance = 1.0 if stated else (NOISE_FLOOR / ASSUMED_NOISE) ** 2

    reason = "iteration limit"
    for done in range(1, settings.iterations + 1):
        jacobian = regressed_jacobian(mean, root, problem, rng)
        variance = max(least_variance, float(np.mean(residual**2)))  # a misfit counts as noise
        model = Linearised.from_jacobian(mean - prior_mean, jacobian, residual)
        model = model.weighted(1 / variance)
        precision = prior.likeliest_priors(model, fixed, orders, prior.QUICK).mean_precision
        root = model.root(precision)

        trials = mean + STEP_LENGTHS[:, None] * model.step(precision)
        trials = np.vstack([mean, trials])
        left = np.vstack([residual, observed - whitened_predictions(trials[1:], problem)])
        costs = ((left**2).sum(axis=1) / variance + (trials - prior_mean) ** 2 @ precision) / 2
        best = np.nanargmin(costs)
        mean, residual = trials[best], left[best]

        history.append(mean)
        solves.append(problem.solves)
        shown.append(mean + rng.standard_normal((SHOWN_MEMBERS, len(root))) @ root)
        problem.progress(START_STEPS + done, START_STEPS + settings.iterations)
        if costs[0] - costs[best] < SETTLED:
            reason = "converged"
            break

    fitted = problem.data.values - residual.view(complex) * problem.sigma / np.sqrt(2)
    freedom = len(mean) - float(precision @ (root**2).sum(axis=0))
    noise = Residuals(problem.data).assess(fitted, complex(*mean[:2]), freedom).effective_sigma
    weight = np.repeat(problem.sigma / noise, 2)
    model = Linearised.from_jacobian(
        mean - prior_mean, weight[:, None] * jacobian, weight * residual
    )
    steps = draw_steps(model, prior.likeliest_priors(model, fixed, orders), settings.members, rng)
    return Estimate(
        history=np.array(history),
        history_solves=solves,
        history_ensembles=shown,
        ensemble=mean + rng.permutation(steps),
        stop_reason=reason,
        calibrated=True,
        replaced=replaced,
        fitted=fitted,
        freedom=freedom,
    )


_UNSOLVABLE = (
    "the smoother reached a boundary that cannot be solved, so one rigid star does not explain "
    "these data. Check the units and the medium, or use the method gauss-newton."
)


def _start(
    problem: Problem, settings: Settings, rng: np.random.Generator
) -> tuple[list[Real], list[int], int, Real]:
    """Some members at each step, the solves by then, how many failed, and the last members."""
    small = enkf.Settings(
        particles=settings.particles,
        modes=min(START_MODES, settings.modes),
        coefficient_sd=START_AMPLITUDE,
    )
    particles = enkf.draw_prior(problem.start, small, rng)
    shown, solves, replaced = [particles[:SHOWN_MEMBERS].copy()], [problem.solves], 0
    steps = esmda.temper(particles, problem, lambda p, size, *_: eki.adaptive_step(p, size), rng)
    for particles, failed in islice(steps, START_STEPS):
        shown.append(particles[:SHOWN_MEMBERS].copy())
        solves.append(problem.solves)
        replaced += failed
        problem.progress(len(solves) - 1, START_STEPS + settings.iterations)
    return shown, solves, replaced, particles


def regressed_jacobian(mean: Real, root: Real, problem: Problem, rng: np.random.Generator) -> Real:
    """(m, n), whitened, from central differences along directions of covariance root^T root."""
    count = int(np.ceil(DIRECTIONS_PER_PARAMETER * len(mean)))
    frame = np.sqrt(count) * np.linalg.qr(rng.standard_normal((count, len(mean))))[0]
    for shrinks in range(MAX_SHRINKS + 1):
        reach = REACH / 2**shrinks
        directions = reach * frame @ root
        ends = whitened_predictions(np.vstack([mean + directions, mean - directions]), problem)
        differences = (ends[:count] - ends[count:]) / 2
        solved = np.isfinite(differences[:, 0])
        if solved.sum() > len(mean):
            slopes = np.linalg.pinv(reach * frame[solved]) @ differences[solved]
            return np.asarray(np.linalg.solve(root, slopes).T)
    raise InputError(_UNSOLVABLE)
