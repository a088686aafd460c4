"""Closed polygons that stand for smooth curves: dense, anticlockwise, and as complex points."""

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.geometry.curve import to_pairs

FIRST_DIRECTIONS = 36  # in the search for the narrowest; each later pass is six times as fine


def normals(x: Complex) -> Complex:
    """Outward unit normals. At the tip of a segment, listed there and back, they point along it."""
    ahead, behind = np.roll(x, -1) - x, x - np.roll(x, 1)
    turned_back = np.abs(ahead + behind) < 1e-3 * np.abs(ahead)
    direction = np.where(turned_back, behind, -1j * (ahead + behind))
    return np.asarray(direction / np.maximum(np.abs(direction), 1e-300))


def shares(x: Complex) -> Real:
    """The length that belongs to each point."""
    sides = np.abs(x - np.roll(x, 1))
    return np.asarray((sides + np.roll(sides, -1)) / 2)


def area(x: Complex) -> float:
    """By the shoelace formula; positive if the points run anticlockwise."""
    return float(((x - x[0]).conj() * np.roll(x - x[0], -1)).imag.sum() / 2)


def middle(x: Complex) -> complex:
    """The centre of the points' bounding box."""
    return complex(x.real.min() + x.real.max(), x.imag.min() + x.imag.max()) / 2


def evenly(x: Complex, count: int) -> Complex:
    """``count`` points at equal steps along the polygon, from its first."""
    closed = np.append(x, x[0])
    length = np.append(0, np.cumsum(np.abs(np.diff(closed))))
    return np.asarray(np.interp(np.arange(count) * length[-1] / count, length, closed))


def nearest(points: Complex, x: Complex) -> tuple[Index, Real]:
    """For each of ``points``, the polygon's nearest point and its distance, negative inside."""
    from scipy.spatial import KDTree  # slow to import, and most jobs do without

    index = KDTree(to_pairs(x)).query(to_pairs(points))[1]
    return index, ((points - x[index]) * normals(x)[index].conj()).real


def bends(x: Complex, direction: Complex) -> Real:
    """(points, points) curvatures of the circles that touch one point and pass through another.

    They are positive where the circle's centre lies along ``direction``.
    """
    across, up = (part - part[:, None] for part in (x.real.copy(), x.imag.copy()))
    rise = across * (2 * direction.real[:, None]) + up * (2 * direction.imag[:, None])
    return np.asarray(rise / (across * across + up * up + 1e-300))


def clearance(x: Complex, direction: Complex) -> Real:
    """The radius of the largest circle that touches each point from ``direction`` alone."""
    return np.asarray(1 / np.maximum(bends(x, direction).max(axis=1), 1e-300))


def unfolded(x: Complex, outward: Real) -> Real:
    """Offsets along the normals, each stopped where it would meet another point's."""
    normal = normals(x)
    return np.asarray(np.clip(outward, -clearance(x, -normal), clearance(x, normal)))


def narrowest_rectangle(curves: Complex) -> tuple[Real, Real, Real]:
    """The length, width and angle of that round each of (curves, points).

    The angle is the longer side's, in degrees, in (-90, 90].
    """
    x = curves - curves.mean(axis=1, keepdims=True)
    pairs, each = to_pairs(x), np.arange(len(x))
    angle = np.angle((x**2).sum(axis=1)) / 2  # the principal axis, which is exact for a segment
    step, reach = np.pi / FIRST_DIRECTIONS, FIRST_DIRECTIONS // 2
    for _ in range(4):
        tried = angle[:, None] + step * np.arange(-reach, reach + 1)
        across = np.stack([-np.sin(tried), np.cos(tried)], axis=-1)
        angle = tried[each, np.argmin(np.ptp(across @ pairs.swapaxes(1, 2), axis=2), axis=1)]
        step, reach = step / 6, 5
    turned = x * np.exp(-1j * angle)[:, None]
    length, width = np.ptp(turned.real, axis=1), np.ptp(turned.imag, axis=1)
    degrees = 90 - np.round(90 - np.rad2deg(angle), 9) % 180
    return length, np.where(width < 1e-9 * length, 0.0, width), degrees
