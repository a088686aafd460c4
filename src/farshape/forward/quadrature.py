"""Kress's quadrature for kernels with a logarithmic singularity, on equispaced nodes."""

from functools import lru_cache

import numpy as np
from scipy import special

from farshape.arrays import Complex, Real
from farshape.geometry.curve import angles


def hankel(order: int, x: Real) -> Complex:
    """H0 or H1 of the first kind; for real x this is several times faster than ``hankel1``."""
    j, y = (special.j0, special.y0) if order == 0 else (special.j1, special.y1)
    return np.asarray(j(x) + 1j * y(x))


@lru_cache(maxsize=64)
def log_correction(count: int) -> Real:
    """R - h ln(4 sin^2((t - s)/2)) for each offset between two nodes; at offset 0, R alone.

    R are Kress's weights and h = 2 pi/count. A kernel K = K1 ln(4 sin^2((t - s)/2)) + K2 has the
    off-diagonal entries h K + K1 times this. For Hankel kernels (i/4) H, K1 = -Im(K)/pi.
    """
    order = np.abs(np.fft.fftfreq(count, 1 / count))
    weights = -2 * np.pi * np.fft.ifft(np.append(0, 1 / order[1:])).real
    logarithm = np.log(4 * np.sin(angles(count)[1:] / 2) ** 2)
    return np.asarray(weights - 2 * np.pi / count * np.append(0, logarithm))
