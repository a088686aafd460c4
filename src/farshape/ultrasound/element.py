"""An array's element: a strip that presses on the free surface of a solid.

By reciprocity, what a line force sends along a direction is in proportion to the surface's motion
under the plane wave that comes back along it. That gives Miller and Pursey's directivities
(1954). ``sine`` is that of the angle from the inward normal, toward +x.
"""

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.physics import Physics, Probes
from farshape.forward.survey import Block, Page, Survey


def directivity(wave: str, sine: Real, ratio: float, breadth: float) -> Complex:
    """``ratio`` is cs/cp, and ``breadth`` the element's width in this wave's wavelengths."""
    cosine = np.sqrt(1 - sine**2)
    shear = sine * ratio if wave == "P" else sine  # the S wave's sine, by Snell's law
    down_p, down_s = np.sqrt(ratio**2 - shear**2 + 0j), np.sqrt(1 - shear**2)
    bend = 1 - 2 * shear**2
    rayleigh = bend**2 + 4 * shear**2 * down_p * down_s
    motion = 2 * cosine * bend if wave == "P" else -4 * sine * cosine * down_p
    return np.asarray(motion / rayleigh * np.sinc(breadth * sine))


def reflection(sine: Real, ratio: float) -> Real:
    """Of a P wave into a P wave at a free surface; -1 at normal incidence."""
    shear = sine * ratio
    converted = 4 * shear**2 * np.sqrt((ratio**2 - shear**2) * (1 - shear**2))
    bend = (1 - 2 * shear**2) ** 2
    return np.asarray((converted - bend) / (converted + bend))


class Reciprocal(Survey):
    """Each pair of some probes once, as `numpy.triu_indices` lists them, at one frequency."""

    def __init__(self, omega: float, physics: Physics, probes: Probes) -> None:
        source, receiver = np.triu_indices(len(probes.k))
        self.rows, self.probes = len(source), probes
        page = Page(np.arange(self.rows), source, receiver, probes, probes)
        self.blocks = [Block(omega, physics, [page])]

    def matrix(self, values: Complex) -> Complex:
        """The symmetric matrix that has these values."""
        page, count = self.blocks[0].pages[0], len(self.probes.k)
        result = np.empty((count, count), complex)
        result[page.source, page.receiver] = result[page.receiver, page.source] = values
        return result
