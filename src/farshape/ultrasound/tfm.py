"""The total focusing method (Holmes, Drinkwater and Wilcox, 2005).

The image at a point z is |sum over the pairs (i, j) of h_ij(t_i(z) + t_j(z))|, where h_ij is the
analytic signal of a trace and t_i the travel time from element i.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from farshape.arrays import Complex, Index, Mask, Real
from farshape.measurements.capture import Capture
from farshape.measurements.traces import Traces, rails
from farshape.ultrasound.paths import Path, View

PASSED = (0.2, 0.5, 1.5, 2.0)  # the filter rises and falls between these shares of the frequency
RATE = 32  # samples in a period after resampling: rounding a delay then loses under 1%
MARGIN = 8  # periods kept beyond the times that the image needs, in which a cut's ringing dies
WAVELET = 2.0  # periods to each side, over which one value of the envelope is taken
CHUNK = 2**20  # resampled values that are held at once


@dataclass(frozen=True, eq=False)
class Pairs:
    """A capture's traces, with each pair of elements once: (j, i) repeats (i, j)."""

    capture: Capture
    first: Index  # the elements of each pair
    second: Index
    repeats: Index  # how many of the capture's traces it has
    traces: Traces  # (pairs, samples): their mean, less its own mean
    lost: Mask  # (pairs, samples): clipped, or under an echo that could not be subtracted
    delay: float = 0.0  # of the pulse's peak, which every arrival and image allows for

    @classmethod
    def of(cls, capture: Capture) -> "Pairs":
        count, (low, high) = len(capture.element_x), rails(capture.traces)
        ends = np.sort([capture.transmit, capture.receive], axis=0)
        keys, pair, repeats = np.unique(
            ends[0] * count + ends[1], return_inverse=True, return_counts=True
        )
        traces = np.zeros((len(keys), len(capture.time)), np.float32)
        lost = np.zeros(traces.shape, bool)
        for row, trace in zip(pair, capture.traces, strict=True):
            traces[row] += (trace - trace.mean()) / repeats[row]
            lost[row] |= (trace <= low) | (trace >= high)
        return cls(capture, keys // count, keys % count, repeats, traces, lost)

    def __len__(self) -> int:
        return len(self.first)

    @property
    def path(self) -> Path:
        """That by which they are imaged and gated: the direct P wave's."""
        return Path(self.capture.cp)

    @property
    def x(self) -> Real:
        """(2, pairs): the places of each pair's elements."""
        return self.capture.element_x[[self.first, self.second]]

    @property
    def offset(self) -> Real:
        """The distance between them."""
        return np.asarray(np.ptp(self.x, axis=0))

    def arrival(self, point: complex, view: View | None = None) -> Real:
        """The time of a point's echo in each pair; by default, with `path` both ways."""
        view = view or View(self.path, self.path)
        return self.delay + view.arrival(self.capture.element_x, self.first, self.second, point)

    def less(self, traces: Traces) -> "Pairs":
        return replace(self, traces=self.traces - traces)

    def windows(self, starts: Real, length: float) -> tuple[Real, Real, Mask]:
        """A stretch of each trace: its times, its values without the gain, and which are lost.

        The values are zero outside the record.
        """
        capture, rows = self.capture, np.arange(len(self))[:, None]
        first = np.floor((starts - capture.time[0]) / capture.step).astype(int)
        at = first[:, None] + np.arange(int(length / capture.step) + 2)
        inside = np.clip(at, 0, len(capture.time) - 1)
        values, recorded = self.traces[rows, inside] / capture.gain[inside], at == inside
        values -= values.mean(axis=1, keepdims=True)
        times = capture.time[0] + capture.step * at
        return times, values * recorded, self.lost[rows, inside] & recorded


def analytic(
    traces: NDArray[np.floating], step: float, period: float, rate: int
) -> tuple[Complex, float]:
    """The analytic signals of the traces' band, at ``rate`` samples in a period; and their step.

    One inverse transform filters a trace, makes it analytic and resamples it. Zeros are added.
    """
    length = fft.next_fast_len(traces.shape[1] + int(MARGIN * period / step), real=True)
    finer = fft.next_fast_len(int(np.ceil(length * rate * step / period)))
    rise = np.interp(fft.rfftfreq(length, step) * period, PASSED, (0, 1, 1, 0))
    passed = np.sin(np.pi / 2 * rise[:finer]).astype(np.float32) ** 2 * (2 * finer / length)
    spectra = fft.rfft(traces - traces.mean(axis=1, keepdims=True), length)
    return fft.ifft(spectra[:, : len(passed)] * passed, finer), step * length / finer


def transform(times: Real, values: Real, omega: Real) -> Complex:
    """(rows, frequencies) of (rows, samples) at even times, for the time factor exp(-i omega t)."""
    turns = np.exp(1j * np.outer(times[0] - times[0, 0], omega))
    return np.asarray(values @ turns * np.exp(1j * times[:, :1] * omega))


def taper(inside: Real) -> Real:
    """0 up to 0 and 1 from 1 on, with a smooth rise between."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(inside, 0, 1)) ** 2)


def focus(
    pairs: Pairs, x: Real, y: Real, progress: Callable[[int, int], None] | None = None
) -> Real:
    """The (ny, nx) image."""
    return np.abs(delay_and_sum(pairs, x, y, progress))


def delay_and_sum(
    pairs: Pairs,
    x: Real,
    y: Real,
    progress: Callable[[int, int], None] | None = None,
) -> Complex:
    """The image with its phase, as the mean over a full matrix."""
    capture, path, delay = pairs.capture, pairs.path, pairs.delay
    period = 1 / capture.frequency
    # The samples that the image can need.
    span = np.array([0, np.ptp(np.append(x, capture.element_x))])
    extremes = 2 * path.time(0.0, span[:, None] + 1j * y) + delay
    times = extremes.min() - MARGIN * period, extremes.max() + MARGIN * period
    samples = slice(*np.searchsorted(capture.time, times).tolist())
    if samples.stop - samples.start < 2:
        return np.zeros((len(y), len(x)), complex)

    signal, step = analytic(pairs.traces[:1, samples], capture.step, period, RATE)

    # Each element's part of the sample at which a point's echo lies.
    points = (x + 1j * y[:, None]).ravel()
    half = (delay - capture.time[samples.start]) / 2
    lags = [
        np.rint((path.time(each, points) + half) / step).astype(np.int32)
        for each in capture.element_x.tolist()
    ]
    weights = np.where(pairs.first == pairs.second, 1, 2).astype(np.float32)
    chunks = np.array_split(
        np.arange(len(pairs)), min(len(pairs), len(pairs) * signal.size // CHUNK + 1)
    )
    image, at = np.zeros(len(points), np.complex64), np.empty(len(points), np.intp)
    for done, chunk in enumerate(chunks, 1):
        traces = pairs.traces[chunk, samples] * weights[chunk, None]
        signals, _ = analytic(traces, capture.step, period, RATE)
        signals[:, [0, -1]] = 0  # what a time outside the record is clipped to
        for trace, i, j in zip(signals, pairs.first[chunk], pairs.second[chunk], strict=True):
            image += trace.take(np.add(lags[i], lags[j], out=at), mode="clip")
        if progress:
            progress(done, len(chunks))
    return np.asarray(image.reshape(len(y), len(x)) / weights.sum(), complex)


def delayed(pairs: Pairs, point: complex) -> Complex:
    """Each pair's echo from a point, as one complex value at the centre frequency."""
    frequency, arrival = pairs.capture.frequency, pairs.arrival(point)
    times, traces, _ = pairs.windows(arrival - WAVELET / frequency, 2 * WAVELET / frequency)
    turns = (times - arrival[:, None]) * frequency
    window = taper(1 - np.abs(turns) / WAVELET)
    return np.asarray((traces * window * np.exp(2j * np.pi * turns)).sum(axis=1))


def coherence(values: Complex) -> float:
    """|sum|^2 over the sum of |.|^2: about 1 for noise, and their number if all are alike."""
    return float(np.abs(values.sum()) ** 2 / max(np.vdot(values, values).real, 1e-300))
