"""In-plane elastic waves, P and S: the Navier equation and its Kupradze tensor."""

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward import disc, potentials
from farshape.forward.physics import Probes
from farshape.forward.quadrature import hankel
from farshape.geometry.curve import Nodes, to_pairs
from farshape.medium import Medium


class Physics:
    components = 2

    def __init__(self, medium: Medium, omega: float) -> None:
        self.kp, self.ks = omega / medium.speed("P"), omega / medium.speed("S")
        self.ratio = (self.kp / self.ks) ** 2  # mu/(lambda + 2 mu)

    def green(self, r: Real) -> tuple[Complex, Complex]:
        p, s = self.kp * r, self.ks * r
        shear = hankel(0, s)
        d = (s * hankel(1, s) - p * hankel(1, p)) / s**2
        return 0.25j * (shear - d), 0.25j * (2 * d - shear + self.ratio * hankel(0, p))

    def green_at_zero(self) -> tuple[complex, complex]:
        p, s = np.log(np.array([self.kp, self.ks]) / 2) + np.euler_gamma
        smooth = -(s + 0.5 + self.ratio * (p - 0.5)) / (4 * np.pi)
        return smooth + 1j * (1 + self.ratio) / 8, complex((1 - self.ratio) / (4 * np.pi))

    def polarisation(self, probes: Probes) -> Real:
        return to_pairs(probes.direction * np.where(probes.wave == "P", 1, 1j))

    def amplitude(self, probes: Probes, x: Complex) -> Complex:
        return np.asarray(np.exp(1j * np.outer(probes.k * probes.direction.conj(), x).real))

    def gain(self, receivers: Probes) -> Complex:
        # The minus: a receiver's polarisation is opposite to that of the wave travelling from it.
        k = receivers.k
        return np.asarray(-((k / self.ks) ** 2) * np.sqrt(1j / (8 * np.pi * k)))

    def normal_derivative(self, traction: Complex, normal: Complex) -> Complex:
        n = to_pairs(normal).T
        return np.asarray(traction + (self.ratio - 1) * n * (n * traction).sum(1, keepdims=True))

    def disc(self, radius: float) -> dict[tuple[str, str], Complex]:
        return disc.rigid(self.kp, self.ks, radius)

    def second_solver(self, nodes: Nodes, sources: Probes, receivers: Probes) -> Complex:
        return potentials.far_field(nodes, self.kp, self.ks, sources, receivers)
