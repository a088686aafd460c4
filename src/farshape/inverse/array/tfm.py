"""The total focusing method: every trace is delayed to each point, and they are summed."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from farshape.arrays import Index, Real
from farshape.measurements.capture import Capture

PASSED = (0.2, 0.5, 1.5, 2.0)  # the filter rises and falls between these shares of the frequency
RATE = 32  # samples in a period after resampling: rounding a delay then loses under 1%
MARGIN = 8  # periods kept beyond the times that the image needs, in which a cut's ringing dies
WAVELET = 2.0  # periods to each side, over which one value of the envelope is taken
CHUNK = 2**20  # resampled values that are held at once


class Pairs:
    """Each pair of elements once. By reciprocity, the traces of a pair are repeats."""

    def __init__(self, capture: Capture) -> None:
        self.capture, count = capture, len(capture.element_x)
        ends = np.sort([capture.transmit, capture.receive], axis=0)
        keys, pair, self.repeats = np.unique(
            ends[0] * count + ends[1], return_inverse=True, return_counts=True
        )
        self.first, self.second = np.divmod(keys, count)
        self._rows, self._starts = np.argsort(pair, kind="stable"), np.cumsum(self.repeats)
        self._starts -= self.repeats

    def __len__(self) -> int:
        return len(self.first)

    def repeated(self, pairs: Index) -> Iterator[tuple[Index, Index]]:
        """For each repeat, the places in ``pairs`` that have it, and their rows of the traces."""
        for repeat in range(self.repeats[pairs].max()):
            having = np.flatnonzero(self.repeats[pairs] > repeat)
            yield having, self._rows[self._starts[pairs[having]] + repeat]

    def mean(self, pairs: Index, samples: slice) -> NDArray[np.float32]:
        total = np.zeros((len(pairs), samples.stop - samples.start), np.float32)
        for having, rows in self.repeated(pairs):
            total[having] += self.capture.traces[rows, samples]
        total /= self.repeats[pairs, None]
        return total

    def windows(
        self, starts: Real, length: float, rails: tuple[float, float] | None = None
    ) -> tuple[Real, Real]:
        """The times and values of a stretch of each pair's trace, less its mean and its gain.

        It is zero outside the record, and NaN where it reaches ``rails``.
        """
        capture = self.capture
        first = np.floor((starts - capture.time[0]) / capture.step).astype(int)
        at = first[:, None] + np.arange(int(length / capture.step) + 2)
        inside = np.clip(at, 0, len(capture.time) - 1)
        total = np.zeros(at.shape)
        for having, rows in self.repeated(np.arange(len(self))):
            values = capture.traces[rows[:, None], inside[having]]
            if rails:
                values[(values <= rails[0]) | (values >= rails[1])] = np.nan
            total[having] += values
        middle = np.nan_to_num(total).mean(axis=1, keepdims=True)
        values = (total - middle) * (at == inside) / (self.repeats[:, None] * capture.gain[inside])
        return capture.time[0] + capture.step * at, values


def focused(
    pairs: Pairs,
    x: Real,
    y: Real,
    delay: float = 0.0,
    progress: Callable[[int, int], None] | None = None,
) -> Real:
    """The (ny, nx) envelope, as the mean over a full matrix. The pulse peaks at ``delay``."""
    capture = pairs.capture
    points = (x + 1j * y[:, None]).ravel().astype(np.complex64)
    period, depth = 1 / capture.frequency, np.abs(y).min()
    farthest = np.hypot(np.ptp(np.append(x, capture.element_x)), np.abs(y).max())
    times = (
        2 * np.array([depth, farthest]) / capture.cp + delay + (-MARGIN * period, MARGIN * period)
    )
    samples = slice(*np.searchsorted(capture.time, times).tolist())
    image, kept = np.zeros(len(points), np.complex64), samples.stop - samples.start
    if kept < 2:
        return np.zeros((len(y), len(x)))
    length = fft.next_fast_len(kept + int(MARGIN * period / capture.step), real=True)
    finer = fft.next_fast_len(int(np.ceil(length * RATE * capture.step / period)))
    step = capture.step * length / finer
    rise = np.interp(fft.rfftfreq(length, capture.step) * period, PASSED, (0, 1, 1, 0))
    passed = np.sin(np.pi / 2 * rise[: finer // 2]).astype(np.float32) ** 2 * (2 * finer / length)
    half = (delay - capture.time[samples.start]) / 2
    ways = [
        np.rint((np.abs(points - np.float32(each)) / capture.cp + half) / step).astype(np.int32)
        for each in capture.element_x
    ]
    weights = np.where(pairs.first == pairs.second, 1, 2).astype(np.float32)
    chunks = np.array_split(np.arange(len(pairs)), min(len(pairs), len(pairs) * finer // CHUNK + 1))
    at = np.empty(len(points), np.intp)
    for done, chunk in enumerate(chunks, 1):
        traces = pairs.mean(chunk, samples)
        traces = (traces - traces.mean(axis=1, keepdims=True)) * weights[chunk, None]
        analytic = fft.ifft(fft.rfft(traces, length)[:, : len(passed)] * passed, finer)
        analytic[:, [0, -1]] = 0  # what a time outside the record is clipped to
        for trace, i, j in zip(analytic, pairs.first[chunk], pairs.second[chunk], strict=True):
            image += trace.take(np.add(ways[i], ways[j], out=at), mode="clip")
        if progress:
            progress(done, len(chunks))
    return np.asarray(np.abs(image).reshape(len(y), len(x)) / weights.sum(), float)


def coherence(pairs: Pairs, point: complex) -> float:
    """|sum|^2 over the sum of |.|^2 of the delayed traces: about 1 for noise, and their number
    for a point that all see alike."""
    capture = pairs.capture
    ways = np.abs(point - capture.element_x) / capture.cp
    arrival, reach = ways[pairs.first] + ways[pairs.second], WAVELET / capture.frequency
    times, traces = pairs.windows(arrival - reach, 2 * reach)
    turns = (times - arrival[:, None]) * capture.frequency
    window = np.cos(np.pi / 2 * np.clip(turns / WAVELET, -1, 1)) ** 2
    values = (traces * window * np.exp(2j * np.pi * turns)).sum(axis=1)
    return float(np.abs(values.sum()) ** 2 / max(np.vdot(values, values).real, 1e-300))
