"""The exact far field of a disc at the origin.

A series holds T_n for n = -top ... top; the far field is the sum of T_n exp(i n angle), where the
angle runs from the direction of incidence to that of observation.
"""

import numpy as np
from scipy.special import h1vp, hankel1, jv, jvp

from farshape.arrays import Complex, Real


def _orders(size: float) -> Real:
    top = int(size + 8 * size ** (1 / 3) + 8)
    return np.arange(-top, top + 1.0)


def _outgoing(k: float) -> complex:
    """The far field of i^n H_n(k r)."""
    return complex(np.sqrt(2 / (np.pi * k)) * np.exp(-0.25j * np.pi))


def far_field(series: Complex, angle: Real) -> Complex:
    """The sum of a series, at angles in radians from the direction of incidence."""
    turn = np.exp(1j * angle)
    return np.asarray(np.polyval(series[::-1], turn) * turn.conj() ** (len(series) // 2))


def sound_soft(k: float, radius: float) -> Complex:
    """T_n of a disc on which a scalar wave of the wavenumber k vanishes."""
    n = _orders(k * radius)
    return np.asarray(-_outgoing(k) * jv(n, k * radius) / hankel1(n, k * radius))


def rigid(kp: float, ks: float, radius: float) -> dict[tuple[str, str], Complex]:
    """The series for each (observed, incident) wave, from u = grad phi + curl psi."""
    n = _orders(ks * radius)
    p, s, turn = kp * radius, ks * radius, 1j * n / radius
    # Radial and tangential displacement of each mode of phi and of psi.
    scattered = [
        [kp * h1vp(n, p), turn * hankel1(n, s)],
        [turn * hankel1(n, p), -ks * h1vp(n, s)],
    ]
    incident = [[kp * jvp(n, p), turn * jv(n, s)], [turn * jv(n, p), -ks * jvp(n, s)]]
    modes = -np.linalg.solve(*(np.array(each).transpose(2, 0, 1) for each in (scattered, incident)))
    waves = [("P", kp, 1j * kp), ("S", ks, -1j * ks)]  # displacement for a unit potential
    return {
        (observed, arriving): modes[:, i, j] * _outgoing(k) * out / into
        for i, (observed, k, out) in enumerate(waves)
        for j, (arriving, _, into) in enumerate(waves)
    }
