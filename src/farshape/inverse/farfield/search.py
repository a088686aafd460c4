"""The method gauss-newton: find how many obstacles there are, their kinds and their outlines.

`estimate` has the steps, numbered as in docs/method.md. The rest of this file is its steps 2 to 4.

- A *scene* is a set of obstacles, and a *fit* a scene whose parameters have been fitted.
- A *stage* holds the rows up to some frequency, and the fits to them.
- An `Ascent` goes through the stages from the lowest, under one calibration.
- The `Search` chooses the calibration, and watches for faulty rows.
- *Free factors* are the calibration with an unknown complex gain for each frequency.
- *Model selection* tries changes to the scene, called *moves*, and keeps those that raise the
  evidence. model_selection.py lists them.
- A fit *explains* the data if it leaves only noise, and that noise is not most of the signal.

The search has a budget of arithmetic, and ends early once the data are explained.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from farshape.arrays import Mask
from farshape.errors import InputError, require_count, unknown
from farshape.forward.kinds import KINDS
from farshape.forward.kinds.kind import Kind
from farshape.forward.scene import MAX_OBSTACLES
from farshape.inverse import faults
from farshape.inverse.assessment import IMPERFECT, Residuals
from farshape.inverse.farfield import answer
from farshape.inverse.farfield.continuation import RANKING, Stage, is_among, stage_rows
from farshape.inverse.farfield.misfit import MAX_MODES, FarFit, readings
from farshape.inverse.farfield.model_selection import SELECTION, Move, Selection, redraw
from farshape.inverse.farfield.starts import leading, simple_obstacles
from farshape.inverse.fitting.calibration import (
    CALIBRATIONS,
    FREQUENCY,
    NONE,
    TURNTABLE,
    Calibration,
    Turntable,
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
from farshape.inverse.fitting.parameters import ObstacleParameters, singles
from farshape.inverse.location import ladder
from farshape.inverse.problem import Estimate, Problem
from farshape.inverse.units import could_be_calibrated, require_calibrated

NO_ROOM = (
    "no obstacle in the search box lies nearer to the origin than every source and receiver. "
    "Check the units of their distances, and the box."
)
PROGRESS = 20  # steps that are reported; all but the last stand for shares of the budget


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

    def allows(self, kinds: Sequence[str], calibration: Calibration) -> bool:
        """Whether obstacles of these kinds, under this calibration, agree with what is stated."""
        return (
            all(self.kind in ("auto", kind) for kind in kinds)
            and self.count in ("auto", len(kinds))
            and self.calibration in ("auto", calibration.name)
        )


class BudgetSettings(NamedTuple):
    """In units of `Tally.work`. Past the budget, no new start or move begins."""

    initial: float = 6_000  # enough for three obstacles at two frequencies
    per_frequency: float = 3_000  # past the second, since each adds to the cost of a fit
    frequencies: int = 6  # the most that add so
    earned: float = 3_000  # more, whenever the residual falls by 20%; an obstacle can take 2,000
    longest: float = 2.0  # times the first budget: the most that it can grow to
    lowest_stage: float = 0.25  # its share among many; it is often the worst calibrated
    calibrated: float = 0.6  # the share for which the instrument is trusted, before free factors
    free: float = 0.1  # their least share: enough to add one obstacle, and so earn more
    outlines: float = 1.5  # times the budget, after which no other outline is tried at the end


class SearchSettings(NamedTuple):
    """How many starts and fits the search keeps, and when it turns to another calibration."""

    starts: int = 8  # templates that are fitted at first: the best of each family, then the next
    per_kind: int = 2  # starts of a kind that lost at first, when the winner led nowhere
    scant: float = 0.15  # data are scant when a fit takes up this share of their real numbers
    patience: int = 6  # rounds of as many random starts, in a row, that find nothing better
    continued: int = 4  # fits that are taken up to the next stage
    rival: float = 12.0  # if they are within this log evidence of the best
    restarts: int = 3  # at most, without faulty rows
    spoiling: float = 0.3  # for faults that hold this share of the residual's power
    clearly: float = 0.7  # free factors are taken if they cut the squared residual to this share
    astray: float = 0.12  # a smaller relative residual is not that of a search led astray
    off_centre: float = 0.25  # a smaller offset of a turntable, 0.8 radians, leads none astray
    changed: float = 0.9  # a residual has changed if it falls to this share of itself


BUDGET, SEARCH = BudgetSettings(), SearchSettings()


def estimate(problem: Problem, settings: Settings, rng: np.random.Generator) -> Estimate:
    """The obstacles that explain the problem's data, with an ensemble for their bands."""
    further = np.clip(len(np.unique(problem.data.omega)) - 2, 0, BUDGET.frequencies)
    budget = BUDGET.initial + BUDGET.per_frequency * int(further)

    # 1. Set aside the rows that are plainly faulty: zeros and lone spikes.
    search = Search(problem, settings, rng, budget, BUDGET.longest)
    # 2. At the lowest frequency, fit single obstacles from templates, and select a model.
    # 3. Take the best scenes up through the other frequencies, and select a model at each.
    # 4. Choose the calibration. If free factors fit clearly better at any frequency, 2 and 3 start
    #    again with them at once; so they do without faulty rows that show only now.
    ascent = search.run()
    # 5. Give the best scenes all their modes, and draw them in every family of outlines.
    exhausted, overtime = ascent.exhausted, min(BUDGET.outlines * ascent.budget, ascent.limit)
    candidates = answer.finish(ascent.top.candidates, settings.modes, ascent.limit, overtime)
    # 6. Fit the best to every row that is not faulty, and check it on a finer mesh.
    final = answer.fit_all_rows(candidates.best, problem, search.kept)
    # 7. Unless it explains the data with no fitted calibration, fit each half of them by itself.
    halves = answer.check_halves(final, candidates)
    # 8. Draw the ensemble from all the scenes that the data allow, for the bands and the doubts.
    any_kind = len(search.kinds) > 1
    found = answer.conclude(final, candidates, halves, settings.members, exhausted, any_kind, rng)

    problem.progress(PROGRESS, PROGRESS)
    # The location is only reported: the search does not start from it.
    location = ladder.sample(search.problem.data, problem.grid, problem.sampling)
    return replace(found, location=location)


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
        rng: np.random.Generator,
        budget: float,
        longest: float = 1.0,
        useful: float = np.inf,
    ) -> None:
        self.whole, self.survey, self.tally = problem, Residuals(problem.data), Tally()
        self.budget, self.longest, self.useful = budget, longest, useful
        self.modes, self.rng = settings.modes, rng
        self.count = None if settings.count == "auto" else int(settings.count)
        self.kinds = [
            kind
            for name, kind in KINDS.items()
            if settings.kind in ("auto", name) and (kind.closed or self.count in (None, 1))
        ]
        self.allowed = self._allowed(settings.calibration)
        self._restarts = SEARCH.restarts
        self._keep(~faults.obvious_faults(self.survey), self.allowed[0])

    def run(self) -> "Ascent":
        """The ascent that has the best scene."""
        try:
            # Ascend, trusting the instrument unless free factors explain clearly more.
            ascent = self._first_ascent()
            # If much is left, the phases may have led the search astray: ascend with them free.
            ascent = self._try_free_factors(ascent)
            ascent = self._try_turntable(ascent)
            # Fit the best scene under each other calibration, and take the most probable.
            return self._choose_calibration(ascent)
        except _FaultsFound:
            return self.run()

    def _first_ascent(self) -> "Ascent":
        ascent = self._ascent(self._first)
        if self._first is not NONE or FREQUENCY not in self.allowed:
            return ascent.finish()
        ascent.granted = BUDGET.calibrated * self.budget
        for stage in ascent.stages:
            ascent.enter(stage)
            if self._needs_free_factors(stage):
                return self._free_ascent()
            ascent.select(stage)
        ascent.granted = self.budget
        return ascent

    def _needs_free_factors(self, stage: Stage) -> bool:
        best = stage.best
        if best.assessment.explained:
            return False
        if stage.below is None and best.relative_residual > SEARCH.astray:
            free = self._ascent(FREQUENCY)  # from templates of its own
            rival = free.enter(free.lowest).best
        else:
            rival = _recalibrate(best, FREQUENCY)
        return rival.relative_residual**2 < SEARCH.clearly * best.relative_residual**2

    def _free_ascent(self) -> "Ascent":
        free = self._ascent(FREQUENCY)
        free.granted = max(self.budget, self.tally.work + BUDGET.free * self.budget)
        return free.finish()

    def _try_free_factors(self, ascent: "Ascent") -> "Ascent":
        if ascent.calibration.free or FREQUENCY not in self.allowed:
            return ascent
        return ascent.or_likelier(self._free_ascent()) if ascent.leaves(SEARCH.astray) else ascent

    def _try_turntable(self, ascent: "Ascent") -> "Ascent":
        if TURNTABLE not in self.allowed or not ascent.leaves(IMPERFECT):
            return ascent
        turntable = Turntable(ascent.lowest.misfit.apparent_axis())
        if abs(turntable.start) < SEARCH.off_centre:
            return ascent
        self.budget += self.tally.work  # all of which was wasted
        return ascent.or_likelier(self._ascent(turntable).finish())

    def _choose_calibration(self, ascent: "Ascent") -> "Ascent":
        best = ascent.top.best
        others = [each for each in self.allowed if each.name != ascent.calibration.name]
        fits = [best, *(_recalibrate(best, each) for each in others if best.obstacles)]
        # A turntable's or the channels' factors can patch any error a little, as an obstacle can.
        plain = [fit for fit in fits if fit.misfit.calibration in (NONE, FREQUENCY)]
        power = min((fit.relative_residual**2 for fit in plain), default=np.inf)
        credible = [
            fit
            for fit in fits
            if fit in plain
            or fit.assessment.explained
            or fit.relative_residual**2 < (1 - RANKING.patch) * power
        ]
        chosen = ascent.top.candidates.likeliest(credible)
        if chosen is best:
            return ascent
        other = self._ascent(chosen.misfit.calibration)
        other.adopt(ascent, chosen)
        return other

    def _ascent(self, calibration: Calibration) -> "Ascent":
        if calibration not in self._ascents:
            self._ascents[calibration] = Ascent(self, calibration)
        return self._ascents[calibration]

    def _allowed(self, name: str) -> list[Calibration]:
        if name == "auto":
            found = [c for c in CALIBRATIONS.values() if not c.objection(readings(self.survey))]
            return [each for each in found if each.free or could_be_calibrated(self.whole.data)]
        chosen = CALIBRATIONS[name]
        if objection := chosen.objection(readings(self.survey)):
            raise InputError(f'"calibration" cannot be {name}: {objection}.')
        if not chosen.free:
            require_calibrated(self.whole.data)
        return [chosen]

    def _keep(self, kept: Mask, first: Calibration) -> None:
        """Start afresh, on these rows and under this calibration."""
        self.kept, self._first = kept, first
        self.problem = replace(self.whole, data=self.whole.data.select(kept))
        self._ascents: dict[Calibration, Ascent] = {}

    def watch(self, stage: Stage) -> None:
        """Called when a stage has new fits. Raises if they show faulty rows, or no hope."""
        spent = min(self.tally.work / (self.longest * self.budget + 1), 1)
        self.whole.progress(int(spent * (PROGRESS - 1)), PROGRESS)
        self._screen(stage)
        left = stage.best.relative_residual
        if stage.below and min(left, stage.below.best.relative_residual) > self.useful:
            raise Hopeless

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
                self._restarts -= 1
                # Without a turntable's offset, which was costly to find, no scene would fit.
                found_axis = fit.factors.axis is not None
                self._keep(kept, fit.misfit.calibration if found_axis else self._first)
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
    """The search for scenes under one calibration, from the lowest frequency to the highest."""

    def __init__(self, search: Search, calibration: Calibration) -> None:
        self.search, self.calibration, self.tally = search, calibration, search.tally
        self.granted, self.limit = search.budget, search.longest * search.budget
        self.stages: list[Stage] = []
        for rows in stage_rows(search.problem):
            below, known = self.stages[-1] if self.stages else None, (search.kinds, search.count)
            self.stages.append(Stage(search.problem, rows, below, self.tally, *known, calibration))
        self.lowest, self.top = self.stages[0], self.stages[-1]
        self._began = self.tally.work
        self._entered: list[Stage] = []
        self._singles: list[FarFit] = []  # the first fits: one obstacle, at the lowest frequency

    def finish(self) -> "Ascent":
        """Steps 2 and 3. Nothing that has been done is done again."""
        for stage in self.stages:
            self.enter(stage)
            self.select(stage)
        return self

    def enter(self, stage: Stage) -> Stage:
        """Make a stage's first fits: from templates, or from the best fits of the stage below."""
        if stage in self._entered:
            return stage
        self._entered.append(stage)
        if stage.below is None:
            self._singles = self._fit_singles(self._first_starts())
            if not self._singles:
                raise InputError(NO_ROOM)
        for rank, fit in enumerate(_worth_continuing(stage.below) if stage.below else []):
            if not rank or self.tally.work <= self._allowance(stage):
                stage.candidates.add([_fit_at(stage, fit)])
        self.search.watch(stage)
        return stage

    def select(self, stage: Stage) -> None:
        """Greedy model selection, from the stage's best fit."""
        if stage.below is None and not stage.visited:
            self._select_from_singles()
        self._selection(stage).run(stage.best)
        self.search.watch(stage)

    def _first_starts(self) -> list[ObstacleParameters]:
        """The templates that best match the data, anywhere in the search box."""
        if (place := self.search.problem.forced_start) is None:
            return leading(self.lowest.matches(self.lowest.empty), SEARCH.starts)
        families = [(kind, np.array(m)) for kind in self.search.kinds for m in kind.material_starts]
        return [simple_obstacles(*family, 1.0)[0].move(place) for family in families]

    def _select_from_singles(self) -> None:
        lowest, selection = self.lowest, self._selection(self.lowest)
        winner = lowest.candidates.likeliest(self._singles)
        selection.run(winner)
        if self.search.problem.forced_start is not None:
            return
        # If that led nowhere, start from the kinds that lost: one large, faint inclusion can mimic
        # several obstacles, and leaves no room to add them.
        for kind in dict.fromkeys(match.obstacle.kind for match in lowest.matches(lowest.empty)):
            nearly = lowest.best.relative_residual < SELECTION.nearly
            if nearly or self.exhausted or selection.is_complete(lowest.best):
                break
            if kind.closed and kind is not winner.obstacles[0].kind:
                fits = self._fit_singles(self._templates_of(kind)[: SEARCH.per_kind])
                if new := [fit for fit in fits if not is_among(fit, self._singles)]:
                    selection.run(lowest.candidates.likeliest(new))
        if self.search.count == 1:
            self._restart_at_random(winner)
        # Many scenes may fit scant data, and the doubt must know of them.
        if lowest.best.freedom > SEARCH.scant * 2 * len(lowest.rows) and len(self.search.kinds) > 1:
            for kind in self.search.kinds:
                self._fit_singles(self._templates_of(kind)[: SEARCH.starts])

    def _restart_at_random(self, first: FarFit) -> None:
        """While the data stay unexplained. With the count held to 1, few moves leave a minimum."""
        lowest, selection, idle = self.lowest, self._selection(self.lowest), 0
        starts = redraw(first.obstacles[0], self.search.rng)
        while idle < SEARCH.patience and self.tally.work < self._allowance(lowest):
            before = lowest.best
            if before.assessment.only_noise:
                break
            selection.fit_starts(Move(islice(starts, SEARCH.starts)))
            selection.run(lowest.best)
            gained = lowest.best.relative_residual < SEARCH.changed * before.relative_residual
            idle = 0 if gained else idle + 1

    def _templates_of(self, kind: Kind) -> list[ObstacleParameters]:
        matches = self.lowest.matches(self.lowest.empty)
        return [match.obstacle for match in matches if match.obstacle.kind is kind]

    def _fit_singles(self, starts: list[ObstacleParameters]) -> list[FarFit]:
        return self._selection(self.lowest).fit_starts(Move(singles(starts)))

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
        if not (other.confirmed or spent):
            self._selection(self.top).run(self.top.best)
        self.search.watch(self.top)

    def leaves(self, share: float) -> bool:
        """Whether its best fit leaves more than this share of the signal, and may be wrong."""
        best = self.top.best
        return best.relative_residual > share and not (best.assessment.explained or self.confirmed)

    def or_likelier(self, other: "Ascent") -> "Ascent":
        best = self.top.candidates.likeliest([self.top.best, other.top.best])
        return self if best is self.top.best else other

    @property
    def budget(self) -> float:
        """It grows from ``granted`` while the fits improve, to at most ``limit``."""
        if self.top.best.assessment.explained:  # the few moves still tried then must not be cut off
            return self.limit
        earned = max(stage.candidates.last_gain for stage in self.stages) + BUDGET.earned
        return min(max(self.granted, earned), self.limit)

    @property
    def exhausted(self) -> bool:
        return self.tally.work > self.budget

    @property
    def confirmed(self) -> bool:
        return self.top.confirms(self.top.best)

    def _selection(self, stage: Stage) -> Selection:
        def budget() -> float:
            """A start that the user forces is fitted as it is, with no move."""
            return self._allowance(stage) if stage.problem.forced_start is None else -1

        return Selection(stage, min(SELECTION.modes, self.search.modes), budget)

    def _allowance(self, stage: Stage) -> float:
        """The part of the budget that may be spent by the end of a stage."""
        if len(self.stages) <= 2:
            return self.budget
        height = self.stages.index(stage) / (len(self.stages) - 1)
        share = BUDGET.lowest_stage + (1 - BUDGET.lowest_stage) * height
        return min(self.budget, self._began + share * (self.budget - self._began))


def _worth_continuing(stage: Stage) -> list[FarFit]:
    """The leading fits. If the empty scene is far ahead, the best that has an obstacle."""
    leaders = stage.candidates.leaders(SEARCH.rival, SEARCH.continued)
    found = [fit for fit in leaders if fit.obstacles]
    return found or [fit for fit in stage.candidates.fits if fit.obstacles][:1]


def _fit_at(stage: Stage, fit: FarFit) -> FarFit:
    scene = stage.misfit.add_modes(fit.scene)
    fitting = LevenbergMarquardt(stage.misfit, scene, stage.sigma, tempered=True)
    return refine(fitting.run(STEPS, FAIR).fit, 2)
