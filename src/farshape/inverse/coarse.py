"""The few points of a grid's axis from which a sum of waves follows at all the others."""

from functools import lru_cache

import numpy as np
from scipy.linalg import qr, solve_triangular

from farshape.arrays import Real

EXACT = 1e-13  # of the sum's largest value
WORTHWHILE = 0.6  # the share of the points that Nyquist's rate may take, if thinning is to pay


def coarse(axis: Real, wavenumber: float, error: float = EXACT) -> tuple[Real, Real]:
    """Points of the axis, and the matrix (axis, points) that interpolates from them.

    It serves any function whose wavenumbers along the axis are at most ``wavenumber``.
    """
    # Rounded up to a quarter of an octave, so that one factorisation serves many callers.
    bound = 2 ** (np.ceil(4 * np.log2(wavenumber + 1e-3)) / 4)
    return _skeleton(np.asarray(axis, float).tobytes(), float(bound), error)


@lru_cache(maxsize=8)
def _skeleton(packed: bytes, wavenumber: float, error: float) -> tuple[Real, Real]:
    """An interpolative decomposition, by QR with pivoting."""
    axis = np.frombuffer(packed)
    nyquist = wavenumber * np.ptp(axis) / np.pi
    if nyquist > WORTHWHILE * len(axis):
        return axis, np.eye(len(axis))
    waves = wavenumber * np.sin(np.linspace(0, np.pi / 2, int(1.25 * nyquist) + 20))
    phase = np.outer(waves, axis - axis.mean())
    triangle, order = qr(np.vstack([np.cos(phase), np.sin(phase)]), mode="r", pivoting=True)
    rank = int((np.abs(triangle.diagonal()) > error * abs(triangle[0, 0])).sum())
    spread = np.empty((len(axis), rank))
    spread[order] = solve_triangular(triangle[:rank, :rank], triangle[:rank]).T
    return axis[order[:rank]], spread
