"""The stages of frequency continuation, and the candidate fits at each.

The misfit of a high frequency has many minima, so a search starts at the lowest. Each `Stage` holds
the rows up to a higher frequency, and starts from the best `Candidates` of the stage below.
A large survey is thinned to an even sample.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from farshape.arrays import Index, Real
from farshape.forward.kinds.kind import Kind
from farshape.inverse.farfield.misfit import FarFieldMisfit, FarFit
from farshape.inverse.farfield.starts import Match, TemplateMatcher
from farshape.inverse.fitting.calibration import Calibration
from farshape.inverse.fitting.levenberg_marquardt import evaluate
from farshape.inverse.fitting.misfit import Tally
from farshape.inverse.fitting.parameters import ObstacleParameters, SceneParameters
from farshape.inverse.fitting.posterior import NEGLIGIBLE
from farshape.inverse.fitting.prior import probabilities
from farshape.inverse.problem import Problem
from farshape.inverse.subsampling import thinned

STEP = 1.3  # the least ratio between the frequencies of two stages
ENOUGH = 16  # new rows in a stage, where one frequency has too few to guide a fit
SAMPLE_ROWS, SAMPLE_PER_SOURCE = 1024, 128  # at each frequency
MATCHED_RATIO = 2.6  # past this times the lowest frequency, echoes fall between the grid's points
OVERLOOKED = 0.35  # the largest obstacle that a lower frequency may have missed
# A scene is confirmed by so many stages, while its residual grows by less than this from one to the
# next, and stays under this share of the signal.
CONFIRMATIONS, GROWTH, CONFIRMED = 2, 1.3, 0.4
WRONG_COUNT = 1e30  # in log evidence, for each obstacle more or fewer than the user stated


class RankingSettings(NamedTuple):
    """How fits are compared, and when two count as the same."""

    kept: int = 24  # candidates at a stage
    # When no fit leaves only noise, any further obstacle can patch the model's error a little. So
    # it must then lower chi2 by this share to count.
    patch: float = 0.2
    material_patch: float = 0.5  # of an obstacle's: a material can patch it too, or mimic any kind
    few_rows: int = 10  # that a structured residual is worth: 10% more power costs a factor of e
    same_outline: float = 0.1  # two are one within this share of the radius, or of a unit length
    same_material: float = 0.2  # in each parameter; minima of the misfit lie further apart
    gain: float = 0.8  # a true obstacle cuts the residual to this share, and a patch seldom does


RANKING = RankingSettings()


class Candidates:
    """Distinct fits to one set of rows, best first. ``count`` is the obstacles', if known."""

    def __init__(self, count: int | None) -> None:
        self.count = count
        self.fits: list[FarFit] = []
        self.last_gain = -np.inf  # the work done when a scene last fitted far better
        self._record: float | None = None  # that scene's relative residual

    @property
    def best(self) -> FarFit:
        return self.fits[0]

    def add(self, fits: Iterable[FarFit]) -> None:
        waiting, self.fits = [*self.fits, *fits], []
        for index in np.argsort(-self.scores(waiting), kind="stable"):
            if len(self.fits) < RANKING.kept and not is_among(waiting[index], self.fits):
                self.fits.append(waiting[index])
        left = self.best.relative_residual
        if self._record is None:
            self._record = left if self.best.obstacles else None
        elif left < RANKING.gain * self._record:
            self._record, self.last_gain = left, self.best.misfit.tally.work

    def scores(self, fits: list[FarFit], patch: float = RANKING.patch) -> Real:
        """The log evidence of each fit, under the noise that the closest of them leaves."""
        closest = min(fits, key=lambda fit: fit.relative_residual).assessment
        chi2 = np.array([fit.misfit.chi2(fit.values, closest.effective_sigma) for fit in fits])
        counts = np.array([len(fit.obstacles) for fit in fits])
        scores: Real = -chi2 / 2 - np.array([fit.occam for fit in fits])
        if self.count is not None:
            wrong = np.abs(counts - self.count)
            scores, counts = scores - WRONG_COUNT * (wrong - wrong.min()), 0 * counts
        if not closest.explained:
            filled = [sum(len(each.material) > 0 for each in fit.obstacles) for fit in fits]
            patches = np.maximum(counts - 1, 0) + RANKING.material_patch * np.array(filled)
            scores += np.log(1 - patch) * chi2.min() / 2 * patches
        return scores

    def likeliest(self, fits: list[FarFit]) -> FarFit:
        return fits[int(np.argmax(self.scores(fits)))]

    def leaders(self, within: float, most: int) -> list[FarFit]:
        """Those within so much log evidence of the best. The best of each set of kinds is first."""
        scores = self.scores(self.fits)
        close = [fit for fit, s in zip(self.fits, scores, strict=True) if s > scores[0] - within]
        firsts = {fit.scene.kinds: fit for fit in reversed(close)}.values()
        return sorted(close, key=lambda fit: fit not in firsts)[:most]

    def weights(self) -> tuple[list[FarFit], Real]:
        """The fits that matter, and the probability of each.

        Evidence supposes that one of the models is right. When the residual says that none is, it
        cannot choose among them, so they are weighed by how close they come.
        """
        if not self.best.assessment.structured:
            fits = self.leaders(NEGLIGIBLE, RANKING.kept)
            return fits, probabilities(self.scores(fits))
        fits = [fit for fit in self.fits if len(fit.obstacles) == len(self.best.obstacles)]
        powers = [fit.relative_residual**2 for fit in fits]
        return fits, probabilities(-RANKING.few_rows * np.log(powers))


