"""A regularised Gauss-Newton method that chooses its own start, prior, modes and mesh.

It is an iterated Kalman update with exact sensitivities in place of an ensemble's. It searches at
the lowest frequency, follows the best fits up through the others, and keeps the most probable.
"""

from dataclasses import dataclass, replace

import numpy as np

from farshape.arrays import Real
from farshape.errors import require_count
from farshape.geometry import star as stars
from farshape.inverse import esm, posterior, starts
from farshape.inverse.fitting import MAX_MODES, MAX_NODES, Effort, Fit, Fitter
from farshape.inverse.problem import Estimate, Problem
from farshape.inverse.thinning import thinned

SEARCH_MODES = 10
ROUNDS, STARTS = 12, 6  # further rounds of starts while the data stay unexplained


@dataclass(frozen=True)
class Settings:
    modes: int = 16  # at least; an obstacle that is large in wavelengths gets more
    members: int = 500  # of the ensemble that gives the band

    def __post_init__(self) -> None:
        require_count("modes", self.modes, 1, MAX_MODES)
        require_count("members", self.members, 20, 20_000)


def glance(problem: Problem, settings: Settings, rng: np.random.Generator) -> Estimate:
    """`estimate` with few further starts, to see whether other data would fit better."""
    return estimate(problem, settings, rng, rounds=1)


def estimate(
    problem: Problem, settings: Settings, rng: np.random.Generator, rounds: int = ROUNDS
) -> Estimate:
    effort = Effort()
    stages = _stages(problem, effort)
    first, sigma = stages[0]
    last = stages[-1][0]
    rungs = esm.ladder(problem.data, problem.grid, problem.sampling)
    discs = starts.matching_discs(first.data, sigma, problem.grid, 3 + 2 * rounds)
    pending = discs[:3] + starts.sampled_discs(rungs)
    if problem.forced_start is not None:
        pending, rounds = [stars.disc(problem.forced_start, 1.0)], 0
    rough: list[Fit] = []
    followed: list[Fit] = []
    fits: list[Fit] = []
    for attempt in range(rounds + 1):
        for start in pending:
            rough.append(first.descend(Fit(stars.with_modes(start, SEARCH_MODES)), sigma, 25, 0.5))
        rough.sort(key=_cost)
        for fit in _distinct(rough)[:3]:
            if _cost(fit) < 1.5 * _cost(rough[0]) + 20 and not any(_same(fit, f) for f in followed):
                followed.append(fit)
                fits.append(_follow(fit, stages, settings.modes))
        weights = _weights(fits, last)
        best = fits[int(np.argmax(weights))]
        problem.progress(attempt + 1, rounds + 2)
        if last.assess(best).explained:
            break
        bases = [fit.star for fit in _distinct(rough)[:4]]
        pending = discs[3 + 2 * attempt : 5 + 2 * attempt] + [
            starts.shaken(bases[i % len(bases)], SEARCH_MODES, rng) for i in range(STARTS - 2)
        ]
    ensemble = posterior.draw(fits, weights, settings.members, rng)
    problem.progress(rounds + 2, rounds + 2)
    path = (*best.path[:-1], (effort.solves, best.star))
    return Estimate(
        history=np.array([stars.with_modes(s, stars.mode_count(best.star)) for _, s in path]),
        history_solves=[solves for solves, _ in path],
        ensemble=ensemble,
        stop_reason="converged" if last.assess(best).explained else "no start explained the data",
        calibrated=True,
        fitted=best.values,
        freedom=best.local.freedom(best.precision),
        location=esm.descend(rungs),
    )


def _stages(problem: Problem, effort: Effort) -> list[tuple[Fitter, Real]]:
    data = problem.data
    return [(Fitter(data, effort), problem.sigma)]


def _follow(fit: Fit, stages: list[tuple[Fitter, Real]], modes: int) -> Fit:
    for fitter, sigma in stages:
        fit = fitter.refine(fit, sigma, modes)
    return fit


def _cost(fit: Fit) -> float:
    return fit.local.chi2 + float(fit.precision[3:] @ fit.star[3:] ** 2)


def _weights(fits, last):
    sig = min((last.assess(f) for f in fits), key=lambda a: a.share).trusted_sigma
    e = np.array([f.local._replace(chi2=last._chi2(f.values, sig)).log_evidence(f.precision) for f in fits])
    w = np.exp(e - e.max())
    return w / w.sum()


def _same(a: Fit, b: Fit) -> bool:
    apart = np.abs(stars.outline(a.star, 256)[:, None] - stars.outline(b.star, 256))
    return bool(max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 0.08)


def _distinct(fits: list[Fit]) -> list[Fit]:
    kept: list[Fit] = []
    for fit in fits:
        if len(kept) < 4 and not any(_same(fit, other) for other in kept):
            kept.append(fit)
    return kept
