"""Smooth closed curves as Fourier series, and their nodes."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from farshape.arrays import Complex, Real
from farshape.errors import InputError

MIN_POINTS, MAX_POINTS = 8, 100_000


def to_complex(points: Real) -> Complex:
    """x + iy, from the first two entries of the last axis."""
    return points[..., 0] + 1j * points[..., 1]


def to_pairs(points: Complex) -> Real:
    """(..., 2) of x and y."""
    return np.stack([points.real, points.imag], axis=-1)


def angles(count: int) -> Real:
    """Equispaced parameter values in [0, 2 pi)."""
    return 2 * np.pi * np.arange(count) / count


def centroid(points: Real) -> Real:
    """The centre of area of a polygon."""
    x = to_complex(points - points[0])
    area = (x.conj() * np.roll(x, -1)).imag
    return np.asarray(points[0] + to_pairs(np.sum((x + np.roll(x, -1)) * area) / (3 * area.sum())))


class Nodes(NamedTuple):
    """An anticlockwise curve x(t), with x' and x'', at equispaced t."""

    x: Complex
    dx: Complex
    ddx: Complex

    @property
    def normal(self) -> Complex:
        return -1j * self.dx / np.abs(self.dx)


@dataclass(frozen=True, eq=False)
class Curve:
    """The anticlockwise curve x(t) = sum of c_m exp(i m t), with c_-M ... c_M in order."""

    coefficients: Complex

    @classmethod
    def from_points(cls, points: ArrayLike) -> "Curve":
        """The smooth closed curve through (n, 2) points, given in order in either direction."""
        x = _distinct(points)
        corners = 0
        spectrum = np.abs(np.fft.fft(x - x.mean()))
        if spectrum[len(x) // 3 : -len(x) // 3 + 1].max() > 1e-6 * spectrum.max():
            sides = x - np.roll(x, 1)
            corners = int((np.abs(np.angle(sides / np.roll(sides, 1))) > 1.2).sum())
            x = _resample(x)  # not samples of a smooth function at equal steps
        if crossing := crossings(x[:: -(-len(x) // 1024)]):
            raise InputError(
                f"the curve crosses itself near ({crossing[0].real:.4g}, {crossing[0].imag:.4g}). "
                "Its points must follow the boundary in order, once round."
            )
        top = (len(x) - 1) // 2
        modes = np.arange(-top, top + 1)
        c = np.fft.fft(x)[modes] / len(x)
        area = np.sum(modes * np.abs(c) ** 2)
        size = np.abs(c[modes != 0]).max()
        if abs(area) < 1e-6 * size**2:
            raise InputError("the curve encloses no area.")
        if corners:
            warnings.warn(
                f"the points are joined by a smooth curve, which rounds off {corners} corner(s). "
                "The closer the points beside a corner, the sharper it stays.",
                stacklevel=2,
            )
        last = np.abs(modes[np.abs(c) > 1e-15 * size]).max()
        c = c[top - last : top + last + 1]
        return cls(c if area > 0 else c[::-1])

    @classmethod
    def segment(cls, start: complex, end: complex) -> "Curve":
        """A straight line, there and back: at ``start`` for t = 0, and at ``end`` for t = pi."""
        return cls(np.array([start - end, 2 * (start + end), start - end], complex) / 4)

    @property
    def modes(self) -> Real:
        top = len(self.coefficients) // 2
        return np.arange(-top, top + 1.0)

    def moved(self, shift: complex) -> "Curve":
        return Curve(self.coefficients + shift * (self.modes == 0))

    def scaled(self, factor: complex) -> "Curve":
        """Scaled about the origin; a complex factor turns it too."""
        return Curve(self.coefficients * factor)

    def points(self, count: int) -> Real:
        """(count, 2) points on the curve."""
        return to_pairs(self._sum(self.coefficients, count))

    def nodes(self, count: int) -> Nodes:
        """Nodes of the curve without the modes that ``count`` nodes cannot carry."""
        c = self.coefficients * (np.abs(self.modes) < count / 2)
        return Nodes(*(self._sum(c * (1j * self.modes) ** order, count) for order in range(3)))

    def _sum(self, coefficients: Complex, count: int) -> Complex:
        folded = np.zeros(count, complex)
        np.add.at(folded, self.modes.astype(int) % count, coefficients)
        return np.fft.ifft(folded) * count


def _distinct(points: ArrayLike) -> Complex:
    try:
        pairs = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError("a curve must be an array of x, y pairs.") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all():
        raise InputError(f"a curve must be finite x, y pairs, found shape {pairs.shape}.")
    x = to_complex(pairs)
    if len(x):
        x = x[np.abs(x - np.roll(x, -1)) > 1e-9 * np.abs(x - x.mean()).max()]
    if not MIN_POINTS <= len(x) <= MAX_POINTS:
        raise InputError(
            f"a curve needs {MIN_POINTS} to {MAX_POINTS:,} distinct points, found {len(x):,}. "
            "They are joined smoothly, so a polygon needs many on each side."
        )
    return x


def _resample(x: Complex) -> Complex:
    """Equal steps along a periodic spline through points that are spaced in any way."""
    from scipy.interpolate import make_interp_spline

    closed = np.append(x, x[0])
    length = np.append(0, np.cumsum(np.abs(np.diff(closed))))
    # Degree 5 is the more exact on dense points, but rings on sparse ones.
    degree = 5 if len(x) >= 64 else 3
    spline = make_interp_spline(length, to_pairs(closed), k=degree, bc_type="periodic")
    return to_complex(spline(angles(4096) * length[-1] / (2 * np.pi)))


def crossings(x: Complex) -> list[complex]:
    """A point where two sides of the polygon meet, if there is one."""
    step = np.roll(x, -1) - x
    # side[i, j] says on which side of segment i the vertex j lies.
    side = (np.conj(step)[:, None] * (x[None, :] - x[:, None])).imag
    straddles = side * np.roll(side, -1, axis=1) <= 0
    middle, length = x + step / 2, np.abs(step)
    near = np.abs(middle[:, None] - middle) <= (length[:, None] + length) / 2
    meet = np.triu(straddles & straddles.T & near, 2)
    meet[0, -1] = False
    return [complex(x[i]) for i in np.nonzero(meet)[0][:1]]
