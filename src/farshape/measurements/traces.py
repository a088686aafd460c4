"""What raw traces say of themselves: their frequency, their clipping, and their order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from farshape.arrays import Index, Mask, Real
from farshape.errors import InputError

Traces = NDArray[np.float32]  # (traces, samples)

SAMPLED = 200  # traces that stand for all
NEAR_RAIL = 0.98  # of full scale. Unclipped, more samples lie between there and the rail than on it
STRETCHES = 64  # of a trace, over which its loudness is taken
# As shares of the difference between any two traces: that to the most alike, when the traces have
# features at all, and that to a neighbour, when the indices mean nothing.
ALIKE, UNRELATED = 0.25, 0.7
# A raw trace swings about as far below its median as above it. A rectified one, under this share.
LOPSIDED = 0.4
# A pulse's band lies this many of its widths from zero, and has this many periods in a record.
# White noise lies 1.7 widths away, and the drift after the transmitter's pulse has few periods.
NARROW, FEWEST_PERIODS = 3.0, 8


def varying(traces: Traces) -> Mask:
    """Which of (traces, samples) are finite and not constant."""
    high, low = traces.max(axis=1), traces.min(axis=1)
    return np.asarray(np.isfinite(high) & np.isfinite(low) & (high > low))


def centre_frequency(traces: Traces, step: float) -> float:
    """The middle of the strongest band, in hertz."""
    return _band(traces, step)[0]


def band_centre(traces: Traces, step: float) -> float | None:
    """`centre_frequency`, or None if the strongest band is no pulse's, but noise or drift."""
    centre, width = _band(traces, step)
    is_pulse = centre > NARROW * width and centre * step * traces.shape[1] > FEWEST_PERIODS
    return centre if is_pulse else None


def require_unrectified(traces: Traces) -> None:
    few = _after_pulse(traces)
    low, middle, high = np.percentile(np.abs(few), (0, 50, 100), axis=1)
    has_one_sign = few.min() >= 0 or few.max() <= 0  # as a digitiser's unsigned counts have too
    if has_one_sign and np.mean(middle - low < LOPSIDED * (high - middle)) > 0.5:
        raise InputError(
            "the traces are rectified, or are an envelope: they swing to one side only. The raw "
            "traces are needed, with their phase."
        )


def require_carrier(real: Traces, imaginary: Traces, step: float, frequency: float | None) -> None:
    """Refuse complex traces whose band was mixed down. Else their real part is the raw trace."""
    usable = varying(real) & varying(imaginary)
    rows = np.flatnonzero(usable)[_sample_rows(int(usable.sum()))]
    if not len(rows) or imaginary[rows].std() < 0.1 * real[rows].std():  # it is only round-off
        return
    centre, width = _band(real[rows] + 1j * imaginary[rows], step)
    if abs(centre) < max(width, (frequency or 0) / 2):
        raise InputError(
            f"the traces are demodulated (IQ): they are complex, with their band at "
            f"{centre / 1e6:.2g} MHz. Mix them back up by their carrier, and give the real part."
        )


def _band(traces: NDArray[Any], step: float) -> tuple[float, float]:
    """The mean frequency and its standard deviation, weighted by the square of the power."""
    few = _after_pulse(traces)
    few = (few - few.mean(axis=1, keepdims=True)) * np.hanning(few.shape[1]) ** 0.25
    if np.iscomplexobj(few):
        spectra, hertz = np.fft.fft(few), np.fft.fftfreq(few.shape[1], step)
    else:
        spectra, hertz = np.fft.rfft(few), np.fft.rfftfreq(few.shape[1], step)
    power = (np.abs(spectra) ** 2).sum(axis=0)
    weights = (power / power.max()) ** 2 if power.any() else None
    centre = float(np.average(hertz, weights=weights))
    return centre, float(np.sqrt(np.average((hertz - centre) ** 2, weights=weights)))


def _after_pulse(traces: NDArray[Any]) -> NDArray[Any]:
    """Some traces in double precision, less their first tenth, with the transmitter's pulse."""
    few = traces[_sample_rows(len(traces)), traces.shape[1] // 10 :]
    return few.astype(np.result_type(few, float))


def rails(traces: Traces) -> tuple[float, float]:
    """The values at which the digitiser clips; infinite on a side where it does not."""
    ends = []
    for sign, extreme in ((-1, traces.min(axis=1)), (1, traces.max(axis=1))):
        rail = sign * (sign * extreme).max()
        touching = np.flatnonzero(sign * extreme >= NEAR_RAIL * sign * rail)
        few = traces[touching[_sample_rows(len(touching))]]
        on, near = few == rail, sign * few >= NEAR_RAIL * sign * rail
        # One peak can recur in many traces, but it reaches its height only once in each.
        flat = np.count_nonzero(on.sum(axis=1) > 1) > 2 and 2 * on.sum() > near.sum()
        ends.append(float(rail) if flat and on.mean() < 0.5 else sign * np.inf)
    return ends[0], ends[1]


def clipping(traces: Traces, time: Real) -> str | None:
    """A warning, if there is any."""
    low, high = rails(traces)
    clipped = np.flatnonzero((traces.min(axis=1) <= low) | (traces.max(axis=1) >= high))
    if not len(clipped):
        return None
    few = traces[clipped[_sample_rows(len(clipped))]]
    when = 1e6 * time[((few <= low) | (few >= high)).any(axis=0)]
    return (
        f"Echoes are clipped in {len(clipped):,} of {len(traces):,} traces, between "
        f"{when[0]:.3g} and {when[-1]:.3g} µs. Only a flaw's own echo needs to be whole."
    )


def require_ordered(traces: Traces, pairs: Index) -> None:
    """Refuse traces that are like one another, but not like those of neighbouring elements.

    ``pairs`` is (2, traces): the elements of each, numbered along the array.
    """
    count, rows = pairs.max() + 2, _sample_rows(len(traces))
    row_of = np.full((count, count), -1)
    row_of[pairs[1], pairs[0]] = row_of[pairs[0], pairs[1]] = np.arange(len(traces))
    beside = row_of[pairs[0, rows] + 1, pairs[1, rows] + 1]
    rows, beside = rows[beside >= 0], beside[beside >= 0]
    if len(rows) < SAMPLED / 2:
        return
    own, theirs = _envelopes(traces[rows]), _envelopes(traces[beside])
    apart = ((own[:, None] - own) ** 2).sum(axis=2)
    usual = np.median(apart)
    np.fill_diagonal(apart, np.inf)
    if (
        np.median(apart.min(axis=1)) < ALIKE * usual
        and np.median(((own - theirs) ** 2).sum(axis=1)) > UNRELATED * usual
    ):
        raise InputError(
            "the traces do not match their indices: those of neighbouring elements are no more "
            "alike than any others. Were the traces or the indices reordered alone?"
        )


def _sample_rows(count: int) -> Index:
    """A fixed choice, with no stride that a matrix's rows could share."""
    return np.sort(np.random.default_rng(0).permutation(count)[:SAMPLED])


def _envelopes(traces: Traces) -> Real:
    power = (traces - traces.mean(axis=1, keepdims=True)).astype(float) ** 2
    starts = np.unique(np.linspace(0, power.shape[1], STRETCHES, endpoint=False).astype(int))
    stretches = np.add.reduceat(power, starts, axis=1)
    return np.asarray(np.sqrt(stretches / stretches.sum(axis=1, keepdims=True)))
