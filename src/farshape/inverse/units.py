"""Scaled units, in which the longest shear wavelength is 2, as it is in the paper.

The paper's constants (search box, disc radius, alpha, the priors) mean something only there.
"""

import numpy as np

from farshape.arrays import Index
from farshape.errors import InputError
from farshape.inverse.redundant import originals
from farshape.measurements.noise import signal_size
from farshape.measurements.rows import Measurements
from farshape.medium import Medium

MAX_FREQUENCIES = 256
MAX_FREQUENCY_RATIO = 100
MAX_WIDTH = 50  # of the obstacle, in the shortest shear wavelengths
EXTREME = 1e30  # of that width or its inverse, in values of any units; their squares stay in range


def unit_length(data: Measurements) -> float:
    """Half the longest shear wavelength, in the data's units."""
    return float(np.pi * data.medium.speed("S") / data.omega.min())


def scaled(data: Measurements) -> tuple[Measurements, Index]:
    """The rows to fit, in scaled units and a standard order, and where each of them came from."""
    kept = np.flatnonzero(originals(data) == np.arange(len(data)))
    data = data.select(kept) if len(kept) < len(data) else data
    _require_usable(data)
    unit, medium = unit_length(data), data.medium
    # Rounding joins angles and frequencies that differ only by how they were written.
    incident, observed = (
        np.round(degrees % 360, 9) % 360 for degrees in (data.incident_deg, data.observation_deg)
    )
    result = data.replace(
        medium=Medium(lam=None if medium.lam is None else medium.lam / medium.mu, mu=1.0),
        omega=np.pi * np.round(data.omega / data.omega.min(), 10),
        incident_deg=incident,
        observation_deg=observed,
        values=data.values / np.sqrt(unit),
        sigma=None if data.sigma is None else data.sigma / np.sqrt(unit),
        source_distance=data.source_distance / unit,
        receiver_distance=data.receiver_distance / unit,
    )
    keys = (result.omega, data.incident_wave, incident, data.wave, observed, data.values.real)
    order = np.lexsort(keys[::-1])
    return result.select(order), kept[order]


def could_be_calibrated(data: Measurements) -> bool:
    return _width(data) <= MAX_WIDTH


def require_calibrated(data: Measurements) -> None:
    if not could_be_calibrated(data):
        raise InputError(
            f"the largest value would come from an obstacle {_width(data):.3g} shear wavelengths "
            f"wide; the limit is {MAX_WIDTH}. Check the units, and that the values are for "
            "incident waves of amplitude 1. If they are not, use gauss-newton with the "
            "calibration auto."
        )


def _width(data: Measurements) -> float:
    """An obstacle W shear wavelengths wide scatters at most about 2.5 W/sqrt(ks)."""
    return float(np.max(np.abs(data.values) * np.sqrt(data.omega / data.medium.speed("S"))) / 2.5)


def _require_usable(data: Measurements) -> None:
    ratio = data.omega.max() / data.omega.min()
    count = len(np.unique(np.round(data.omega / data.omega.min(), 10)))
    if count > MAX_FREQUENCIES or ratio > MAX_FREQUENCY_RATIO:
        raise InputError(
            f"found {count:,} frequencies, the highest {ratio:.4g} times the lowest; the limits "
            f"are {MAX_FREQUENCIES} frequencies and {MAX_FREQUENCY_RATIO} times."
        )
    if (width := _width(data)) and not 1 / EXTREME < width < EXTREME:
        raise InputError(
            f"the largest value, {np.abs(data.values).max():.3g}, is beyond the range of any "
            "instrument. Check the units."
        )
    if not (size := signal_size(data)).all():
        row = np.argmin(size)
        raise InputError(
            f"every {data.wave[row]} value at omega = {data.omega[row]:g} is zero, so those rows "
            "hold no scattered wave. Leave them out."
        )