def is_among(fit: FarFit, others: Iterable[FarFit]) -> bool:
    """Whether one of the others is the same explanation, drawn in the same way."""
    return any(
        len(fit.obstacles) == len(other.obstacles)
        and all(any(_is_same(a, b) for b in other.obstacles) for a in fit.obstacles)
        for other in others
    )


def _is_same(a: ObstacleParameters, b: ObstacleParameters) -> bool:
    if a.kind is not b.kind or a.outline is not b.outline or abs(a.centre - b.centre) > a.radius:
        return False
    if np.abs(a.material - b.material).max(initial=0) > RANKING.same_material:
        return False
    return bool(a.distance(b) < RANKING.same_outline * min(1.0, np.exp(a.shape[2])))


class Stage:
    """The ``rows`` of a problem up to some frequency, and what is known of the fits to them."""

    def __init__(
        self,
        problem: Problem,
        rows: Index,
        below: "Stage | None",
        tally: Tally,
        kinds: Sequence[Kind],
        count: int | None,
        calibration: Calibration,
    ) -> None:
        self.problem, self.rows, self.below, self.kinds = problem, rows, below, kinds
        self.misfit = FarFieldMisfit(problem.data.select(rows), tally, calibration)
        self.sigma, self.candidates = problem.sigma[rows], Candidates(count)
        self.empty = evaluate(self.misfit, SceneParameters(()), self.sigma)  # it competes too
        self.candidates.add([self.empty])
        self.visited: list[FarFit] = []  # those from which model selection has tried its moves
        self.unbeaten: list[FarFit] = []  # and which no move could better
        self.tried_pairs = False
        self._matches: dict[FarFit, list[Match]] = {}

    @property
    def best(self) -> FarFit:
        return self.candidates.best

    def confirms(self, fit: FarFit) -> bool:
        """Whether such a scene was unbeaten at lower frequencies, and fits about as well here.

        What it leaves is then the model's error, and no move will remove it.
        """
        stage = self
        for _ in range(CONFIRMATIONS):
            if not stage.below:
                return False
            stage = stage.below
            if (
                not is_among(stage.best, stage.unbeaten)
                or stage.best.scene.kinds != fit.scene.kinds
            ):
                return False
        assert self.below
        return fit.relative_residual < min(GROWTH * self.below.best.relative_residual, CONFIRMED)

    def matches(self, fit: FarFit) -> list[Match]:
        """The templates that best explain what a fit to these rows leaves."""
        if fit not in self._matches:
            at, factors = self._matched_rows, fit.factors.rows
            residual = self.misfit.residual(fit.values)[at]
            known = None if factors is None else factors[at]
            self._matches[fit] = self._matcher[1].matches(residual, fit.obstacles, known)
        return self._matches[fit]

    def missing_chi2(self, fit: FarFit) -> float:
        """The most that one more obstacle promises, in chi2 under the noise that the fit leaves."""
        level = np.mean((fit.assessment.effective_sigma / self.sigma)[self._matched_rows] ** 2)
        return max((match.signal for match in self.matches(fit)), default=0) / float(level)

    def missing_share(self, fit: FarFit) -> float:
        """The same as a share of the residual's power."""
        whitened = (self.misfit.residual(fit.values) / self.sigma)[self._matched_rows]
        chi2 = 2 * np.sum(np.abs(whitened) ** 2)
        return max((match.signal for match in self.matches(fit)), default=0) / float(chi2)

    @cached_property
    def _matched_rows(self) -> Index:
        return np.searchsorted(self.rows, self._matcher[0])

    @cached_property
    def _matcher(self) -> tuple[Index, TemplateMatcher]:
        """And its rows of the problem. Above the first stage, it seeks only small obstacles."""
        problem, rows, misfit, largest = self.problem, self.rows, self.misfit, np.inf
        if self.below:
            if misfit.data.omega.max() > MATCHED_RATIO * problem.data.omega.min():
                return self.below._matcher
            new = ~np.isin(rows, self.below.rows)
            rows, misfit, largest = rows[new], misfit.select(new), OVERLOOKED
        return rows, TemplateMatcher(misfit, problem.sigma[rows], problem.grid, self.kinds, largest)


def stage_rows(problem: Problem) -> Iterator[Index]:
    """The rows of each stage. A stage adds frequencies from its top down, until it has enough."""
    sample = thinned(problem.data, rows=SAMPLE_ROWS, per_source=SAMPLE_PER_SOURCE)
    omega, taken, top = problem.data.omega[sample], np.zeros(len(sample), bool), 0.0
    for each in np.unique(omega):
        fresh = (top < omega) & (omega <= each)
        if each == omega.max() or (each >= STEP * top and fresh.sum() >= ENOUGH):
            taken |= fresh & (omega >= np.sort(omega[fresh])[-ENOUGH:][0])
            yield sample[taken]
            top = each
