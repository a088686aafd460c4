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
