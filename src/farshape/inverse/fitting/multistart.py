"""Fits from many starts, a few steps at a time, dropping those that fall behind.

This is successive halving (Jamieson and Talwalkar, 2016), with a bound on the cost besides a count.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from farshape.arrays import Real
from farshape.inverse.fitting.levenberg_marquardt import Fit, LevenbergMarquardt, M
from farshape.inverse.fitting.parameters import SceneParameters


class Round(NamedTuple):
    """A few steps for each start, and then a cut."""

    steps: int  # that each start takes
    survivors: int  # the most that go on; the best of each set of kinds does besides
    rival_ratio: float = 1.0  # a start must be heading for less than this times a rival's cost


class Schedule(NamedTuple):
    """A start goes on while it is heading under ``behind`` x the least cost + ``margin``."""

    rounds: tuple[Round, ...]
    behind: float
    margin: float  # in chi2: a fit so near may yet have the most evidence
    tolerance: float  # in chi2
    optimism: float = 1.0  # a start is heading for where so many rounds like its last would lead
    tempered: bool = False  # see `LevenbergMarquardt`
    keep_dropped: bool = False  # return those too, as they stood


def multistart(
    misfit: M,
    starts: Iterable[SceneParameters],
    sigma: Real,
    schedule: Schedule,
    rival: Fit[M] | None = None,
    slack: float = 0.0,
) -> list[Fit[M]]:
    """Rough fits from the valid starts that can come near the best of them, and beat ``rival``.

    With ``slack``, it is enough to come within that factor of the rival's cost.
    """
    running = everyone = [
        LevenbergMarquardt(misfit, each, sigma, tempered=schedule.tempered)
        for each in starts
        if misfit.is_valid(each.obstacles)
    ]
    least = to_beat = np.inf
    if rival:
        to_beat = misfit.chi2(rival.values, sigma) + rival.scene.penalty + rival.factors.penalty
    for steps, survivors, rival_ratio in schedule.rounds:
        heading_for = {}
        for each in running:
            before = each.cost
            cost = each.run(steps, schedule.tolerance).cost
            least = min(least, cost)
            rate = 1 if each.converged else min(1, cost / before) ** schedule.optimism
            refused = steps == 1 and cost == before  # one step alone, which says nothing yet
            heading_for[each] = 0 if refused else cost * rate
        limit = min(schedule.behind * least, max(rival_ratio, slack) * to_beat) + schedule.margin
        hopeful = sorted(
            (e for e in running if heading_for[e] < limit), key=heading_for.__getitem__
        )
        # A simpler kind may fit less closely and have more evidence.
        firsts = {each.scene.kinds: each for each in reversed(hopeful)}.values()
        running = [each for rank, each in enumerate(hopeful) if rank < survivors or each in firsts]
    return [each.fit for each in (everyone if schedule.keep_dropped else running)]
