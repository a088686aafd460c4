"""Discs about the origin, of many radii at once, by separation of variables.

A wave is a sum of potentials J_n(k r) exp(i n theta), and a disc answers each with outgoing ones.
In the plane, u = grad phi + curl psi.
"""

import numpy as np
from scipy.special import hankel1, jv, yn

from farshape.arrays import Complex, Index, Real
from farshape.forward import elastic
from farshape.forward.kinds.kind import Kind
from farshape.forward.physics import Physics, Probes
from farshape.forward.survey import Survey
from farshape.forward.tuned.series import terms_for
from farshape.medium import Medium

# Antennas at R need orders up to where (radius/R)^(2 n) is exp(-2 NEAR_DECAY), within a limit.
NEAR_DECAY, NEAR_ORDERS = 9.0, 24


def fields(kind: Kind, inside: Medium | None, radii: Real, survey: Survey) -> Complex:
    """(radii, rows), for each disc alone."""
    values = np.empty((len(radii), survey.rows), complex)
    for _, physics, pages in survey.blocks:
        nearest = min(min(p.sources.distance.min(), p.receivers.distance.min()) for p in pages)
        near = np.minimum(NEAR_DECAY / np.log(nearest / radii), NEAR_ORDERS).astype(int)
        tops = np.maximum([terms_for(physics.ks, 2 * radius) for radius in radii], near + 2)
        answers = _scattering_matrices(kind, physics, inside, radii, tops)
        n = np.arange(-tops.max(), tops.max() + 1)
        for page in pages:
            # Green's identity pairs an outgoing order n with the receiver's order -n.
            weight = -4j * physics.ks ** (2 * physics.components - 2) * (-1.0) ** n
            received = _harmonics(page.receivers, -n) * weight
            received *= physics.gain(page.receivers)[:, None]
            modes = _harmonics(page.sources, n)[page.source] * received[page.receiver]
            observed = (page.receivers.wave == "S")[page.receiver]
            arriving = (page.sources.wave == "S")[page.source]
            for i, j in np.ndindex(answers.shape[2:]):
                rows = (observed == i) & (arriving == j)
                values[:, page.rows[rows]] = answers[:, :, i, j] @ modes[rows].T
    return values


def _scattering_matrices(
    kind: Kind, physics: Physics, inside: Medium | None, radii: Real, tops: Index
) -> Complex:
    """(radii, orders, outgoing potential, arriving potential), zero past each radius's top."""
    size, top = physics.components, tops.max()
    which, n = np.nonzero(np.arange(top + 2) <= tops[:, None] + 1)  # one more, for the derivative
    arriving = _on_boundary(physics, n, radii[which], outgoing=False)
    unknown = arriving + _on_boundary(physics, n, radii[which], outgoing=True)
    if inside:
        inner = physics.within(inside)
        within = _on_boundary(inner, n, radii[which], outgoing=False)
        within[:, size:] *= inner.mu / physics.mu
        unknown = np.concatenate([unknown, within], axis=2)
    held = slice(None) if inside else slice(size, None) if kind.displaced else slice(size)
    kept = n <= tops[which]
    which, n = which[kept], n[kept]
    solved = -np.linalg.solve(unknown[kept, held], arriving[kept, held])[:, :size]
    answers = np.zeros((len(radii), 2 * top + 1, size, size), complex)
    answers[which, top - n] = solved * (2 * np.eye(size) - 1)  # a mirror turns psi over
    answers[which, top + n] = solved
    return answers


def _on_boundary(physics: Physics, n: Index, r: Real, *, outgoing: bool) -> Complex:
    """(modes, u then t, potentials) for J_n, or for i Y_n. Each order is followed by the next."""

    def radial(k: float) -> tuple[Complex, Complex]:
        z = 1j * yn(n, k * r) if outgoing else jv(n, k * r) + 0j
        return z, n / r * z - k * np.append(z[1:], 0)

    psi, dpsi = radial(physics.ks)
    if not isinstance(physics, elastic.Physics):
        return np.stack([psi, dpsi], axis=1)[:, :, None]
    (phi, dphi), turn, bend = radial(physics.kp), 1j * n / r, 2 * (n / r) ** 2 - physics.ks**2
    rows = [
        [dphi, turn * psi],
        [turn * phi, -dpsi],
        [bend * phi - 2 * dphi / r, 2 * turn * (dpsi - psi / r)],
        [2 * turn * (dphi - phi / r), 2 * dpsi / r - bend * psi],
    ]
    return np.array(rows).transpose(2, 0, 1)


def _harmonics(probes: Probes, n: Index) -> Complex:
    """(probes, orders) of each wave's potential, by Jacobi-Anger or by Graf's addition theorem."""
    result = np.exp(1j * np.outer(np.pi / 2 - np.angle(probes.direction), n))
    scalar = probes.wave[0] == "SH"
    if (near := np.isfinite(probes.distance)).any():
        x, which = np.unique((probes.k * probes.distance)[near], return_inverse=True)
        at_origin = hankel1(0, x) if scalar else 1j * hankel1(1, x)
        result[near] *= (1j ** (n % 4) * hankel1(n, x[:, None]) / at_origin[:, None])[which]
    if not scalar:
        result /= (np.where(probes.wave == "P", 1j, -1j) * probes.k)[:, None]
    return np.asarray(result)
