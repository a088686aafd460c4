"""Starts with a deeper dent.

A descent grows a dent only while waves reach its floor, and the echo of the floor fits again at
every half wavelength. So a hollow comes out as a shallow V, unless a start has it deep.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull

from farshape.arrays import Complex
from farshape.geometry import polygon
from farshape.geometry.curve import crossings, to_pairs
from farshape.inverse.gauss_newton.guess import Guess, Part
from farshape.inverse.gauss_newton.outlines import ANY_CLOSED

POINTS = 256
DENTED = 0.12  # the least depth of a dent, as a share of the width of its mouth
DEPTHS = (0.6, 0.75, 0.9)  # shares of the way from the mouth to the far side
WALL = 0.1  # of the mouth's width: what is left on either side
MODES = 16  # a hollow's corners need these, whatever the wavelength


def deepened(guess: Guess, index: int) -> Iterator[Guess]:
    """The deepest dent of one part, as a hollow with straight walls and each of a few depths."""
    part = guess.parts[index]
    if not part.kind.closed:
        return
    x = polygon.evenly(part.points(POINTS), POINTS)
    hull = np.sort(ConvexHull(to_pairs(x)).vertices)
    bays = zip(hull, np.diff(hull, append=hull[0] + len(x)), strict=True)
    start, span = max(bays, key=lambda bay: _depth(np.roll(x, -bay[0])[: bay[1] + 1]))
    x = np.roll(x, -start)
    if _depth(x[: span + 1]) < DENTED * abs(x[span] - x[0]):
        return
    # In axes with the mouth from 0 to 1, and the obstacle above it.
    own = (x - x[0]) / (x[span] - x[0])
    rest = np.append(own[span:], 0)
    behind = rest[np.abs(rest.real - 0.5) < 0.25].imag.min(initial=own.imag.max())
    for depth in (share * behind for share in DEPTHS):
        if depth < own[:span].imag.max():
            continue
        beside = rest[(rest.imag > WALL) & (rest.imag < depth)].real
        left = beside[beside < 0.5].max(initial=-WALL) + WALL
        right = beside[beside > 0.5].min(initial=1 + WALL) - WALL
        left, right = max(left, WALL / 2), min(right, 1 - WALL / 2)
        hollow = np.array([left, left + 1j * depth, right + 1j * depth, right])
        outline = x[0] + (x[span] - x[0]) * polygon.evenly(np.append(hollow, rest), POINTS)
        if right > left and not crossings(outline):
            shape = ANY_CLOSED.traced(outline, max(MODES, part.modes))
            yield guess.exchanged(index, Part(part.kind, ANY_CLOSED, shape, part.material))


def _depth(bay: Complex) -> float:
    """Of the points between two corners of the convex hull."""
    mouth = bay[-1] - bay[0]
    return float(((bay - bay[0]) * mouth.conjugate()).imag.max() / abs(mouth))
