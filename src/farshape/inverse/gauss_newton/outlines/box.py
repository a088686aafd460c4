"""Rounded boxes, for machined and flat-sided things: from an ellipse to a slot or a rectangle.

In its own axes the curve is (a f(cos t), b g(sin t)), where f and g are erf(sqrt(q) s)/erf(sqrt(q))
with a flatness q each. q = 0 gives the ellipse, and a large q a pair of flat sides. The curve is
analytic, and its points gather at the corners.

A shape is (x, y, ln sqrt(a b), ln sqrt(a/b), the angle of a, and a logit for each q), then
modes 2 and up of a ripple in the logarithm of the radius, as on a star. Without them, an outline
that is only nearly a box would get a band that misses it.
"""

import numpy as np
from scipy.special import erf, erfi, expit, logit

from farshape.arrays import Complex, Real
from farshape.geometry import polygon, star
from farshape.inverse.gauss_newton.outlines.outline import (
    ANGLE_SD,
    DIFFERENCE,
    FLAT,
    PLACE_SD,
    SIZE_SD,
    Outline,
)

# From a little more pointed than an ellipse, which must not lie at a bound, to corners that are
# cut by 0.2% of the sides.
LEAST_FLATNESS, MOST_FLATNESS = -1.5, 9.5
FILLS = {0.0: 0.785, 1.0: 0.883, 2.0: 0.945, 4.0: 0.99}  # the share of its rectangle, for each q
FIRST_RIPPLE = 0.02  # over its order; small, so that the box itself is fitted first
THINNEST = 0.1  # of a start's width to its length


class Box(Outline):
    name = "box"
    # Two standard deviations reach sides of 7 to 1, and both the ellipse and sharp corners.
    mean = (FLAT, FLAT, 0.0, 0.0, FLAT, -1.0, -1.0)
    sd = (PLACE_SD, PLACE_SD, SIZE_SD, 0.5, ANGLE_SD / 2, 1.2, 1.2)
    # Few outlines are boxes, and on scant data its few parameters would win too many smooth ones.
    log_odds = -4.0

    def points(self, shape: Real, count: int) -> Complex:
        along, across = _sides(shape, count)
        return np.asarray(complex(*shape[:2]) + _scale(shape, count) * (along + across))

    def motion(self, shape: Real, count: int) -> Complex:
        scale, sides = _scale(shape, count), _sides(shape, count)
        arm, result = scale * (sides[0] + sides[1]), np.empty((len(shape), count), complex)
        result[0], result[1], result[2], result[4] = 1, 1j, arm, 1j * arm
        result[3] = scale * (sides[0] - sides[1])
        flatter = _sides(shape, count, DIFFERENCE) - _sides(shape, count, -DIFFERENCE)
        result[5:7] = scale * flatter / (2 * DIFFERENCE)
        result[7:] = _ripples(shape, count) * arm
        return result.T

    def orders(self, shape: Real) -> Real:
        return np.arange(2.0, len(shape) // 2 - 1)

    def first_detail(self, shape: Real) -> Real:
        return (self.orders(shape) / FIRST_RIPPLE) ** 2

    def with_modes(self, shape: Real, modes: int) -> Real:
        return np.pad(shape, (0, max(0, 2 * modes + 5 - len(shape))))

    def traced(self, x: Complex, modes: int) -> Real:
        length, width, degrees = np.ravel(polygon.narrowest_rectangle(x[None]))
        width, turn = max(width, THINNEST * length), np.exp(1j * np.deg2rad(degrees))
        own = x / turn
        centre = (
            turn * complex(own.real.min() + own.real.max(), own.imag.min() + own.imag.max()) / 2
        )
        q = np.interp(polygon.area(x) / (length * width), list(FILLS.values()), list(FILLS))
        flat = logit((q - LEAST_FLATNESS) / (MOST_FLATNESS - LEAST_FLATNESS))
        sizes = np.log([length * width / 4, length / width]) / 2
        shape = np.array([centre.real, centre.imag, *sizes, np.angle(turn), flat, flat])
        return self.with_modes(shape, modes)


def _sides(shape: Real, count: int, flatter: float = 0.0) -> Complex:
    """(2, count): a f(cos t) and i b g(sin t), with ``flatter`` added to each logit."""
    qx, qy = LEAST_FLATNESS + (MOST_FLATNESS - LEAST_FLATNESS) * expit(shape[5:7] + flatter)
    (_, cos, sin), stretch = star.basis(1, count), np.exp(shape[3])
    return np.array([stretch * _flat(cos, qx), 1j / stretch * _flat(sin, qy)])


def _scale(shape: Real, count: int) -> Complex:
    return np.asarray(np.exp(shape[2] + shape[7:] @ _ripples(shape, count)) * np.exp(1j * shape[4]))


def _ripples(shape: Real, count: int) -> Real:
    return star.basis(len(shape) // 2 - 2, count)[3:]


def _flat(s: Real, q: float) -> Real:
    f, root = erf if q > 0 else erfi, max(abs(q) ** 0.5, 1e-8)
    return np.asarray(f(root * s) / f(root))
