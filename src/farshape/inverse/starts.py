"""Where an obstacle is, when its size is not known: extended sampling with a ladder of discs."""

from dataclasses import replace

import numpy as np

from farshape.forward import disc
from farshape.forward.survey import Survey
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
    return likeliest(ladder(few, grid, Settings()), few, grid).scaled(unit)


def ladder(data: Measurements, grid: Grid, settings: Settings) -> list[Location]:
    """The indicator for sampling discs of several radii (Li, Sun and Xu, Remark 1)."""
    few = _lowest(data)
    return [sample(few, grid, replace(settings, radius=radius)) for radius in LADDER]


def _lowest(data: Measurements) -> Measurements:
    data = data.select(data.omega == data.omega.min())
    return data.select(thinned(data, rows=1024, per_source=128))


def likeliest(rungs: list[Location], data: Measurements, grid: Grid) -> Location:
    """The rung whose location is nearest to the centre of the disc that matches the data best."""
    centre = _matching_disc(_lowest(data), grid)
    return min(rungs, key=lambda rung: abs(complex(*rung.point) - centre))


def _matching_disc(data: Measurements, grid: Grid) -> complex:
    """The centre of the rigid disc whose exact far field is nearest to the data.

    A disc's far field moves with it by a phase, so each radius is one matrix product.
    """
    x, y = grid
    q, weight = momentum_transfer(data), signal_size(data) ** -2.0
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
    _, row, column = np.unravel_index(np.argmin(cost), cost.shape)
    return complex(x[column], y[row])
