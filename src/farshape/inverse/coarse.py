"""The few points of a grid's axis from which a sum of waves follows at all the others."""

from functools import lru_cache

import numpy as np
from scipy.linalg import qr, solve_triangular

from farshape.arrays import Complex, Real

EXACT = 1e-13  # of the sum's largest value
SINGLE = 1e-6  # the same, in single precision
WORTHWHILE = 0.6  # the share of the points that Nyquist's rate may take, if thinning is to pay


class Shifts:
    """Sums over rows of a term times exp(i q.z), at every point z of a grid. Single precision."""

    def __init__(self, q: Complex, grid: tuple[Real, Real]) -> None:
        x, to_x = coarse(grid[0], np.abs(q.real).max(), SINGLE)
        y, to_y = coarse(grid[1], np.abs(q.imag).max(), SINGLE)
        self._to_x, self._to_y = to_x.T.astype(np.float32), to_y.astype(np.float32)
        self._along_y = np.exp(1j * np.outer(y, q.imag)).astype(np.complex64)
        # Laid out so that a real product with a complex array's floats gives the real part.
        phase = np.outer(q.real, x)
        self._along_x = np.stack([np.cos(phase), -np.sin(phase)], axis=1).astype(np.float32)

    def real(self, terms: Complex, rows: slice = slice(None)) -> Real:
        """(sums, points) of their real parts, from (sums, rows) terms. x runs fastest."""
        product = self._along_y[:, rows] * terms.astype(np.complex64)[:, None]
        along_x = self._along_x[rows].reshape(2 * terms.shape[1], -1)
        sums = product.view(np.float32).reshape(-1, len(along_x)) @ along_x
        if len(self._to_x) < self._to_x.shape[1]:
            sums = sums @ self._to_x
        sums = sums.reshape(len(terms), len(self._along_y), -1)
        if len(self._along_y) < len(self._to_y):
            sums = self._to_y @ sums
        return np.asarray(sums.reshape(len(terms), -1))


def coarse(axis: Real, wavenumber: float, error: float = EXACT) -> tuple[Real, Real]:
    """Points of the axis, and the matrix (axis, points) that interpolates from them.

    It serves any function whose wavenumbers along the axis are at most ``wavenumber``.
    """
    # Rounded up to a quarter of an octave, so that one factorisation serves many callers.
    bound = 2 ** (np.ceil(4 * np.log2(wavenumber + 1e-3)) / 4)
    return _skeleton(np.asarray(axis, float).tobytes(), float(bound), error)


@lru_cache(maxsize=16)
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
