"""The rows that a search works on: an even sample, taken in from the lowest frequency up."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from farshape.arrays import Index, Mask, Real
from farshape.forward.kinds.kind import Kind
from farshape.inverse.gauss_newton.calibrations.calibration import Calibration
from farshape.inverse.gauss_newton.descent import Fit
from farshape.inverse.gauss_newton.misfit import Effort, Misfit
from farshape.inverse.gauss_newton.pool import Pool, same
from farshape.inverse.gauss_newton.templates import Match, Templates
from farshape.inverse.problem import Problem
from farshape.inverse.thinning import thinned

STEP = 1.3  # the least ratio between the frequencies of two stages
ENOUGH = 16  # new rows in a stage, where one frequency has too few to guide a fit
SAMPLE_ROWS, SAMPLE_PER_SOURCE = 1024, 128  # at each frequency
MATCHED_RATIO = 2.6  # past this times the lowest frequency, echoes fall between the grid's points
# A scene is confirmed by so many stages, while its residual grows by less than this from one to the
# next, and stays under this share of the signal.
CONFIRMATIONS, GROWTH, CONFIRMED = 2, 1.3, 0.4
OVERLOOKED = 0.35  # the largest obstacle that a lower frequency may have missed


class Stage:
    """The rows up to some frequency, and the fits to them."""

    def __init__(
        self,
        problem: Problem,
        rows: Index,
        below: "Stage | None",
        effort: Effort,
        kinds: Sequence[Kind],
        count: int | None,
        calibration: Calibration,
    ) -> None:
        self.problem, self.rows, self.below, self.kinds = problem, rows, below, kinds
        self.misfit = Misfit(problem.data.select(rows), effort, calibration)
        self.sigma, self.pool = problem.sigma[rows], Pool(count)
        self.taken: list[Fit] = []  # from the stage below
        self.climbed: list[Fit] = []
        self.paired = False  # whether pairs of templates have had their race
        self.withstood: list[Fit] = []  # those that no move could better
        self._matches: dict[Fit, list[Match]] = {}

    def confirms(self, fit: Fit) -> bool:
        """Whether such a scene has held at lower frequencies, and fits about as well here.

        What it leaves is then the model's error, and no move will remove it.
        """
        stage, shares = self, list[float]()
        while stage.below and len(shares) < CONFIRMATIONS:
            stage = stage.below
            best = stage.pool.best
            held = any(same(best, other) for other in stage.withstood)
            if not held or best.guess.kinds != fit.guess.kinds:
                return False
            shares.append(best.assessment.share)
        enough = len(shares) == CONFIRMATIONS
        return enough and fit.assessment.share < min(GROWTH * shares[0], CONFIRMED)

    def matches(self, fit: Fit) -> list[Match]:
        """The templates that best explain what a fit to these rows leaves."""
        if fit not in self._matches:
            rows, templates = self._templates
            at, factors = np.searchsorted(self.rows, rows), fit.factors.rows
            error = self.misfit.error(fit.values)[at]
            known = None if factors is None else factors[at]
            self._matches[fit] = templates.matches(error, fit.guess.parts, known)
        return self._matches[fit]

    def signal(self, fit: Fit) -> float:
        """The most that one more obstacle promises, in chi2 under the noise that the fit leaves."""
        at = np.searchsorted(self.rows, self._templates[0])
        level = np.mean((fit.assessment.trusted_sigma[at] / self.sigma[at]) ** 2)
        return max((match.signal for match in self.matches(fit)), default=0) / float(level)

    def promise(self, fit: Fit) -> float:
        """The same as a share of the residual's power."""
        at = np.searchsorted(self.rows, self._templates[0])
        chi2 = 2 * np.sum(np.abs(self.misfit.error(fit.values) / self.sigma)[at] ** 2)
        return max((match.signal for match in self.matches(fit)), default=0) / float(chi2)

    @cached_property
    def _templates(self) -> tuple[Index, Templates]:
        problem, rows, misfit, largest = self.problem, self.rows, self.misfit, np.inf
        if self.below:
            if misfit.data.omega.max() > MATCHED_RATIO * problem.data.omega.min():
                return self.below._templates
            rows, largest = np.setdiff1d(rows, self.below.rows), OVERLOOKED
            misfit = Misfit(problem.data.select(rows), misfit.effort, misfit.calibration)
        return rows, Templates(misfit, problem.sigma[rows], problem.grid, self.kinds, largest)


def staged(
    problem: Problem,
    effort: Effort,
    kinds: Sequence[Kind],
    count: int | None,
    calibration: Calibration,
) -> list[Stage]:
    sample = thinned(problem.data, rows=SAMPLE_ROWS, per_source=SAMPLE_PER_SOURCE)
    stages: list[Stage] = []
    for rows in _steps(problem.data.omega[sample]):
        below = stages[-1] if stages else None
        stages.append(Stage(problem, sample[rows], below, effort, kinds, count, calibration))
    return stages


def _steps(omega: Real) -> list[Mask]:
    """The rows of each stage. A stage adds frequencies from the top until it has enough rows."""
    stages: list[Mask] = []
    taken, top = np.zeros(len(omega), bool), 0.0
    frequencies = np.unique(omega)
    for i, each in enumerate(frequencies):
        fresh = (top < omega) & (omega <= each)
        if i + 1 == len(frequencies) or (each >= STEP * top and fresh.sum() >= ENOUGH):
            taken = taken | (fresh & (omega >= np.sort(omega[fresh])[-ENOUGH:][0]))
            stages.append(taken)
            top = each
    return stages
