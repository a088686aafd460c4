"""Geometric checks of a shape file's points: corners, a stray first point, polar coordinates."""

import numpy as np

from farshape.arrays import Complex, Real
from farshape.geometry.curve import MIN_POINTS

# A smooth curve that strays further than this share of its radius from the polygon through the
# same points has a far field several per cent from the polygon's.
_BULGE = 0.015
_CORNER = 0.3  # radians; a turn of more than this, among far smaller ones, is a corner
_SHARP = 1.2  # radians; `Curve.from_points` itself warns of a turn of more than this


def rounding(x: Complex) -> str | None:
    """A warning if the points may be a polygon's, whose corners a smooth curve rounds off."""
    x = x[x != np.roll(x, 1)]
    if len(x) < MIN_POINTS:
        return None
    sides = x - np.roll(x, 1)
    turns = np.abs(np.angle(np.roll(sides, -1) / sides))  # at each point
    # An arc rises over its chord by an eighth of the chord times its whole turn.
    rises = np.abs(sides) * np.minimum(turns, np.roll(turns, 1)) / 8
    bulge = rises.max() / np.abs(x - x.mean()).max()
    if bulge > _BULGE:
        return (
            f"the {len(x):,} points are joined by a smooth curve, which rounds off their corners "
            f"and strays from the straight sides by about {bulge:.0%} of the radius. For a "
            "polygon, give many points on each side."
        )
    beside = np.maximum(np.roll(turns, 1), np.roll(turns, -1))
    if (corners := int(((turns > _CORNER) & (turns > 4 * beside)).sum())) and turns.max() <= _SHARP:
        return (
            f"the points are joined by a smooth curve, which rounds off {corners} corner(s). "
            "The closer the points beside a corner, the sharper it stays."
        )
    return None


def is_stray(x: Complex) -> bool:
    """Whether the first point lies off the way from the last point to the second."""
    detour = abs(x[0] - x[-1]) + abs(x[1] - x[0])
    return bool(detour > 1.2 * abs(x[1] - x[-1]))


def is_far(x: Complex) -> bool:
    """Whether the first point is further from both its neighbours than any other from its own."""
    return bool(min(abs(x[0] - x[-1]), abs(x[1] - x[0])) > 2 * np.abs(np.diff(x[1:])).max())


def full_turn(angles: Real) -> float | None:
    """The size of a turn, in radians or degrees, if the angles go once round."""
    span = np.ptp(angles)
    return next((turn for turn in (2 * np.pi, 360.0) if 0.7 * turn < span < 1.001 * turn), None)


def looks_polar(angles: Real, radii: Real) -> bool:
    """Whether one column runs steadily through a full turn, and the other is positive."""
    steps, turn = np.diff(angles), full_turn(angles)
    if len(angles) < MIN_POINTS or turn is None or not ((steps > 0).all() or (steps < 0).all()):
        return False
    closes = turn - np.ptp(angles) < 1.5 * np.abs(steps).max()
    return bool(closes and radii.min() > 0)
