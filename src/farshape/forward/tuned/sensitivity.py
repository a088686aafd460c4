"""The derivatives of `Kind.sensitivities`, as products of matrices.

Each is a bilinear form in a few terms of the source's and the receiver's field on the boundary.
Terms are held as (terms, nodes, probes), with the sources before the receivers.
"""

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.kinds.kind import Body
from farshape.forward.mesh import midpoint_rules
from farshape.forward.tuned.incident import PreparedPage
from farshape.forward.tuned.solids import Elastic, Solid, scalar_lagrangian

_SHEAR = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 0]])  # t(u) dv/ds + du/ds t(v)
SHEAR = {size: np.kron(_SHEAR, np.eye(size)) for size in (1, 2)}  # for so many components


class Boundary:
    """One body, and what its derivatives at every frequency share."""

    def __init__(self, body: Body, motion: Complex) -> None:
        self.kind, self.mesh, _ = body
        self._length = (self.mesh.step * self.mesh.speed)[:, None]
        self._area = (self.mesh.normal_part(motion) * self._length).T
        self.parameters = len(self._area) + len(self.kind.material_sd)
        if self.kind.displaced:
            self._slope = midpoint_rules(self.mesh.count)[2].T / self.mesh.speed[:, None]
        if body.inside:
            arm = (self.mesh.x - self.mesh.x.mean()) * self.mesh.normal.conj()
            self._arm = arm[:, None] * (self._length / 2)

    def fill(
        self,
        page: Complex,
        unknowns: Complex,
        prepared: PreparedPage,
        solid: Solid,
        inside: Solid | None,
    ) -> None:
        """(parameters, rows), from (unknowns, probes)."""
        size, terms = solid.components, self._terms(unknowns, solid)
        kept = slice(0 if self.kind.loaded else size, None if self.kind.displaced else size)
        form, sources = solid.lagrangian[kept, kept], len(prepared.page.sources.k)
        if inside:
            stiffness = inside.physics.mu / solid.physics.mu
            scale = np.ones(3 * size)
            scale[:size] = stiffness
            terms[:size] *= 1 / stiffness  # the tractions, in the inner solid's units
            form = scale[:, None] * form * scale - stiffness * inside.lagrangian
            page[len(self._area) :] = -stiffness * self._material(terms, prepared, inside)
        sent, received = _mixed(form, terms[..., :sources]), terms[..., sources:]
        if prepared.dense:
            product = sent.transpose(1, 2, 0) @ received.transpose(1, 0, 2)
            table = _mixed(self._area, product).reshape(len(self._area), -1)
            table.take(prepared.cells, 1, page[: len(self._area)], "clip")
        else:
            product = (sent[..., prepared.page.source] * received[..., prepared.page.receiver]).sum(
                0
            )
            page[: len(self._area)] = _mixed(self._area, product)

    def _terms(self, unknowns: Complex, solid: Solid) -> Complex:
        """The normal and tangential parts of t, du/ds and u, without those that vanish."""
        kind, size, count = self.kind, solid.components, self.mesh.count
        fields = unknowns.reshape(-1, size, count, unknowns.shape[1])
        terms = np.empty((kind.loaded + 2 * kind.displaced, *fields.shape[1:]), complex)
        if kind.loaded:
            np.multiply(fields[-1], 1 / self._length, out=terms[0])
        if kind.displaced:
            terms[-1] = fields[0]
            np.matmul(self._slope, terms[-1].view(float), out=terms[-2].view(float))
        if size > 1:
            terms *= solid.rotation(self.mesh.normal)[..., None]
            terms = solid.local @ terms.reshape(len(terms), size, -1)
        return terms.reshape(-1, *fields.shape[2:])

    def _material(self, terms: Complex, prepared: PreparedPage, inside: Solid) -> Complex:
        """(3, rows), as in `Inclusion.sensitivities`."""
        size, sources = inside.components, len(prepared.page.sources.k)
        result = np.zeros((3, len(prepared.cells)), complex)
        result[1] = _total(terms[:size, :, :sources] * self._length, terms[-size:], prepared)
        result[0] = 2 * (result[1] + self._kinetic(terms, inside.lagrangian, prepared))
        if isinstance(inside, Elastic):
            ratio, k = inside.physics.ratio, inside.physics.kp
            # The divergence and the curl; Navier's equation gives the first's normal derivative.
            both = _mixed(ratio * np.array([[0, 1, -2, 0], [1, 0, 0, 2]]), terms[:4])
            scalar = np.empty((3, *terms.shape[1:]), complex)
            np.matmul(self._slope, both.view(float), out=scalar[:2].view(float))
            scalar[0] -= k**2 * terms[4]
            scalar[2] = both[1]
            energy = self._kinetic(scalar, scalar_lagrangian(k), prepared)
            result[2] = (inside.physics.lam + 1) / k**2 * energy
        return result

    def _kinetic(self, terms: Complex, lagrangian: Real, prepared: PreparedPage) -> Complex:
        """By Rellich's identity."""
        sent = np.ascontiguousarray(terms[..., : len(prepared.page.sources.k)])
        sheared = _mixed(SHEAR[len(terms) // 3], sent) * self._arm.imag
        return _total(sheared - _mixed(lagrangian, sent) * self._arm.real, terms, prepared)


def _mixed(matrix: Real, stack: Complex) -> Complex:
    """A real matrix times the first axis."""
    floats = np.ascontiguousarray(stack).reshape(len(stack), -1).view(float)
    return np.asarray((matrix @ floats).view(complex).reshape(len(matrix), *stack.shape[1:]))


def _total(sent: Complex, terms: Complex, prepared: PreparedPage) -> Complex:
    """For each row, the sum over terms and nodes of its source's ``sent`` times its receiver's."""
    sources = sent.shape[-1]
    table = sent.reshape(-1, sources).T @ terms.reshape(-1, terms.shape[-1])[:, sources:]
    return np.asarray(table.take(prepared.cells))
