"""The families of curves that can draw an obstacle. The fitter and the searches see only `Outline`.

A shape is a vector in scaled units. It starts with x, y and the logarithm of a size. Its first
parameters have a fixed Gaussian prior. Any others come in pairs, the cosine and sine of a mode,
and `prior` chooses their prior from the data.
"""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from scipy.linalg import circulant
from scipy.special import erf, erfi, expit, logit

from farshape.arrays import Complex, Index, Real
from farshape.geometry import polygon, star
from farshape.geometry.curve import Nodes, angles, to_complex, to_pairs

FLAT = np.nan  # as a prior's mean: the prior is flat, and its deviation gives only its width
PLACE_SD = 5.0  # about as wide as the search box
SIZE_SD = 1.0  # of the logarithm, about half a shear wavelength
ANGLE_SD = np.sqrt(np.pi / 2)  # a Gaussian as high as the uniform density on half a turn
BY_MATRIX = 128  # up to so many points, a product is faster than two Fourier transforms
DIFFERENCE = 1e-5  # of central differences; balances truncation and rounding, at about 1e-10


class Outline(ABC):
    """A family of curves. ``mean`` and ``sd`` give the prior of its first parameters."""

    name: str
    closed = True  # closed outlines draw closed kinds, and open ones draw cracks
    mean: tuple[float, ...]
    sd: tuple[float, ...]
    log_odds = 0.0  # of the family, before the data

    @abstractmethod
    def points(self, shape: Real, count: int) -> Complex:
        """(count,) points of a smooth anticlockwise curve, at equal steps of its parameter."""

    @abstractmethod
    def traced(self, x: Complex, modes: int) -> Real:
        """A shape near the polygon ``x``, from which to start a fit."""

    def templates(self, size: float) -> list[Real]:
        """Shapes about the origin with this half-length, if searches start from this family."""
        return []

    def orders(self, shape: Real) -> Real:
        """For each mode, how many times it ripples round the curve."""
        return np.empty(0)

    def first_detail(self, shape: Real) -> Real:
        """Prior precisions for the modes of a traced shape, if they should not start loose."""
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
        """The points, with their first and second derivatives by spectral differentiation."""
        x = self.points(shape, count)
        if count > BY_MATRIX:
            return Nodes(x, *np.fft.ifft(np.fft.fft(x) * _derivative_factors(count)))
        pairs = (x - x[0]).view(float).reshape(count, 2)
        return Nodes(x, *(_derivative_matrices(count) @ pairs).view(complex).reshape(2, count))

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
def _derivative_factors(count: int) -> Complex:
    """What the first and the second derivative multiply each Fourier coefficient by."""
    m = np.fft.fftfreq(count, 1 / count)
    return np.array([1j * m * (2 * np.abs(m) < count), -(m**2)])


@lru_cache(maxsize=64)
def _derivative_matrices(count: int) -> Real:
    """The same two derivatives as matrices on the points, one above the other."""
    return np.vstack([circulant(np.fft.ifft(each).real) for each in _derivative_factors(count)])


class Star(Outline):
    """Curves that a centre sees whole: (x, y, c0, a1, b1, ...), as in `geometry.star`."""

    name = "star"
    # The first mode nearly duplicates a move of the centre. Holding it makes the centre unique.
    mean = (FLAT, FLAT, 0.0, 0.0, 0.0)
    sd = (PLACE_SD, PLACE_SD, SIZE_SD, 0.05, 0.05)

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


