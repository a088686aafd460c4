"""The outlines that an array can tell apart: a segment, a disc, an oval and a rounded box.

An array sees one side of a flaw, so these have few parameters. A shape is (x, y, ln a, the angle
of a, ln b, a logit for the flatness of each pair of sides), as far as the family goes, where a and
b are the half-axes.
"""

from functools import lru_cache

import numpy as np

from farshape.arrays import Complex, Real
from farshape.geometry.curve import angles, to_complex
from farshape.inverse.fitting.outlines import (
    ANGLE_SD,
    FLAT,
    OUTLINES,
    PLACE_SD,
    SIZE_SD,
    Box,
    Outline,
)

LONG, ANGLE, SHORT = 2, 3, 4  # places in a shape; a is the longer only by custom
ROUND = Box().flatness(0.0)  # an ellipse's
FLATNESS_SD = 2.0  # two of them reach from the ellipse to the sharpest corners
AT_CORNERS = 0.25  # points that keep the box's own spacing, for each that follows the length
DENSE = 1024  # corners of the polygon on which a box's points are placed again
DIFFERENCE = 1e-7  # one-sided; truncation and rounding are then both about that


class Rounded(Outline):
    """A disc, an oval or a box, as it has 3, 5 or 7 parameters."""

    def __init__(self, name: str, parameters: int) -> None:
        self.name = name
        self.mean = (FLAT, FLAT, 0.0, FLAT, 0.0, 0.0, 0.0)[:parameters]
        self.sd = (PLACE_SD, PLACE_SD, SIZE_SD, ANGLE_SD, SIZE_SD, *[FLATNESS_SD] * 2)[:parameters]

    def points(self, shape: Real, count: int) -> Complex:
        """At nearly equal steps. `Box` crowds them at its corners, which would treble the nodes."""
        _, _, a, angle, b, *flatness = _as_box(shape)
        if len(shape) <= SHORT + 1:
            t = angles(count)
            own = np.exp(a) * np.cos(t) + 1j * np.exp(b) * np.sin(t)
        else:
            own = np.interp(angles(count), *_box_polygon(a, b, *flatness))
        return np.asarray(to_complex(shape) + np.exp(1j * angle) * own)

    def motion(self, shape: Real, count: int) -> Complex:
        """A move and a turn need no differences."""
        x = self.points(shape, count)
        known = {0: np.ones(count), 1: np.full(count, 1j), ANGLE: 1j * (x - to_complex(shape))}
        columns = [
            known[n] if n in known else (self.points(shape + step, count) - x) / DIFFERENCE
            for n, step in enumerate(DIFFERENCE * np.eye(len(shape)))
        ]
        return np.column_stack(columns)

    def traced(self, x: Complex, modes: int) -> Real:
        x0, y0, size, aspect, angle, *flatness = Box().traced(x, 0)[:7]
        return self.nearest(np.array([x0, y0, size + aspect, angle, size - aspect, *flatness]))

    def members(self, shape: Real, steps: Real, count: int) -> Complex:
        """Exactly: a normal motion would raise spikes at a box's corners."""
        return np.array([self.points(shape + step, count) for step in steps]).reshape(-1, count)

    def nearest(self, shape: Real) -> Real:
        """This family's shape that is nearest to a disc's, an oval's or a box's."""
        full = _as_box(shape)
        if len(self.sd) <= ANGLE:
            full[LONG] = (full[LONG] + full[SHORT]) / 2
        return full[: len(self.sd)]


def _as_box(shape: Real) -> Real:
    return np.append(shape, [0, 0, 0, 0, shape[LONG], ROUND, ROUND][len(shape) :])


@lru_cache(maxsize=128)  # a step draws the same box for its mesh, its motion and its bounds
def _box_polygon(a: float, b: float, *flatness: float) -> tuple[Real, Complex]:
    """The parameter at each corner of a closed polygon, and those corners."""
    x = Box().points(np.array([0, 0, (a + b) / 2, (a - b) / 2, 0, *flatness]), DENSE)
    x = np.append(x, x[0])
    sides = np.abs(np.diff(x))
    t = np.append(0, np.cumsum(sides + AT_CORNERS * sides.mean()))
    return 2 * np.pi * t / t[-1], x


DISC, OVAL, BOX = Rounded("disc", 3), Rounded("oval", 5), Rounded("box", 7)
SEGMENT = OUTLINES["segment"]


def half_axes(shape: Real) -> Real:
    """One, for a segment or a disc, or two."""
    return np.exp(shape[LONG : SHORT + 1 : SHORT - LONG])


def swap_axes(shape: Real) -> Real:
    """The same oval or box, with a and b exchanged."""
    result = shape[[0, 1, SHORT, ANGLE, LONG, 6, 5][: len(shape)]]
    result[ANGLE] += np.pi / 2
    return result
