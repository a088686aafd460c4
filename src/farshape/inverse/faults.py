"""Rows and channels that no scene near the fitted one could have made.

The noise is measured by the median residual, which a few faults cannot raise.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from farshape.arrays import Complex, Index, Mask, Real, sums
from farshape.forward.survey import split_by
from farshape.inverse.assessment import Residuals
from farshape.inverse.problem import Fault
from farshape.measurements.rows import Measurements

# A squared residual, in units of the noise's power, that chance reaches in one survey in a million
# if the logarithm of the rows is added. The median of a small group is unsure, which raises it by
# the share FEW/rows.
UNLIKELY, FEW = 14.0, 30.0
ISOLATED = 3.0  # a fault is so many times its neighbours' residual; a model's error is smooth
GROSS = 0.3  # and at least this share of its prediction, and of the signal
DEAD, REVERSED = 0.25, -0.4  # a channel's gain: within the first of zero, or under the second
REMEDIED = 0.3  # that gain must leave at most this share of the channel's residual power
SILENT = 0.02  # of the signal: zeros are a fault where more than this is predicted
MOST = 0.4  # of the rows; when more disagree, the fit is at fault
RAYLEIGH = np.sqrt(np.log(2))  # the median size of complex noise, over its root mean square


def valid_rows(faults: Iterable[Fault], rows: int) -> Mask:
    kept = np.ones(rows, bool)
    for fault in faults:
        kept[fault.rows] = False
    return kept


def obvious_faults(survey: Residuals) -> Mask:
    """Rows to leave out of the first fit: channels of zeros, and lone spikes."""
    values = survey.data.values
    found = np.zeros(len(values), bool)
    for label in (survey.source, survey.receiver):
        found |= np.bincount(label, np.abs(values))[label] == 0
    found[~found] = _Outliers(survey, np.zeros_like(values)).spikes(~found)[~found]
    return found if _enough_left(survey, ~found, most=1.0) else np.zeros_like(found)


def find_faults(survey: Residuals, fitted: Complex) -> list[Fault]:
    """Faulty sources and receivers, then single rows. If too many are, only those of zeros."""
    outliers, found = _Outliers(survey, fitted), list[Fault]()
    for where, label in (("source", survey.source), ("receiver", survey.receiver)):
        for channel, what in outliers.channels(label, valid_rows(found, len(fitted))):
            found.append(Fault(where, what, np.flatnonzero(label == channel)))
    for row in np.flatnonzero(outliers.spikes(valid_rows(found, len(fitted)))):
        what = "a spike" if survey.data.values[row] else "a zero"
        found.append(Fault("row", what, np.array([row])))
    silent = [fault for fault in found if not survey.data.values[fault.rows].any()]
    for each, most in ((found, MOST), (silent, 1.0)):
        if _enough_left(survey, valid_rows(each, len(fitted)), most):
            return each
    return []


def _enough_left(survey: Residuals, kept: Mask, most: float) -> bool:
    """Whether enough is left, with some signal for each wave and frequency that is left."""
    signal = np.bincount(survey.groups, kept * np.abs(survey.data.values))
    return bool(kept.mean() > 1 - most and signal[survey.groups[kept]].all())


class _Outliers:
    """A residual, against robust estimates of the signal and the noise in each row."""

    def __init__(self, survey: Residuals, fitted: Complex) -> None:
        self.survey, self.fitted, self.values = survey, fitted, survey.data.values
        self.error = np.abs(self.values - fitted)
        self.signal, self.noise = np.empty(len(fitted)), np.empty(len(fitted))
        stated = survey.data.sigma
        for rows in split_by(survey.groups):
            heard = rows[self.values[rows] != 0]
            heard = heard if len(heard) else rows
            self.signal[rows] = np.median(np.abs(self.values[heard])) / RAYLEIGH
            seen = self.error[heard] / (1 if stated is None else stated[heard])
            level = np.median(seen) / RAYLEIGH * np.sqrt(1 + FEW / len(heard))
            self.noise[rows] = level if stated is None else max(level, 1) * stated[rows]
        least = max(survey.data.noise or 0, SILENT / 2) * self.signal
        self.noise = np.maximum(self.noise, least) + 1e-100
        self.limit = UNLIKELY + np.log(len(fitted))
        self.gross = self.error > GROSS * np.maximum(np.abs(fitted), self.signal)

    def spikes(self, among: Mask) -> Mask:
        size = self.error / self.noise
        found = among & self.gross & (size**2 > self.limit)
        return np.asarray(
            found & (size > ISOLATED * self._neighbours_mean(size)) if found.any() else found
        )

    def channels(self, label: Index, among: Mask) -> Iterator[tuple[int, str]]:
        """The number of each faulty channel and its fault, from the gain that fits it best."""
        model, values = among * self.fitted / self.noise, among * self.values / self.noise

        def total(each: ArrayLike) -> Real:
            return np.bincount(label, np.asarray(each, float)).astype(float)

        rows, power = total(among * 1.0), total(np.abs(model) ** 2) + 1e-100
        gain, left = sums(label, model.conj() * values) / power, total(np.abs(values - model) ** 2)
        remedy = np.abs(gain - 1) ** 2 * power
        # Noise is left whatever the gain.
        remedied = (remedy > 2 * self.limit) & (left - remedy - rows < REMEDIED * left)
        expected = total(among * np.abs(self.fitted / (self.signal + 1e-100)) ** 2)
        zeros = (total(np.abs(values)) == 0) & (expected > SILENT**2 * rows)
        wrong = total(among & self.gross & (self.error > ISOLATED * self.noise)) > rows / 2
        wrong &= left - rows > 2 * self.limit
        dead = zeros | (remedied & (np.abs(gain) < DEAD))
        backwards = remedied & (gain.real < REVERSED) & (np.abs(gain.imag) < -gain.real)
        # One row alone cannot show that its channel is at fault, unless that is all of it.
        enough = (rows > 1) | ((rows > 0) & (np.bincount(label) == 1) & (dead | backwards))
        for n in np.flatnonzero(enough & (dead | backwards | wrong)).tolist():
            yield n, "dead" if dead[n] else "reversed" if backwards[n] else "at odds with the rest"

    def _neighbours_mean(self, size: Real) -> Real:
        """The geometric mean over each row's neighbours, or 1 where that is less."""
        cell, logarithm = self.survey.cell, np.log(np.maximum(size, 1))
        of_cell = np.bincount(cell, logarithm) / np.bincount(cell)
        a, b = np.hstack(self.survey.neighbours)
        here, there = np.append(a, b), np.append(b, a)
        count = np.maximum(np.bincount(here, minlength=len(of_cell)), 1)
        return np.asarray(np.exp(np.bincount(here, of_cell[there], len(of_cell)) / count)[cell])


def describe(fault: Fault, data: Measurements, order: Index) -> str:
    """In the user's terms. ``order`` takes the fault's rows to those of ``data``."""
    row = int(order[fault.rows[0]])
    if fault.where != "row":
        return f"{channel_name(data, row, fault.where)}: {fault.what}"
    ends = " to the ".join(channel_name(data, row, where) for where in ("source", "receiver"))
    return f"row {row + 1} (the {ends}, omega {data.omega[row]:.6g}): {fault.what}"


def channel_name(data: Measurements, row: int, where: str) -> str:
    if where == "source":
        return f"{data.incident_wave[row]} source toward {data.incident_deg[row]:g}°"
    return f"{data.wave[row]} receiver at {data.observation_deg[row]:g}°"
