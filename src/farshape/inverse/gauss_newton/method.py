"""A regularised Gauss-Newton method that chooses its own start, prior, modes and mesh.

It is an iterated Kalman update with exact sensitivities in place of an ensemble's. It searches at
the lowest frequency, follows the best fits up through the others, and keeps the most probable.
"""

from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from farshape.errors import InputError, require_count, unknown
from farshape.forward.kinds import KINDS
from farshape.forward.scene import MAX_OBSTACLES
from farshape.geometry import star as stars
from farshape.inverse import starts
from farshape.inverse.gauss_newton import posterior
from farshape.inverse.gauss_newton.fitting import MAX_MODES
from farshape.inverse.gauss_newton.search import Search, weigh
from farshape.inverse.problem import Estimate, Problem

ROUNDS = 16  # of further starts, while the data stay unexplained


@dataclass(frozen=True)
class Settings:
    modes: int = 16  # at least; an obstacle that is large in wavelengths gets more
    members: int = 500  # of the ensemble that gives the band
    kind: str = "auto"  # or the kind of every obstacle
    count: int | str = "auto"  # or how many obstacles there are

    def __post_init__(self) -> None:
        require_count("modes", self.modes, 2, MAX_MODES)
        require_count("members", self.members, 20, 20_000)
        if self.kind not in ("auto", *KINDS):
            raise unknown("kind", self.kind, ["auto", *KINDS])
        if self.count == "auto":
            return
        if isinstance(self.count, bool) or self.count not in range(1, MAX_OBSTACLES + 1):
            raise InputError(
                f'"count" must be auto or a whole number from 1 to {MAX_OBSTACLES}, '
                f"found {self.count}."
            )
        if self.count != 1 and self.kind in KINDS and not KINDS[self.kind].closed:
            raise InputError(
                f'a {self.kind} cannot share a scene, so "count" must be 1 or auto, '
                f"found {self.count}."
            )


def glance(problem: Problem, settings: Settings, rng: np.random.Generator) -> Estimate:
    """`estimate` with few further starts, to see whether other data would fit better."""
    return estimate(problem, settings, rng, rounds=1)


def estimate(
    problem: Problem, settings: Settings, rng: np.random.Generator, rounds: int = ROUNDS
) -> Estimate:
    search = Search(problem, settings.modes)
    lowest, sigma = search.stages[0]
    rungs = starts.ladder(problem.data, problem.grid, problem.sampling)
    discs = starts.matching_discs(lowest.data, sigma, problem.grid)
    first = list(islice(discs, 3))
    if problem.forced_start is None:
        search.try_starts(first + starts.sampled_discs(rungs))
    else:
        search.try_starts([stars.disc(problem.forced_start, 1.0)])
        rounds = 0
    for attempt in range(rounds):
        problem.progress(attempt + 1, rounds + 2)
        settled = attempt >= 4 and search.agreeing() >= len(search.rough) / 3
        if search.explained() or search.exhausted or settled:
            break
        bases = cycle(search.leaders(3))
        nearby = [starts.shaken(next(bases).star, rng) for _ in range(5)]
        search.try_starts([*islice(discs, 2), *nearby])
    problem.progress(rounds + 1, rounds + 2)

    fitter, fits = search.finish()
    best = fits[0]
    ensemble = posterior.draw(*weigh(fitter, fits), settings.members, rng)
    if not fitter.assess(best).explained:
        reason = "work limit" if search.exhausted else "no start explained the data"
    else:
        reason = "converged" if best.converged else "iteration limit"
    problem.progress(rounds + 2, rounds + 2)
    path = (*best.guess.path[:-1], (search.effort.solves, best.star))
    return Estimate(
        history=np.array([stars.with_modes(s, stars.mode_count(best.star)) for _, s in path]),
        history_solves=[solves for solves, _ in path],
        ensemble=ensemble,
        stop_reason=reason,
        calibrated=True,
        fitted=best.values,
        freedom=best.freedom,
        location=starts.likeliest(rungs, first[0]),
    )
