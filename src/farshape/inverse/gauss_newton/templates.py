"""Where one more obstacle would best explain a residual: a matched filter over simple ones.

A template is a disc or a segment of one kind and size at the origin. Moving it multiplies its far
field by a phase, so one matrix product tries it at every point of the grid.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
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
        self._fields = cache(self._solved)

    def matches(self, error: Complex, beside: Parts) -> list[Match]:
        """Distinct templates that can stand beside some parts, best first."""
        fields = self._fields(closed=True) + ([] if beside else self._fields(closed=False))
        room = self.misfit.reach - np.abs(self._places)
        for part in beside:
            reach = part.radius + max((each.size for each in fields), default=0) + CLEAR
            near = np.abs(self._places - part.centre) < reach
            apart = polygon.nearest(self._places[near], part.sketch.x)[1]
            room[near] = np.minimum(room[near], apart)
        scale = np.linalg.norm(error / self.sigma) or 1.0  # for single precision's range
        wanted, found = (error / self.sigma / scale).conj(), []
        for part, family, size, field in fields:
            norm = np.linalg.norm(field)
            product = self._along_y * (wanted * field / norm).astype(np.complex64)
            overlap = (product.view(np.float32) @ self._along_x).ravel()
            overlap[room < size + CLEAR] = -np.inf
            at = int(np.argmax(overlap))
            if not overlap[at] > -np.inf:
                continue
            best = max(0.0, float(scale * overlap[at] / norm))  # the amplitude that matches best
            # A faint material scatters in proportion to its contrast (Born's approximation).
            used = min(max(best, FAINTEST), 1) if len(part.material) else 1.0
            gain, signal = (float(2 * norm**2 * a * (2 * best - a)) for a in (used, min(best, 1)))
            start = replace(part, material=used * part.material).moved(self._places[at])
            found.append(Match(start, family, size, gain, signal))
        self.misfit.effort.work += len(found) * len(self._places) * len(error) / TERMS_PER_WORK
        return _distinct(sorted(found, key=lambda match: -match.gain))

    def _solved(self, *, closed: bool) -> list[Template]:
        kinds = [kind for kind in self.kinds if kind.closed == closed]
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
