"""Where one more obstacle would best explain a residual: a matched filter over simple ones.

A template is a disc or a segment of one kind and size at the origin. Moving it multiplies its far
field by a phase, so one matrix product tries it at every point of the grid.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.kinds.kind import Kind
from farshape.geometry import polygon
from farshape.inverse.coarse import Shifts
from farshape.inverse.gauss_newton.catalogue import Template, catalogue
from farshape.inverse.gauss_newton.guess import Part, Parts
from farshape.inverse.gauss_newton.misfit import Misfit
from farshape.inverse.location.esm import Grid

TOO_LOUD = 2.0  # no template can match that is so much louder than the data
UNSCALED = 3.3  # the largest size when loudness tells nothing; a descent goes on from there
FAINTEST = 0.15  # the least share of its contrast with which a material starts
DISTINCT = 0.7  # the difference in place and size between two starts of a family
TERMS_PER_WORK = 1e7  # of the matrix products, in a unit of `Effort.work`
BATCH_ENTRIES = 130_000  # templates times places that are tried together, to stay in the cache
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
        self._places = (grid[0] + 1j * grid[1][:, None]).ravel()
        self._shifts = Shifts(misfit.residuals.transfer, grid)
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
        peaks = self._peaks(fields, wanted, factors, room)
        for (part, family, size, _), (norm, at, overlap) in zip(fields, peaks, strict=True):
            if not overlap > -np.inf:
                continue
            best = max(0.0, float(scale * overlap / norm))  # the amplitude that matches best
            if free:  # the factors supply it
                norm, best = best * norm, 1.0
            # A faint material scatters in proportion to its contrast (Born's approximation).
            used = min(max(best, FAINTEST), 1) if len(part.material) else 1.0
            gain, signal = (float(2 * norm**2 * a * (2 * best - a)) for a in (used, min(best, 1)))
            start = replace(part, material=used * part.material).moved(self._places[at])
            found.append(Match(start, family, size, gain, signal))
        self.misfit.effort.work += len(found) * len(self._places) * len(error) / TERMS_PER_WORK
        return _distinct(sorted(found, key=lambda match: -match.gain))

    def _peaks(
        self, templates: list[Template], wanted: Complex, factors: Complex | None, room: Real
    ) -> Iterator[tuple[float, int, float]]:
        """For each template its norm, its best place with room, and its overlap there."""
        free, least = self.misfit.calibration.free and factors is None, room.min()
        batch = max(1, BATCH_ENTRIES // len(room))
        for start in range(0, len(templates), batch):
            some = templates[start : start + batch]
            fields = np.array([each.field for each in some]) * (1 if factors is None else factors)
            norms = _norms(fields)
            if free:
                overlaps = self._coherence(wanted, fields)
            else:
                overlaps = self._shifts.real(fields * wanted * (1 / norms))
            for each, norm, overlap in zip(some, norms.ravel().tolist(), overlaps, strict=True):
                if least < each.size + CLEAR:
                    overlap[room < each.size + CLEAR] = -np.inf
                at = int(overlap.argmax())
                yield norm, at, float(overlap[at])

    def _coherence(self, wanted: Complex, fields: Complex) -> Real:
        """The overlaps, with the best factor for each frequency."""
        power = np.zeros((len(fields), len(self._places)), np.float32)
        for rows in self._frequencies:
            terms = wanted[rows] * fields[:, rows] * (1 / _norms(fields[:, rows]))
            for turned in (terms, 1j * terms):
                power += self._shifts.real(turned, rows) ** 2
        return np.asarray(np.sqrt(power))

    def _solved(self, *, closed: bool) -> list[Template]:
        kinds = [kind for kind in self.kinds if kind.closed == closed]
        if self.misfit.calibration.free:
            return catalogue(self.misfit, self.sigma, kinds, min(self.largest, UNSCALED), np.inf)
        limit = TOO_LOUD * float(np.linalg.norm(self.misfit.data.values / self.sigma))
        return catalogue(self.misfit, self.sigma, kinds, self.largest, limit)


def _norms(fields: Complex) -> Real:
    norms = np.linalg.norm(fields, axis=1, keepdims=True)
    return np.where(norms > 0, norms, 1.0)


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
