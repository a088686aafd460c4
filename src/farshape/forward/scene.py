"""Obstacles, and the scenes that they make together."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from farshape.errors import InputError, unknown
from farshape.forward.kinds import KINDS
from farshape.forward.kinds.kind import Body
from farshape.forward.mesh import Mesh
from farshape.geometry import polygon
from farshape.geometry.curve import Curve, to_complex
from farshape.medium import Medium

MAX_OBSTACLES = 4
TOUCHING = 1e-3  # a gap under this share of the smaller obstacle's width; no mesh resolves it


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A kind and an outline. A crack's outline is `Curve.segment`; an inclusion has ``inside``."""

    curve: Curve
    kind: str = "rigid"
    inside: Medium | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("kind", self.kind, KINDS)
        kind, c = KINDS[self.kind], self.curve.coefficients
        if not np.isfinite(c).all():
            raise InputError(f"the outline of a {self.kind} obstacle must be finite numbers.")
        flat = len(c) == 3 and c[0] == c[2]
        if kind.closed and flat:
            raise InputError(f'the kind "{self.kind}" needs a closed outline, not two "ends".')
        if not kind.closed and not flat:
            raise InputError(f'a {self.kind} is straight: give its two "ends", not an outline.')
        if flat and abs(c[0]) <= 1e-12 * abs(c[1]):
            raise InputError(
                f"the {self.kind} has no length: both its ends are at "
                f"({c[1].real:g}, {c[1].imag:g})."
            )
        if kind.material_sd and self.inside is None:
            raise InputError(
                f'the kind "{self.kind}" needs "inside", its own solid: lambda, mu and density, '
                "or cp, cs and density."
            )
        if self.inside is not None and not kind.material_sd:
            filled = " or ".join(name for name, each in KINDS.items() if each.material_sd)
            raise InputError(
                f'the kind "{self.kind}" has no "inside". Leave that out, or set kind to {filled}.'
            )

    def body(self, count: int) -> Body:
        """On an odd ``count`` of nodes, without the modes that they cannot carry."""
        carried = Curve(self.curve.coefficients * (np.abs(self.curve.modes) < count / 2))
        return Body(KINDS[self.kind], Mesh(carried.nodes(2 * count)), self.inside)


Scene = tuple[Obstacle, ...]


def checked_scene(obstacles: Curve | Sequence[Obstacle]) -> Scene:
    """The obstacles, if they can stand together. A bare curve is one rigid obstacle."""
    scene = (Obstacle(obstacles),) if isinstance(obstacles, Curve) else tuple(obstacles)
    if not 1 <= len(scene) <= MAX_OBSTACLES:
        raise InputError(f"a scene holds 1 to {MAX_OBSTACLES} obstacles, found {len(scene)}.")
    for number, obstacle in enumerate(scene, 1):
        if len(scene) > 1 and not KINDS[obstacle.kind].closed:
            raise InputError(
                f"obstacle {number} is a {obstacle.kind}, which cannot share a scene: it is "
                "modelled only on its own. A thin cavity can stand in for it."
            )
    for (i, first), (j, second) in combinations(enumerate(scene, 1), 2):
        _require_apart(i, first.curve, j, second.curve)
    return scene


def _require_apart(i: int, first: Curve, j: int, second: Curve) -> None:
    a, b = (to_complex(curve.points(2048)) for curve in (first, second))
    from_b, from_a = polygon.nearest(a, b)[1], polygon.nearest(b, a)[1]
    least = TOUCHING * min(2 * np.abs(x - x.mean()).max() for x in (a, b))
    for inner, outer, gaps in ((i, j, from_b), (j, i, from_a)):
        if gaps.max() < least and gaps.min() < -least:
            raise InputError(
                f"obstacle {inner} lies inside obstacle {outer}. Obstacles cannot nest."
            )
    gaps = np.append(from_b, from_a)
    if gaps.min() < least:
        fault = "overlap" if gaps.min() < -least or gaps.max() < least else "touch"
        where = np.append(a, b)[np.argmin(np.abs(gaps))]
        x, y = (round(each / least) * least + 0.0 for each in (where.real, where.imag))
        raise InputError(
            f"obstacles {i} and {j} {fault} near ({x:.3g}, {y:.3g}). Move them apart, or draw "
            "them as one outline."
        )
