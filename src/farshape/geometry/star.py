"""Star-shaped curves, the family in which the paper searches.

A star is a vector (x, y, c0, a1, b1, ..., aM, bM): the curve (x, y) + r(t) (cos t, sin t) with
ln r = c0 + sum of a_m cos(m t) + b_m sin(m t). Functions take any stack of such vectors.
"""

from functools import lru_cache

import numpy as np

from farshape.arrays import Complex, Real
from farshape.geometry import polygon
from farshape.geometry.band import reach
from farshape.geometry.curve import Nodes, angles, to_complex

THINNEST = 0.08  # the least radius of a traced star, as a share of its largest


def mode_count(stars: Real) -> int:
    """M, of stars (x, y, c0, a1, b1, ..., aM, bM) along the last axis."""
    return int(stars.shape[-1] - 3) // 2


@lru_cache(maxsize=64)
def basis(modes: int, count: int, derivative: int = 0) -> Real:
    """(2 modes + 1, count): 1, cos t, sin t, ..., or a derivative of them."""
    m = np.arange(modes + 1)[:, None]
    waves = (1j * m) ** derivative * np.exp(1j * m * angles(count))
    return np.delete(np.stack([waves.real, waves.imag], axis=1).reshape(-1, count), 1, axis=0)


def disc(centre: complex, radius: float, modes: int = 0) -> Real:
    """The star of a disc, with zeros for its modes."""
    return with_modes(np.array([centre.real, centre.imag, np.log(radius)]), modes)


def with_modes(stars: Real, modes: int) -> Real:
    """Padded with zeros, or cut, to the given number of modes."""
    result = np.zeros((*stars.shape[:-1], 2 * modes + 3))
    shared = min(result.shape[-1], stars.shape[-1])
    result[..., :shared] = stars[..., :shared]
    return result


def scaled(stars: Real, factor: float) -> Real:
    """With every length multiplied, about the origin."""
    result = stars.copy()
    result[..., :2] *= factor
    result[..., 2] += np.log(factor)
    return result


def radii(stars: Real, count: int) -> Real:
    """(..., count): the radius at equal steps of the angle."""
    # The clip keeps the members of a diverged ensemble finite.
    logarithm = stars[..., 2:] @ basis(mode_count(stars), count)
    return np.asarray(np.exp(np.minimum(np.maximum(logarithm, -100), 100)))


def arms(stars: Real, count: int) -> Complex:
    """From the centre to each point."""
    return radii(stars, count) * _circle(count)


@lru_cache(maxsize=64)
def _circle(count: int) -> Complex:
    return np.asarray(np.exp(1j * angles(count)))


def outline(stars: Real, count: int) -> Complex:
    """(..., count) points, at equal steps of the angle."""
    return to_complex(stars)[..., None] + arms(stars, count)


def nodes(stars: Real, count: int) -> Nodes:
    """The points with their first two derivatives, for a solver."""
    slope, bend = (stars[..., 2:] @ basis(mode_count(stars), count, order) for order in (1, 2))
    arm = arms(stars, count)
    return Nodes(
        to_complex(stars)[..., None] + arm, (slope + 1j) * arm, (bend + (slope + 1j) ** 2) * arm
    )


def seen_whole(x: Complex, centre: complex) -> bool:
    """Whether the polygon is star-shaped about ``centre``."""
    return bool((((x - centre).conj() * np.roll(x - centre, -1)).imag > 0).all())


def viewpoint(x: Complex) -> complex:
    """The middle of a polygon or, if that does not see it whole, its deepest point."""
    middle = complex(np.average(x, weights=polygon.shares(x)))
    if seen_whole(x, middle) or polygon.area(x) < 1e-9 * np.ptp(np.abs(x - middle)) ** 2:
        return middle
    inward = -polygon.normals(x)
    room = polygon.clearance(x, inward)
    return complex((x + room * inward)[np.argmax(room)])


def nearest(curves: Complex, centre: complex, modes: int) -> Real:
    """The stars that follow the farthest reach from ``centre`` of (curves, points) polygons."""
    rays = max(curves.shape[1], 2 * modes + 2)
    farthest = np.abs(curves - centre).max(axis=1, keepdims=True)
    lengths = np.maximum(reach(curves, centre, rays), THINNEST * farthest)
    waves = basis(modes, rays)
    fitted = np.log(lengths) @ waves.T / (waves**2).sum(axis=1)
    return np.hstack([np.tile([centre.real, centre.imag], (len(curves), 1)), fitted])
