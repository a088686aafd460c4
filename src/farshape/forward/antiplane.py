"""Antiplane shear (SH) waves: also sound-soft acoustics, and TM microwaves on metal.

A line source is scaled to 1 at the origin, and a receiver at distance R reads the scattered field
times sqrt(R) exp(-i k R). Both tend to the plane wave and the far field as the distance grows.
"""

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward import disc
from farshape.forward.physics import Probes
from farshape.forward.quadrature import hankel
from farshape.geometry.curve import Nodes
from farshape.medium import Medium


class Physics:
    components = 1

    def __init__(self, medium: Medium, omega: float) -> None:
        self.ks = omega / medium.speed("SH")

    def green(self, r: Real) -> tuple[Complex, Complex]:
        return 0.25j * hankel(0, self.ks * r), np.zeros(r.shape, complex)

    def green_at_zero(self) -> tuple[complex, complex]:
        return 0.25j - (np.log(self.ks / 2) + np.euler_gamma) / (2 * np.pi), 0j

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
