"""The fits to one set of rows, weighed against each other by their evidence."""

from collections.abc import Iterable

import numpy as np

from farshape.arrays import Real
from farshape.inverse.gauss_newton.descent import Fit
from farshape.inverse.gauss_newton.guess import Part
from farshape.inverse.gauss_newton.prior import probabilities

KEPT = 24
GAIN = 0.8  # a true obstacle cuts the residual to this share of itself, and a patch seldom does
# When no fit leaves only noise, any further obstacle can patch the model's error a little. So it
# must then lower chi2 by this share to count.
PATCH = 0.2
MATERIAL_PATCH = 0.5  # of an obstacle: a material can patch it too, and can mimic any other kind
NEGLIGIBLE = 7.0  # in log evidence: a fit so far behind has no member in the ensemble
FEW = 10  # rows that a structured residual is worth: 10% more of its power costs a factor of e
WRONG_COUNT = 1e30  # for each obstacle more or fewer than the user stated
SAME = 0.1  # two outlines are one within this share of the radius, or of half a wavelength
SAME_MATERIAL = 0.2  # in each parameter; minima of the misfit lie further apart


class Pool:
    """Distinct fits, best first. ``count`` is the number of obstacles, if it is known."""

    def __init__(self, count: int | None) -> None:
        self.count = count
        self.fits: list[Fit] = []
        self.gained = -np.inf  # the work by the last time that a scene fitted far better
        self._record: float | None = None  # that scene's residual

    @property
    def best(self) -> Fit:
        return self.fits[0]

    def add(self, fits: Iterable[Fit]) -> None:
        waiting, self.fits = [*self.fits, *fits], []
        for index in np.argsort(-self.scores(waiting), kind="stable"):
            if len(self.fits) < KEPT and not any(same(waiting[index], f) for f in self.fits):
                self.fits.append(waiting[index])
        share = self.best.assessment.share
        if self._record is None:
            self._record = share if self.best.guess.parts else None
        elif share < GAIN * self._record:
            self._record, self.gained = share, self.best.misfit.effort.work

    def leaders(self, within: float, most: int) -> list[Fit]:
        """Those within so much log evidence of the best. The best of each kind goes first."""
        scores = self.scores(self.fits)
        close = [fit for fit, s in zip(self.fits, scores, strict=True) if s > scores[0] - within]
        firsts = {fit.guess.kinds: fit for fit in reversed(close)}.values()
        return sorted(close, key=lambda fit: fit not in firsts)[:most]

    def weights(self) -> tuple[list[Fit], Real]:
        """The fits that matter, and the probability of each.

        Evidence supposes that one of the models is right. When the residual says that none is, it
        cannot choose among them, so they are weighed by how close they come.
        """
        if not self.best.assessment.structured:
            fits = self.leaders(NEGLIGIBLE, KEPT)
            return fits, probabilities(self.scores(fits))
        fits = [fit for fit in self.fits if len(fit.guess.parts) == len(self.best.guess.parts)]
        return fits, probabilities(-FEW * np.log([fit.assessment.share**2 for fit in fits]))

    def scores(self, fits: list[Fit], patch: float = PATCH) -> Real:
        """The log evidence of each fit, under the noise that the closest of them leaves."""
        nearest = closest(fits)
        sigma = nearest.assessment.trusted_sigma
        chi2 = np.array([fit.misfit.chi2(fit.values, sigma) for fit in fits])
        counts = np.array([len(fit.guess.parts) for fit in fits])
        scores: Real = -chi2 / 2 - np.array([fit.complexity for fit in fits])
        if self.count is not None:
            wrong = np.abs(counts - self.count)
            scores, counts = scores - WRONG_COUNT * (wrong - wrong.min()), 0 * counts
        if not nearest.assessment.explained:
            filled = [sum(len(part.material) > 0 for part in fit.guess.parts) for fit in fits]
            patches = np.maximum(counts - 1, 0) + MATERIAL_PATCH * np.array(filled)
            scores += np.log(1 - patch) * chi2.min() / 2 * patches
        return scores


def closest(fits: list[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.assessment.share)


def same(a: Fit, b: Fit) -> bool:
    """Whether two fits are one explanation, drawn in the same way."""
    first, second = a.guess.parts, b.guess.parts
    return len(first) == len(second) and all(any(_same(p, q) for q in second) for p in first)


def _same(a: Part, b: Part) -> bool:
    if a.kind is not b.kind or a.outline is not b.outline or abs(a.centre - b.centre) > a.radius:
        return False
    if np.abs(a.material - b.material).max(initial=0) > SAME_MATERIAL:
        return False
    return apart(a, b) < SAME * min(1.0, np.exp(a.shape[2]))


def apart(a: Part, b: Part) -> float:
    """Roughly, the Hausdorff distance between two outlines."""
    x, y = a.points(256), b.points(256)
    return max(float(np.abs(p[::4, None] - q).min(axis=1).max()) for p, q in ((x, y), (y, x)))
