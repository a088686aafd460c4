"""Free curves: any closed curve is centre + size (exp(i t) + sum of c_m exp(i m t)).

After the centre and the size's logarithm, a shape holds the real and imaginary part of c_m for
m = -1, 2, -2, 3, -3, ... Many shapes draw one curve, at different speeds; the prior picks one.
"""

from functools import lru_cache

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.geometry import polygon
from farshape.geometry.curve import angles, to_complex, to_pairs
from farshape.inverse.gauss_newton.outlines.outline import FLAT, PLACE_SD, SIZE_SD, Outline

# Of a star's modes. It has twice the parameters for each, and can gather its points at a corner.
MODE_SHARE = 0.7


class Free(Outline):
    name = "free"
    mean = (FLAT, FLAT, 0.0)
    sd = (PLACE_SD, PLACE_SD, SIZE_SD)

    def points(self, shape: Real, count: int) -> Complex:
        c = np.concatenate([[1.0, 0.0], shape[3:]]).view(complex)
        return np.asarray(complex(*shape[:2]) + np.exp(shape[2]) * (_waves(len(c), count) @ c))

    def traced(self, x: Complex, modes: int) -> Real:
        even, m = polygon.evenly(x, 256), _numbers(_terms(modes))
        c = np.fft.fft(even)[m] / len(even)
        c *= np.exp(-1j * m * np.angle(c[0]))  # start where c_1 is real
        size, centre = c[0].real, even.mean()
        return np.append([centre.real, centre.imag, np.log(size)], to_pairs(c[1:] / size))

    def orders(self, shape: Real) -> Real:
        return np.arange(1.0, len(shape) // 2) // 2 + 1

    def with_modes(self, shape: Real, modes: int) -> Real:
        return np.pad(shape, (0, max(0, 2 * _terms(modes) + 1 - len(shape))))

    def motion(self, shape: Real, count: int) -> Complex:
        result = np.empty((count, len(shape)), complex)
        result[:, :2], result[:, 2] = (1, 1j), self.points(shape, count) - to_complex(shape)
        result[:, 3::2] = np.exp(shape[2]) * _waves(len(shape) // 2, count)[:, 1:]
        result[:, 4::2] = 1j * result[:, 3::2]
        return result


def _terms(modes: int) -> int:
    return 2 * int(np.ceil(MODE_SHARE * modes))


def _numbers(terms: int) -> Index:
    """1, -1, 2, -2, ..."""
    return np.asarray((np.arange(terms) // 2 + 1) * (-1) ** np.arange(terms))


@lru_cache(maxsize=64)
def _waves(terms: int, count: int) -> Complex:
    return np.asarray(np.exp(1j * np.outer(angles(count), _numbers(terms))))
