"""The search for scenes that explain the data: many starts, then up through the frequencies."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from farshape.errors import InputError
from farshape.forward.kinds.kind import Kind
from farshape.inverse.gauss_newton import moves
from farshape.inverse.gauss_newton.calibrations.calibration import Calibration
from farshape.inverse.gauss_newton.catalogue import simple_parts
from farshape.inverse.gauss_newton.climb import BETTER, NEARLY, SKETCH_MODES, Climb
from farshape.inverse.gauss_newton.descent import Descent, Fit
from farshape.inverse.gauss_newton.fitting import FAIR, STEPS, refine, resolved
from farshape.inverse.gauss_newton.guess import Guess, Part
from farshape.inverse.gauss_newton.misfit import Effort
from farshape.inverse.gauss_newton.pool import same
from farshape.inverse.gauss_newton.stages import Stage, staged
from farshape.inverse.gauss_newton.templates import leading
from farshape.inverse.problem import Problem
from farshape.inverse.result import Location

FIRST_STARTS = 8  # the best template of each family, then more up to this
FROM_TEMPLATES = 3  # at least, of those; and the most in each later round
PER_KIND = 2  # starts of a kind that lost the first race, when the winner led nowhere
SHAKEN, SHAKEN_FITS = 4, 2  # starts in each later round, and the best single fits that give them
SAMPLED = 0.7  # a start's radius, as a share of that of the sampling disc
SCANT = 0.15  # data are scant when a fit takes up this share of their real numbers
FOLLOWED, RIVAL = 4, 12.0  # fits taken up to the next stage, if within this log evidence
# Of the budget, for the lowest of many stages. It is often the worst calibrated, and what it leaves
# open the next can settle.
LOWEST = 0.25
EARNED = 3_000  # of work, after a large gain; the next obstacle of three can take over 2,000
NO_ROOM = (
    "no obstacle in the search box lies nearer to the origin than every source and receiver. "
    "Check the units of their distances, and the box."
)


def exhaust(steps: Iterator[Stage]) -> None:
    deque(steps, maxlen=0)


class Search:
    """Fills each stage's pool. ``count`` is that of the obstacles, if it is known."""

    def __init__(
        self,
        problem: Problem,
        kinds: Sequence[Kind],
        count: int | None,
        modes: int,
        calibration: Calibration,
        effort: Effort,
    ) -> None:
        self.kinds, self.modes, self.calibration, self.effort = kinds, modes, calibration, effort
        self.granted = self.limit = np.inf  # the least and the most that `budget` can be
        self.stages = staged(problem, effort, kinds, count, calibration)
        self.top = self.stages[-1]
        for stage in self.stages:
            stage.pool.add([Descent(stage.misfit, Guess(()), stage.sigma).fit])
        self._nothing = self.stages[0].pool.best
        self._place = problem.forced_start  # from which alone it may start
        self._began: float | None = None  # the work at the start of the first ascent, during it
        self._inherited = False  # whether it has adopted a confirmed scene
        self._unused: list[Part] = []
        self._singles: list[Fit] = []  # at the lowest frequency
        self._climbed: list[Fit] = []  # those from which a climb began

    @property
    def budget(self) -> float:
        """Of `Effort.work`, after which no new start begins. It grows while the fits improve."""
        if self.top.pool.best.assessment.explained:
            return self.limit
        earned = max(stage.pool.gained for stage in self.stages) + EARNED
        return min(max(self.granted, earned), self.limit)

    @property
    def exhausted(self) -> bool:
        return self.effort.work > self.budget

    @property
    def settled(self) -> bool:
        return self._climb(self.top).settled(self.top.pool.best)

    @property
    def confirmed(self) -> bool:
        return self._inherited or self.top.confirms(self.top.pool.best)

    def begin(self, rungs: list[Location]) -> Iterator[Stage]:
        """Yields a stage whenever it has new fits, before any is built on."""
        self._began = self.effort.work
        if self._place is None:
            yield from self._from_templates(rungs)
        else:
            yield from self._explore(
                Guess((simple_parts(kind, np.array(material), 1.0)[0].moved(self._place),))
                for kind in self.kinds
                for material in kind.material_starts
            )
        yield from self._ascend()
        self._began = None
        yield self.top

    def adopt(self, other: "Search", best: Fit) -> None:
        """Take up the leaders of a search of the same rows under another calibration.

        ``best`` is the first of them, fitted under this one. When much is still left and the other
        has run out of work, it is taken alone.
        """
        spent = other.exhausted and best.assessment.share > NEARLY
        rivals = other.top.pool.leaders(RIVAL, FOLLOWED)[1:]
        if spent:
            rivals, self.limit = [], min(self.limit, other.budget)
        for fit in [best, *rivals]:
            self.top.pool.add([self._followed(fit, self.top)] if fit.guess.parts else [])
        self._inherited = other.confirmed
        if not (self._inherited or spent):
            self._climb(self.top).run(self.top.pool.best)

    def _from_templates(self, rungs: list[Location]) -> Iterator[Stage]:
        """From the best of them, and from a disc at each location of the sampling ladder."""
        matches = self.stages[0].matches(self._nothing)
        if not matches:
            raise InputError(NO_ROOM)
        first, best = leading(matches, FROM_TEMPLATES), matches[0].part
        others = [match.part for match in matches if match.part not in first]
        sampled = []
        for rung in rungs:
            part = simple_parts(best.kind, best.material, SAMPLED * rung.radius)[0]
            sampled.append(part.moved(complex(*rung.point)))
        # When the families fill the first places, one runner-up still goes before the ladder.
        ahead = int(len(first) > FROM_TEMPLATES)
        parts, count = [*first, *others[:ahead], *sampled, *others[ahead:]], len(first) + ahead
        self._unused = parts[max(FIRST_STARTS, count) :]
        yield from self._explore(Guess((part,)) for part in parts[: max(FIRST_STARTS, count)])
        # One large, faint inclusion can mimic several obstacles, and leaves no room to add them.
        lowest = self.stages[0]
        for kind in dict.fromkeys(match.part.kind for match in matches):
            nearly = lowest.pool.best.assessment.share < NEARLY
            if nearly or self.exhausted or self._climb(lowest).settled(lowest.pool.best):
                break
            own = [match.part for match in matches if match.part.kind is kind]
            if kind.closed and all(fit.guess.parts[0].kind is not kind for fit in self._climbed):
                yield from self._explore(Guess((part,)) for part in own[:PER_KIND])
        if self._scant(lowest.pool.best) and len(self.kinds) > 1:
            for kind in self.kinds:  # many scenes may fit, and the doubt must know of them
                own = [match.part for match in matches if match.part.kind is kind]
                self._climb(lowest).race(Guess((part,)) for part in own[:FIRST_STARTS])

    def again(self, rng: np.random.Generator) -> bool:
        """From further templates, and from random changes of the best fits. Says if that helped."""
        before, pool = self.top.pool.best, self.stages[0].pool
        fresh, self._unused = self._unused[:FROM_TEMPLATES], self._unused[FROM_TEMPLATES:]
        if not self._singles:  # it has only adopted another's fits
            return False
        bases = [self._singles[i] for i in np.argsort(-pool.scores(self._singles))[:SHAKEN_FITS]]
        shaken = [moves.shaken(bases[i % len(bases)].guess, rng) for i in range(SHAKEN)]
        exhaust(self._explore([*(Guess((part,)) for part in fresh), *shaken]))
        exhaust(self._ascend())
        for stage in dict.fromkeys([self.stages[0], self.top]):
            best, climb = stage.pool.best, self._climb(stage)
            if best.guess.parts and not (self.exhausted or self.settled or climb.settled(best)):
                climb.race((moves.shaken(best.guess, rng) for _ in range(SHAKEN)), best)
                exhaust(self._ascend())
        scores = self.top.pool.scores([before, self.top.pool.best])
        return bool(scores[1] > scores[0] + BETTER)

    def _scant(self, fit: Fit) -> bool:
        return fit.freedom > SCANT * 2 * len(fit.values)

    def _climb(self, stage: Stage) -> Climb:
        def budget() -> float:
            return self._allowance(stage) if self._place is None else -1

        return Climb(stage, min(SKETCH_MODES, self.modes), budget)

    def _allowance(self, stage: Stage) -> float:
        if self._began is None or len(self.stages) <= 2:
            return self.budget
        share = LOWEST + (1 - LOWEST) * self.stages.index(stage) / (len(self.stages) - 1)
        return min(self.budget, self._began + share * (self.budget - self._began))

    def _explore(self, starts: Iterable[Guess]) -> Iterator[Stage]:
        lowest = self.stages[0]
        climb = self._climb(lowest)
        fits = climb.race(starts)
        new = [fit for fit in fits if not any(same(fit, old) for old in self._singles)]
        self._singles += new
        if not self._singles:
            raise InputError(NO_ROOM)
        yield lowest
        if new and not (len(self._singles) > len(new) and climb.settled(lowest.pool.best)):
            self._climbed.append(new[int(np.argmax(lowest.pool.scores(new)))])
            climb.run(self._climbed[-1])

    def _ascend(self) -> Iterator[Stage]:
        """Take the leaders of each stage to the next, and climb wherever the data ask for it."""
        for stage in self.stages:
            if stage.below:
                pool = stage.below.pool
                found = [fit for fit in pool.leaders(RIVAL, FOLLOWED) if fit.guess.parts]
                found = found or [fit for fit in pool.fits if fit.guess.parts][:1]
                if not found[0].assessment.explained:  # its further obstacles may be patches
                    found += [fit for fit in pool.fits if len(fit.guess.parts) == 1][:1]
                for rank, fit in enumerate(found):
                    if rank and self.effort.work > self._allowance(stage):
                        break
                    if not any(same(fit, other) for other in stage.taken):
                        stage.taken.append(fit)
                        stage.pool.add([self._followed(fit, stage)])
            yield stage
            self._climb(stage).run(stage.pool.best)

    def _followed(self, fit: Fit, stage: Stage) -> Fit:
        descent = Descent(stage.misfit, resolved(fit.guess, stage.misfit, 0), stage.sigma, True)
        return refine(descent.advance(STEPS, FAIR).fit, 2)
