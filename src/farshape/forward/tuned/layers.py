"""One boundary's layer operators, from distances and directions that every frequency shares."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import circulant

from farshape.arrays import Complex, Real
from farshape.forward.coupled import DAMPING
from farshape.forward.kinds.kind import Body
from farshape.forward.mesh import midpoint_rules
from farshape.forward.quadrature import log_correction
from farshape.forward.tuned import series
from farshape.forward.tuned.solids import Solid


class Layers:
    """From a body's nodes to ``targets``, of which ``own`` are its midpoints, or else its nodes.

    ``inner`` are its points of damping, and ``k`` the largest wavenumber that will be asked for.
    The unknowns are u, then t times the length that belongs to each node.
    """

    def __init__(
        self,
        body: Body,
        solid: Solid,
        targets: Complex,
        own: slice,
        inner: Complex,
        k: float,
        number: type,
    ) -> None:
        kind, mesh, _ = body
        self.kind, self.count, self.own = kind, mesh.count, own
        self._size = len(targets) * mesh.count
        # Each inner point's row of chords to the midpoints follows those of the targets.
        chord: Complex = np.empty((len(targets) + len(inner), mesh.count), number)
        np.subtract(targets[:, None], mesh.x, out=chord[: len(targets)])
        np.subtract(inner[:, None], mesh.middle, out=chord[len(targets) :])
        at_nodes = targets is mesh.x
        if at_nodes:  # the limit along the tangent, as in `single_layer.matrix`
            chord.ravel()[:: mesh.count + 1] = mesh.nodes.dx
        r = np.abs(chord)
        inverse = 1 / r
        logarithm = np.log(r)
        e: Complex = np.multiply(chord, inverse, dtype=number)
        if at_nodes:
            r.ravel()[:: mesh.count + 1] = 0
        self._span = series.rounded_span(r.max())
        logarithm -= math.log(self._span)
        logarithm *= -2 / np.pi
        logarithm[own] -= _correction(mesh.count, at_nodes)
        x = (r * r).ravel() * (2 / self._span**2) - 1
        self._powers = series.basis(x, series.terms_for(k, self._span))
        self._logarithm = logarithm.ravel()
        self._single = solid.single_factors(e)
        if kind.displaced:
            self._double = solid.double_factors(
                e, inverse, (1j * mesh.step * mesh.nodes.dx).astype(number)
            )

    def outer(self, solid: Solid, rows: Complex) -> None:
        """Fill (targets, components, unknowns) with u/2 - T u + G t."""
        self._fill(solid, solid.coefficients(self._span), rows, slice(0, len(rows)))
        if self.kind.displaced:
            self._add_jump(rows[self.own], 0.5)

    def within(self, solid: Solid, compliance: float, rows: Complex) -> None:
        """The same on its own midpoints, from outside, as in `Inclusion.equations`."""
        coefficients = solid.coefficients(self._span).copy()
        coefficients[: solid.components] *= compliance
        self._fill(solid, coefficients, rows, self.own)
        self._add_jump(rows, -0.5)

    def damping(self, solid: Solid) -> Complex:
        """The weights of the inner points' rows in those of the midpoints."""
        size, first = solid.components, self._size // self.count
        coefficients = solid.coefficients(self._span)[:size]
        radial = self._summed(coefficients, slice(self._size, None)) * (-1j * DAMPING)
        weights = np.empty((self.count, size, radial.shape[1], size), radial.dtype)
        solid.single(radial, [f[first:] for f in self._single], weights.transpose(2, 1, 3, 0))
        return weights.reshape(self.count * size, -1)

    def _fill(self, solid: Solid, coefficients: Real, rows: Complex, targets: slice) -> None:
        size, loaded, displaced = solid.components, self.kind.loaded, self.kind.displaced
        wanted = coefficients[0 if loaded else size : None if displaced else size]
        radial = self._summed(wanted, slice(targets.start * self.count, targets.stop * self.count))
        blocks = rows.reshape(len(rows), size, -1, size, self.count)
        if displaced:
            factors = [f[targets] for f in self._double]
            solid.double(radial[size * loaded :], factors, blocks[:, :, 0])
        if loaded:
            solid.single(radial, [f[targets] for f in self._single], blocks[:, :, -1])

    def _summed(self, coefficients: Real, entries: slice) -> Complex:
        radial = series.sum_series(coefficients, self._powers[:, entries], self._logarithm[entries])
        return radial.reshape(len(radial), -1, self.count)

    def _add_jump(self, rows: Complex, share: float) -> None:
        jump = share * midpoint_rules(self.count)[1]
        for c in range(rows.shape[1]):
            rows.real[:, c, c * self.count : (c + 1) * self.count] += jump


@lru_cache(maxsize=64)
def _correction(count: int, at_nodes: bool) -> Real:
    """What Kress's weights take from -(2/pi) ln r."""
    weights = circulant(log_correction(count)) if at_nodes else midpoint_rules(count)[0]
    return np.asarray(weights * (count / (2 * np.pi**2)))
