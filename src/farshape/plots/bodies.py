"""One obstacle in a picture, and the fill and the mark that tell its kind."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from farshape.arrays import Real
from farshape.forward.kinds import KINDS
from farshape.geometry import polygon
from farshape.geometry.curve import to_complex, to_pairs

# In the order of KINDS. A true obstacle has its kind's fill, and a found one its kind's mark.
_FILLS = ("#BDBDBD", "none", "#F7F0A0", "none", "#BFE3F5")
_MARKS = (("s", True), ("o", False), ("D", True), ("X", True), ("^", True))  # and whether filled
_PROBES = 128  # points of an outline at which its thickness is tried
_DEEP = 0.7  # of the greatest depth, which still leaves room for a mark


@dataclass(frozen=True, eq=False)
class Body:
    boundary: Real  # (n, 2), anticlockwise; a crack is listed there and back
    kind: str = "rigid"
    band: tuple[Real, Real] | None = None  # the inner and outer edge of the 90% band

    @property
    def is_closed(self) -> bool:
        return KINDS[self.kind].closed

    @property
    def line(self) -> Real:
        """Once round or, since dashes would fill each other's gaps on the way back, once along."""
        if self.is_closed:
            return closed(self.boundary)
        along = np.argmax(np.ptp(self.boundary, axis=0))
        return np.asarray(self.boundary[np.argsort(self.boundary[:, along])])

    @property
    def heart(self) -> Real:
        """A point deep inside, near the middle. A centroid may lie outside a bent obstacle."""
        x = to_complex(self.boundary[:: -(-len(self.boundary) // _PROBES)])
        if not self.is_closed:
            return to_pairs(x.mean())
        inward = -polygon.normals(x)
        depth = np.minimum(polygon.clearance(x, inward), np.abs(x - x.mean()).max())
        deep = (x + depth * inward)[depth >= _DEEP * depth.max()]
        return to_pairs(deep[np.argmin(np.abs(deep - x.mean()))])


def closed(curve: Real) -> Real:
    return np.vstack([curve, curve[:1]])


def fill(kind: str) -> str:
    return _FILLS[list(KINDS).index(kind) % len(_FILLS)]


def mark(kind: str, colour: str, size: float = 4.5) -> dict[str, Any]:
    marker, filled = _MARKS[list(KINDS).index(kind) % len(_MARKS)]
    return {
        "marker": marker,
        "markersize": size * {"D": 0.85, "X": 1.3}.get(marker, 1),  # so that all look as large
        "markerfacecolor": colour if filled else "white",
        "markeredgecolor": colour,
        "markeredgewidth": 0 if filled else 0.9,
        "linestyle": "none",
        "zorder": 3,
    }


def kinds_of(bodies: list[Body]) -> list[str]:
    return [kind for kind in KINDS if any(body.kind == kind for body in bodies)]
