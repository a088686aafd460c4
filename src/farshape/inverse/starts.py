"""Where to start fitting, when neither the place nor the size of the obstacle is known."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from farshape.arrays import Real
from farshape.forward import disc
from farshape.forward.survey import Survey
from farshape.geometry import star
from farshape.inverse.esm import Box, Grid, Settings, sample, search_grid
from farshape.inverse.residual import momentum_transfer
from farshape.inverse.result import Location
from farshape.inverse.thinning import thinned
from farshape.inverse.units import scaled, unit_length
from farshape.measurements.noise import signal_size
from farshape.measurements.rows import Measurements

LADDER = (0.25, 0.5, 1.0, 2.0, 3.0)  # radii of the sampling discs
RADII = np.concatenate([[0.03, 0.06, 0.12], np.arange(0.2, 3.1, 0.15), np.arange(3.3, 6.1, 0.3)])


def locate(data: Measurements, box: Box | None) -> Location:
    """The location of an obstacle of any size, in the data's units."""
    unit, few = unit_length(data), _lowest(scaled(data)[0])
    grid = search_grid(Settings(), box, unit)
    matching = next(matching_discs(few, signal_size(few), grid))
    return likeliest(ladder(few, grid, Settings()), matching).scaled(unit)


def ladder(data: Measurements, grid: Grid, settings: Settings) -> list[Location]:
    """The indicator for sampling discs of several radii (Li, Sun and Xu, Remark 1)."""
    few = _lowest(data)
    return [sample(few, grid, replace(settings, radius=radius)) for radius in LADDER]


def _lowest(data: Measurements) -> Measurements:
    data = data.select(data.omega == data.omega.min())
    return data.select(thinned(data, rows=1024, per_source=128))


def sampled_discs(rungs: list[Location]) -> list[Real]:
    """A disc a little smaller than each sampling disc, at that disc's location."""
    return [star.disc(complex(*rung.point), 0.7 * rung.radius) for rung in rungs]


def matching_discs(data: Measurements, sigma: Real, grid: Grid) -> Iterator[Real]:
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
    while True:
        i, row, column = map(int, np.unravel_index(np.argmin(cost), cost.shape))
        centre = complex(x[column], y[row])
        yield star.disc(centre, RADII[i])
        apart = np.abs(x + 1j * y[:, None] - centre) + np.abs(RADII - RADII[i])[:, None, None]
        cost[apart < 0.7] = np.inf


def likeliest(rungs: list[Location], matching: Real) -> Location:
    """The rung whose location is nearest to the centre of the disc that matches the data best."""
    return min(rungs, key=lambda rung: float(np.linalg.norm(rung.point - matching[:2])))


def shaken(base: Real, rng: np.random.Generator) -> Real:
    """A random star near ``base``: moved, resized, and with its outline partly redrawn."""
    result = base.copy()
    radius = np.exp(result[2])
    result[3:] *= rng.choice([0, 0.5, 1])
    result[:2] += rng.normal(0, min(0.3 * radius, 0.4), 2)
    result[2] += rng.normal(0, 0.15)
    mode = rng.choice([2, 2, 2, 3, 3, 4, 5, 6])
    if mode <= star.mode_count(base):
        result[2 * mode + 1 : 2 * mode + 3] += rng.normal(0, 0.6 / mode, 2)
    return result
