"""Subtracting an echo of the intact block: the surface waves, or the back wall's.

In a flat block such an echo is alike in all the pairs of one offset, up to each element's gain g
and delay d. So the trace of the pair (i, j) holds g_i g_j b(t - d_i - d_j), and b is the median of
that offset's traces, with those factors divided out. A flaw's echo comes at another time in each
of the pairs, so the median keeps little of it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from farshape.arrays import Index, Mask, Real
from farshape.measurements.traces import Traces
from farshape.ultrasound.tfm import Pairs, taper

FEWEST = 5  # pairs of one offset; the median of fewer would take a flaw's echo too
SAME_OFFSET = 0.01  # P wavelengths, which is an eighth of a radian of the surface wave
ROUNDS = 6  # of fitting the elements; their changes are then below the noise
PULSE = 3.0  # periods to each side of an echo's peak that hold it, down to about -40 dB
EDGE = 1.0  # periods, over which a subtraction fades out
LEAST_GAIN = 0.2  # a weaker element's traces are not magnified further, as they are mostly noise


class Elements(NamedTuple):
    """What each element does to an echo. The medians are 1 and 0."""

    gain: Real  # negative if it is wired backwards
    delay: Real


class Background(NamedTuple):
    """An echo of the intact block, and when it is in each pair's trace."""

    elements: Elements
    lag: Real  # (pairs,): how much later it comes than in a level block
    spans: Real  # (spans, 2, pairs): the first and the last time of each of its parts

    def subtract(self, pairs: Pairs, known: Traces | None = None) -> Pairs:
        """``known`` is (pairs, samples) of fitted flaws' echoes, which the medians then leave.

        Where an offset has too few pairs, the echo's samples are zeroed and marked as lost.
        """
        time, period = pairs.capture.time, 1 / pairs.capture.frequency
        gain, lag = _by_pair(pairs, self.elements, self.lag)
        traces, lost = pairs.traces.copy(), pairs.lost.copy()
        for group in _offsets(pairs):
            begin, end = self.spans[:, :, group, None].swapaxes(0, 1)
            inside = np.minimum(time - begin, end - time).max(axis=0) / (EDGE * period)
            share = taper(1 + inside.astype(np.float32))
            at = np.flatnonzero(share.any(axis=0))
            if not len(at):
                continue
            cut, share = (
                (group[:, None], np.arange(at[0], at[-1] + 1)),
                share[:, at[0] : at[-1] + 1],
            )
            if len(group) < FEWEST:
                lost[cut] |= share == 1
                traces[cut] *= 1 - share
                continue
            rest = traces[cut] if known is None else traces[cut] - known[cut]
            (echo,) = _median_echo(rest, gain[group], lag[group] / pairs.capture.step)
            # A clipped sample says nothing, and the others' clipping spoils its median.
            lost[cut] |= (lost[cut].mean(axis=0) > 0.5) & (share > 0)
            traces[cut] -= share * np.where(lost[cut], rest, echo)
        return replace(pairs, traces=traces, lost=lost)


def fit_elements(
    pairs: Pairs, arrival: Real, lag: Real, held: Elements | None = None
) -> tuple[Elements, float]:
    """From the echo that peaks at ``arrival`` + ``lag``; ``arrival`` depends on the offset alone.

    Each round gives an element the median change that its pairs ask for, so that the pairs in a
    flaw's shadow count for little. With ``held``, nothing is fitted. The root mean square that
    is left of the median pair's echo comes too.
    """
    capture, count = pairs.capture, len(pairs.capture.element_x)
    half = (PULSE + EDGE) / capture.frequency + np.abs(lag).max()
    _, windows, lost = pairs.windows(arrival - half, 2 * half)
    windows *= taper(
        (half - np.abs(np.linspace(-half, half, windows.shape[1]))) * capture.frequency
    )
    groups = [group for group in _offsets(pairs) if len(group) >= FEWEST and windows[group].any()]
    elements = held or Elements(np.ones(count), np.zeros(count))
    left: list[float] = []
    for _ in range(ROUNDS if groups else 0):
        gain, late = _by_pair(pairs, elements, lag)
        (ratio, later), left = np.full((2, len(pairs)), np.nan), []
        for group in groups:
            echo, slope = _median_echo(windows[group], gain[group], late[group] / capture.step, 2)
            ratio[group], along = (_share(windows[group], e, ~lost[group]) for e in (echo, slope))
            later[group] = -capture.step * np.arctan(
                along / np.where(ratio[group], ratio[group], 1)
            )
            left += list(np.std((windows[group] - echo) * ~lost[group], axis=1))
        if held:
            break
        ratios, delays = (_element_medians(pairs, each) for each in (ratio - 1, later))
        gains, delays = elements.gain * (1 + ratios), elements.delay + delays
        gains = np.copysign(np.maximum(np.abs(gains / np.median(gains)), LEAST_GAIN), gains)
        elements = Elements(gains, delays - np.median(delays))
    return elements, float(np.median(left or 0))


def _by_pair(pairs: Pairs, elements: Elements, lag: Real) -> tuple[Real, Real]:
    (gain, delay), i, j = elements, pairs.first, pairs.second
    return gain[i] * gain[j], lag + delay[i] + delay[j]


def _offsets(pairs: Pairs) -> Iterator[Index]:
    """The pairs of each offset."""
    offset = pairs.offset / pairs.capture.wavelength
    order, first = np.argsort(offset, kind="stable"), 0
    while first < len(order):
        last = int(np.searchsorted(offset[order], offset[order[first]] + SAME_OFFSET))
        yield order[first:last]
        first = last


def _median_echo(traces: Real | Traces, gain: Real, lag: Real, orders: int = 1) -> Real:
    """(orders, traces, samples): what each of one offset's traces holds of their common echo.

    The second order is its slope by samples.
    """
    count = traces.shape[1]
    length = fft.next_fast_len(count + int(np.abs(lag).max()) + 8, real=True)
    omega = 2 * np.pi * fft.rfftfreq(length)
    spectra = fft.rfft(traces, length)
    factors = (gain[:, None] * np.exp(-1j * np.outer(lag, omega))).astype(spectra.dtype)
    common = fft.rfft(np.median(fft.irfft(spectra / factors, length), axis=0))
    derivatives = (common * (1j * omega) ** np.arange(orders)[:, None]).astype(spectra.dtype)
    return np.asarray(fft.irfft(derivatives[:, None] * factors, length)[..., :count])


def _share(traces: Real, model: Real, kept: Mask) -> Real:
    """The factor that brings each row of the model nearest to its trace."""
    return np.asarray(
        (kept * traces * model).sum(axis=1) / ((kept * model**2).sum(axis=1) + 1e-300)
    )


def _element_medians(pairs: Pairs, values: Real) -> Real:
    """Over each element's pairs, leaving out NaN; 0 for an element that has no value."""
    table = np.full((len(pairs.capture.element_x),) * 2, np.nan)
    table[pairs.first, pairs.second] = table[pairs.second, pairs.first] = values
    table[np.isnan(table).all(axis=1)] = 0
    return np.asarray(np.nanmedian(table, axis=1))
