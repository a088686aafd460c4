"""The method gauss-newton: find how many obstacles there are, their kinds and their outlines.

Read from the top. `estimate` has the steps. Its second is `Search.run`, which chooses what is
unknown of the instrument. Under each such calibration, `Ascent.run` finds the scenes: from
templates at the lowest frequency, by greedy model selection, and up through the other frequencies.

"Explained" means that a fit leaves only noise. The search has a budget of arithmetic, and ends
early once the data are explained.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from farshape.arrays import Mask
from farshape.errors import InputError, require_count, unknown
from farshape.forward.kinds import KINDS
from farshape.forward.scene import MAX_OBSTACLES
from farshape.inverse import faults
from farshape.inverse.assessment import Residuals
from farshape.inverse.farfield import answer
from farshape.inverse.farfield.continuation import RANKING, Stage, is_among, stage_rows
from farshape.inverse.farfield.misfit import MAX_MODES, FarFit, readings
from farshape.inverse.farfield.model_selection import SELECTION, Move, Selection, perturb
from farshape.inverse.farfield.starts import leading, simple_obstacles
from farshape.inverse.fitting.calibration import (
    CALIBRATIONS,
    CHANNEL,
    FREQUENCY,
    NONE,
    Calibration,
)
from farshape.inverse.fitting.levenberg_marquardt import (
    FAIR,
    ROUGH,
    STEPS,
    LevenbergMarquardt,
    minimise,
    refine,
)
from farshape.inverse.fitting.misfit import Tally
from farshape.inverse.fitting.parameters import ObstacleParameters, SceneParameters, singles
from farshape.inverse.location import ladder
from farshape.inverse.problem import Estimate, Problem
from farshape.inverse.units import could_be_calibrated, require_calibrated

NO_ROOM = (
    "no obstacle in the search box lies nearer to the origin than every source and receiver. "
    "Check the units of their distances, and the box."
)


@dataclass(frozen=True)
class Settings:
    """What a user may set."""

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


class BudgetSettings(NamedTuple):
    """In units of `Tally.work`. Past the budget, no new start or move begins."""

    initial: float = 6_000
    per_frequency: float = 3_000  # past the second, since each adds to the cost of a fit
    frequencies: int = 6  # the most that add so
    earned: float = 3_000  # more, whenever the residual falls by 20%; an obstacle can take 2,000
    longest: float = 2.0  # times the first budget: the most that it can grow to
    lowest_stage: float = 0.25  # its share among many; it is often the worst calibrated
    calibrated: float = 0.6  # the share for which the instrument is trusted, before free factors
    free: float = 0.1  # their least share: enough to add one obstacle, and so earn more
    outlines: float = 1.5  # times the budget, after which no other outline is tried at the end


class SearchSettings(NamedTuple):
    starts: int = 8  # at first: the best template of each family, then more up to this
    templates: int = 3  # at least, of those; and the most in each later round
    per_kind: int = 2  # starts of a kind that lost at first, when the winner led nowhere
    sampled: float = 0.7  # a start's radius, as a share of that of the sampling disc
    scant: float = 0.15  # data are scant when a fit takes up this share of their real numbers
    continued: int = 4  # fits that are taken up to the next stage
    rival: float = 12.0  # if they are within this log evidence of the best
    rounds: int = 16  # of further starts, while the data stay unexplained
    patience: int = 3  # rounds in a row that find nothing better
    perturbed: int = 4  # starts in each, from the two best single fits
    restarts: int = 3  # at most, without faulty rows
    spoiling: float = 0.3  # for faults that hold this share of the residual's power
    # Shares of the residual's power. While a scene may be incomplete, free factors must leave less
    # than the first, and the gains and delays of channels, which can mimic more, than the second.
    clearly: float = 0.7
    by_far: float = 0.4
    astray: float = 0.12  # a smaller relative residual is not that of a search led astray
    changed: float = 0.9  # a residual that falls to this share calls for a new prior and noise


BUDGET, SEARCH = BudgetSettings(), SearchSettings()


def estimate(problem: Problem, settings: Settings, rng: np.random.Generator) -> Estimate:
    further = np.clip(len(np.unique(problem.data.omega)) - 2, 0, BUDGET.frequencies)
    budget = BUDGET.initial + BUDGET.per_frequency * int(further)

    # 1. Set aside the rows that are plainly faulty: zeros and lone spikes.
    search = Search(problem, settings, budget, BUDGET.longest)
    # 2. Search for scenes, and choose the calibration.
    ascent = search.run(SEARCH.rounds if problem.forced_start is None else 0, rng)
    problem.progress(SEARCH.rounds + 1, SEARCH.rounds + 2)
    # 3. Give the best scenes all their modes, and draw them in every family of outlines.
    exhausted, overtime = ascent.exhausted, min(BUDGET.outlines * ascent.budget, ascent.limit)
    candidates = answer.finish(ascent.top.candidates, settings.modes, ascent.limit, overtime)
    # 4. Fit the best to every row that is not faulty, and check it on a finer mesh.
    final = answer.fit_all_rows(candidates.best, problem, search.kept)
    # 5. Unless it explains the data with no fitted calibration, fit each half of them by itself.
    halves = answer.check_halves(final, candidates)
    # 6. Draw the ensemble from all the scenes that the data allow, for the bands and the doubts.
    any_kind = len(search.kinds) > 1
    found = answer.conclude(final, candidates, halves, settings.members, exhausted, any_kind, rng)

    problem.progress(SEARCH.rounds + 2, SEARCH.rounds + 2)
    return replace(
        found, location=ladder.likeliest(search.rungs, search.problem.data, problem.grid)
    )


class Hopeless(Exception):
    """Two stages in a row leave more of the signal than the caller has any use for."""


class _FaultsFound(Exception):
    """Faulty rows have been set aside, so the fits to them are void."""


class Search:
    """Runs an `Ascent` under each calibration that is worth trying, and watches for faulty rows.

    ``longest`` times the budget is the most that it can grow to. ``useful`` is the largest relative
    residual that is not `Hopeless`.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        budget: float,
        longest: float = 1.0,
        useful: float = np.inf,
    ) -> None:
        self.whole, self.survey, self.tally = problem, Residuals(problem.data), Tally()
        self.budget, self.longest, self.useful = budget, longest, useful
        self.modes, self.count = (
            settings.modes,
            None if settings.count == "auto" else int(settings.count),
        )
        self.kinds = [
            kind
            for name, kind in KINDS.items()
            if settings.kind in ("auto", name) and (kind.closed or self.count in (None, 1))
        ]
        self._restarts, self._recalibrate = SEARCH.restarts, cache(_recalibrate)
        self._keep(~faults.obvious_faults(self.survey))
        self.allowed = self._allowed(settings.calibration)

    def run(self, rounds: int, rng: np.random.Generator) -> "Ascent":
        """The ascent that has the best scene. All starts again when faulty rows have spoiled it."""
        try:
            # a. Ascend, trusting the instrument unless free factors explain clearly more.
            ascent = self._first_ascent()
            # b. Fit its best scene under the other calibrations, and take the most probable.
            ascent = self._choose_calibration(ascent, SEARCH.by_far)
            # c. While the data stay unexplained, try further starts.
            before, idle = ascent.top.best, 0
            for done in range(rounds):
                self.whole.progress(done + 1, rounds + 2)
                if (
                    ascent.exhausted
                    or ascent.complete
                    or ascent.confirmed
                    or idle == SEARCH.patience
                ):
                    break
                idle = 0 if ascent.retry(rng) else idle + 1
                self._screen(ascent.top)
            # d. Choose the calibration again, now that the scene is as complete as it will be.
            if ascent.top.best is before and before.assessment.explained:
                return ascent
            return self._choose_calibration(ascent, 1 - RANKING.patch)
        except _FaultsFound:
            self._restarts -= 1
            return self.run(rounds, rng)

    def _first_ascent(self) -> "Ascent":
        if NONE not in self.allowed or FREQUENCY not in self.allowed:
            return self._ascent(self.allowed[0]).finish()
        plain, seen = self._ascent(NONE), None
        plain.granted = BUDGET.calibrated * self.budget
        for stage in plain.steps:
            before, best = seen, stage.best
            seen = best
            if best.assessment.explained or best is before:
                continue
            if before is None and best.relative_residual > SEARCH.astray:
                rival = next(self._ascent(FREQUENCY).steps).best  # from templates of its own
            else:
                rival = self._recalibrate(best, FREQUENCY)
            if rival.relative_residual**2 < SEARCH.clearly * best.relative_residual**2:
                plain.granted = self.budget
                return self._free_ascent()
        plain.granted, best = self.budget, plain.top.best
        if best.assessment.explained or best.relative_residual < SEARCH.astray or plain.confirmed:
            return plain
        free = self._free_ascent()
        return plain if plain.top.candidates.likeliest([best, free.top.best]) is best else free

    def _free_ascent(self) -> "Ascent":
        free = self._ascent(FREQUENCY)
        free.granted = max(self.budget, self.tally.work + BUDGET.free * self.budget)
        return free.finish()

    def _choose_calibration(self, ascent: "Ascent", enough: float) -> "Ascent":
        """Unless they explain the data, channels may leave only ``enough`` of the power left."""
        best, order = ascent.top.best, list(CALIBRATIONS)
        others = [each for each in self.allowed if each.name != ascent.calibration.name]
        fits = [best, *(self._recalibrate(best, each) for each in others if best.obstacles)]
        plain = [fit for fit in fits if fit.misfit.calibration.name != CHANNEL.name]
        limit = enough * min((fit.relative_residual**2 for fit in plain), default=np.inf)
        chosen = ascent.top.candidates.likeliest(
            [
                f
                for f in fits
                if f in plain or f.assessment.explained or f.relative_residual**2 < limit
            ]
        )
        if chosen is best:
            return ascent
        other = self._ascent(chosen.misfit.calibration)
        freer = order.index(other.calibration.name) > order.index(ascent.calibration.name)
        if freer and not ascent.confirmed:
            other.finish()  # the first may have been led astray
        other.adopt(ascent, chosen)
        self._screen(other.top)
        return other

    def _ascent(self, calibration: Calibration) -> "Ascent":
        if calibration.name not in self._ascents:
            self._ascents[calibration.name] = Ascent(self, calibration)
        return self._ascents[calibration.name]

    def _allowed(self, name: str) -> list[Calibration]:
        if name == "auto":
            found = [c for c in CALIBRATIONS.values() if not c.objection(readings(self.survey))]
            return [each for each in found if each.free or could_be_calibrated(self.problem.data)]
        chosen = CALIBRATIONS[name]
        if objection := chosen.objection(readings(self.survey)):
            raise InputError(f'"calibration" cannot be {name}: {objection}.')
        if not chosen.free:
            require_calibrated(self.problem.data)
        return [chosen]

    def _keep(self, kept: Mask) -> None:
        """Start afresh, on these rows."""
        self.kept, self.problem = kept, self.whole
        if not kept.all():
            self.problem = replace(self.whole, data=self.whole.data.select(kept))
        self.rungs = ladder.indicators(self.problem.data, self.problem.grid, self.problem.sampling)
        self._ascents: dict[str, Ascent] = {}

    def watch(self, stage: Stage) -> Stage:
        """Passes on a stage that has new fits, unless they show faulty rows or no hope."""
        self._screen(stage)
        if (
            stage.below
            and min(s.best.relative_residual for s in (stage, stage.below)) > self.useful
        ):
            raise Hopeless
        return stage

    def _screen(self, stage: Stage) -> None:
        fit, survey = stage.best, stage.misfit.residuals
        found = faults.find_faults(survey, fit.values) if self._restarts and fit.obstacles else []
        power = np.abs(fit.misfit.residual(fit.values) / survey.signal) ** 2
        if power[~faults.valid_rows(found, len(power))].sum() > SEARCH.spoiling * power.sum():
            # A channel is left out at the frequencies above this stage too.
            channels = {"source": self.survey.source, "receiver": self.survey.receiver}
            kept, in_whole = self.kept.copy(), np.flatnonzero(self.kept)[stage.rows]
            for fault in found:
                label = channels.get(fault.where, np.arange(len(kept)))
                kept &= ~np.isin(label, label[in_whole[fault.rows]])
            if kept.mean() > 1 - faults.MOST:
                self.budget += min(self.tally.work, self.budget / SEARCH.restarts)
                self._keep(kept)
                raise _FaultsFound


