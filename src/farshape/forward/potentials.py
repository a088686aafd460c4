"""The Nyström solver of Li, Sun and Xu, for the Helmholtz decomposition u = grad phi + curl psi.

phi and psi are single layers at kp and ks, with densities that absorb |x'|. It makes the synthetic
data, so that the inversion never meets its own discretisation.
"""

import numpy as np
from scipy.linalg import circulant, lapack

from farshape.arrays import Complex
from farshape.forward.physics import Probes
from farshape.forward.quadrature import hankel, log_correction
from farshape.geometry.curve import Nodes, angles

RESONANT = 1e-7  # a reciprocal condition number below this loses too many digits
DETUNE = 2e-4  # relative step in frequency away from a resonance


def far_field(nodes: Nodes, kp: float, ks: float, sources: Probes, receivers: Probes) -> Complex:
    """(sources, receivers) far fields."""
    values, conditioning = _solve(nodes, kp, ks, sources, receivers)
    if conditioning > RESONANT:
        return values
    # A single layer cannot represent every field when k is an interior Dirichlet eigenvalue. The
    # far field is analytic in the frequency there, so interpolate it from both sides.
    weights = {1: 15 / 20, 2: -6 / 20, 3: 1 / 20}
    total = np.zeros_like(values)
    for step in (-3, -2, -1, 1, 2, 3):
        factor = 1 + step * DETUNE
        total += weights[abs(step)] * _solve(nodes, kp * factor, ks * factor, sources, receivers)[0]
    return total


def _solve(
    nodes: Nodes, kp: float, ks: float, sources: Probes, receivers: Probes
) -> tuple[Complex, float]:
    normal_p, tangent_p = _derivatives(nodes, kp)
    normal_s, tangent_s = _derivatives(nodes, ks)
    matrix = np.block([[normal_p, tangent_s], [tangent_p, -normal_s]])

    def plane_waves(probes: Probes) -> Complex:
        k = np.where(probes.wave == "P", kp, ks)
        return np.asarray(np.exp(1j * np.outer(nodes.x, k * probes.direction.conj()).real))

    polarisation = sources.direction * np.where(sources.wave == "P", 1, 1j)
    along = np.outer(nodes.normal.conj(), polarisation)  # normal + i tangential part
    incident = np.vstack([along.real, along.imag]) * np.tile(plane_waves(sources), (2, 1))
    factors, pivots, _ = lapack.zgetrf(matrix)
    phi, psi = np.split(lapack.zgetrs(factors, pivots, -incident)[0], 2)

    def radiate(density: Complex, k: float) -> Complex:
        weight = 2 * np.pi / len(nodes.x) * np.sqrt(1j / (8 * np.pi * k))
        return np.asarray(weight * density.T @ plane_waves(receivers))

    # The paper's Theorem 1 has +i ks psi; with its own curl and perp the sign is minus.
    up, us = 1j * kp * radiate(phi, kp), -1j * ks * radiate(psi, ks)
    conditioning = lapack.zgecon(factors, np.abs(matrix).sum(axis=0).max())[0]
    return np.where(receivers.wave == "P", up, us), float(conditioning)


def _derivatives(nodes: Nodes, k: float) -> tuple[Complex, Complex]:
    """The exterior normal and tangential derivative of a single layer, as matrices."""
    count = len(nodes.x)
    h, speed = 2 * np.pi / count, np.abs(nodes.dx)
    chord = nodes.x[:, None] - nodes.x + np.eye(count)  # the diagonal is replaced below
    radial = -0.25j * k * hankel(1, k * np.abs(chord))
    entries = h * radial - radial.imag / np.pi * circulant(log_correction(count))
    along = chord / np.abs(chord) * nodes.normal.conj()[:, None]
    normal, tangent = entries * along.real, entries * along.imag

    # The tangential kernel has the Cauchy part -cot((t - s)/2)/(4 pi |x'|). The alternating-point
    # rule doubles its weight at odd offsets and drops it at even ones.
    alternating = np.append(0, (-1.0) ** np.arange(count - 1) / np.tan(angles(count)[1:] / 2))
    tangent -= h * circulant(alternating) / (4 * np.pi * speed[:, None])

    bend = nodes.ddx * nodes.normal.conj() * h / (4 * np.pi * speed**2)
    np.fill_diagonal(normal, bend.real - 0.5 / speed)
    np.fill_diagonal(tangent, -bend.imag)
    return normal, tangent
