"""Searches under what may be wrong with the instrument, until the evidence has chosen.

A search begins by trusting the instrument. It starts again without any faulty rows that spoil its
fits, and gives way to a search with free factors when those explain clearly more.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from farshape.arrays import Mask
from farshape.errors import InputError
from farshape.inverse import faults
from farshape.inverse.gauss_newton.calibrations import CALIBRATIONS, CHANNEL, FREQUENCY, NONE
from farshape.inverse.gauss_newton.calibrations.calibration import Calibration
from farshape.inverse.gauss_newton.fitting import recalibrated
from farshape.inverse.gauss_newton.misfit import Effort
from farshape.inverse.gauss_newton.pool import PATCH
from farshape.inverse.gauss_newton.search import Search, exhaust
from farshape.inverse.gauss_newton.stages import Stage
from farshape.inverse.location import ladder
from farshape.inverse.problem import Problem
from farshape.inverse.residual import Residuals
from farshape.inverse.units import could_be_calibrated, require_calibrated

PATIENCE = 3  # rounds in a row that find nothing better
RESTARTS, SPOILING = 3, 0.3  # for faults that hold this share of a residual's power
# Shares of a residual's power. While a scene may be incomplete, free factors must leave less than
# the first, and the gains and delays of channels, which can mimic more, less than the second.
CLEARLY, BY_FAR = 0.7, 0.4
NEARLY = 0.12  # of the signal: a residual under this is not that of a search led astray
TRUSTING = 0.6  # of the budget, for the first search before free factors have their turn
TURN = 0.1  # of the budget, at least, for that turn: enough to add one obstacle, and so earn more


class Hopeless(Exception):
    """The lower frequencies already leave more of the signal than the caller has any use for."""


class _Spoiled(Exception):
    """Faulty rows have been set aside, so the fits to them are void."""


class Inquiry:
    """``searcher`` makes a search of a problem; ``calibration`` is a name, or "auto"."""

    def __init__(
        self,
        problem: Problem,
        calibration: str,
        searcher: Callable[[Problem, Calibration, Effort], Search],
        budget: float,
        longest: float = 1.0,
        useful: float = np.inf,
    ) -> None:
        self.longest = longest  # times the budget, for a search that goes on improving
        self.useful = useful  # the largest residual, as a share of the signal
        self.whole, self.searcher, self.budget = problem, searcher, budget
        self.survey, self.effort, self._restarts = Residuals(problem.data), Effort(), RESTARTS
        self._recalibrated = cache(recalibrated)
        self._keep(~faults.suspects(self.survey))
        self.allowed = self._allowed(calibration)

    def run(self, rounds: int, rng: np.random.Generator) -> Search:
        while True:
            try:
                return self._run(rounds, rng)
            except _Spoiled:
                self._restarts -= 1

    def _allowed(self, name: str) -> list[Calibration]:
        if name == "auto":
            found = [each for each in CALIBRATIONS.values() if not each.objection(self.survey)]
            return [each for each in found if each.free or could_be_calibrated(self.problem.data)]
        chosen = CALIBRATIONS[name]
        if objection := chosen.objection(self.survey):
            raise InputError(f'"calibration" cannot be {name}: {objection}.')
        if not chosen.free:
            require_calibrated(self.problem.data)
        return [chosen]

    def _keep(self, kept: Mask) -> None:
        self.kept, self.problem = kept, self.whole
        if not kept.all():
            self.problem = replace(self.whole, data=self.whole.data.select(kept))
        self.rungs = ladder.indicators(self.problem.data, self.problem.grid, self.problem.sampling)
        self._searches: dict[str, tuple[Search, Iterator[Stage]]] = {}

    def _run(self, rounds: int, rng: np.random.Generator) -> Search:
        search = self._reconsidered(self._begun(), BY_FAR)
        before, idle = search.top.pool.best, 0
        for attempt in range(rounds):
            self.whole.progress(attempt + 1, rounds + 2)
            if search.exhausted or search.settled or search.confirmed or idle == PATIENCE:
                break
            idle = 0 if search.again(rng) else idle + 1
            self._screen(search.top)
        unsure = search.top.pool.best is not before or not before.assessment.explained
        return self._reconsidered(search, 1 - PATCH) if unsure else search

    def _begun(self) -> Search:
        if NONE not in self.allowed or FREQUENCY not in self.allowed:
            return self._through(self.allowed[0])
        plain, steps = self._search(NONE)
        plain.granted, seen = TRUSTING * self.budget, None
        for stage in steps:
            best, first, seen_before = stage.pool.best, seen is None, stage.pool.best is seen
            seen = best
            if best.assessment.explained or seen_before:
                continue
            if first and best.assessment.share > NEARLY:
                rival = next(self._search(FREQUENCY)[1]).pool.best
            else:
                rival = self._recalibrated(best, FREQUENCY)
            if rival.assessment.share**2 < CLEARLY * best.assessment.share**2:
                plain.granted = self.budget
                return self._freed()
        plain.granted, fit = self.budget, plain.top.pool.best
        if fit.assessment.explained or fit.assessment.share < NEARLY or plain.confirmed:
            return plain
        free = self._freed()
        scores = plain.top.pool.scores([fit, free.top.pool.best])
        return free if scores[1] > scores[0] else plain

    def _freed(self) -> Search:
        self._search(FREQUENCY)[0].granted = max(self.budget, self.effort.work + TURN * self.budget)
        return self._through(FREQUENCY)

    def _reconsidered(self, search: Search, enough: float) -> Search:
        """The search under the calibration that its best scene gives the most evidence.

        Unless they explain the data, channels may leave at most ``enough`` of the residual's power.
        """
        best = search.top.pool.best
        others = [each for each in self.allowed if each.name != search.calibration.name]
        fits = [best, *(self._recalibrated(best, each) for each in others if best.guess.parts)]
        plain = [fit for fit in fits if fit.misfit.calibration.name != CHANNEL.name]
        limit = enough * min((fit.assessment.share**2 for fit in plain), default=np.inf)
        fits = [
            fit
            for fit in fits
            if fit in plain or fit.assessment.explained or fit.assessment.share**2 < limit
        ]
        chosen = fits[int(np.argmax(search.top.pool.scores(fits)))]
        if chosen is best:
            return search
        calibration, order = chosen.misfit.calibration, list(CALIBRATIONS)
        freer = order.index(calibration.name) > order.index(search.calibration.name)
        if freer and not search.confirmed:
            other = self._through(calibration)  # the first may have been led astray
        else:
            other = self._search(calibration)[0]
        other.adopt(search, chosen)
        self._screen(other.top)
        return other

    def _search(self, calibration: Calibration) -> tuple[Search, Iterator[Stage]]:
        """And what is left of its beginning."""
        if calibration.name not in self._searches:
            search = self.searcher(self.problem, calibration, self.effort)
            search.granted, search.limit = self.budget, self.longest * self.budget
            self._searches[calibration.name] = search, self._screened(search.begin(self.rungs))
        return self._searches[calibration.name]

    def _through(self, calibration: Calibration) -> Search:
        search, steps = self._search(calibration)
        exhaust(steps)
        return search

    def _screened(self, steps: Iterator[Stage]) -> Iterator[Stage]:
        for stage in steps:
            self._screen(stage)
            below = stage.below and stage.below.pool.best.assessment.share
            if below and min(below, stage.pool.best.assessment.share) > self.useful:
                raise Hopeless
            yield stage

    def _screen(self, stage: Stage) -> None:
        fit = stage.pool.best
        if not (self._restarts and fit.guess.parts):
            return
        survey = fit.misfit.residuals
        kept = faults.sound(faults.faults(survey, fit.values), len(fit.values))
        power = np.abs(fit.misfit.error(fit.values) / survey.signal) ** 2
        if power[~kept].sum() > SPOILING * power.sum():
            sound = self.kept.copy()
            for fault in faults.faults(survey, fit.values):
                rows = np.flatnonzero(self.kept)[stage.rows[fault.rows]]
                # A channel is left out at the frequencies above this stage too.
                label = {"source": self.survey.source, "receiver": self.survey.receiver}
                own = label.get(fault.where, np.arange(len(sound)))
                sound &= ~np.isin(own, own[rows])
            if sound.mean() > 1 - faults.MOST:
                self.budget += min(self.effort.work, self.budget / RESTARTS)
                self._keep(sound)
                raise _Spoiled
