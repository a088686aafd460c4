"""A band around an estimate: quantiles of an ensemble's boundaries along rays, or along normals.

Bands are taken over curves, never over coefficients, because a star's centre and its first mode
nearly duplicate each other.
"""

from collections.abc import Sequence

import numpy as np

from farshape.arrays import Complex, Real
from farshape.geometry import polygon
from farshape.geometry.curve import angles, to_complex


def reach(curves: Complex, centre: complex, rays: int) -> Real:
    """(curves, rays): how far each closed polygon extends along each ray; 0 if it misses."""
    start = (curves - centre).ravel()
    end = np.roll(curves - centre, -1, axis=1).ravel()
    per_radian = rays / (2 * np.pi)
    begins, turn = np.angle(start) * per_radian, np.angle(end * start.conj()) * per_radian
    first = np.ceil(begins + np.minimum(turn, 0) - 1e-9).astype(int)
    crossed = np.floor(begins + np.maximum(turn, 0) + 1e-9).astype(int) - first + 1
    side = np.repeat(np.arange(len(start)), crossed)
    ray = (first[side] + np.arange(len(side)) - (np.cumsum(crossed) - crossed)[side]) % rays
    a, step = start[side], (end - start)[side]
    slant = (np.exp(-1j * angles(rays))[ray] * step).imag
    hit = np.divide((a.conj() * step).imag, slant, out=np.abs(a), where=slant != 0)
    result = np.zeros((len(curves), rays))
    np.maximum.at(result, (side // curves.shape[1], ray), hit)
    return result


def coverage(truth: Real, centre: Real, inner: Real, outer: Real) -> float:
    """The share of the length of the polygon ``truth`` that lies between a band's two edges."""
    origin = to_complex(centre)
    points = to_complex(truth) - origin
    low, high = (
        np.interp(
            np.angle(points), angles(len(edge)), np.abs(to_complex(edge) - origin), period=2 * np.pi
        )
        for edge in (inner, outer)
    )
    inside = (low <= np.abs(points)) & (np.abs(points) <= high)
    return float(np.average(inside, weights=np.abs(np.roll(points, -1) - np.roll(points, 1))))


def coverage_along_normals(truths: Sequence[Real], bands: Sequence[tuple[Real, ...]]) -> float:
    """The share of the length of the polygons ``truths`` that lies within the bands.

    A band is (boundary, inner, outer), with its edges on the boundary's normals. Each true point
    is judged at the nearest point of any boundary. With no band, the share is 0.
    """
    curves = [to_complex(truth) for truth in truths]
    points = np.concatenate(curves)
    closest, held = np.full(len(points), np.inf), np.zeros(len(points), bool)
    for band in bands:
        x, *edges = map(to_complex, band)
        low, high = (((edge - x) * polygon.normals(x).conj()).real for edge in edges)
        at, height = polygon.nearest(points, x)
        distance = np.abs(points - x[at])
        held = np.where(distance < closest, (low[at] <= height) & (height <= high[at]), held)
        closest = np.minimum(distance, closest)
    return float(np.average(held, weights=np.concatenate([polygon.shares(x) for x in curves])))
