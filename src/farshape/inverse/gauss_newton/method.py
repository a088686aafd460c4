"""A regularised Gauss-Newton method that chooses its own kinds, count, outlines, prior and mesh.

It is an iterated Kalman update with exact sensitivities in place of an ensemble's. It searches at
the lowest frequency, follows the best fits up through the others, and keeps the most probable.
"""

from dataclasses import dataclass, replace

import numpy as np

from farshape.errors import InputError, require_count, unknown
from farshape.forward.kinds import KINDS
from farshape.forward.scene import MAX_OBSTACLES
from farshape.inverse.gauss_newton.answer import answer
from farshape.inverse.gauss_newton.calibrations import CALIBRATIONS
from farshape.inverse.gauss_newton.calibrations.calibration import Calibration
from farshape.inverse.gauss_newton.descent import Fit
from farshape.inverse.gauss_newton.finish import finish
from farshape.inverse.gauss_newton.fitting import MAX_MODES
from farshape.inverse.gauss_newton.inquiry import Hopeless, Inquiry
from farshape.inverse.gauss_newton.misfit import Effort
from farshape.inverse.gauss_newton.search import Search
from farshape.inverse.location import ladder
from farshape.inverse.problem import Estimate, Problem

ROUNDS = 16  # of further starts, while the data stay unexplained
BUDGET = 6_000  # of `Effort.work`, for a search that finds little; see `Search.budget`
LONGEST = 2.0  # times that, for one that goes on improving
# Each frequency past the second adds to the cost of a fit, and so to the budget, up to so many.
PER_FREQUENCY, FREQUENCIES = 3_000, 6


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
        if self.calibration not in ("auto", *CALIBRATIONS):
            raise unknown("calibration", self.calibration, ["auto", *CALIBRATIONS])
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


AS_THE_FILTER = Settings(kind="rigid", count=1)  # what the other methods assume


def glance(problem: Problem, settings: Settings, budget: float, useful: float) -> Fit | None:
    """The best fit of a short search, to see whether other data or settings would do better.

    It gives up once two stages in a row leave more than the share ``useful`` of the signal.
    """
    try:
        search = _inquiry(problem, settings, budget, 1.0, useful).run(0, np.random.default_rng(0))
    except Hopeless:
        return None
    return search.top.pool.best


def estimate(problem: Problem, settings: Settings, rng: np.random.Generator) -> Estimate:
    further = np.clip(len(np.unique(problem.data.omega)) - 2, 0, FREQUENCIES)
    inquiry = _inquiry(problem, settings, BUDGET + PER_FREQUENCY * int(further), LONGEST)
    search = inquiry.run(ROUNDS if problem.forced_start is None else 0, rng)
    problem.progress(ROUNDS + 1, ROUNDS + 2)
    exhausted, any_kind = search.exhausted, len(search.kinds) > 1
    found = answer(finish(search), inquiry, settings.members, exhausted, any_kind, rng)
    problem.progress(ROUNDS + 2, ROUNDS + 2)
    location = ladder.likeliest(inquiry.rungs, inquiry.problem.data, problem.grid)
    return replace(found, location=location)


def _inquiry(
    problem: Problem, settings: Settings, budget: float, longest: float, useful: float = np.inf
) -> Inquiry:
    count = None if isinstance(settings.count, str) else int(settings.count)
    kinds = [
        kind
        for name, kind in KINDS.items()
        if settings.kind in ("auto", name) and (kind.closed or count in (None, 1))
    ]

    def searcher(problem: Problem, calibration: Calibration, effort: Effort) -> Search:
        return Search(problem, kinds, count, settings.modes, calibration, effort)

    return Inquiry(problem, settings.calibration, searcher, budget, longest, useful)
