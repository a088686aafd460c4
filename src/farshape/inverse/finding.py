"""One obstacle of an answer: its kind, its outline, its size, and how uncertain they are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from farshape.arrays import Complex, Real
from farshape.geometry import polygon, star
from farshape.geometry.curve import angles, centroid, to_complex, to_pairs
from farshape.medium import Medium

BOUNDARY_POINTS = 512
QUANTILES = np.linspace(0, 1, 81)  # these hold the edges of every band in steps of 2.5%
INTERVAL = (0.05, 0.95)
SIZES = ("length", "width", "angle_deg")
SIZED_MEMBERS, SIZED_POINTS = 250, 128  # enough to place an interval's ends to a tenth of its width

Intervals = dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """An obstacle that the data show.

    ``length``, ``width`` and ``angle_deg`` describe its narrowest enclosing rectangle, and
    ``intervals`` holds the 90% interval of each. The angle's may pass 90 degrees either way, so
    that it stays one piece.
    """

    kind: str
    kind_probability: float  # 1 if the kind was assumed
    outline: str  # the family of curves that drew it
    boundary: Real  # (512, 2), anticlockwise; a crack is listed there and back
    intervals: Intervals
    inside: dict[str, float] | None = None  # an inclusion's cs, density and, if it is seen, cp
    outward: Real  # (512, 2) unit vectors, along which the band is taken
    offsets: Real  # (quantiles, 512): how far out the plausible boundaries lie
    # For a capture's flaw: whether it is a crack from the back wall, whose length is then its
    # height; and the trust in this obstacle alone.
    breaks_wall: bool = False
    trust: str | None = None

    @property
    def centroid(self) -> Real:
        return centroid(self.boundary) if self.width else np.asarray(self.boundary.mean(axis=0))

    @property
    def extent(self) -> Real:
        """Along x and along y."""
        return np.asarray(np.ptp(self.boundary, axis=0))

    @property
    def length(self) -> float:
        return self._sizes[0]

    @property
    def width(self) -> float:
        return self._sizes[1]

    @property
    def angle_deg(self) -> float:
        """Of the longer side, anticlockwise from x, in (-90, 90]."""
        return self._sizes[2]

    def band(self, level: float = 0.9) -> tuple[Real, Real]:
        """The inner and outer edge, each like ``boundary``, of the central ``level``."""
        # The rows are evenly spaced quantiles, so a quantile of them interpolates between them.
        edges = np.quantile(self.offsets, [(1 - level) / 2, (1 + level) / 2], axis=0)
        inner, outer = self.boundary + edges[:, :, None] * self.outward
        return inner, outer

    def in_units(self, length: float, host: Medium) -> "Finding":
        """From scaled units, in which the host's shear speed and density are 1."""
        units = {"length": length, "width": length, "angle_deg": 1.0, "density": host.density}
        units |= dict.fromkeys(("cs", "cp"), host.speed("S"))
        return replace(
            self,
            boundary=self.boundary * length,
            offsets=self.offsets * length,
            intervals={k: (a * units[k], b * units[k]) for k, (a, b) in self.intervals.items()},
            inside=self.inside and {k: value * units[k] for k, value in self.inside.items()},
        )

    @cached_property
    def _sizes(self) -> list[float]:
        return [float(s[0]) for s in polygon.narrowest_rectangle(to_complex(self.boundary)[None])]


def quantiles_of(samples: Real) -> Real:
    """`QUANTILES` along the first axis. For so many, a sort is far faster than `numpy.quantile`."""
    ordered, at = np.sort(samples.T.copy()), QUANTILES * (len(samples) - 1)
    below, above = ordered[:, np.floor(at).astype(int)], ordered[:, np.ceil(at).astype(int)]
    return np.asarray((below + (at % 1) * (above - below)).T.copy())


def size_intervals(
    boundary: Complex, members: Complex, quantiles: tuple[float, float] = INTERVAL
) -> Intervals:
    """From (members, points) plausible outlines. Each interval holds the boundary's own size."""
    few = members[:: -(-len(members) // SIZED_MEMBERS)]
    own = np.ravel(polygon.narrowest_rectangle(boundary[None]))
    sizes = np.array(polygon.narrowest_rectangle(few))
    sizes[2] = own[2] + (sizes[2] - own[2] + 90) % 180 - 90
    low, high = np.quantile(sizes, quantiles, axis=1)
    ends = zip(np.minimum(low, own).tolist(), np.maximum(high, own).tolist(), strict=True)
    return dict(zip(SIZES, ends, strict=True))


def widened(found: Finding, others: Complex) -> Finding:
    """For a model that is not exact: its intervals hold the sizes of (outlines, points) too.

    An error in an outline mostly enlarges the rectangle round it. That lengthens the estimate as it
    does the members, so a side's interval reaches at least as far below the estimate as above.
    """
    intervals = {}
    for name, ends in size_intervals(to_complex(found.boundary), others, (0, 1)).items():
        low, *_, high = sorted([*ends, *found.intervals[name]])
        if name != "angle_deg":
            low = max(0.0, min(low, 2 * getattr(found, name) - high))
        intervals[name] = low, high
    return replace(found, intervals=intervals)


def with_scale_error(found: Finding, share: float) -> Finding:
    """With intervals that allow for every length being wrong by this share, either way."""
    sides = {name: found.intervals[name] for name in ("length", "width")}
    wider = {name: (low / (1 + share), high * (1 + share)) for name, (low, high) in sides.items()}
    return replace(found, intervals=found.intervals | wider)


def from_stars(answer: Real, ensemble: Real, reach: Real) -> Finding:
    """One rigid obstacle. ``reach`` is (members, rays), from the answer's centre."""
    boundary = star.outline(answer, BOUNDARY_POINTS)
    return Finding(
        kind="rigid",
        kind_probability=1.0,
        outline="star",
        boundary=to_pairs(boundary),
        intervals=size_intervals(boundary, star.outline(ensemble, SIZED_POINTS)),
        outward=to_pairs(np.exp(1j * angles(BOUNDARY_POINTS))),
        offsets=np.quantile(reach, QUANTILES, axis=0) - star.radii(answer, BOUNDARY_POINTS),
    )


def packed(findings: Sequence[Finding]) -> tuple[list[dict[str, Any]], Real]:
    """Values that JSON takes, and one array: (obstacles, points, x y, outward x y, offsets)."""
    names = ("kind", "kind_probability", "outline", "intervals", "inside", "breaks_wall", "trust")
    points = [np.hstack([each.boundary, each.outward, each.offsets.T]) for each in findings]
    return [{name: getattr(each, name) for name in names} for each in findings], np.array(points)


def unpacked(facts: Sequence[dict[str, Any]], points: Real) -> tuple[Finding, ...]:
    findings = []
    for each, table in zip(facts, points, strict=True):
        values = dict(each, boundary=table[:, :2], outward=table[:, 2:4], offsets=table[:, 4:].T)
        values["intervals"] = {name: tuple(ends) for name, ends in each["intervals"].items()}
        findings.append(Finding(**values))
    return tuple(findings)
