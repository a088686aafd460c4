"""Straight segments, there and back. A shape is (x, y, ln half-length, angle)."""

import numpy as np

from farshape.arrays import Complex, Real
from farshape.geometry import polygon
from farshape.geometry.curve import angles, to_complex
from farshape.inverse.gauss_newton.outlines.outline import (
    ANGLE_SD,
    FLAT,
    PLACE_SD,
    SIZE_SD,
    Outline,
)


class Segment(Outline):
    name = "segment"
    closed = False
    mean = (FLAT, FLAT, 0.0, FLAT)
    sd = (PLACE_SD, PLACE_SD, SIZE_SD, ANGLE_SD)

    def points(self, shape: Real, count: int) -> Complex:
        half = np.exp(shape[..., 2, None] + 1j * shape[..., 3, None])
        return np.asarray(to_complex(shape)[..., None] + half * np.cos(angles(count)))

    def traced(self, x: Complex, modes: int) -> Real:
        length, _, degrees = np.ravel(polygon.narrowest_rectangle(x[None]))
        centre = polygon.evenly(x, len(x)).mean()
        return np.array([centre.real, centre.imag, np.log(length / 2), np.deg2rad(degrees)])

    def templates(self, size: float) -> list[Real]:
        """A longer segment has a narrower echo, so it is tried in more directions.

        Each size starts at another angle, so that neighbouring sizes fill each other's gaps.
        """
        turns = angles(3 + int(2.5 * size)) / 2 + 4 * size
        return [np.array([0, 0, np.log(size), turn]) for turn in turns]

    def members(self, shape: Real, steps: Real, count: int) -> Complex:
        return self.points(shape + steps, count)
