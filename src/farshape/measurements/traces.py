"""What raw traces say of themselves: their frequency, their clipping, and their order."""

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


def varying(traces: Traces) -> Mask:
    """Which of (traces, samples) are finite and not constant."""
    high, low = traces.max(axis=1), traces.min(axis=1)
    return np.asarray(np.isfinite(high) & np.isfinite(low) & (high > low))


def centre_frequency(traces: Traces, step: float) -> float:
    """The middle of the strongest band. The first tenth, with the transmitter's pulse, is cut."""
    few = traces[_sample_rows(len(traces)), traces.shape[1] // 10 :].astype(float)
    few = (few - few.mean(axis=1, keepdims=True)) * np.hanning(few.shape[1]) ** 0.25
    power = (np.abs(np.fft.rfft(few)) ** 2).sum(axis=0)
    hertz = np.fft.rfftfreq(few.shape[1], step)
    return float(np.average(hertz, weights=(power / power.max()) ** 2))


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
