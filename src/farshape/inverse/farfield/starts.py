"""Where one more obstacle would best explain a residual: a matched filter over templates.

A template is a disc or a segment of one kind and size, solved at the origin. Moving it to z
multiplies its far field by exp(i q.z), so one matrix product tries it at every point of the grid.
A family is a kind with one of its starting materials.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward import tuned
from farshape.forward.kinds.kind import Kind
from farshape.geometry import polygon
from farshape.inverse.farfield.misfit import FarFieldMisfit
from farshape.inverse.fitting.outlines import OUTLINES
from farshape.inverse.fitting.parameters import ObstacleParameters, Obstacles
from farshape.inverse.location.esm import Grid
from farshape.inverse.subsampling import ShiftedSums

# Half-lengths, in steps that shift an echo by a radian or so at the lowest frequency.
SIZES = np.concatenate([[0.03, 0.07, 0.13], np.arange(0.2, 2.1, 0.15), np.arange(2.2, 6.1, 0.25)])
ALWAYS = 1.5  # sizes up to this are tried, however strongly they scatter
TOO_STRONG = 2.0  # no larger one can match once their fields are so many times the data's
UNSCALED = 3.3  # the largest size when the data's scale is unknown; a fit goes on from there
BATCH = 4  # larger sizes that are solved together, before their strength is known
POINTS = 14  # by which the solver knows a template for a disc
FAINTEST = 0.15  # the least share of its contrast with which a material starts
DISTINCT = 0.7  # the least difference in place and size between two starts of a family
CLEAR = 0.15  # the least gap between a start and the obstacles that are there
TERMS_PER_WORK = 1e7  # of the matrix products, in a unit of `Tally.work`
BATCH_ENTRIES = 130_000  # templates times places that are tried together, to stay in the cache

Family = tuple[str, int]


class Template(NamedTuple):
    """A disc or a segment at the origin, and its field in each row."""

    obstacle: ObstacleParameters
    family: Family
    size: float
    field: Complex  # whitened, and as a calibrated instrument would read it


class Match(NamedTuple):
    """How well one template explains a residual."""

    obstacle: ObstacleParameters  # a template at its best place
    family: Family
    size: float
    gain: float  # the fall in chi2
    signal: float  # the same if the template may be as faint as it likes


def simple_obstacles(kind: Kind, material: Real, size: float) -> list[ObstacleParameters]:
    """The templates of a kind and a half-length, about the origin."""
    return [
        ObstacleParameters(kind, outline, shape, material)
        for outline in OUTLINES.values()
        if outline.closed == kind.closed
        for shape in outline.templates(size)
    ]


def leading(matches: list[Match], count: int) -> list[ObstacleParameters]:
    """The best of each family, then the best of the others up to ``count``."""
    firsts = {match.family: match.obstacle for match in reversed(matches)}
    others = [match.obstacle for match in matches if match.obstacle is not firsts[match.family]]
    return [*firsts.values(), *others[: max(0, count - len(firsts))]]


class TemplateMatcher:
    """For the rows of ``misfit``, with templates of ``kinds`` up to the half-length ``largest``."""

    def __init__(
        self, misfit: FarFieldMisfit, sigma: Real, grid: Grid, kinds: Sequence[Kind], largest: float
    ) -> None:
        self.misfit, self.sigma, self.kinds, self.largest = misfit, sigma, kinds, largest
        self._places = (grid[0] + 1j * grid[1][:, None]).ravel()
        self._sums = ShiftedSums(misfit.residuals.transfer, grid)
        ends = np.cumsum(np.bincount(misfit.residuals.frequency)).tolist()  # the rows are sorted
        self._frequencies = [slice(*each) for each in pairwise([0, *ends])]
        self.templates = cache(self._templates)

    def matches(
        self, residual: Complex, beside: Obstacles, factors: Complex | None = None
    ) -> list[Match]:
        """Distinct templates that can stand beside some obstacles, best first.

        ``factors`` are the instrument's, as far as they are known. Those obstacles fix them.
        """
        templates = self.templates(closed=True) + ([] if beside else self.templates(closed=False))
        free = self.misfit.calibration.free and not beside
        room = self.misfit.reach - np.abs(self._places)
        for other in beside:
            reach = other.radius + max((each.size for each in templates), default=0) + CLEAR
            near = np.abs(self._places - other.centre) < reach
            gap = polygon.nearest(self._places[near], other.curve.x)[1]
            room[near] = np.minimum(room[near], gap)
        scale = np.linalg.norm(residual / self.sigma) or 1.0  # for single precision's range
        wanted, found = (residual / self.sigma / scale).conj(), []
        peaks = self._peaks(templates, wanted, 1.0 if factors is None else factors, room, free)
        for (obstacle, family, size, _), (norm, at, overlap) in zip(templates, peaks, strict=True):
            if not overlap > -np.inf:
                continue
            best = max(0.0, float(scale * overlap / norm))  # the amplitude that matches best
            if free:  # the factors supply it
                norm, best = best * norm, 1.0
            # A faint material scatters in proportion to its contrast (Born's approximation).
            used = min(max(best, FAINTEST), 1) if len(obstacle.material) else 1.0
            gain, signal = (float(2 * norm**2 * a * (2 * best - a)) for a in (used, min(best, 1)))
            start = replace(obstacle, material=used * obstacle.material).move(self._places[at])
            found.append(Match(start, family, size, gain, signal))
        self.misfit.tally.work += len(found) * len(self._places) * len(residual) / TERMS_PER_WORK
        return _distinct(sorted(found, key=lambda match: -match.gain))

    def _peaks(
        self,
        templates: list[Template],
        wanted: Complex,
        factors: Complex | float,
        room: Real,
        free: bool,
    ) -> Iterator[tuple[float, int, float]]:
        """For each template its norm, its best place with room, and its overlap there."""
        least, batch = room.min(), max(1, BATCH_ENTRIES // len(room))
        for start in range(0, len(templates), batch):
            some = templates[start : start + batch]
            fields = np.array([each.field for each in some]) * factors
            norms = _norms(fields)
            if free:
                overlaps = self._free_overlaps(wanted, fields)
            else:
                overlaps = self._sums.real(fields * wanted * (1 / norms))
            for each, norm, overlap in zip(some, norms.ravel().tolist(), overlaps, strict=True):
                if least < each.size + CLEAR:
                    overlap[room < each.size + CLEAR] = -np.inf
                at = int(overlap.argmax())
                yield norm, at, float(overlap[at])

    def _free_overlaps(self, wanted: Complex, fields: Complex) -> Real:
        """With the best complex factor for each frequency."""
        power = np.zeros((len(fields), len(self._places)), np.float32)
        for rows in self._frequencies:
            terms = wanted[rows] * fields[:, rows] * (1 / _norms(fields[:, rows]))
            for turned in (terms, 1j * terms):
                power += self._sums.real(turned, rows) ** 2
        return np.asarray(np.sqrt(power))

    def _templates(self, *, closed: bool) -> list[Template]:
        """In order of size, until they scatter too strongly."""
        misfit, largest = self.misfit, self.largest
        strongest = TOO_STRONG * float(np.linalg.norm(misfit.data.values / self.sigma))
        if misfit.calibration.free:
            largest, strongest = min(largest, UNSCALED), np.inf
        sizes = SIZES * np.pi / misfit.data.omega.min()
        sizes = sizes[(sizes <= largest) & (sizes < misfit.reach)]
        found, norm = list[Template](), 0.0
        for batch in np.split(sizes, range(max(1, np.sum(sizes <= ALWAYS)), len(sizes), BATCH)):
            solved: list[Template] = []
            for size in batch:
                if size > ALWAYS and norm > strongest:
                    return found
                solved = solved or list(self._solve(batch.tolist(), closed))
                own = [each for each in solved if each.size == size]
                found += own
                norm = max([norm, *(float(np.linalg.norm(each.field)) for each in own)])
        return found

    def _solve(self, sizes: list[float], closed: bool) -> Iterator[Template]:
        for kind in (each for each in self.kinds if each.closed == closed):
            for number, material in enumerate(map(np.array, kind.material_starts)):
                sized = [
                    (o, size) for size in sizes for o in simple_obstacles(kind, material, size)
                ]
                fields = _fields(self.misfit, [each for each, _ in sized]) * (1 / self.sigma)
                for (each, size), field in zip(sized, fields, strict=True):
                    yield Template(each, (kind.name, number), size, field)


def _fields(misfit: FarFieldMisfit, obstacles: list[ObstacleParameters]) -> Complex:
    """(obstacles, rows) for each alone. They have one kind and material."""
    kind, curves = obstacles[0].kind, np.array([each.points(POINTS) for each in obstacles])
    inside = kind.medium(obstacles[0].material, misfit.data.medium)
    fields = tuned.simple(kind, inside, curves, misfit.survey)
    if fields is None:
        alone = [(each,) for each in obstacles]
        return np.array([misfit.solve(o, misfit.mesh(o, misfit.signal)[0]).values for o in alone])
    misfit.tally.solves += len(obstacles) * len(misfit.survey.blocks)
    misfit.tally.work += len(obstacles)  # so that a search goes as far, whichever way is taken
    return fields


def _norms(fields: Complex) -> Real:
    norms = np.linalg.norm(fields, axis=1, keepdims=True)
    return np.where(norms > 0, norms, 1.0)


def _distinct(matches: list[Match]) -> list[Match]:
    kept: list[Match] = []
    for match in matches:
        gaps = (
            abs(match.obstacle.centre - other.obstacle.centre) + abs(match.size - other.size)
            for other in kept
            if other.family == match.family
        )
        if min(gaps, default=np.inf) > DISTINCT:
            kept.append(match)
    return kept
