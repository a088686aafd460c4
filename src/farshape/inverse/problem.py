"""What a method is given, and what it returns. Both are in scaled units."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.forward.single_layer import Scattering
from farshape.forward.survey import Survey
from farshape.geometry import star
from farshape.inverse import esm
from farshape.inverse.finding import Finding
from farshape.inverse.result import Location
from farshape.measurements.noise import signal_size
from farshape.measurements.rows import Measurements

ASSUMED_NOISE = 0.03  # the paper's level, used where the data state none
NOISE_FLOOR = 1e-3  # a few dozen modes cannot fit a general curve's data more closely


def stated_sigma(data: Measurements) -> Real | None:
    """The noise of each row, if the data state it."""
    if data.sigma is not None:
        return np.maximum(data.sigma, NOISE_FLOOR * signal_size(data))
    return max(data.noise, NOISE_FLOOR) * signal_size(data) if data.noise else None


def whiten(values: Complex, sigma: Real) -> Real:
    """Real and imaginary parts side by side on the last axis, each with unit noise."""
    return np.ascontiguousarray(values * (np.sqrt(2) / sigma)).view(np.float64)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """The data in units that make the longest shear wavelength 2, and their forward model.

    A method may use ``data``, ``sigma``, ``start`` and ``predict``; the rest is private.
    """

    data: Measurements
    sampling: esm.Settings
    grid: esm.Grid
    nodes: int
    threads: int
    progress: Callable[[int, int], None]
    known_location: Location | None = None
    forced_start: complex | None = None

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
        """(x, y) near the obstacle, from the extended sampling method."""
        if self.forced_start is None:
            return self.location.point
        return np.array([self.forced_start.real, self.forced_start.imag])

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.data)

    def predict(self, boundary: Real) -> Complex:
        """The value of each row for a star (x, y, c0, a1, b1, ...); see `Reconstruction`."""
        return Scattering(star.nodes(np.asarray(boundary, float), self.nodes), self.survey).values


class Fault(NamedTuple):
    where: str  # "row", "source" or "receiver"
    what: str
    rows: Index


class Instrument(NamedTuple):
    """A calibration, as fitted to the sound rows."""

    calibration: str
    by_frequency: Complex  # rising; empty if the values were taken as they are
    by_channel: Real  # (2, sources + receivers): the logarithm of each gain, and each delay


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """A method's answer, as stars (x, y, c0, a1, b1, ...) in the units of its `Problem`."""

    history: Real  # (steps, parameters): the start, then each iteration; the last is the answer
    history_solves: list[int]  # forward solves spent by each step; the last is the total
    ensemble: Real  # (members, parameters): plausible boundaries, which give the band
    stop_reason: str
    calibrated: bool = False  # whether the ensemble's spread stands for the real uncertainty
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
