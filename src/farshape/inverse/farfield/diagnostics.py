"""Why data stay unexplained: each usual mistake is undone, to see whether a fit then improves."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from farshape.errors import InputError
from farshape.inverse.assessment import Assessment
from farshape.inverse.farfield.misfit import FarFieldMisfit, FarFit
from farshape.inverse.farfield.search import Hopeless, Search, Settings
from farshape.inverse.fitting.calibration import FREQUENCY
from farshape.inverse.fitting.levenberg_marquardt import ROUGH, LevenbergMarquardt
from farshape.inverse.fitting.parameters import SceneParameters
from farshape.inverse.problem import Estimate, Problem
from farshape.inverse.subsampling import thinned
from farshape.measurements.rows import Measurements
from farshape.medium import Medium

# A trial names a cause if it leaves less than this share of the answer's residual: the first if it
# leaves only noise, else the second.
BETTER, FAR_BETTER = 0.8, 0.6
AS_WELL = 1.1  # times that residual; a trial's fit is rougher than the answer
LONG, BRIEF = 1_000, 0  # budgets of a trial; with none it fits one obstacle
ROWS, PER_SOURCE = 512, 128  # at each frequency
WIDER = 3.0  # times the search box
SPEED_STEP, SPEED_STEPS = 1.05, 12  # of cp/cs; a longer step can pass over the minimum
HINT = 0.97  # of the residual: one obstacle of several gains little from the right speeds
LEAST_RATIO = 1.1  # of cp to cs; at 1 a solid has no stiffness against compression
STEPS = 4  # of the fit at each of those ratios
ONE_RIGID = Settings(kind="rigid", count=1, calibration="none")  # what the other methods assume

TIME_FACTOR = (
    "The data {} with the other time factor, that is, with every value conjugated. "
    'If they were recorded with exp(+iωt), say so with --time-factor or a "# time_factor: '
    'exp(+iwt)" line; if you said so, take it out.'
)
INCIDENCE = (
    "The data fit far better with every incident direction reversed. incident_deg is the "
    "direction of travel, not that of the source."
)
OUTSIDE = "The data fit far better with an obstacle outside the search box. Widen it (--box)."
POLARITY = (
    "The data fit far better with the sign of the {} S waves changed. Check their polarisation "
    "against the conventions of a data file."
)


def find_mistake(
    problem: Problem, settings: object, fit: Assessment, found: Estimate, *, thorough: bool
) -> str | None:
    """The first mistake that the data point to. Rare ones are tried only if ``thorough``."""
    trials = _Trials(problem, settings, fit, found)
    order: list[Callable[[], Iterator[str]]] = [trials.wider_box]
    if fit.explained:
        guessed = getattr(settings, "calibration", None) == "auto" and found.instrument
        order = [trials.mirror_image] if guessed and trials.settings.calibration != "none" else []
    elif found.obstacles != () or fit.structured:
        order = [trials.time_factor, trials.fewer_assumptions, trials.speeds]
        order += [trials.conventions, trials.wider_box] if thorough else []
    return next((text for trial in order for text in trial()), None)


class _Trials:
    """Each public method undoes one kind of mistake, and yields a note if that helps."""

    def __init__(
        self, problem: Problem, settings: object, fit: Assessment, found: Estimate
    ) -> None:
        self.data = problem.data.select(thinned(problem.data, ROWS, PER_SOURCE))
        self.problem = replace(problem, progress=lambda done, total: None, known_location=None)
        self.fit, self.given = fit, settings
        free = found.instrument and len(found.instrument.by_frequency)
        own = settings if isinstance(settings, Settings) else ONE_RIGID
        self.settings = replace(own, calibration="frequency" if free else "none")

    def time_factor(self) -> Iterator[str]:
        if self._helps(self._fit(self.data.replace(values=self.data.values.conj()), LONG)):
            yield TIME_FACTOR.format("fit far better")

    def mirror_image(self) -> Iterator[str]:
        """Conjugates of a weak echo are those of its mirror image, but for a factor."""
        conjugates = self.data.replace(values=self.data.values.conj())
        plain = replace(self.settings, calibration="none")
        other = self._fit(conjugates, BRIEF, plain, useful=np.inf)
        if (
            other
            and other.assessment.explained
            and other.relative_residual < AS_WELL * self.fit.relative_residual
        ):
            yield TIME_FACTOR.format("fit as well, and need no calibration,")

    def fewer_assumptions(self) -> Iterator[str]:
        own = isinstance(self.given, Settings)
        names = ("kind", "count", "calibration")
        if own and all(getattr(self.given, name) == "auto" for name in names):
            return
        other = self._fit(self.data, LONG, Settings())
        if not (other and self._helps(other) and other.obstacles):
            return
        kinds, calibration = other.scene.kinds, other.misfit.calibration
        stated = self.given if isinstance(self.given, Settings) else ONE_RIGID
        advice = "the kind, the count and the calibration auto" if own else "gauss-newton"
        if stated.allows(kinds, calibration):
            yield f"The fit has stalled: another outline fits the data far better. Use {advice}."
        else:
            scene = f"{len(kinds)} obstacles ({', '.join(kinds)})"
            scene = scene if len(kinds) > 1 else f"one obstacle, {kinds[0]}"
            scene += ", and a fitted calibration" * calibration.free
            yield f"The data fit far better as {scene}. Use {advice}."

    def speeds(self) -> Iterator[str]:
        """With free factors, since a wrong cs would scale the values too."""
        medium = self.data.medium
        if medium.lam is None or (self.data.wave == "SH").all() or not self._plain:
            return
        stated = medium.speed("P") / medium.speed("S")
        best, ratio = self._at(stated, self._plain), stated
        before = best.relative_residual
        for step in (SPEED_STEP, 1 / SPEED_STEP):
            for _ in range(SPEED_STEPS):
                trial = self._at(ratio * step, best) if ratio * step > LEAST_RATIO else best
                if not trial.relative_residual < best.relative_residual:
                    break
                best, ratio = trial, ratio * step
        if best.relative_residual < HINT * before and (
            self._helps(best) or self._helps(self._fit(self._with_ratio(ratio), LONG, self._free))
        ):
            yield (
                f"The data fit far better if cp/cs is about {ratio:.2g} than with the "
                f"{stated:.3g} that was given. Check the medium."
            )

    def conventions(self) -> Iterator[str]:
        data = self.data
        if self._helps(self._fit(data.replace(incident_deg=(data.incident_deg + 180) % 360))):
            yield INCIDENCE
        sent, observed = data.incident_wave == "S", data.wave == "S"
        changes = {"incident and the observed": sent ^ observed}
        if 0 < sent.mean() < 1:
            changes |= {"incident": sent, "observed": observed}
        for name, rows in changes.items():
            changed = data.replace(values=np.where(rows, -data.values, data.values))
            if 0 < rows.mean() < 1 and self._helps(self._fit(changed)):
                yield POLARITY.format(name if sent.any() else "observed")

    def wider_box(self) -> Iterator[str]:
        x, y = (axis.mean() + WIDER * (axis - axis.mean()) for axis in self.problem.grid)
        other = self._fit(self.data, problem=replace(self.problem, grid=(x, y)))
        if other and self._helps(other) and other.obstacles:
            yield OUTSIDE

    @property
    def _free(self) -> Settings:
        return replace(self.settings, calibration="frequency")

    @cached_property
    def _plain(self) -> FarFit | None:
        fit = self._fit(self.data, BRIEF, self._free, useful=np.inf)
        return fit if fit and fit.obstacles else None

    def _with_ratio(self, ratio: float) -> Measurements:
        return self.data.replace(medium=Medium.from_speeds(cp=ratio, cs=1.0))

    def _at(self, ratio: float, fit: FarFit) -> FarFit:
        data = fit.misfit.data.replace(medium=self._with_ratio(ratio).medium)
        misfit = FarFieldMisfit(data, fit.misfit.tally, FREQUENCY)
        sigma = fit.assessment.effective_sigma
        return (
            LevenbergMarquardt(misfit, SceneParameters(fit.obstacles), sigma).run(STEPS, ROUGH).fit
        )

    def _fit(
        self,
        data: Measurements,
        budget: float = BRIEF,
        settings: Settings | None = None,
        problem: Problem | None = None,
        useful: float | None = None,
    ) -> FarFit | None:
        """The best fit of a short search."""
        useful = useful or BETTER * self.fit.relative_residual
        try:
            trial, rng = replace(problem or self.problem, data=data), np.random.default_rng(0)
            search = Search(trial, settings or self.settings, rng, budget, useful=useful)
            return search.run().top.best
        except (Hopeless, InputError):  # or no obstacle has room under that trial
            return None

    def _helps(self, other: FarFit | None) -> bool:
        if other is None:
            return False
        limit = BETTER if other.assessment.explained else FAR_BETTER
        return other.relative_residual < limit * self.fit.relative_residual
