"""The total focusing method (Holmes, Drinkwater and Wilcox, 2005).

The image at a point z is |sum over the pairs (i, j) of h_ij(t_i(z) + t_j(z))|, where h_ij is the
analytic signal of a trace and t_i the travel time from element i.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from farshape.arrays import Index, Real
from farshape.measurements.capture import Capture
from farshape.ultrasound.paths import Path, View

PASSED = (0.2, 0.5, 1.5, 2.0)  # the filter rises and falls between these shares of the frequency
RATE = 32  # samples in a period after resampling: rounding a delay then loses under 1%
MARGIN = 8  # periods kept beyond the times that the image needs, in which a cut's ringing dies
WAVELET = 2.0  # periods to each side, over which one value of the envelope is taken
CHUNK = 2**20  # resampled values that are held at once


class Pairs:
    """A capture's traces, with each pair of elements once: by reciprocity, (j, i) repeats (i, j).

    ``first`` and ``second`` are the elements of each pair, and ``repeats`` counts its traces.
    ``path`` is that by which they are imaged and gated: the direct P wave's.
    """

    def __init__(self, capture: Capture) -> None:
        self.capture, self.path, count = capture, Path(capture.cp), len(capture.element_x)
        ends = np.sort([capture.transmit, capture.receive], axis=0)
        keys, pair, self.repeats = np.unique(
            ends[0] * count + ends[1], return_inverse=True, return_counts=True
        )
        self.first, self.second = np.divmod(keys, count)
        self._rows = np.argsort(pair, kind="stable")
        self._starts = np.cumsum(self.repeats) - self.repeats

    def __len__(self) -> int:
        return len(self.first)

    def arrival(self, point: complex, view: View | None = None) -> Real:
        """The time of a point's echo in each pair; by default, with `path` both ways."""
        view = view or View(self.path, self.path)
        return view.arrival(self.capture.element_x, self.first, self.second, point)

    def mean(self, pairs: Index, samples: slice) -> NDArray[np.float32]:
        """(pairs, samples), averaged over the repeats."""
        total = np.zeros((len(pairs), samples.stop - samples.start), np.float32)
        for having, rows in self._each_repeat(pairs):
            total[having] += self.capture.traces[rows, samples]
        total /= self.repeats[pairs, None]
        return total

    def windows(
        self, starts: Real, length: float, rails: tuple[float, float] | None = None
    ) -> tuple[Real, Real]:
        """The times and values of a stretch of each pair's trace, less its mean and its gain.

        It is zero outside the record, and NaN where it reaches ``rails``, the digitiser's limits.
        """
        capture = self.capture
        first = np.floor((starts - capture.time[0]) / capture.step).astype(int)
        at = first[:, None] + np.arange(int(length / capture.step) + 2)
        inside = np.clip(at, 0, len(capture.time) - 1)
        total = np.zeros(at.shape)
        for having, rows in self._each_repeat(np.arange(len(self))):
            values = capture.traces[rows[:, None], inside[having]]
            if rails:
                values[(values <= rails[0]) | (values >= rails[1])] = np.nan
            total[having] += values
        middle = np.nan_to_num(total).mean(axis=1, keepdims=True)
        values = (total - middle) * (at == inside) / (self.repeats[:, None] * capture.gain[inside])
        return capture.time[0] + capture.step * at, values

    def _each_repeat(self, pairs: Index) -> Iterator[tuple[Index, Index]]:
        """The places in ``pairs`` that have this repeat, and their rows of the traces."""
        for repeat in range(self.repeats[pairs].max()):
            having = np.flatnonzero(self.repeats[pairs] > repeat)
            yield having, self._rows[self._starts[pairs[having]] + repeat]


def focus(
    pairs: Pairs,
    x: Real,
    y: Real,
    delay: float = 0.0,
    progress: Callable[[int, int], None] | None = None,
) -> Real:
    """The (ny, nx) image, as the mean over a full matrix, for a pulse that peaks at ``delay``."""
    capture, path = pairs.capture, pairs.path
    period = 1 / capture.frequency
    # The samples that the image can need.
    span = np.array([0, np.ptp(np.append(x, capture.element_x))])
    extremes = 2 * path.time(0.0, span[:, None] + 1j * y) + delay
    times = extremes.min() - MARGIN * period, extremes.max() + MARGIN * period
    samples = slice(*np.searchsorted(capture.time, times).tolist())
    if (kept := samples.stop - samples.start) < 2:
        return np.zeros((len(y), len(x)))

    # One inverse transform filters a trace, makes it analytic and resamples it.
    length = fft.next_fast_len(kept + int(MARGIN * period / capture.step), real=True)
    finer = fft.next_fast_len(int(np.ceil(length * RATE * capture.step / period)))
    step = capture.step * length / finer
    rise = np.interp(fft.rfftfreq(length, capture.step) * period, PASSED, (0, 1, 1, 0))
    passed = np.sin(np.pi / 2 * rise[: finer // 2]).astype(np.float32) ** 2 * (2 * finer / length)

    # Each element's part of the sample at which a point's echo lies.
    points = (x + 1j * y[:, None]).ravel()
    half = (delay - capture.time[samples.start]) / 2
    lags = [
        np.rint((path.time(each, points) + half) / step).astype(np.int32)
        for each in capture.element_x.tolist()
    ]
    weights = np.where(pairs.first == pairs.second, 1, 2).astype(np.float32)
    chunks = np.array_split(np.arange(len(pairs)), min(len(pairs), len(pairs) * finer // CHUNK + 1))
    image, at = np.zeros(len(points), np.complex64), np.empty(len(points), np.intp)
    for done, chunk in enumerate(chunks, 1):
        traces = pairs.mean(chunk, samples)
        traces = (traces - traces.mean(axis=1, keepdims=True)) * weights[chunk, None]
        analytic = fft.ifft(fft.rfft(traces, length)[:, : len(passed)] * passed, finer)
        analytic[:, [0, -1]] = 0  # what a time outside the record is clipped to
        for trace, i, j in zip(analytic, pairs.first[chunk], pairs.second[chunk], strict=True):
            image += trace.take(np.add(lags[i], lags[j], out=at), mode="clip")
        if progress:
            progress(done, len(chunks))
    return np.asarray(np.abs(image).reshape(len(y), len(x)) / weights.sum(), float)


def coherence(pairs: Pairs, point: complex) -> float:
    """|sum|^2 over the sum of |.|^2 of the traces delayed to a point.

    It is about 1 for noise, and the number of pairs for a reflector that all see alike.
    """
    frequency, arrival = pairs.capture.frequency, pairs.arrival(point)
    times, traces = pairs.windows(arrival - WAVELET / frequency, 2 * WAVELET / frequency)
    turns = (times - arrival[:, None]) * frequency
    window = np.cos(np.pi / 2 * np.clip(turns / WAVELET, -1, 1)) ** 2
    values = (traces * window * np.exp(2j * np.pi * turns)).sum(axis=1)
    return float(np.abs(values.sum()) ** 2 / max(np.vdot(values, values).real, 1e-300))
