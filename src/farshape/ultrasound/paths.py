"""The paths of waves in a flat block. Every travel time comes from here.

A `Path` leads from an element to a point, in one straight leg or by way of the back wall. An echo
takes one path out and another back, which together are a `View`. Times are in seconds.
"""

from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Index, Real


class Path(NamedTuple):
    """A ray of one mode, P or S, which its speed tells."""

    speed: float
    wall: float | None = None  # the y of the back wall, if the ray is reflected there

    def ray(self, element_x: Real | float, points: Complex | Real | complex) -> Complex:
        """From elements to points, which broadcast. A reflected ray is unfolded in the wall."""
        target = points if self.wall is None else np.conj(points) + 2j * self.wall
        return np.asarray(target - element_x)

    def time(self, element_x: Real | float, points: Complex | Real | complex) -> Real:
        return np.asarray(np.abs(self.ray(element_x, points)) / self.speed)

    def sine(self, element_x: Real | float, points: Complex | Real | complex) -> Real:
        """Of the angle at which the ray leaves, from the inward normal toward +x."""
        ray = self.ray(element_x, points)
        return np.asarray(ray.real / np.abs(ray))

    def depth(self, time: float) -> float:
        """Of the reflector straight under an element whose direct echo takes this long."""
        return self.speed * time / 2


class View(NamedTuple):
    transmit: Path
    receive: Path

    def arrival(self, element_x: Real, sent: Index, heard: Index, point: complex) -> Real:
        """Of a point's echo, for each pair of a transmitting and a receiving element."""
        out, back = (path.time(element_x, point) for path in self)
        return np.asarray(out[sent] + back[heard])


class Wall(NamedTuple):
    """A plane reflector under the array, which may be tilted, as its echo's times describe it."""

    time: float  # of the echo in an element at x = 0 that hears itself, with the pulse's delay
    slope: float  # how fast that time grows with x
    speed: float  # of the waves on the way
    delay: float  # of the pulse's peak

    def arrival(self, sent_x: Real | float, heard_x: Real | float) -> Real:
        """From the mirror image of the transmitter: (c t)^2 = offset^2 + 4 h1 h2.

        h1 and h2 are the two elements' distances from the plane.
        """
        out, back = (self.time - self.delay + self.slope * x for x in (sent_x, heard_x))
        along = (heard_x - sent_x) / self.speed
        return np.asarray(self.delay + np.sqrt(np.maximum(along**2 + out * back, 0)))

    def y(self, x: float) -> float:
        """Straight below x, with the pulse's delay taken out."""
        return -Path(self.speed).depth(float(self.arrival(x, x)) - self.delay)


class SurfaceWave(NamedTuple):
    """A wave that runs along the surface from one element to another."""

    speed: float
    delay: float  # of the pulse's peak

    def arrival(self, offset: Real | float) -> Real:
        return np.asarray(self.delay + offset / self.speed)
