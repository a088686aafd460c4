"""From one fit, uphill in evidence: add, drop, recast or redraw an obstacle while that helps."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from farshape.forward.scene import MAX_OBSTACLES
from farshape.inverse.gauss_newton import moves
from farshape.inverse.gauss_newton.dents import deepened
from farshape.inverse.gauss_newton.descent import Descent, Fit
from farshape.inverse.gauss_newton.fitting import race, refine, resolved
from farshape.inverse.gauss_newton.guess import Guess
from farshape.inverse.gauss_newton.pool import PATCH, same
from farshape.inverse.gauss_newton.stages import GROWTH, Stage
from farshape.inverse.gauss_newton.templates import leading

SKETCH_MODES = 10  # at most, in a start
STARTS = 3  # at least, for one more obstacle
BETTER = 3.0  # in log evidence, for a move to be taken
STEPPING_STONE = 0.07  # as `pool.PATCH`, but less: one obstacle of several explains little
PROMISING = 0.025  # the least share of a structured residual that a template must match
SIGNAL = 30.0  # in chi2; noise alone gives about 20 at the best of all places and templates
# Shares of the signal. A residual under NEARLY is more often an outline's than an obstacle's, and
# one over FAR is not worth a choice of prior.
NEARLY, FAR = 0.2, 0.4
EXTREME = 1.5  # a material parameter past this may stand for a kind that has no material


class Move(NamedTuple):
    """The arguments of a race."""

    starts: Iterable[Guess]
    rival: Fit | None
    matching: bool = False


@dataclass
class Climb:
    stage: Stage
    modes: int  # at most, in a start
    budget: Callable[[], float]  # of work, after which no move begins

    def race(
        self, starts: Iterable[Guess], rival: Fit | None = None, matching: bool = False
    ) -> list[Fit]:
        """As `fitting.race`, and put the fits in the stage's pool."""
        stage = self.stage
        drawn = (resolved(start, stage.misfit, 0, self.modes) for start in starts)
        fits: list[Fit] = []
        for fit in race(stage.misfit, drawn, stage.sigma, rival, matching):
            if not any(same(fit, other) for other in fits):
                fits.append(fit)
        fits = [self._refined(fit) for fit in fits]
        if fits:
            stage.pool.add(fits)
        return fits

    def run(self, fit: Fit) -> None:
        while not any(same(fit, other) for other in self.stage.climbed):
            self.stage.climbed.append(fit)
            for found in self._races(fit):
                scores = self.stage.pool.scores([fit, *found], STEPPING_STONE)
                better = [fit, *found][int(np.argmax(scores))]
                if scores.max() > scores[0] + BETTER and not same(better, fit):
                    fit = better
                    break
            else:
                self.stage.withstood.append(fit)

    def settled(self, fit: Fit) -> bool:
        """Whether the fit leaves only noise, with no sign of one more obstacle."""
        count, wanted = len(fit.guess.parts), self.stage.pool.count
        if not fit.assessment.only_noise or wanted is not None:
            return fit.assessment.explained and count == wanted
        return not self._has_room(fit.guess) or self.stage.signal(fit) < SIGNAL

    def _races(self, fit: Fit) -> Iterator[list[Fit]]:
        if self.stage.pool.count is None and len(fit.guess.parts) > 1:
            # Past the budget too, since a smaller scene saves more than this costs.
            yield self.race(moves.dropped(fit.guess), fit, matching=True)
        if not fit.assessment.explained and self.stage.below:
            for index, part in enumerate(fit.guess.parts):
                if np.abs(part.material).max(initial=0) > EXTREME:
                    plain = [kind for kind in self.stage.kinds if not kind.material_sd]
                    yield self.race(moves.recast(fit.guess, index, plain, self.modes), fit, True)
        moves_left = self._moves(fit)
        while self.stage.misfit.effort.work <= self.budget() and (move := next(moves_left, None)):
            yield self.race(*move)

    def _moves(self, fit: Fit) -> Iterator[Move]:
        """The likeliest first."""
        guess, kinds, wanted = fit.guess, self.stage.kinds, self.stage.pool.count
        each = range(len(guess.parts))
        recasts = [
            # A kind with no material is simpler, so it can win without fitting better.
            Move(moves.recast(guess, i, kinds, self.modes), fit, len(guess.parts[i].material) > 0)
            for i in each
        ]
        if self.settled(fit):
            yield from () if self.stage.below else recasts  # to know its rivals in kind
            return
        redraws = [Move(moves.redrawn(guess, i, self.modes), fit) for i in each]
        yield from (Move(deepened(guess, i), fit) for i in each)
        if self.stage.confirms(fit):  # but a small obstacle may show only here
            if not wanted and self._has_room(guess) and self.stage.promise(fit) > PATCH / 2:
                yield Move(self._added(fit), fit)
            return
        if self._may_be_two(fit):
            yield Move(self._pairs(), fit)
        nearly = fit.assessment.share < NEARLY
        yield from [*recasts, *redraws] if nearly else ()
        splits = [moves.split(guess, i, kinds) for i in each if len(each) < MAX_OBSTACLES]
        if wanted and self._has_room(guess):  # any start would do, so they all race together
            yield Move(chain(self._added(fit), *splits), None)
        elif self._has_room(guess) and self._promising(fit):
            yield Move(self._added(fit), fit)
        yield from () if nearly else recasts
        yield from (Move(self._replaced(fit, i), fit) for i in each if len(each) > 1)
        yield from () if wanted else (Move(starts, fit) for starts in splits)
        yield from (Move(moves.scanned(fit, i, kinds), fit) for i in each)
        yield from () if nearly else redraws

    def _may_be_two(self, fit: Fit) -> bool:
        """Longer waves take a pair for one, and free factors let one mimic a pair."""
        stage, share = self.stage, fit.assessment.share
        if stage.paired or stage.pool.count == 1 or share < NEARLY:
            return False
        if stage.below is None:
            return stage.misfit.calibration.free and len(fit.guess.parts) == 1
        return share > GROWTH * stage.below.pool.best.assessment.share

    def _pairs(self) -> Iterator[Guess]:
        """Two templates of a family at once, since one alone would bend to mimic both."""
        stage, self.stage.paired = self.stage, True
        nothing = Descent(stage.misfit, Guess(()), stage.sigma).fit
        firsts = {each.family: each.part for each in reversed(stage.matches(nothing))}
        for family, part in firsts.items():
            if part.kind.closed and stage.misfit.possible((part,)):
                one = Descent(stage.misfit, Guess((part,)), stage.sigma).fit
                others = [each.part for each in stage.matches(one) if each.family == family]
                yield from (Guess((part, other)) for other in others[:1])

    def _promising(self, fit: Fit) -> bool:
        return fit.assessment.only_noise or self.stage.promise(fit) > PROMISING

    def _has_room(self, guess: Guess) -> bool:
        most = self.stage.pool.count or MAX_OBSTACLES
        return len(guess.parts) < most and all(part.kind.closed for part in guess.parts)

    def _added(self, fit: Fit) -> Iterator[Guess]:
        for part in leading(self.stage.matches(fit), STARTS):
            yield fit.guess.exchanged(len(fit.guess.parts), part)

    def _replaced(self, fit: Fit, index: int) -> Iterator[Guess]:
        """One part sought afresh, in what the others leave."""
        yield from self._added(Descent(fit.misfit, fit.guess.exchanged(index), fit.sigma).fit)

    def _refined(self, fit: Fit) -> Fit:
        if fit.assessment.share > FAR and not fit.assessment.only_noise:
            return fit
        guess = resolved(fit.guess, fit.misfit, 0)
        if len(guess.offset) > len(fit.guess.offset):
            fit = Descent(fit.misfit, guess, fit.sigma).fit
        return refine(fit, 2)
