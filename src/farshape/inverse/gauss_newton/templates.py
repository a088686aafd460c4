"""Where one more obstacle would best explain a residual: a matched filter over simple ones.

A template is a disc or a segment of one kind and size at the origin. Moving it multiplies its far
field by a phase, so one matrix product tries it at every point of the grid.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.kinds.kind import Kind
from farshape.geometry import polygon
from farshape.inverse.esm import Grid
from farshape.inverse.gauss_newton.catalogue import Template, catalogue
from farshape.inverse.gauss_newton.guess import Part, Parts
from farshape.inverse.gauss_newton.misfit import Misfit

TOO_LOUD = 2.0  # no template can match that is so much louder than the data
UNSCALED = 3.3  # the largest size when loudness tells nothing; a descent goes on from there
FAINTEST = 0.15  # the least share of its contrast with which a material starts
DISTINCT = 0.7  # the difference in place and size between two starts of a family
TERMS_PER_WORK = 1e7  # of the matrix products, in a unit of `Effort.work`
CLEAR = 0.15  # the least gap between a start and the parts that are there


class Match(NamedTuple):
    part: Part
    family: tuple[str, int]  # the kind, and which of its starting materials
    size: float
    gain: float  # the fall in chi2
    signal: float  # the same if the template may be as faint as it likes


class Templates:
    def __init__(
        self, misfit: Misfit, sigma: Real, grid: Grid, kinds: Sequence[Kind], largest: float
    ) -> None:
        self.misfit, self.sigma, self.kinds, self.largest = misfit, sigma, kinds, largest
        q, (x, y) = misfit.residuals.transfer, grid
        self._places = (x + 1j * y[:, None]).ravel()
        self._along_y = np.exp(1j * np.outer(y, q.imag)).astype(np.complex64)
        # Laid out so that a real product with a complex array's floats gives the real part.
        phase = np.outer(q.real, x)
        self._along_x = np.hstack([np.cos(phase), -np.sin(phase)]).astype(np.float32)
        self._along_x = self._along_x.reshape(-1, len(x))
        ends = np.cumsum(np.bincount(misfit.residuals.frequency)).tolist()  # the rows are sorted
        self._frequencies = [slice(*each) for each in pairwise([0, *ends])]
        self._fields = cache(self._solved)

    def matches(self, error: Complex, beside: Parts, factors: Complex | None = None) -> list[Match]:
        """Distinct templates that can stand beside some parts, best first.

        ``factors`` are the instrument's, if those parts have fixed them.
        """
        fields = self._fields(closed=True) + ([] if beside else self._fields(closed=False))
        free = self.misfit.calibration.free and factors is None
        room = self.misfit.reach - np.abs(self._places)
        for part in beside:
            reach = part.radius + max((each.size for each in fields), default=0) + CLEAR
            near = np.abs(self._places - part.centre) < reach
            apart = polygon.nearest(self._places[near], part.sketch.x)[1]
            room[near] = np.minimum(room[near], apart)
        scale = np.linalg.norm(error / self.sigma) or 1.0  # for single precision's range
        wanted, found = (error / self.sigma / scale).conj(), []
        for part, family, size, bare in fields:
            field = bare if factors is None else factors * bare
            norm = np.linalg.norm(field) or 1.0
            overlap = self._coherence(wanted, field) if free else self._real(wanted * field / norm)
            overlap[room < size + CLEAR] = -np.inf
            at = int(np.argmax(overlap))
            if not overlap[at] > -np.inf:
                continue
            best = max(0.0, float(scale * overlap[at] / norm))  # the amplitude that matches best
            if free:  # the factors supply it
                norm, best = best * norm, 1.0
            # A faint material scatters in proportion to its contrast (Born's approximation).
            used = min(max(best, FAINTEST), 1) if len(part.material) else 1.0
            gain, signal = (float(2 * norm**2 * a * (2 * best - a)) for a in (used, min(best, 1)))
            start = replace(part, material=used * part.material).moved(self._places[at])
            found.append(Match(start, family, size, gain, signal))
        self.misfit.effort.work += len(found) * len(self._places) * len(error) / TERMS_PER_WORK
        return _distinct(sorted(found, key=lambda match: -match.gain))

    def _real(self, terms: Complex, rows: slice = slice(None)) -> Real:
        """At each place, the real part of the sum of some rows' terms, moved there."""
        product = self._along_y[:, rows] * terms.astype(np.complex64)
        along_x = self._along_x.reshape(len(self.sigma), 2, -1)[rows]
        return np.asarray(product.view(np.float32) @ along_x.reshape(2 * len(terms), -1)).ravel()

    def _coherence(self, wanted: Complex, field: Complex) -> Real:
        """The same, with the best factor for each frequency."""
        power = np.zeros(len(self._places), np.float32)
        for rows in self._frequencies:
            terms = wanted[rows] * field[rows] / (np.linalg.norm(field[rows]) or 1.0)
            power += self._real(terms, rows) ** 2 + self._real(1j * terms, rows) ** 2
        return np.asarray(np.sqrt(power))

    def _solved(self, *, closed: bool) -> list[Template]:
        kinds = [kind for kind in self.kinds if kind.closed == closed]
        if self.misfit.calibration.free:
            return catalogue(self.misfit, self.sigma, kinds, min(self.largest, UNSCALED), np.inf)
        limit = TOO_LOUD * float(np.linalg.norm(self.misfit.data.values / self.sigma))
        return catalogue(self.misfit, self.sigma, kinds, self.largest, limit)


def _distinct(matches: list[Match]) -> list[Match]:
    kept: list[Match] = []
    for match in matches:
        rivals = (each for each in kept if each.family == match.family)
        apart = (abs(match.part.centre - r.part.centre) + abs(match.size - r.size) for r in rivals)
        if min(apart, default=np.inf) > DISTINCT:
            kept.append(match)
    return kept


def leading(matches: list[Match], count: int) -> list[Part]:
    """The best of each family, then the best of the others up to ``count``."""
    firsts = {match.family: match.part for match in reversed(matches)}
    others = [match.part for match in matches if match.part is not firsts[match.family]]
    return [*firsts.values(), *others[: max(0, count - len(firsts))]]
