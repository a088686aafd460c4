"""What a method is given, and what it returns. Both are in scaled units."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from farshape.arrays import Complex, Index, Mask, Real
from farshape.errors import InputError, require_count
from farshape.forward.single_layer import Scattering
from farshape.forward.survey import Survey
from farshape.geometry import star
from farshape.geometry.curve import Nodes, to_pairs
from farshape.inverse.finding import BOUNDARY_POINTS, Finding
from farshape.inverse.location import esm
from farshape.inverse.methods import KERNEL
from farshape.inverse.result import Location
from farshape.inverse.units import scaled, unit_length
from farshape.measurements.noise import signal_size
from farshape.measurements.rows import Measurements

ASSUMED_NOISE = 0.03  # the paper's level, used where the data state none
NOISE_FLOOR = 1e-3  # a few dozen modes cannot fit a general curve's data more closely
MIN_RADIUS, MAX_RADIUS = 1e-6, 50.0  # the second is 25 shear wavelengths; beyond, a star is absurd
MAX_FIELD = 200.0  # and so is a larger far field; a disc of that radius gives about 100
BATCH = 50  # stars to a task; fixed, so that the thread count changes no number


def stated_sigma(data: Measurements) -> Real | None:
    """The noise of each row, if the data state it."""
    if data.sigma is not None:
        return np.maximum(data.sigma, NOISE_FLOOR * signal_size(data))
    return max(data.noise, NOISE_FLOOR) * signal_size(data) if data.noise else None


def whiten(values: Complex, sigma: Real) -> Real:
    """Real and imaginary parts side by side on the last axis, each with unit noise."""
    return np.ascontiguousarray(values * (np.sqrt(2) / sigma)).view(np.float64)


def is_sensible(stars: Real) -> Mask:
    """Which of the (J, parameters) stars are finite, with a radius that a mesh can resolve."""
    log_radius = stars[:, 2:] @ star.basis(star.mode_count(stars), 128)
    within = (np.log(MIN_RADIUS) < log_radius) & (log_radius < np.log(MAX_RADIUS))
    return np.asarray(within.all(axis=1) & np.isfinite(stars).all(axis=1))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Problem:
    """The data in units that make the longest shear wavelength 2, and their forward model.

    A boundary is a star (x, y, c0, a1, b1, ...), with any number of modes; see `Reconstruction`.
    A method may use ``data``, ``sigma``, ``start``, ``unit``, ``solves``, ``predict``,
    ``predict_many``, ``jacobian`` and ``outline``; the rest is private.
    """

    data: Measurements
    sampling: esm.Settings
    grid: esm.Grid
    nodes: int
    threads: int
    progress: Callable[[int, int], None]
    known_location: Location | None = None
    forced_start: complex | None = None
    unit: float = 1.0  # the problem's unit of length, in the units of the user's data
    _solved: list[int] = field(default_factory=lambda: [0], init=False)  # the count of stars

    @classmethod
    def from_data(
        cls, data: Measurements, *, start: ArrayLike | None = None, nodes: int = 64
    ) -> "Problem":
        """A problem to try a method on. Its ``data`` are scaled, and in a standard order of rows.

        ``start`` is (x, y) in the units of ``data``; by default, the ESM's location. ``nodes`` is
        the even number of points on a boundary.
        """
        if not isinstance(data, Measurements):
            raise InputError(f"expected Measurements, found {type(data).__name__}.")
        require_count("nodes", nodes, 16, 512)
        if nodes % 2:
            raise InputError(f'"nodes" must be even, found {nodes}.')
        unit, point = unit_length(data), np.asarray((0, 0) if start is None else start, float)
        if point.shape != (2,) or not np.isfinite(point).all():
            raise InputError(f'"start" must be two finite numbers, found {start!r}.')
        return cls(
            data=scaled(data)[0],
            sampling=esm.Settings(),
            grid=esm.search_grid(esm.Settings(), None, unit),
            nodes=nodes,
            threads=1,
            progress=lambda done, total: None,
            forced_start=None if start is None else complex(*point) / unit,
            unit=unit,
        )

    def __repr__(self) -> str:
        return f"Problem({len(self.data):,} rows, {self.nodes} nodes, unit {self.unit:.4g})"

    @cached_property
    def sigma(self) -> Real:
        """The root mean square complex error of each row: as stated, or else 3%."""
        stated = stated_sigma(self.data)
        return ASSUMED_NOISE * signal_size(self.data) if stated is None else stated

    @cached_property
    def location(self) -> Location:
        return self.known_location or esm.sample(self.data, self.grid, self.sampling)

    @property
    def start(self) -> Real:
        """(x, y) near the obstacle, from the locator: by default, extended sampling."""
        if self.forced_start is None:
            return self.location.point
        return np.array([self.forced_start.real, self.forced_start.imag])

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.data)

    @property
    def solves(self) -> int:
        """The forward solves so far: one for each star, frequency and physics (P and S, or SH)."""
        return self._solved[0] * len(self.survey.blocks)

    def predict(self, boundary: ArrayLike) -> Complex:
        """(rows,): the value of each row for one star, in double precision."""
        return self._scattering(_stars(boundary, 1)).values

    def predict_many(self, stars: ArrayLike) -> Complex:
        """(J, rows) for (J, parameters) stars, by the tuned kernel: right to 1e-5 in norm.

        A star that cannot be solved, such as one of an absurd size, gets a row of NaN.
        """
        members = _stars(stars, 2)
        values = np.full((len(members), len(self.data)), np.nan, complex)
        solver, edges = self._batch_solver, range(BATCH, len(members), BATCH)

        def solve(batch: Real, out: Complex) -> None:
            usable = is_sensible(batch)
            found = solver(star.nodes(batch[usable], self.nodes))
            found[~(np.abs(found.view(np.float64)).max(axis=1) < MAX_FIELD)] = np.nan
            out[usable] = found

        with ThreadPoolExecutor(self.threads) as pool:
            each = pool.map if self.threads > 1 else map  # handing tasks over is not free
            list(each(solve, np.split(members, edges), np.split(values, edges)))
        self._solved[0] += len(members)
        return values

    def jacobian(self, boundary: ArrayLike) -> Complex:
        """(rows, parameters): the derivative of `predict`, by reciprocity. It costs one solve."""
        parameters = _stars(boundary, 1)
        scattering = self._scattering(parameters)
        # How each node moves with x, with y and with each coefficient of the log radius.
        radial = star.arms(parameters, self.nodes) * star.basis(
            star.mode_count(parameters), self.nodes
        )
        motion = np.vstack([np.ones(self.nodes), np.full(self.nodes, 1j), radial])
        outward = (motion * scattering.nodes.normal.conj()).real
        result = np.empty((len(self.data), len(parameters)), complex)
        for rows, derivatives in scattering.derivatives(outward.T):
            result[rows] = derivatives
        return result

    def outline(self, boundary: ArrayLike) -> Real:
        """(512, 2) points of a star, anticlockwise. Times ``unit`` they are in the data's units."""
        return to_pairs(star.outline(_stars(boundary, 1), BOUNDARY_POINTS))

    def _scattering(self, parameters: Real) -> Scattering:
        self._solved[0] += 1
        return Scattering(star.nodes(parameters, self.nodes), self.survey)

    @cached_property
    def _batch_solver(self) -> Callable[[Nodes], Complex]:
        solver: Callable[[Nodes], Complex] = import_module(KERNEL).BatchSolver(self.survey)
        return solver


