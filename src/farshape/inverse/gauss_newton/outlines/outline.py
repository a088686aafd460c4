"""What the fitter and the search need to know about a family of outlines."""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from scipy.linalg import circulant

from farshape.arrays import Complex, Real
from farshape.geometry import polygon
from farshape.geometry.curve import Nodes

FLAT = np.nan  # as a prior's mean: it is flat, and its standard deviation gives only its width
PLACE_SD = 5.0  # about as wide as the search box
SIZE_SD = 1.0  # of the logarithm, about half a shear wavelength
ANGLE_SD = np.sqrt(np.pi / 2)  # a Gaussian as high as the uniform density on half a turn
BY_MATRIX = 128  # up to so many points, a product is faster than two Fourier transforms
DIFFERENCE = 1e-5  # balances truncation and rounding, at about 1e-10


class Outline(ABC):
    """A shape is a vector in scaled units: x, y and the logarithm of a size, then anything.

    The first parameters have the Gaussian prior ``mean`` and ``sd``. Any others come in pairs,
    the modes, whose prior the evidence chooses.
    """

    name: str
    closed = True  # it draws the kinds that are the same in this
    mean: tuple[float, ...]
    sd: tuple[float, ...]
    log_odds = 0.0  # of the family, before the data

    @abstractmethod
    def points(self, shape: Real, count: int) -> Complex:
        """A smooth anticlockwise curve, at equal steps of its parameter."""

    @abstractmethod
    def traced(self, x: Complex, modes: int) -> Real:
        """A shape near the polygon ``x``, from which to start a fit."""

    def templates(self, size: float) -> list[Real]:
        """Shapes about the origin with this half-length, if searches start from this family."""
        return []

    def orders(self, shape: Real) -> Real:
        """Of each mode: how many times it ripples round the curve."""
        return np.empty(0)

    def first_detail(self, shape: Real) -> Real:
        """Precisions of the modes of a traced shape, if they should not start loose."""
        return np.empty(0)

    def with_modes(self, shape: Real, modes: int) -> Real:
        """The same curve, able to take as much detail as a star with at least so many modes."""
        return shape

    def motion(self, shape: Real, count: int) -> Complex:
        """(count, parameters): the derivative of `points`."""
        steps = DIFFERENCE * np.eye(len(shape))
        moved = [self.points(shape + h, count) - self.points(shape - h, count) for h in steps]
        return np.column_stack(moved) / (2 * DIFFERENCE)

    def nodes(self, shape: Real, count: int) -> Nodes:
        x = self.points(shape, count)
        if count > BY_MATRIX:
            return Nodes(x, *np.fft.ifft(np.fft.fft(x) * _derivatives(count)))
        pairs = (x - x[0]).view(float).reshape(count, 2)
        return Nodes(x, *(_matrices(count) @ pairs).view(complex).reshape(2, count))

    def members(self, shape: Real, steps: Real, count: int) -> Complex:
        """(members, count) curves, from (members, parameters) changes of the shape.

        Parameters that slide the points along the curve leave it in place only to first order.
        So each change is applied as its normal motion.
        """
        x = self.points(shape, count)
        normal = polygon.normals(x)
        outward = steps @ (self.motion(shape, count) * normal.conj()[:, None]).real.T
        return np.asarray(x + normal * polygon.unfolded(x, outward))


@lru_cache(maxsize=64)
def _derivatives(count: int) -> Complex:
    """What the first and the second derivative multiply each Fourier coefficient by."""
    m = np.fft.fftfreq(count, 1 / count)
    return np.array([1j * m * (2 * np.abs(m) < count), -(m**2)])


@lru_cache(maxsize=64)
def _matrices(count: int) -> Real:
    """The same on the points themselves, one above the other."""
    return np.vstack([circulant(np.fft.ifft(each).real) for each in _derivatives(count)])
