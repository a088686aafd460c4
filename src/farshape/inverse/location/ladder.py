"""Where an obstacle is, when its size is not known: extended sampling with a ladder of discs."""

from dataclasses import replace

import numpy as np

from farshape.forward.kinds import KINDS
from farshape.forward.survey import Survey
from farshape.forward.tuned import discs
from farshape.inverse.assessment import momentum_transfer
from farshape.inverse.location.esm import Box, Grid, Settings, search_grid, squared_norms
from farshape.inverse.result import Location
from farshape.inverse.subsampling import coarse_axis, thinned
from farshape.inverse.units import scaled, unit_length
from farshape.measurements.noise import signal_size
from farshape.measurements.rows import Measurements

LADDER = (0.25, 0.5, 1.0, 2.0, 3.0)  # radii of the sampling discs
RADII = np.concatenate([[0.03, 0.06, 0.12], np.arange(0.2, 3.1, 0.15), np.arange(3.3, 6.1, 0.3)])


def locate(data: Measurements, box: Box | None) -> Location:
    """The location of an obstacle of any size, in the data's units."""
    unit = unit_length(data)
    return sample(scaled(data)[0], search_grid(Settings(), box, unit), Settings()).scaled(unit)


def sample(data: Measurements, grid: Grid, settings: Settings) -> Location:
    """For scaled data: of all the discs' locations, the nearest to the best-matching disc's."""
    few = data.select(data.omega == data.omega.min())
    few = few.select(thinned(few, rows=1024, per_source=128))
    centre = _matching_disc(few, grid)
    return min(indicators(few, grid, settings), key=lambda each: abs(complex(*each.point) - centre))


def indicators(data: Measurements, grid: Grid, settings: Settings) -> list[Location]:
    """The indicator for sampling discs of several radii (Li, Sun and Xu, Remark 1).

    The data have one frequency.
    """
    (x, to_x), (y, to_y) = (coarse_axis(axis, _bandwidth(data)) for axis in grid)
    totals = np.zeros((len(LADDER), len(to_y), len(to_x)))
    for squares in squared_norms(data, (x, y), [replace(settings, radius=r) for r in LADDER]):
        totals += np.sqrt(np.abs(to_y @ squares @ to_x.T))
    return [
        Location(x=grid[0], y=grid[1], indicator=total / total.max(), radius=radius)
        for total, radius in zip(totals, LADDER, strict=True)
    ]


def _matching_disc(data: Measurements, grid: Grid) -> complex:
    """The centre of the rigid disc whose exact far field is nearest to the data.

    A disc's far field moves with it by a phase, so each radius is one matrix product.
    """
    q, weight = momentum_transfer(data), signal_size(data) ** -2.0
    (x, to_x), (y, to_y) = (coarse_axis(axis, _bandwidth(data)) for axis in grid)
    # Laid out so that a real product with a complex array's floats gives the real part.
    along_x = np.exp(-1j * np.outer(x, q.real)).view(float).T
    along_y = np.exp(1j * np.outer(y, q.imag)) * (weight * data.values.conj())
    far = Survey(data.replace(source_distance=np.inf, receiver_distance=np.inf))
    least, centre = np.inf, 0j
    for field in discs.fields(KINDS["rigid"], None, RADII, far):
        overlap = to_y @ ((along_y * field).view(float) @ along_x) @ to_x.T
        row, column = np.unravel_index(np.argmax(overlap), overlap.shape)
        if (cost := weight @ np.abs(field) ** 2 - 2 * overlap[row, column]) < least:
            least, centre = cost, complex(grid[0][column], grid[1][row])
    return centre


def _bandwidth(data: Measurements) -> float:
    """The most by which the wave vectors of two waves can differ."""
    return 2 * float(data.omega.max()) / data.medium.speed("S")
