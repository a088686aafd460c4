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
from farshape.geometry.curve import angles, to_complex
from farshape.inverse.gauss_newton.outlines.outline import (
    ANGLE_SD,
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
        t, (size, aspect, angle) = angles(count), shape[2:5]
        qx, qy = LEAST_FLATNESS + (MOST_FLATNESS - LEAST_FLATNESS) * expit(shape[5:7])
        own = np.exp(aspect) * _flat(np.cos(t), qx) + 1j * np.exp(-aspect) * _flat(np.sin(t), qy)
        ripple = shape[7:] @ _ripples(shape, count)
        return np.asarray(to_complex(shape) + np.exp(size + 1j * angle + ripple) * own)

    def motion(self, shape: Real, count: int) -> Complex:
        waves = _ripples(shape, count)
        arm = self.points(shape, count) - to_complex(shape)
        plain = super().motion(shape[:7], count)
        plain[:, 2:] *= np.exp(shape[7:] @ waves)[:, None]
        return np.hstack([plain, (waves * arm).T])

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


def _ripples(shape: Real, count: int) -> Real:
    return star.basis(len(shape) // 2 - 2, count)[3:]


def _flat(s: Real, q: float) -> Real:
    f, root = erf if q > 0 else erfi, max(abs(q) ** 0.5, 1e-8)
    return np.asarray(f(root * s) / f(root))
