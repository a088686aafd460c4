"""The unknowns of a fit: each obstacle's kind, outline and parameters, and the scene of them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.kinds.kind import Kind
from farshape.geometry import polygon
from farshape.geometry.curve import Nodes, crossings
from farshape.inverse.fitting import prior
from farshape.inverse.fitting.outlines import Outline

COARSE_POINTS = 64  # at least; and four for each order, to see every ripple
ROOM = 2.0  # a curve with so many steps of room on both sides of every point cannot cross itself


@dataclass(frozen=True, eq=False)
class ObstacleParameters:
    """One obstacle. Its parameter vector is its shape, then its material."""

    kind: Kind
    outline: Outline
    shape: Real
    material: Real
    # The prior precisions that the evidence has chosen, for as many modes as it has seen.
    chosen_precision: Real = field(default_factory=lambda: np.empty(0))

    @cached_property
    def orders(self) -> Real:
        return self.outline.orders(self.shape)

    @cached_property
    def modes(self) -> int:
        return int(self.orders.max(initial=0))

    @cached_property
    def curve(self) -> Nodes:
        """Enough points of the boundary to judge its size, its place and its mesh."""
        return self.outline.nodes(self.shape, max(COARSE_POINTS, 4 * self.modes))

    @cached_property
    def centre(self) -> complex:
        return complex(self.shape[0], self.shape[1])

    @cached_property
    def radius(self) -> float:
        """The largest distance from the centre."""
        return float(np.abs(self.curve.x - self.centre).max())

    @cached_property
    def slenderness(self) -> float:
        """The largest ratio of the curve's speed to the room on either side of it.

        It is about the ratio of an ellipse's axes, and infinite if the curve crosses itself.
        """
        if not self.kind.closed:
            return 0.0
        x, dx, _ = self.curve
        turns = np.angle(dx * dx.take(np.arange(-1, len(x) - 1)).conj())
        if abs(turns.sum() - 2 * np.pi) > 1:
            return np.inf
        most = float(np.abs(polygon.bends(x, 1j * dx)).max())
        roomy = most * ROOM < len(x) / (2 * np.pi)
        return np.inf if not roomy and turns.min() < 0 and crossings(x) else most

    @property
    def offset(self) -> Real:
        """The parameters less the prior's mean; zero where the prior is flat."""
        mean = np.array(self.outline.mean)
        first = np.where(np.isnan(mean), 0, self.shape[: len(mean)] - mean)
        return np.concatenate([first, self.shape[len(mean) :], self.material])

    @property
    def mode_precision(self) -> Real:
        unseen = self.orders[len(self.chosen_precision) :]
        return np.append(self.chosen_precision, prior.loose_precision(unseen))

    @property
    def precision(self) -> Real:
        """The prior's inverse variance for each parameter."""
        first, last = (np.array(sd) ** -2.0 for sd in (self.outline.sd, self.kind.material_sd))
        return np.concatenate([first, np.repeat(self.mode_precision, 2), last])

    def points(self, count: int) -> Complex:
        return self.outline.points(self.shape, count)

    def move(self, shift: complex) -> "ObstacleParameters":
        shape = self.shape.copy()
        shape[:2] += shift.real, shift.imag
        return replace(self, shape=shape)

    def add(self, step: Real) -> "ObstacleParameters":
        size = len(self.shape)
        return replace(self, shape=self.shape + step[:size], material=self.material + step[size:])

    def distance(self, other: "ObstacleParameters") -> float:
        """The Hausdorff distance between the two outlines, roughly."""
        x, y = self.points(256), other.points(256)
        return max(float(np.abs(p[::4, None] - q).min(axis=1).max()) for p, q in ((x, y), (y, x)))


Obstacles = tuple[ObstacleParameters, ...]


class Iterate(NamedTuple):
    """One accepted step of a fit."""

    obstacles: Obstacles
    solves: int  # spent by then
    misfit: float  # the mean squared whitened residual


@dataclass(frozen=True, eq=False)
class SceneParameters:
    """Obstacles that scatter together. The parameter vector is theirs, one after another."""

    obstacles: Obstacles
    history: tuple[Iterate, ...] = ()  # the accepted steps that led here

    @cached_property
    def slices(self) -> list[slice]:
        """Where each obstacle's parameters lie in the vector."""
        sizes = [len(each.shape) + len(each.material) for each in self.obstacles]
        return [slice(end - n, end) for end, n in zip(accumulate(sizes), sizes, strict=True)]

    @cached_property
    def offset(self) -> Real:
        return np.concatenate([np.empty(0), *(each.offset for each in self.obstacles)])

    @cached_property
    def precision(self) -> Real:
        return np.concatenate([np.empty(0), *(each.precision for each in self.obstacles)])

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(sorted(each.kind.name for each in self.obstacles))

    @property
    def penalty(self) -> float:
        """The prior's term of the cost, in units of chi2."""
        return float(self.precision @ self.offset**2)

    def add(self, step: Real) -> "SceneParameters":
        pairs = zip(self.obstacles, self.slices, strict=True)
        return SceneParameters(tuple(each.add(step[own]) for each, own in pairs), self.history)

    def exchange(self, index: int, *new: ObstacleParameters) -> "SceneParameters":
        """With ``new`` in place of one obstacle. None drops it; past the last, they are added."""
        obstacles = (*self.obstacles[:index], *new, *self.obstacles[index + 1 :])
        return SceneParameters(obstacles, self.history)


def singles(obstacles: Iterable[ObstacleParameters]) -> list[SceneParameters]:
    """A scene of each obstacle alone."""
    return [SceneParameters((each,)) for each in obstacles]