def _stars(given: ArrayLike, dimensions: int) -> Real:
    stars = np.asarray(given, float)
    if stars.ndim != dimensions or stars.shape[-1] < 3 or stars.shape[-1] % 2 == 0:
        wanted = "a star" if dimensions == 1 else "a row for each star"
        raise InputError(
            f"expected {wanted} (x, y, c0, a1, b1, ...), an odd count of 3 or more numbers; "
            f"found the shape {stars.shape}."
        )
    return stars


class Fault(NamedTuple):
    where: str  # "row", "source" or "receiver"
    what: str
    rows: Index


class Instrument(NamedTuple):
    """A calibration, as fitted to the valid rows."""

    calibration: str
    by_frequency: Complex  # rising; empty if the values were taken as they are
    by_channel: Real  # (2, sources + receivers): the logarithm of each gain, and each delay
    axis: complex | None = None  # a turntable's offset, along the incident wave and to its left


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """A method's answer, as stars (x, y, c0, a1, b1, ...) in the units of its `Problem`."""

    history: Real  # (steps, parameters): the start, then each iteration; the last is the answer
    history_solves: list[int]  # forward solves spent by each step; the last is the total
    ensemble: Real  # (members, parameters): plausible boundaries, which give the band
    stop_reason: str
    calibrated: bool = False  # whether the ensemble's spread stands for the real uncertainty
    history_ensembles: list[Real] | None = None  # some members at each step, for a figure
    replaced: int = 0  # members whose solve failed
    fitted: Complex | None = None  # the answer's prediction, if it is already known
    freedom: float | None = None  # parameters that the data determine; by default, all
    location: Location | None = None  # if the method did its own sampling
    history_misfit: list[float] | None = None  # under `Problem.sigma`; by default, of the stars
    obstacles: tuple[Finding, ...] | None = None  # largest first; by default, the last star, rigid
    notes: tuple[str, ...] = ()  # for the user
    faults: tuple[Fault, ...] = ()  # rows that the method left out
    instrument: Instrument | None = None  # if the method can fit a calibration
    checked: bool = False  # whether separate parts of the data were fitted by themselves
    dissent: str | None = None  # and what they disagreed on
