"""Fewer rows of a survey, and fewer points of a grid, for steps that need only be near."""

from functools import lru_cache

import numpy as np
from scipy.linalg import qr, solve_triangular

from farshape.arrays import Complex, Index, Real
from farshape.forward.survey import by_source, split_by
from farshape.measurements.rows import Measurements

EXACT = 1e-13  # of the sum's largest value
SINGLE = 1e-6  # the same, in single precision
WORTHWHILE = 0.6  # the share of the points that Nyquist's rate may take, if thinning is to pay


def thinned(data: Measurements, rows: int, per_source: int) -> Index:
    """An even sample: about ``rows`` rows at each frequency, by whole sources where possible."""
    kept = []
    for group in split_by(data.omega):
        if len(group) <= rows:
            kept.append(group)
            continue
        sources = by_source(data, group)
        each = max(per_source, rows // len(sources))
        wanted = max(1, int(rows / min(each, len(group) / len(sources))))
        for chosen in _evenly(len(sources), wanted):
            kept.append(group[sources[chosen][_evenly(len(sources[chosen]), each)]])
    return np.sort(np.concatenate(kept))


def _evenly(count: int, wanted: int) -> Index:
    wanted = min(count, wanted)
    return np.arange(wanted) * count // wanted


class ShiftedSums:
    """Sums over rows of a term times exp(i q.z), at every point z of a grid. Single precision."""

    def __init__(self, q: Complex, grid: tuple[Real, Real]) -> None:
        x, to_x = coarse_axis(grid[0], np.abs(q.real).max(), SINGLE)
        y, to_y = coarse_axis(grid[1], np.abs(q.imag).max(), SINGLE)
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


def coarse_axis(axis: Real, wavenumber: float, error: float = EXACT) -> tuple[Real, Real]:
    """A few points of the axis, and the matrix (axis, points) that interpolates from them.

    It serves any function whose wavenumbers along the axis are at most ``wavenumber``.
    """
    # Rounded up to a quarter of an octave, so that one factorisation serves many callers.
    bound = 2 ** (np.ceil(4 * np.log2(wavenumber + 1e-3)) / 4)
    return _interpolative_decomposition(np.asarray(axis, float).tobytes(), float(bound), error)


@lru_cache(maxsize=16)
def _interpolative_decomposition(
    packed: bytes, wavenumber: float, error: float
) -> tuple[Real, Real]:
    """Of a basis of such waves, by QR with pivoting (Cheng et al., 2005)."""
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
