"""Surveys, and a solver that shares nothing with the package's, for the numerical tests."""

import numpy as np
from scipy.special import hankel1

from farshape import Measurements, Medium
from farshape.forward.scene import Obstacle
from farshape.geometry.curve import Curve, angles
from farshape.geometry.shapes import named_shape

PAPER = Medium(lam=2, mu=1)
KITE = named_shape("kite").moved(-2 + 3j)
CIRCLE = np.arange(64) * 5.625
FIVE = np.arange(5) * 22.5


def survey(observed=CIRCLE, incident=(60,), waves="PS", sent="P", omega=np.pi, **facts):
    """Every combination, with the observation angle varying fastest."""
    names = ("omega", "incident_wave", "incident_deg", "wave", "observation_deg")
    axes = np.ix_(
        np.atleast_1d(omega), list(sent), np.array(incident, float), list(waves), observed
    )
    return Measurements(**{"medium": PAPER} | dict(zip(names, axes, strict=True)) | facts)


def sh_survey(observed=CIRCLE, incident=(60,), **facts):
    return survey(observed, incident, ["SH"], ["SH"], **{"medium": Medium(mu=1)} | facts)


def polar(radius, centre=0j, count=1024):
    t = angles(count)
    z = centre + radius(t) * np.exp(1j * t)
    return np.column_stack([z.real, z.imag])


def rigid_discs(like, centres, radius, top=14):
    """Far fields of several rigid discs, by least squares on multipoles of phi and psi."""
    k = {wave: like.omega[0] / like.medium.speed(wave) for wave in "PS"}
    x = np.concatenate([centre + radius * np.exp(1j * angles(96)) for centre in centres])
    n, theta = np.arange(-top, top + 1), np.deg2rad(like.observation_deg)[:, None]
    columns, far = [], []
    for centre in centres:
        r, angle = np.abs(x - centre)[:, None], np.angle(x - centre)[:, None]
        for wave, sign in (("P", 1), ("S", -1)):
            below, above = (
                hankel1(m, k[wave] * r) * np.exp(1j * m * angle) for m in (n - 1, n + 1)
            )
            dx, dy = k[wave] * (below - above) / 2, 1j * k[wave] * (below + above) / 2
            size = np.abs(hankel1(n, k[wave] * radius))
            columns.append(np.vstack([dx, dy] if wave == "P" else [dy, -dx]) / size)
            shift = k[wave] * (centre * np.exp(-1j * theta)).real
            pattern = np.exp(1j * (n * (theta - np.pi / 2) - np.pi / 4 - shift)) / size
            scale = sign * 1j * np.sqrt(2 * k[wave] / np.pi)
            far.append(scale * pattern * (like.wave == wave)[:, None])
    values = np.empty(len(like), complex)
    for wave, degrees in set(zip(like.incident_wave, like.incident_deg, strict=True)):
        d = np.exp(1j * np.deg2rad(degrees))
        along, phase = d if wave == "P" else 1j * d, np.exp(1j * k[wave] * (x * d.conj()).real)
        incident = np.concatenate([along.real * phase, along.imag * phase])
        weights = np.linalg.lstsq(np.hstack(columns), -incident)[0]
        rows = (like.incident_wave == wave) & (like.incident_deg == degrees)
        values[rows] = np.hstack(far)[rows] @ weights
    return like.replace(values=values)


def obstacle(named=None, scale=1, rotation=0, centre=(0, 0), kind="rigid", inside=None, ends=None):
    """From the keys of a scene file."""
    if ends:
        return Obstacle(Curve.segment(*(complex(*end) for end in ends)), kind)
    curve = named_shape(named).scaled(scale * np.exp(1j * np.deg2rad(rotation)))
    solid = inside and Medium(**{key.replace("lambda", "lam"): v for key, v in inside.items()})
    return Obstacle(curve.moved(complex(*centre)), kind, solid)


SOFT = {"lambda": 1, "mu": 0.4, "density": 0.8}
STIFF = {"lambda": 4, "mu": 3, "density": 2}