def _recalibrate(fit: FarFit, calibration: Calibration) -> FarFit:
    """The same scene, fitted again under another calibration."""

    def refit(fit: FarFit, tolerance: float, after: FarFit | None) -> FarFit:
        sigma, waves = fit.assessment.effective_sigma, fit.factors.remove(fit.values)
        misfit = fit.misfit.with_calibration(calibration.tune(fit.misfit.readings, waves, sigma))
        return minimise(misfit, fit.scene, sigma, tolerance, after)

    found = refit(fit, ROUGH, fit)
    changed = found.relative_residual < SEARCH.changed * fit.relative_residual
    return refine(refit(found, FAIR, None), 2) if changed else found


class Ascent:
    """The search for scenes under one calibration, from the lowest frequency to the highest.

    ``steps`` runs it a little at a time, so that `Search` can turn to another calibration early.
    """

    def __init__(self, search: Search, calibration: Calibration) -> None:
        self.search, self.calibration, self.tally = search, calibration, search.tally
        self.granted, self.limit = search.budget, search.longest * search.budget
        self.stages: list[Stage] = []
        for rows in stage_rows(search.problem):
            below, known = self.stages[-1] if self.stages else None, (search.kinds, search.count)
            self.stages.append(Stage(search.problem, rows, below, self.tally, *known, calibration))
        self.lowest, self.top = self.stages[0], self.stages[-1]
        self.steps = map(search.watch, self.run())
        self._began: float | None = None  # the work at the start of `run`, during it
        self._inherited = False  # whether it has adopted a confirmed scene
        self._unused: list[ObstacleParameters] = []  # starts, for later rounds
        self._singles: list[FarFit] = []  # fits of one obstacle, at the lowest frequency
        self._origins: list[FarFit] = []  # those from which a model selection began

    def run(self) -> Iterator[Stage]:
        """Yields a stage whenever it has new fits, before any is built on."""
        self._began, place = self.tally.work, self.search.problem.forced_start
        if place is None:
            yield from self._from_templates()
        else:  # from unit discs there alone, and with no moves
            starts = [(k, np.array(m)) for k in self.search.kinds for m in k.material_starts]
            yield from self._explore(
                singles(simple_obstacles(*s, 1.0)[0].move(place) for s in starts)
            )
        yield from self._continue()
        self._began = None
        yield self.top

    def _from_templates(self) -> Iterator[Stage]:
        # Match templates to the lowest frequency, all over the search box.
        lowest, selection = self.lowest, self._selection(self.lowest)
        matches = lowest.matches(lowest.empty)
        if not matches:
            raise InputError(NO_ROOM)
        # Start from the best of each family, and from a disc at each rung of the sampling ladder.
        first, best = leading(matches, SEARCH.templates), matches[0].obstacle
        others = [match.obstacle for match in matches if match.obstacle not in first]
        sampled = [
            simple_obstacles(best.kind, best.material, SEARCH.sampled * rung.radius)[0].move(
                complex(*rung.point)
            )
            for rung in self.search.rungs
        ]
        ahead = int(len(first) > SEARCH.templates)  # one runner-up always goes before the ladder
        starts = [*first, *others[:ahead], *sampled, *others[ahead:]]
        count = max(SEARCH.starts, len(first) + ahead)
        self._unused = starts[count:]
        yield from self._explore(singles(starts[:count]))
        # If that led nowhere, start from the kinds that lost: one large, faint inclusion can mimic
        # several obstacles, and leaves no room to add them.
        of_kind = {
            kind: [match.obstacle for match in matches if match.obstacle.kind is kind]
            for kind in dict.fromkeys(match.obstacle.kind for match in matches)
        }
        for kind, own in of_kind.items():
            nearly = lowest.best.relative_residual < SELECTION.nearly
            if nearly or self.exhausted or selection.is_complete(lowest.best):
                break
            if kind.closed and all(fit.obstacles[0].kind is not kind for fit in self._origins):
                yield from self._explore(singles(own[: SEARCH.per_kind]))
        # Many scenes may fit scant data, and the doubt must know of them.
        if lowest.best.freedom > SEARCH.scant * 2 * len(lowest.rows) and len(self.search.kinds) > 1:
            for kind in self.search.kinds:
                selection.fit_starts(Move(singles(of_kind.get(kind, [])[: SEARCH.starts])))

    def _explore(self, starts: Iterable[SceneParameters]) -> Iterator[Stage]:
        """Fit single obstacles at the lowest frequency, then select a model from the best new."""
        selection, first_time = self._selection(self.lowest), not self._singles
        new = [
            fit for fit in selection.fit_starts(Move(starts)) if not is_among(fit, self._singles)
        ]
        self._singles += new
        if not self._singles:
            raise InputError(NO_ROOM)
        yield self.lowest
        if new and (first_time or not selection.is_complete(self.lowest.best)):
            self._origins.append(self.lowest.candidates.likeliest(new))
            selection.run(self._origins[-1])

    def _continue(self) -> Iterator[Stage]:
        """Take the best fits of each stage up to the next, and select a model again there."""
        for stage in self.stages:
            for rank, fit in enumerate(_worth_continuing(stage.below) if stage.below else []):
                if rank and self.tally.work > self._allowance(stage):
                    break
                if not is_among(fit, stage.continued):
                    stage.continued.append(fit)
                    stage.candidates.add([_fit_at(stage, fit)])
            yield stage
            self._selection(stage).run(stage.best)

    def finish(self) -> "Ascent":
        deque(self.steps, maxlen=0)
        return self

    def retry(self, rng: np.random.Generator) -> bool:
        """From further templates, and from random changes of the best fits. Says if that helped."""
        before, lowest = self.top.best, self.lowest
        fresh, self._unused = self._unused[: SEARCH.templates], self._unused[SEARCH.templates :]
        if not self._singles:  # it has only adopted another's fits
            return False
        bases = [self._singles[i] for i in np.argsort(-lowest.candidates.scores(self._singles))[:2]]
        changed = [perturb(bases[i % len(bases)].scene, rng) for i in range(SEARCH.perturbed)]
        deque(self._explore([*singles(fresh), *changed]), maxlen=0)
        deque(self._continue(), maxlen=0)
        for stage in dict.fromkeys([lowest, self.top]):
            best, selection = stage.best, self._selection(stage)
            if best.obstacles and not (
                self.exhausted or self.complete or selection.is_complete(best)
            ):
                starts = (perturb(best.scene, rng) for _ in range(SEARCH.perturbed))
                selection.fit_starts(Move(starts, best))
                deque(self._continue(), maxlen=0)
        scores = self.top.candidates.scores([before, self.top.best])
        return bool(scores[1] > scores[0] + SELECTION.better)

    def adopt(self, other: "Ascent", best: FarFit) -> None:
        """Take up the best fits of an ascent under another calibration.

        ``best`` is the first of them, fitted under this one. When much is still left and the other
        has run out of work, it is taken alone.
        """
        spent = other.exhausted and best.relative_residual > SELECTION.nearly
        rivals = other.top.candidates.leaders(SEARCH.rival, SEARCH.continued)[1:]
        if spent:
            rivals, self.limit = [], min(self.limit, other.budget)
        for fit in [best, *rivals]:
            self.top.candidates.add([_fit_at(self.top, fit)] if fit.obstacles else [])
        self._inherited = other.confirmed
        if not (self._inherited or spent):
            self._selection(self.top).run(self.top.best)

    @property
    def budget(self) -> float:
        """It grows from ``granted`` while the fits improve, to at most ``limit``."""
        if self.top.best.assessment.explained:
            return self.limit
        earned = max(stage.candidates.last_gain for stage in self.stages) + BUDGET.earned
        return min(max(self.granted, earned), self.limit)

    @property
    def exhausted(self) -> bool:
        return self.tally.work > self.budget

    @property
    def complete(self) -> bool:
        return self._selection(self.top).is_complete(self.top.best)

    @property
    def confirmed(self) -> bool:
        return self._inherited or self.top.confirms(self.top.best)

    def _selection(self, stage: Stage) -> Selection:
        def budget() -> float:
            return self._allowance(stage) if stage.problem.forced_start is None else -1

        return Selection(stage, min(SELECTION.modes, self.search.modes), budget)

    def _allowance(self, stage: Stage) -> float:
        """The part of the budget that may be spent by the end of a stage."""
        if self._began is None or len(self.stages) <= 2:
            return self.budget
        height = self.stages.index(stage) / (len(self.stages) - 1)
        share = BUDGET.lowest_stage + (1 - BUDGET.lowest_stage) * height
        return min(self.budget, self._began + share * (self.budget - self._began))


def _worth_continuing(stage: Stage) -> list[FarFit]:
    fits = stage.candidates.fits
    found = [f for f in stage.candidates.leaders(SEARCH.rival, SEARCH.continued) if f.obstacles]
    found = found or [fit for fit in fits if fit.obstacles][:1]
    if not found[0].assessment.explained:  # its further obstacles may be patches
        found += [fit for fit in fits if len(fit.obstacles) == 1][:1]
    return found


def _fit_at(stage: Stage, fit: FarFit) -> FarFit:
    scene = stage.misfit.add_modes(fit.scene)
    fitting = LevenbergMarquardt(stage.misfit, scene, stage.sigma, tempered=True)
    return refine(fitting.run(STEPS, FAIR).fit, 2)