class Free(Outline):
    """Any closed curve: centre + size (exp(i t) + sum of c_m exp(i m t)).

    After the centre and the size's logarithm, a shape holds the real and imaginary part of c_m for
    m = -1, 2, -2, 3, -3, ... Many shapes draw one curve, at different speeds; the prior picks one.
    """

    name = "free"
    mean = (FLAT, FLAT, 0.0)
    sd = (PLACE_SD, PLACE_SD, SIZE_SD)
    # Of a star's modes. It has twice the parameters for each, and gathers its points at a corner.
    mode_share = 0.7

    def points(self, shape: Real, count: int) -> Complex:
        c = np.concatenate([[1.0, 0.0], shape[3:]]).view(complex)
        curve = _exponentials(len(c), count) @ c
        return np.asarray(complex(*shape[:2]) + np.exp(shape[2]) * curve)

    def traced(self, x: Complex, modes: int) -> Real:
        even, m = polygon.evenly(x, 256), _signed_orders(self._terms(modes))
        c = np.fft.fft(even)[m] / len(even)
        c *= np.exp(-1j * m * np.angle(c[0]))  # start where c_1 is real
        size, centre = c[0].real, even.mean()
        return np.append([centre.real, centre.imag, np.log(size)], to_pairs(c[1:] / size))

    def orders(self, shape: Real) -> Real:
        return np.arange(1.0, len(shape) // 2) // 2 + 1

    def with_modes(self, shape: Real, modes: int) -> Real:
        return np.pad(shape, (0, max(0, 2 * self._terms(modes) + 1 - len(shape))))

    def motion(self, shape: Real, count: int) -> Complex:
        result = np.empty((count, len(shape)), complex)
        result[:, :2], result[:, 2] = (1, 1j), self.points(shape, count) - to_complex(shape)
        result[:, 3::2] = np.exp(shape[2]) * _exponentials(len(shape) // 2, count)[:, 1:]
        result[:, 4::2] = 1j * result[:, 3::2]
        return result

    def _terms(self, modes: int) -> int:
        return 2 * int(np.ceil(self.mode_share * modes))


def _signed_orders(terms: int) -> Index:
    """1, -1, 2, -2, ..."""
    return np.asarray((np.arange(terms) // 2 + 1) * (-1) ** np.arange(terms))


@lru_cache(maxsize=64)
def _exponentials(terms: int, count: int) -> Complex:
    return np.asarray(np.exp(1j * np.outer(angles(count), _signed_orders(terms))))


class Box(Outline):
    """Rounded boxes, for machined and flat-sided things: from an ellipse to a slot or a rectangle.

    In its own axes the curve is (a f(cos t), b g(sin t)), where f and g are
    erf(sqrt(q) s)/erf(sqrt(q)) with a flatness q each. q = 0 gives the ellipse, and a large q a
    pair of flat sides. The curve is analytic, and its points gather at the corners.

    A shape is (x, y, ln sqrt(a b), ln sqrt(a/b), the angle of a, and a logit for each q), then
    modes 2 and up of a ripple in the logarithm of the radius, as on a star. Without them, an
    outline that is only nearly a box would get a band that misses it.
    """

    name = "box"
    # Two standard deviations reach sides of 7 to 1, and both the ellipse and sharp corners.
    mean = (FLAT, FLAT, 0.0, 0.0, FLAT, -1.0, -1.0)
    sd = (PLACE_SD, PLACE_SD, SIZE_SD, 0.5, ANGLE_SD / 2, 1.2, 1.2)
    # Few outlines are boxes, and on scant data its few parameters would win too many smooth ones.
    log_odds = -4.0
    # From a little more pointed than an ellipse, which must not lie at a bound, to corners that
    # are cut by 0.2% of the sides.
    least_q, most_q = -1.5, 9.5
    fills = (0.785, 0.883, 0.945, 0.99), (0.0, 1.0, 2.0, 4.0)  # shares of its rectangle, and q
    first_ripple = 0.02  # over its order; small, so that the box itself is fitted first
    thinnest = 0.1  # of a start's width to its length

    def points(self, shape: Real, count: int) -> Complex:
        along, across = self._sides(shape, count)
        return np.asarray(complex(*shape[:2]) + self._scale(shape, count) * (along + across))

    def motion(self, shape: Real, count: int) -> Complex:
        scale, sides = self._scale(shape, count), self._sides(shape, count)
        arm, result = scale * (sides[0] + sides[1]), np.empty((len(shape), count), complex)
        result[0], result[1], result[2], result[4] = 1, 1j, arm, 1j * arm
        result[3] = scale * (sides[0] - sides[1])
        flatter = self._sides(shape, count, DIFFERENCE) - self._sides(shape, count, -DIFFERENCE)
        result[5:7] = scale * flatter / (2 * DIFFERENCE)
        result[7:] = self._ripples(shape, count) * arm
        return result.T

    def orders(self, shape: Real) -> Real:
        return np.arange(2.0, len(shape) // 2 - 1)

    def first_detail(self, shape: Real) -> Real:
        return (self.orders(shape) / self.first_ripple) ** 2

    def with_modes(self, shape: Real, modes: int) -> Real:
        return np.pad(shape, (0, max(0, 2 * modes + 5 - len(shape))))

    def traced(self, x: Complex, modes: int) -> Real:
        length, width, degrees = np.ravel(polygon.narrowest_rectangle(x[None]))
        width, turn = max(width, self.thinnest * length), np.exp(1j * np.deg2rad(degrees))
        centre = turn * polygon.middle(x / turn)
        flat = self.flatness(np.interp(polygon.area(x) / (length * width), *self.fills))
        sizes = np.log([length * width / 4, length / width]) / 2
        shape = np.array([centre.real, centre.imag, *sizes, np.angle(turn), flat, flat])
        return self.with_modes(shape, modes)

    def flatness(self, q: float) -> float:
        """The parameter that stands for q."""
        return float(logit((q - self.least_q) / (self.most_q - self.least_q)))

    def _sides(self, shape: Real, count: int, flatter: float = 0.0) -> Complex:
        """(2, count): a f(cos t) and i b g(sin t), with ``flatter`` added to each logit."""
        qx, qy = self.least_q + (self.most_q - self.least_q) * expit(shape[5:7] + flatter)
        (_, cos, sin), stretch = star.basis(1, count), np.exp(shape[3])
        return np.array([stretch * _flatten(cos, qx), 1j / stretch * _flatten(sin, qy)])

    def _scale(self, shape: Real, count: int) -> Complex:
        size = np.exp(shape[2] + shape[7:] @ self._ripples(shape, count))
        return np.asarray(size * np.exp(1j * shape[4]))

    def _ripples(self, shape: Real, count: int) -> Real:
        return star.basis(len(shape) // 2 - 2, count)[3:]


def _flatten(s: Real, q: float) -> Real:
    f, root = erf if q > 0 else erfi, max(abs(q) ** 0.5, 1e-8)
    return np.asarray(f(root * s) / f(root))


class Segment(Outline):
    """A straight segment, there and back. A shape is (x, y, ln half-length, angle)."""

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


ANY_CLOSED = Free()  # the family that can draw whatever the others can
OUTLINES: dict[str, Outline] = {each.name: each for each in (Star(), ANY_CLOSED, Box(), Segment())}
