"""Antiplane shear (SH) waves: also sound-soft acoustics, and TM microwaves on metal.

A line source is scaled to 1 at the origin, and a receiver at distance R reads the scattered field
times sqrt(R) exp(-i k R). Both tend to the plane wave and the far field as the distance grows.
"""

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward import disc
from farshape.forward.physics import Pair, Probes, Slope, Trace
from farshape.forward.quadrature import hankel
from farshape.geometry.curve import Nodes
from farshape.medium import Medium


def scalar_lagrangian(u: Trace, v: Trace, k: float, pair: Pair) -> Complex:
    """u' v' - t(u) t(v) - k^2 u v, for solutions of Helmholtz's equation."""
    return pair(np.hstack([u.along, -u.t, -(k**2) * u.u]), np.hstack([v.along, v.t, v.u]))


class Physics:
    """`physics.Physics` for SH waves: one component, which obeys Helmholtz's equation."""

    components = 1

    def __init__(self, medium: Medium, omega: float) -> None:
        self.omega, self.mu, self.ks = omega, medium.mu, omega / medium.speed("SH")

    def within(self, medium: Medium) -> "Physics":
        return Physics(medium, self.omega)

    def green(self, r: Real) -> tuple[Complex, Complex]:
        return 0.25j * hankel(0, self.ks * r), np.zeros(r.shape, complex)

    def green_at_zero(self) -> tuple[complex, complex]:
        return 0.25j - (np.log(self.ks / 2) + np.euler_gamma) / (2 * np.pi), 0j

    def radial(self, r: Real) -> Complex:
        s = self.ks * r
        return 0.25j * np.stack([hankel(0, s), self.ks * hankel(1, s)])

    def single(self, radial: Complex, e: Complex) -> Complex:
        return radial[0, :, None, :, None]

    def double(self, radial: Complex, e: Complex, normal: Complex) -> Complex:
        return np.asarray(radial[1] * (e * normal.conj()).real)[:, None, :, None]

    def across_crack(self, r: Real) -> list[tuple[Complex, Complex]]:
        green = self.green(r)[0]
        return [(green, green)]

    def in_frame(self, vectors: Complex, direction: complex) -> Complex:
        return vectors

    def polarisation(self, probes: Probes) -> Real:
        return np.ones((len(probes.k), 1))

    def amplitude(self, probes: Probes, x: Complex) -> Complex:
        near = np.isfinite(probes.distance)
        result = np.empty((len(near), len(x)), complex)
        result[~near] = np.exp(1j * self.ks * np.outer(probes.direction[~near].conj(), x).real)
        source = -probes.distance[near] * probes.direction[near]
        reach = self.ks * np.abs(x - source[:, None])
        result[near] = hankel(0, reach) / hankel(0, self.ks * np.abs(source))[:, None]
        return result

    def displacement(self, probes: Probes, x: Complex) -> Complex:
        return self.amplitude(probes, x)[:, None]

    def traction(self, probes: Probes, x: Complex, normal: Complex) -> Complex:
        near = np.isfinite(probes.distance)
        result = np.empty((len(near), len(x)), complex)
        back = probes.direction[~near, None].conj()
        result[~near] = 1j * (back * normal).real * np.exp(1j * self.ks * (back * x).real)
        source = (-probes.distance[near] * probes.direction[near])[:, None]
        r = np.abs(x - source)
        slant = ((x - source).conj() * normal).real / r
        result[near] = -slant * hankel(1, self.ks * r) / hankel(0, self.ks * np.abs(source))
        return np.asarray(self.ks * result[:, None], complex)

    def lagrangian(self, u: Trace, v: Trace, normal: Complex, pair: Pair) -> Complex:
        return scalar_lagrangian(u, v, self.ks, pair)

    def dilatation(self, u: Trace, normal: Complex, slope: Slope) -> None:
        return None

    def gain(self, receivers: Probes) -> Complex:
        near = np.isfinite(receivers.distance)
        result = np.full(len(near), np.sqrt(1j / (8 * np.pi * self.ks)))
        r = receivers.distance[near]
        result[near] = 0.25j * hankel(0, self.ks * r) * np.sqrt(r) * np.exp(-1j * self.ks * r)
        return result

    def normal_derivative(self, traction: Complex, normal: Complex) -> Complex:
        return traction

    def disc(self, radius: float) -> dict[tuple[str, str], Complex]:
        return {("SH", "SH"): disc.sound_soft(self.ks, radius)}

    def second_solver(self, nodes: Nodes, sources: Probes, receivers: Probes) -> None:
        return None
