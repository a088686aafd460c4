"""The search for boundaries that explain the data: many starts, then up through the frequencies."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from farshape.arrays import Index, Mask, Real
from farshape.geometry import star as stars
from farshape.inverse.gauss_newton.fitting import MAX_MODES, Effort, Fit, Fitter, Guess
from farshape.inverse.gauss_newton.prior import Linearised, probabilities
from farshape.inverse.problem import NOISE_FLOOR, Problem
from farshape.inverse.thinning import thinned

SEARCH_MODES = 10
STEP = 1.3  # the least ratio between the frequencies of two stages
ENOUGH = 16  # new rows in a stage, where one frequency has too few to guide a fit
BUDGET = 8000  # of Effort.work, after which no new start begins


class Stage(NamedTuple):
    fitter: Fitter
    sigma: Real


class Search:
    """Keeps ``rough`` fits at the lowest frequency, and ``fits`` followed to the highest.

    It works on a sample of a large survey; `finish` brings in the other rows.
    """

    def __init__(self, problem: Problem, modes: int) -> None:
        self.problem, self.modes, self.effort = problem, modes, Effort()
        sample = thinned(problem.data, rows=1024, per_source=128)
        self.stages = [self._stage(sample[rows]) for rows in _steps(problem.data.omega[sample])]
        self.rough: list[Fit] = []
        self.fits: list[Fit] = []
        self._followed: list[Fit] = []

    @property
    def exhausted(self) -> bool:
        return self.effort.work > BUDGET

    def try_starts(self, starts: Iterable[Real]) -> None:
        fitter, sigma = self.stages[0]
        for start in starts:
            if self.rough and self.exhausted:
                break
            guess = Guess(start, np.empty(0)).with_modes(min(SEARCH_MODES, self.modes))
            self.rough.append(fitter.descend(guess, sigma, 25, 0.5))
        self.rough.sort(key=lambda fit: fit.cost)
        for rank, fit in enumerate(self.leaders(3)):
            close = rank == 0 or (fit.cost < 1.3 * self.rough[0].cost + 20 and not self.exhausted)
            if close and not any(_same(fit, other) for other in self._followed):
                self._followed.append(fit)
                self.fits.append(self._follow(fit))
        weights = weigh(self.stages[-1].fitter, self.fits)[1]
        self.fits = [self.fits[i] for i in np.argsort(-weights, kind="stable")[:4]]

    def leaders(self, count: int) -> list[Fit]:
        """The best rough fits that differ from each other."""
        kept: list[Fit] = []
        for fit in self.rough:
            if len(kept) < count and not any(_same(fit, other) for other in kept):
                kept.append(fit)
        return kept

    def agreeing(self) -> int:
        """How many starts have ended at the best rough fit."""
        return sum(_same(fit, self.rough[0]) for fit in self.rough)

    def explained(self) -> bool:
        return self.stages[-1].fitter.assess(self.fits[0]).explained

    def finish(self) -> tuple[Fitter, list[Fit]]:
        """The fits that matter, on all the rows; the first is checked on a finer mesh."""
        fitter = self.stages[-1].fitter
        weights = weigh(fitter, self.fits)[1]
        fits = [self.fits[i] for i in np.argsort(-weights, kind="stable") if weights[i] > 1e-3]
        if self.explained():
            fits[0] = fitter.refine(fits[0].guess, fits[0].sigma, 8, care=4)
        if len(fitter.data) < len(self.problem.data):
            fitter = Fitter(self.problem.data, self.effort)
            fits = [fitter.refine(fits[0].guess, self._noise(fitter, fits[0]), 3)]
        return fitter, [fitter.checked(fits[0]), *fits[1:]]

    def _stage(self, rows: Index) -> Stage:
        return Stage(Fitter(self.problem.data.select(rows), self.effort), self.problem.sigma[rows])

    def _noise(self, fitter: Fitter, fit: Fit) -> Real:
        """What the rows of ``fitter`` leave unexplained by a fit to other rows."""
        return fitter.assess(
            fitter.descend(fit.guess, np.ones(len(fitter.data)), 0, 0)
        ).trusted_sigma

    def _follow(self, fit: Fit) -> Fit:
        for stage in self.stages:
            fitter, rounds = stage.fitter, 5 if stage is self.stages[-1] else 2
            fit = fitter.refine(fit.guess.with_modes(self.modes), stage.sigma, rounds)
        # A small residual with structure may be detail that more modes can draw.
        while (modes := stars.mode_count(fit.star)) < MAX_MODES and not self.exhausted:
            found = fitter.assess(fit)
            only_noise = found.inflation == 1 and not found.too_large
            if only_noise or not 2 * NOISE_FLOOR < found.share < 0.1:
                break
            more = fit.guess.with_modes(min(MAX_MODES, modes * 3 // 2 + 1))
            trial = fitter.refine(more, found.sigma, 3)
            if fitter.assess(trial).share > 0.9 * found.share:
                break
            fit = trial
        return fit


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


def weigh(fitter: Fitter, fits: list[Fit]) -> tuple[list[Linearised], Real]:
    """Each fit's model and probability, under the noise that the closest of them leaves."""
    sigma = min(map(fitter.assess, fits), key=lambda found: found.share).trusted_sigma
    models = [fitter.rewhitened(fit, sigma) for fit in fits]
    if len(fits) == 1:
        return models, np.ones(1)
    return models, probabilities(np.array([model.priors()[1][0] for model in models]))


def _same(a: Fit, b: Fit) -> bool:
    """Whether two outlines stay within a tenth of the radius, or of half a wavelength."""
    apart = np.abs(stars.outline(a.star, 256)[:, None] - stars.outline(b.star, 256))
    distance = max(apart.min(axis=0).max(), apart.min(axis=1).max())
    return bool(distance < 0.1 * min(1.0, np.exp(a.star[2])))
