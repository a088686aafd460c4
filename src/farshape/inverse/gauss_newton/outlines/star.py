"""Stars: curves that a centre sees whole, as in `geometry.star`."""

import numpy as np

from farshape.arrays import Complex, Real
from farshape.geometry import star
from farshape.inverse.gauss_newton.outlines.outline import FLAT, PLACE_SD, SIZE_SD, Outline

# The first mode nearly duplicates a move of the centre. Holding it small makes the centre unique.
FIRST_MODE_SD = 0.05


class Star(Outline):
    name = "star"
    mean = (FLAT, FLAT, 0.0, 0.0, 0.0)
    sd = (PLACE_SD, PLACE_SD, SIZE_SD, FIRST_MODE_SD, FIRST_MODE_SD)

    def points(self, shape: Real, count: int) -> Complex:
        return complex(*shape[:2]) + star.arms(shape, count)

    def traced(self, x: Complex, modes: int) -> Real:
        return np.ravel(star.nearest(x[None], star.viewpoint(x), modes))

    def templates(self, size: float) -> list[Real]:
        return [star.disc(0j, size, 1)]

    def orders(self, shape: Real) -> Real:
        return np.arange(2.0, star.mode_count(shape) + 1)

    def with_modes(self, shape: Real, modes: int) -> Real:
        return star.with_modes(shape, max(modes, star.mode_count(shape)))

    def motion(self, shape: Real, count: int) -> Complex:
        result = np.empty((len(shape), count), complex)
        result[0], result[1] = 1, 1j
        result[2:] = star.basis(star.mode_count(shape), count) * star.arms(shape, count)
        return result.T
