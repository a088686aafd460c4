"""The readable solver: one single layer, for any physics, with its exact shape derivative.

The density absorbs |x'|, which makes the matrix complex symmetric. At an interior resonance the
null density radiates nothing, so the scattered field survives it.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from farshape.arrays import Complex, Index, Real
from farshape.forward.physics import Physics, Probes
from farshape.forward.quadrature import log_correction
from farshape.forward.survey import Page, Survey
from farshape.geometry.curve import Nodes


@lru_cache(maxsize=16)
def _pairs(count: int) -> tuple[Index, Index]:
    return np.tril_indices(count, -1)


def matrix(nodes: Nodes, physics: Physics) -> Complex:
    """The unknowns are the first component at every node, then the second."""
    count, size = len(nodes.x), physics.components
    h, correction = 2 * np.pi / count, log_correction(count)
    i, j = _pairs(count)
    chord = nodes.dx * np.eye(count)  # on the diagonal, e is the tangent
    chord[i, j] = chord[j, i] = nodes.x[i] - nodes.x[j]
    r = np.abs(chord)
    on_diagonal = correction[0] + 2 * h * np.log(np.abs(nodes.dx))
    scalars = []
    for f, limit in zip(physics.green(r[i, j]), physics.green_at_zero(), strict=True):
        entries = np.diag(h * limit - limit.imag / np.pi * on_diagonal)
        entries[i, j] = entries[j, i] = h * f - f.imag / np.pi * correction[i - j]
        scalars.append(entries)
    e = (chord.real / r, chord.imag / r)
    result = np.empty((size, count, size, count), complex)
    for a in range(size):
        for b in range(a + 1):
            result[a, :, b] = result[b, :, a] = scalars[1] * (e[a] * e[b]) + (a == b) * scalars[0]
    return result.reshape(size * count, -1)


class Scattering:
    """The waves scattered by one boundary: a factorisation for each block of the survey."""

    def __init__(self, nodes: Nodes, survey: Survey) -> None:
        self.nodes = nodes
        self.values = np.empty(survey.rows, complex)
        self._pages: list[tuple[Physics, tuple[Complex, Index], Page]] = []
        for _, physics, pages in survey.blocks:
            factors = lapack.zgetrf(matrix(nodes, physics).T, overwrite_a=True)[:2]
            for page in pages:
                self._pages.append((physics, factors, page))
                density = _density(factors, self._waves(physics, page.sources))
                table = np.tensordot(
                    density, self._waves(physics, page.receivers), ((1, 2), (1, 2))
                )
                self.values[page.rows] = table[page.source, page.receiver] * self._weight(
                    physics, page
                )

    def derivatives(self, motion: Real) -> Iterator[tuple[Index, Complex]]:
        """Rows of the Jacobian, a page at a time, for normal motions of shape (nodes, count).

        The density is minus the traction of the total field v. Moving the boundary by w adds the
        field with boundary values -w dv/dn; reciprocity gives its value at each receiver.
        """
        motion = (motion / np.abs(self.nodes.dx)[:, None]).astype(complex)
        for physics, factors, page in self._pages:
            sent, received = (
                _density(factors, self._waves(physics, probes))
                for probes in (page.sources, page.receivers)
            )
            slope = physics.normal_derivative(-sent, self.nodes.normal)
            product = np.einsum("rcn,rcn->rn", slope[page.source], received[page.receiver])
            yield page.rows, product @ motion * self._weight(physics, page)[:, None]

    def _waves(self, physics: Physics, probes: Probes) -> Complex:
        """(probes, components, nodes)."""
        return physics.displacement(probes, self.nodes.x)

    def _weight(self, physics: Physics, page: Page) -> Complex:
        return physics.gain(page.receivers)[page.receiver] * (2 * np.pi / len(self.nodes.x))


def _density(factors: tuple[Complex, Index], waves: Complex) -> Complex:
    solution: Complex = lapack.zgetrs(*factors, -waves.reshape(len(waves), -1).T)[0]
    return solution.T.reshape(waves.shape)
