"""A scene as the fitter holds it: parts, each a kind and an outline with their parameters."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.kinds.kind import Kind
from farshape.geometry import polygon
from farshape.geometry.curve import Nodes, crossings
from farshape.inverse.gauss_newton import prior
from farshape.inverse.gauss_newton.outlines.outline import Outline

SKETCH_POINTS = 64  # at least; and four for each order, to see every ripple
ROOM = 2.0  # a curve with so many steps of room on both sides of every point cannot cross itself


@dataclass(frozen=True, eq=False)
class Part:
    """One obstacle. Its parameters are its shape, then its material."""

    kind: Kind
    outline: Outline
    shape: Real
    material: Real
    detail: Real = field(default_factory=lambda: np.empty(0))  # precisions of the first modes

    @cached_property
    def orders(self) -> Real:
        return self.outline.orders(self.shape)

    @cached_property
    def modes(self) -> int:
        return int(self.orders.max(initial=0))

    @cached_property
    def sketch(self) -> Nodes:
        """Enough of its curve to judge its size, its place and its mesh."""
        return self.outline.nodes(self.shape, max(SKETCH_POINTS, 4 * self.modes))

    @cached_property
    def radius(self) -> float:
        """The largest, from the middle."""
        return float(np.abs(self.sketch.x - self.centre).max())

    @cached_property
    def slenderness(self) -> float:
        """The most that its speed exceeds the room on either side; infinite if it crosses."""
        if not self.kind.closed:
            return 0.0
        x, dx, _ = self.sketch
        turns = np.angle(dx * dx.take(np.arange(-1, len(x) - 1)).conj())
        if abs(turns.sum() - 2 * np.pi) > 1:
            return np.inf
        most = float(np.abs(polygon.bends(x, 1j * dx)).max())
        roomy = most * ROOM < len(x) / (2 * np.pi)
        return np.inf if not roomy and turns.min() < 0 and crossings(x) else most

    @cached_property
    def centre(self) -> complex:
        return complex(self.shape[0], self.shape[1])

    @property
    def offset(self) -> Real:
        """From the prior's mean."""
        mean = np.array(self.outline.mean)
        first = np.where(np.isnan(mean), 0, self.shape[: len(mean)] - mean)
        return np.concatenate([first, self.shape[len(mean) :], self.material])

    @property
    def mode_precision(self) -> Real:
        return np.append(self.detail, prior.first_precision(self.orders[len(self.detail) :]))

    @property
    def precision(self) -> Real:
        first, last = (np.array(sd) ** -2.0 for sd in (self.outline.sd, self.kind.material_sd))
        return np.concatenate([first, np.repeat(self.mode_precision, 2), last])

    def points(self, count: int) -> Complex:
        return self.outline.points(self.shape, count)

    def with_modes(self, modes: int) -> "Part":
        return replace(self, shape=self.outline.with_modes(self.shape, modes))

    def moved(self, shift: complex) -> "Part":
        shape = self.shape.copy()
        shape[:2] += shift.real, shift.imag
        return replace(self, shape=shape)

    def stepped(self, step: Real) -> "Part":
        size = len(self.shape)
        return replace(self, shape=self.shape + step[:size], material=self.material + step[size:])


Parts = tuple[Part, ...]


class Step(NamedTuple):
    parts: Parts
    solves: int  # spent by then
    misfit: float  # on the rows being fitted, under the problem's noise


@dataclass(frozen=True, eq=False)
class Guess:
    parts: Parts
    path: tuple[Step, ...] = ()  # the accepted steps that led here

    @cached_property
    def slices(self) -> list[slice]:
        """Where each part's parameters lie among all of them."""
        sizes = [len(part.shape) + len(part.material) for part in self.parts]
        return [slice(end - n, end) for end, n in zip(accumulate(sizes), sizes, strict=True)]

    @cached_property
    def offset(self) -> Real:
        return np.concatenate([np.empty(0), *(part.offset for part in self.parts)])

    @cached_property
    def precision(self) -> Real:
        return np.concatenate([np.empty(0), *(part.precision for part in self.parts)])

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(sorted(part.kind.name for part in self.parts))

    @property
    def penalty(self) -> float:
        """The prior's share of the cost, in units of chi2."""
        return float(self.precision @ self.offset**2)

    def stepped(self, step: Real) -> "Guess":
        pairs = zip(self.parts, self.slices, strict=True)
        return Guess(tuple(part.stepped(step[own]) for part, own in pairs), self.path)

    def exchanged(self, index: int, *parts: Part) -> "Guess":
        """With ``parts`` in place of one part; past the last, they are added."""
        return Guess((*self.parts[:index], *parts, *self.parts[index + 1 :]), self.path)
