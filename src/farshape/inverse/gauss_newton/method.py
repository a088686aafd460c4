"""A regularised Gauss-Newton method that chooses its own kinds, count, outlines, prior and mesh.

It is an iterated Kalman update with exact sensitivities in place of an ensemble's. It searches at
the lowest frequency, follows the best fits up through the others, and keeps the most probable.
"""

from dataclasses import dataclass, replace

import numpy as np

from farshape.errors import InputError, require_count, unknown
from farshape.forward.kinds import KINDS
from farshape.forward.scene import MAX_OBSTACLES
from farshape.inverse import starts
from farshape.inverse.gauss_newton.answer import answer
from farshape.inverse.gauss_newton.finish import finish
from farshape.inverse.gauss_newton.fitting import MAX_MODES
from farshape.inverse.gauss_newton.search import Search
from farshape.inverse.problem import Estimate, Problem

CALIBRATIONS = ["auto", "none", "frequency", "channel"]
ROUNDS = 16  # of further starts, while the data stay unexplained
PATIENCE = 3  # such rounds in a row that find nothing better
BUDGET = 12_000  # of `Effort.work`, after which no new start begins
GLANCE = 1_500  # the same, for a look at other data


@dataclass(frozen=True)
class Settings:
    modes: int = 16  # at least; an obstacle that is large in wavelengths gets more
    members: int = 500  # of the ensemble that gives the band
    kind: str = "auto"  # or the kind of every obstacle
    count: int | str = "auto"  # or how many obstacles there are
    calibration: str = "auto"  # or what is unknown of the instrument

    def __post_init__(self) -> None:
        require_count("modes", self.modes, 2, MAX_MODES)
        require_count("members", self.members, 20, 20_000)
        if self.kind not in ("auto", *KINDS):
            raise unknown("kind", self.kind, ["auto", *KINDS])
        if self.calibration not in CALIBRATIONS:
            raise unknown("calibration", self.calibration, CALIBRATIONS)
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


def glance(problem: Problem, settings: object, rng: np.random.Generator) -> Estimate:
    """A short `estimate`, to see whether other data would fit better.

    For another method's ``settings`` it seeks what that method does: one rigid obstacle.
    """
    own = settings if isinstance(settings, Settings) else Settings(kind="rigid", count=1)
    return estimate(problem, own, rng, rounds=1, budget=GLANCE)


def estimate(
    problem: Problem,
    settings: Settings,
    rng: np.random.Generator,
    rounds: int = ROUNDS,
    budget: float = BUDGET,
) -> Estimate:
    count = None if isinstance(settings.count, str) else int(settings.count)
    kinds = [
        kind
        for name, kind in KINDS.items()
        if settings.kind in ("auto", name) and (kind.closed or count in (None, 1))
    ]
    search = Search(problem, kinds, count, settings.modes, budget)
    rungs = starts.ladder(problem.data, problem.grid, problem.sampling)
    if problem.forced_start is None:
        search.begin(rungs)
    else:
        search.begin_at(problem.forced_start)
        rounds = 0
    idle = 0
    for attempt in range(rounds):
        problem.progress(attempt + 1, rounds + 2)
        if search.exhausted or search.settled or idle == PATIENCE:
            break
        idle = 0 if search.again(rng) else idle + 1
    problem.progress(rounds + 1, rounds + 2)
    exhausted = search.exhausted
    found = answer(finish(search), problem, settings.members, exhausted, len(kinds) > 1, rng)
    problem.progress(rounds + 2, rounds + 2)
    return replace(found, location=starts.likeliest(rungs, problem.data, problem.grid))
