"""Where to start fitting, when neither the place nor the size of the obstacle is known."""

import numpy as np

from farshape.arrays import Real
from farshape.data.measurements import Measurements
from farshape.forward import disc
from farshape.forward.survey import Survey
from farshape.geometry import star
from farshape.inverse.esm import Grid
from farshape.inverse.residual import momentum_transfer
from farshape.inverse.result import Location

RADII = np.concatenate([[0.03, 0.06, 0.12], np.arange(0.2, 3.1, 0.15), np.arange(3.3, 6.1, 0.3)])


def sampled_discs(rungs: list[Location]) -> list[Real]:
    """A disc a little smaller than each sampling disc, at that disc's location."""
    return [star.disc(complex(*rung.point), 0.7 * rung.radius) for rung in rungs]


def matching_discs(data: Measurements, sigma: Real, grid: Grid, count: int) -> list[Real]:
    """The distinct discs whose exact far fields are nearest to the data, best first.

    A disc's far field moves with it by a phase, so each radius is one matrix product.
    """
    x, y = grid
    q, weight = momentum_transfer(data), sigma**-2.0
    along_x, along_y = np.exp(1j * np.outer(q.real, x)), np.exp(1j * np.outer(y, q.imag))
    angle = np.deg2rad(data.observation_deg - data.incident_deg)
    blocks = Survey(data).blocks
    cost = np.empty((len(RADII), len(y), len(x)))
    for i, radius in enumerate(RADII):
        field = np.zeros(len(data), complex)
        for omega, physics, _ in blocks:
            for (observed, incident), series in physics.disc(radius).items():
                rows = (data.omega == omega) & (data.wave == observed)
                rows &= data.incident_wave == incident
                if rows.any():
                    field[rows] = disc.far_field(series, angle[rows])
        overlap = along_y * (weight * data.values.conj() * field) @ along_x
        cost[i] = weight @ np.abs(field) ** 2 - 2 * overlap.real
    found = []
    for _ in range(count):
        i, row, column = map(int, np.unravel_index(np.argmin(cost), cost.shape))
        centre = complex(x[column], y[row])
        found.append(star.disc(centre, RADII[i]))
        apart = np.abs(x + 1j * y[:, None] - centre) + np.abs(RADII - RADII[i])[:, None, None]
        cost[apart < 0.7] = np.inf
    return found


def shaken(base: Real, modes: int, rng: np.random.Generator) -> Real:
    """A random star near ``base``: moved, resized, and with its outline partly redrawn."""
    result = star.with_modes(base, modes)
    radius = np.exp(result[2])
    result[3:] *= rng.choice([0, 0.5, 1])
    result[:2] += rng.normal(0, min(0.3 * radius, 0.4), 2)
    result[2] += rng.normal(0, 0.15)
    mode = rng.choice([2, 2, 2, 3, 3, 4, 5, 6])
    if mode <= modes:
        result[2 * mode + 1 : 2 * mode + 3] += rng.normal(0, 0.6 / mode, 2)
    return result
