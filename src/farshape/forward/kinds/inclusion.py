"""Another solid, welded to the host: displacement and traction are continuous.

Its material parameters are the logarithms, against the host, of its shear speed, its density, and
(lambda + mu)/mu. Any three numbers give a possible solid.
"""

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.antiplane import scalar_lagrangian
from farshape.forward.kinds.kind import Body, Kind
from farshape.forward.mesh import Mesh
from farshape.forward.physics import Pair, Physics, Trace
from farshape.medium import Medium


class Inclusion(Kind):
    name = "inclusion"
    displaced, loaded = True, True
    # Two standard deviations reach a factor of 4 in speed, and of 7 in density.
    material_sd: tuple[float, ...] = (0.7, 1.0, 0.6)
    # Soft, stiff, and slow by weight alone. The echoes of their insides differ too much for a fit
    # to pass from one to another.
    material_starts: tuple[tuple[float, ...], ...] = (
        (-0.35, -0.25, 0.0),
        (0.3, 0.5, 0.0),
        (-0.35, 0.7, 0.0),
    )

    def medium(self, material: Real, host: Medium) -> Medium:
        speed, density, bulk = np.exp(material).tolist()
        mu = host.mu * density * speed**2
        lam = None if host.lam is None else mu * (bulk * (host.lam / host.mu + 1) - 1)
        return Medium(lam=lam, mu=mu, density=host.density * density)

    def equations(self, body: Body, physics: Physics) -> Complex:
        """u/2 + T u - G t = 0 with its own solid's kernels: they give no field outside."""
        assert body.inside
        inner, mesh = physics.within(body.inside), body.mesh
        double, single = mesh.layers(
            inner, mesh.middle, slice(None), single=True, double=True, outside=True
        )
        return np.hstack([double, single * (physics.mu / inner.mu)])

    def sensitivities(
        self, body: Body, physics: Physics, sent: Trace, received: Trace, pair: Pair
    ) -> tuple[Complex, Complex]:
        """A change of material adds the integral of its kinetic less its strain energy."""
        assert body.inside
        inner, mesh = physics.within(body.inside), body.mesh
        stiffness = inner.mu / physics.mu
        u, v = (field._replace(t=field.t / stiffness) for field in (sent, received))
        lagrangian = inner.lagrangian(u, v, mesh.normal, pair)
        kinetic = _kinetic_energy(mesh, u, v, lagrangian, pair)
        work = pair(u.t, v.u) @ (mesh.step * mesh.speed)  # the strain less the kinetic energy
        bulk = np.zeros_like(work)
        of_u, of_v = (inner.dilatation(field, mesh.normal, mesh.slope) for field in (u, v))
        if of_u and of_v:
            (p, k), (q, _) = of_u, of_v
            bulk = _kinetic_energy(mesh, p, q, scalar_lagrangian(p, q, k, pair), pair) / k**2
        moved = physics.lagrangian(sent, received, mesh.normal, pair) - stiffness * lagrangian
        return moved, -stiffness * np.column_stack([2 * (work + kinetic), work, bulk])


def _kinetic_energy(mesh: Mesh, u: Trace, v: Trace, lagrangian: Complex, pair: Pair) -> Complex:
    """The integral of k^2 u.v over the inside, from the boundary alone (Rellich's identity)."""
    arm = (mesh.x - mesh.x.mean()) * mesh.normal.conj() * (mesh.step * mesh.speed)
    sheared = pair(np.hstack([u.t, u.along]), np.hstack([v.along, v.t]))
    return np.asarray((sheared @ arm.imag - lagrangian @ arm.real) / 2)
