"""The extended sampling method (Li, Sun and Xu, section 3).

Moving the sampling disc to z multiplies its far-field operator by unit phases on both sides. So
one SVD serves the whole grid: shift the data's phase, apply the Tikhonov filter, take norms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from farshape.arrays import Complex, Real, Text
from farshape.errors import InputError, require_count, require_positive
from farshape.forward import disc
from farshape.forward.physics import physics_for
from farshape.forward.survey import by_source
from farshape.geometry.curve import angles
from farshape.inverse.result import Location
from farshape.inverse.subsampling import thinned
from farshape.inverse.units import scaled, unit_length
from farshape.measurements.rows import Measurements
from farshape.medium import WAVES

Box = float | tuple[float, float, float, float]
Grid = tuple[Real, Real]
MAX_HALF_WIDTH = 50.0
MAX_RADIUS = 10.0


@dataclass(frozen=True)
class Settings:
    """The paper's values. Lengths are in half shear wavelengths, but for ``box``."""

    half_width: float = 5.0  # of the search box about the origin
    points: int = 101  # along each side of the grid
    radius: float = 1.0  # of the sampling disc
    alpha: float = 1e-5  # Tikhonov parameter
    directions: int = 64  # quadrature nodes of the far-field operator
    box: list[float] | None = None  # xmin, xmax, ymin, ymax in the data's units, for half_width

    def __post_init__(self) -> None:
        box = self.box
        if box is not None and not (len(box) == 4 and box[0] < box[1] and box[2] < box[3]):
            raise InputError(f'"box" must be [xmin, xmax, ymin, ymax], found {box}.')
        for name in ("half_width", "radius", "alpha"):
            require_positive(name, getattr(self, name))
        require_count("points", self.points, 3, 1001)
        require_count("directions", self.directions, 8, 1024)
        for name, limit in (("half_width", MAX_HALF_WIDTH), ("radius", MAX_RADIUS)):
            if getattr(self, name) > limit:
                raise InputError(
                    f'"{name}" must be {limit:g} or less, found {getattr(self, name)}.'
                )


def locate(data: Measurements, settings: Settings) -> Location:
    """The paper's location, in the data's units."""
    unit = unit_length(data)
    return sample(scaled(data)[0], search_grid(settings, None, unit), settings).scaled(unit)


def search_grid(settings: Settings, box: Box | None, unit: float) -> Grid:
    """In scaled units, from a half-width or (xmin, xmax, ymin, ymax) in the data's units."""
    limits = settings.box if box is None else box
    if limits is None:
        axis = np.linspace(-settings.half_width, settings.half_width, settings.points)
        return axis, axis
    sides = np.ravel(limits) / unit
    sides = sides * [-1, 1, -1, 1] if len(sides) == 1 else sides
    if len(sides) != 4 or not np.isfinite(sides).all() or (sides[::2] >= sides[1::2]).any():
        raise InputError(
            f"the box must be a positive half-width or xmin, xmax, ymin, ymax, found {box}."
        )
    if (widest := np.diff(sides)[::2].max() / 2) > MAX_HALF_WIDTH:
        raise InputError(
            f"the box is {widest:.4g} shear wavelengths wide; the limit is {MAX_HALF_WIDTH:g}, "
            f"which is a width of {2 * MAX_HALF_WIDTH * unit:.4g}."
        )
    x, y = (
        np.linspace(low, high, max(settings.points, round((high - low) / 0.2) + 1))
        for low, high in sides.reshape(2, 2)
    )
    return x, y


def sample(data: Measurements, grid: Grid, settings: Settings) -> Location:
    """The indicator of scaled data, from their lowest frequency."""
    data = data.select(data.omega == data.omega.min())
    data = data.select(thinned(data, rows=16384, per_source=512))
    total = np.zeros((len(grid[1]), len(grid[0])))
    for squares in squared_norms(data, grid, [settings]):
        total += np.sqrt(squares[0])
    return Location(x=grid[0], y=grid[1], indicator=total / total.max(), radius=settings.radius)


def squared_norms(data: Measurements, grid: Grid, discs: Sequence[Settings]) -> Iterator[Real]:
    """For each source of one frequency, (discs, y, x) of the squared norm of the density g."""
    x, y = grid
    inverses: dict[tuple[bytes, bytes], list[Complex]] = {}
    for rows in by_source(data, np.arange(len(data))):
        wave, theta = data.wave[rows], np.deg2rad(data.observation_deg[rows])
        key = (wave.tobytes(), theta.tobytes())
        if key not in inverses:
            inverses = {key: [_tikhonov(data, wave, theta, settings) for settings in discs]}
        k = data.omega[0] / np.array([data.medium.speed(name) for name in wave.tolist()])
        along_x = np.exp(1j * np.outer(k * np.cos(theta), x))
        along_y = np.exp(1j * np.outer(y, k * np.sin(theta))) * data.values[rows]
        squares = np.zeros((len(discs), len(y), len(x)))
        for own, inverse in zip(squares, inverses[key], strict=True):
            for component in inverse:
                g = along_y * component @ along_x
                own += g.real**2 + g.imag**2
        yield squares


def _tikhonov(data: Measurements, wave: Text, theta: Real, settings: Settings) -> Complex:
    """A matrix that takes data to a vector with the norm of the regularised density g."""
    omega, names = float(data.omega[0]), np.unique(wave).tolist()
    k = {name: omega / data.medium.speed(name) for name in names}
    between = theta[:, None] - angles(settings.directions)
    if len(names) == 1:  # section 3.1: a sound-soft disc, and the data over i k
        kernel = disc.far_field(disc.sound_soft(k[names[0]], settings.radius), between)
        weights = np.full(settings.directions, 1 / k[names[0]])
    else:  # section 3.2: a rigid disc, and the norm with the weights omega/k
        series = physics_for(WAVES[names[0]].physics, data.medium, omega).disc(settings.radius)
        kernel = np.zeros((len(theta), len(names), settings.directions), complex)
        for (observed, incident), terms in series.items():
            field = disc.far_field(terms, between[wave == observed])
            kernel[wave == observed, names.index(incident)] = np.sqrt(k[incident] / omega) * field
        kernel = kernel.reshape(len(theta), -1)
        weights = np.repeat([np.sqrt(omega / k[name]) for name in names], settings.directions)
    u, s, vh = np.linalg.svd(kernel * (2 * np.pi / settings.directions), full_matrices=False)
    gain = s / (s**2 + settings.alpha)
    seen = gain > 1e-8 * gain.max()
    triangle = np.linalg.qr(weights[:, None] * vh[seen].conj().T * gain[seen], mode="r")
    return np.asarray(triangle @ u[:, seen].conj().T)
