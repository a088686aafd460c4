"""Rows that a fit leaves out from the start: copies of other rows, and waves that are zero.

Both would mislead it. A copy makes its noise look like signal. And the noise is a share of each
wave's size, so a wave that is zero by symmetry would have to be fitted to its round-off.
"""

from collections.abc import Iterator

import numpy as np

from farshape.arrays import Index, Mask
from farshape.forward.survey import labels, split_by
from farshape.measurements.rows import Measurements

# A share of a value that is round-off, even in single precision or in a file with five digits. It
# is a tenth of the least noise that a fit assumes.
ROUND_OFF = 1e-4
NO_ROW = -1


def originals(data: Measurements) -> Index:
    """For each row, the row that is fitted for it: itself, the first of its copies, or NO_ROW."""
    angles = (np.round(each % 360, 9) % 360 for each in (data.incident_deg, data.observation_deg))
    distances = (data.source_distance, data.receiver_distance)
    conditions = labels(data.omega, data.incident_wave, data.wave, *angles, *distances)
    order = np.lexsort((data.values.imag, data.values.real, conditions))
    values = data.values[order]
    differs = np.abs(np.diff(values)) > ROUND_OFF * np.abs(values[1:])
    is_new = np.append(True, differs | (np.diff(conditions[order]) != 0))
    found = np.empty(len(data), np.intp)
    found[order] = np.minimum.reduceat(order, np.flatnonzero(is_new))[np.cumsum(is_new) - 1]
    return np.where(_of_zero_wave(data), NO_ROW, found)


def notes(data: Measurements, original: Index) -> Iterator[str]:
    """What was left out, given the `originals` of ``data``."""
    zero = original == NO_ROW
    if copies := np.sum(~zero & (original != np.arange(len(data)))):
        yield f"{copies:,} rows repeat another row, value and all, so they were left out."
    if zero.any():
        yield (
            f"The observed {' and '.join(np.unique(data.wave[zero]))} waves are zero to round-off, "
            f"as by symmetry, so their {zero.sum():,} rows were left out."
        )


def _of_zero_wave(data: Measurements) -> Mask:
    """The rows of an observed wave that is round-off beside another at the same frequency."""
    zero = np.zeros(len(data), bool)
    for rows in split_by(data.omega):
        waves = [rows[own] for own in split_by(data.wave[rows])]
        # A point force's far field goes as speed^-1.5, so in a soft solid a real P wave is tiny.
        sizes = [np.abs(data.values[w]) * data.medium.speed(data.wave[w[0]]) ** 1.5 for w in waves]
        usual = max(np.median(size) for size in sizes)  # which a spike cannot raise
        for wave, size in zip(waves, sizes, strict=True):
            zero[wave] = size.max() < ROUND_OFF * usual
    return zero
