"""In-plane elastic waves, P and S: the Navier equation and its Kupradze tensor.

A line source is the gradient (P) or the curl (S) of H0(k r), scaled to a unit displacement at the
origin. A receiver at distance R reads the divergence (P) or the curl (S) of the scattered field
times sqrt(R) exp(-i k R)/(i k). Both tend to the plane wave and the far field as R grows.
"""

import numpy as np

from farshape.arrays import Complex, Mask, Real
from farshape.forward import disc, potentials
from farshape.forward.physics import Pair, Probes, Slope, Trace
from farshape.forward.quadrature import hankel
from farshape.geometry.curve import Nodes, to_pairs
from farshape.medium import Medium


class Physics:
    """`physics.Physics` for P and S waves: two components, which obey Navier's equation."""

    components = 2

    def __init__(self, medium: Medium, omega: float) -> None:
        self.kp, self.ks = omega / medium.speed("P"), omega / medium.speed("S")
        self.ratio = (self.kp / self.ks) ** 2  # mu/(lambda + 2 mu)
        self.omega, self.mu, self.lam = omega, medium.mu, 1 / self.ratio - 2  # lambda/mu

    def within(self, medium: Medium) -> "Physics":
        return Physics(medium, self.omega)

    def green(self, r: Real) -> tuple[Complex, Complex]:
        p, s = self.kp * r, self.ks * r
        shear = hankel(0, s)
        d = (s * hankel(1, s) - p * hankel(1, p)) / s**2
        return 0.25j * (shear - d), 0.25j * (2 * d - shear + self.ratio * hankel(0, p))

    def green_at_zero(self) -> tuple[complex, complex]:
        p, s = np.log(np.array([self.kp, self.ks]) / 2) + np.euler_gamma
        smooth = -(s + 0.5 + self.ratio * (p - 0.5)) / (4 * np.pi)
        return smooth + 1j * (1 + self.ratio) / 8, complex((1 - self.ratio) / (4 * np.pi))

    def radial(self, r: Real) -> Complex:
        p, s = self.kp * r, self.ks * r
        shear = 0.25j * hankel(0, s)
        fall_p, fall_s = 0.25j * self.kp * hankel(1, p), 0.25j * self.ks * hankel(1, s)
        d = (fall_s - fall_p) / (self.ks * s)
        f2 = 2 * d - shear + 0.25j * self.ratio * hankel(0, p)
        c = f2 / r
        spread = 2 * c - self.lam * self.ratio * fall_p
        return np.stack(
            [shear - d, f2, spread, 2 * c - fall_s, 2 * (fall_s - self.ratio * fall_p) - 8 * c]
        )

    def single(self, radial: Complex, e: Complex) -> Complex:
        f1, f2 = radial[:2]
        result = np.empty((len(e), 2, e.shape[1], 2), complex)
        result[:, 0, :, 0], result[:, 1, :, 1] = f1 + f2 * e.real**2, f1 + f2 * e.imag**2
        result[:, 0, :, 1] = result[:, 1, :, 0] = f2 * (e.real * e.imag)
        return result

    def double(self, radial: Complex, e: Complex, normal: Complex) -> Complex:
        """T_ij = -(a e_i n_j + b (e.n delta_ij + n_i e_j) + c e.n e_i e_j)."""
        a, b, c = -radial[2:]
        es, ns, slant = (e.real, e.imag), (normal.real, normal.imag), (e * normal.conj()).real
        result = np.empty((len(e), 2, e.shape[1], 2), complex)
        for j in range(2):
            with_e, with_n = a * ns[j] + c * (slant * es[j]), b * es[j]
            for i in range(2):
                result[:, i, :, j] = with_e * es[i] + with_n * ns[i]
            result[:, j, :, j] += b * slant
        return result

    def across_crack(self, r: Real) -> list[tuple[Complex, Complex]]:
        p, s, f1 = 0.25j * hankel(0, self.kp * r), 0.25j * hankel(0, self.ks * r), self.green(r)[0]
        sliding, opening = 4 * (s - f1), 4 * (f1 - s + (1 - self.ratio) * p)
        return [(sliding, s), (opening, p)]

    def in_frame(self, vectors: Complex, direction: complex) -> Complex:
        return np.stack([_dot(vectors, direction), _dot(vectors, 1j * direction)], axis=1)

    def polarisation(self, probes: Probes) -> Real:
        return to_pairs(probes.direction * np.where(probes.wave == "P", 1, 1j))

    def displacement(self, probes: Probes, x: Complex) -> Complex:
        result = self.polarisation(probes)[:, :, None] * _plane_waves(probes, x)[:, None]
        if (near := np.isfinite(probes.distance)).any():
            _, p, wave, _, _ = _line_sources(probes, near, x)
            result[near] = _times(p, wave)
        return result

    def traction(self, probes: Probes, x: Complex, normal: Complex) -> Complex:
        def force(p: Complex, d: Complex) -> Complex:
            """Of a displacement along p that grows along d."""
            return np.asarray(
                self.lam * (p.conj() * d).real * normal
                + (d.conj() * normal).real * p
                + (p.conj() * normal).real * d
            )

        d = probes.direction[:, None]
        p = d * np.where(probes.wave == "P", 1, 1j)[:, None]
        result = _times(force(p, d), 1j * probes.k[:, None] * _plane_waves(probes, x))
        if (near := np.isfinite(probes.distance)).any():
            e, p, _, outward, across = _line_sources(probes, near, x)
            result[near] = _times(force(p, e), outward) + _times(force(1j * p, 1j * e), across)
        return result

    def lagrangian(self, u: Trace, v: Trace, normal: Complex, pair: Pair) -> Complex:
        def terms(field: Trace) -> Complex:
            """The normal and tangential parts of t, du/ds and u."""
            parts = field.t, field.along, field.u
            return np.stack([_dot(f, e) for f in parts for e in (normal, 1j * normal)], axis=1)

        return pair(self.lagrangian_form() @ terms(u), terms(v))

    def lagrangian_form(self) -> Real:
        inertia = -(self.ks**2)
        form = np.diag([-self.ratio, -1, 0, 4 * (self.lam + 1) * self.ratio, inertia, inertia])
        form[0, 3] = form[3, 0] = self.lam * self.ratio
        form[1, 2] = form[2, 1] = 1
        return form

    def dilatation(self, u: Trace, normal: Complex, slope: Slope) -> tuple[Trace, float]:
        divergence = self.ratio * (_dot(u.t, normal) + 2 * _dot(u.along, 1j * normal))
        curl = _dot(u.t, 1j * normal) - 2 * _dot(u.along, normal)
        outward = self.ratio * (slope(curl) - self.ks**2 * _dot(u.u, normal))  # Navier's equation
        parts = np.sqrt(self.lam + 1) * np.stack([divergence, outward, slope(divergence)])
        return Trace(*parts[:, :, None]), self.kp

    def gain(self, receivers: Probes) -> Complex:
        # The minus: a receiver's polarisation is opposite to that of the wave travelling from it.
        k, near = receivers.k, np.isfinite(receivers.distance)
        spread = np.sqrt(1j / (8 * np.pi * k))
        r = receivers.distance[near]
        spread[near] = -0.25 * hankel(1, k[near] * r) * np.sqrt(r) * np.exp(-1j * k[near] * r)
        return np.asarray(-((k / self.ks) ** 2) * spread)

    def normal_derivative(self, traction: Complex, normal: Complex) -> Complex:
        n = to_pairs(normal).T
        return np.asarray(traction + (self.ratio - 1) * n * (n * traction).sum(1, keepdims=True))

    def disc(self, radius: float) -> dict[tuple[str, str], Complex]:
        return disc.rigid(self.kp, self.ks, radius)

    def second_solver(self, nodes: Nodes, sources: Probes, receivers: Probes) -> Complex | None:
        if np.isfinite(np.append(sources.distance, receivers.distance)).any():
            return None
        return potentials.far_field(nodes, self.kp, self.ks, sources, receivers)


def _plane_waves(probes: Probes, x: Complex) -> Complex:
    return np.asarray(np.exp(1j * np.outer(probes.k * probes.direction.conj(), x).real))


def _line_sources(probes: Probes, near: Mask, x: Complex) -> tuple[Complex, ...]:
    """For the displacement f(r) p: e, the direction from the source, then p, f, f' and f/r."""
    k, distance = probes.k[near, None], probes.distance[near, None]
    chord = x + distance * probes.direction[near, None]
    r, at_origin = np.abs(chord), hankel(1, k * distance)
    e, f = chord / r, hankel(1, k * r) / at_origin
    p = e * np.where(probes.wave[near, None] == "P", 1, 1j)
    return e, p, f, k * hankel(0, k * r) / at_origin - f / r, f / r


def _times(vectors: Complex, wave: Complex) -> Complex:
    """(waves, 2, points), from vectors of the plane and their complex amplitudes."""
    return np.stack([vectors.real * wave, vectors.imag * wave], axis=1)


def _dot(vectors: Complex, direction: Complex | complex) -> Complex:
    """The component of (waves, 2, points) along a direction of the plane."""
    return vectors[:, 0] * direction.real + vectors[:, 1] * direction.imag
