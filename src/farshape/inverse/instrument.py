"""What an answer found of the instrument, in the user's terms: its faults and its calibration."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from farshape.arrays import Index
from farshape.forward.survey import labels
from farshape.inverse.problem import Fault, Instrument
from farshape.measurements.rows import Measurements

LISTED = 5  # faults in a note
# Factors are one real number if they are within this of it, in radians and in the gain's logarithm.
# A speed explains it if that is at most twice or half the stated one.
ALIKE, PLAUSIBLE = 0.05, np.log(2) / 2


def named(fault: Fault, data: Measurements, order: Index) -> str:
    """``order`` takes the fault's rows to those of ``data``."""
    row = int(order[fault.rows[0]])
    if fault.where != "row":
        return f"{_channel(data, row, fault.where)}: {fault.what}"
    ends = " to the ".join(_channel(data, row, where) for where in ("source", "receiver"))
    return f"row {row + 1} (the {ends}, omega {data.omega[row]:.6g}): {fault.what}"


def _channel(data: Measurements, row: int, where: str) -> str:
    if where == "source":
        return f"{data.incident_wave[row]} source toward {data.incident_deg[row]:g}°"
    return f"{data.wave[row]} receiver at {data.observation_deg[row]:g}°"


def record(
    found: Instrument, sound: Measurements, data: Measurements, rows: Index
) -> dict[str, Any]:
    """Values that JSON takes. ``sound`` is scaled, and ``rows`` takes it to ``data``."""
    result: dict[str, Any] = {"model": found.calibration}
    if len(found.by_frequency):
        omega = data.omega[rows[np.unique(sound.omega, return_index=True)[1]]].tolist()
        result["frequencies"] = [
            {"omega": each, "gain": abs(factor), "phase_deg": float(np.angle(factor, deg=True))}
            for each, factor in zip(omega, found.by_frequency.tolist(), strict=True)
        ]
    if found.by_channel.size:
        ends = {
            "source": labels(sound.incident_wave, sound.source_distance, sound.incident_deg),
            "receiver": labels(sound.wave, sound.receiver_distance, sound.observation_deg),
        }
        names = [
            _channel(data, int(row), where)
            for where, label in ends.items()
            for row in rows[np.unique(label, return_index=True)[1]]
        ]
        time = sound.omega[0] / data.omega[rows[0]]
        result["channels"] = [
            {"channel": name, "gain": float(np.exp(gain)), "delay": float(delay * time)}
            for name, (gain, delay) in zip(names, found.by_channel.T, strict=True)
        ]
    return result


def notes(set_aside: tuple[str, ...], found: Instrument | None) -> Iterator[str]:
    if set_aside:
        more = f"; and {len(set_aside) - LISTED:,} more" * (len(set_aside) > LISTED)
        yield f"Set aside as faulty: {'; '.join(set_aside[:LISTED])}{more}."
    if found is None or not len(found.by_frequency):
        return
    logarithm = np.log(found.by_frequency + 1e-300)
    common = float(logarithm.real.mean())
    if np.abs(logarithm - common).max() < ALIKE < abs(common) < PLAUSIBLE:
        yield (
            f"The fitted factor is {np.exp(common):.2f} at every frequency. If the instrument is "
            f"calibrated, the speeds and every length are {np.exp(2 * common):.2f} times those "
            "here: check the medium."
        )
    else:
        yield (
            "The calibration was fitted, so the data cannot check the scale of the speeds. Every "
            "length is as right as they are."
        )
