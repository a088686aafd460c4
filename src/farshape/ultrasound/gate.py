"""One indication's echoes, cut from the traces by a tapered window and taken to frequencies."""

from dataclasses import dataclass

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.errors import InputError
from farshape.measurements.capture import Capture
from farshape.measurements.checks import MIN_ELEMENTS
from farshape.measurements.traces import Traces
from farshape.ultrasound.background import PULSE, Elements
from farshape.ultrasound.block import Block
from farshape.ultrasound.paths import Path, View, Wall
from farshape.ultrasound.tfm import Pairs, taper, transform

# The window, in periods of the centre frequency before and after the arrival. The lag holds the
# echo of a far tip, and the waves that creep round a flaw, up to the longest size that is sought.
LEAD, LAG = 4.5, 11.5
RISE, FALL = 1.5, 3.0  # its tapers
CLEAR = 2.5  # it ends so long before the peak of another echo
SHORTEST_LAG = 5.0  # a trace that cannot have so much is left out
NEAR = 6.5  # with less than this before another echo, the gate takes that in, for the fit to model
CLIPPED = 0.05  # of the pairs: with more, clipping distorts the median of the back wall's echo
STEEPEST = np.sin(np.deg2rad(65))  # an element that looks further aside sends little but shear
FEWEST = 16  # elements, which are kept however they look
BAND = (0.25, 2.2)  # shares of the centre frequency, between which a signal is sought
NYQUIST = 0.45  # of the sampling rate


@dataclass(frozen=True, eq=False, kw_only=True)
class Echoes:
    """Gated traces and their spectra. Each "matrix" is symmetric, elements by elements."""

    capture: Capture
    point: complex  # whose arrival the gate follows
    extent: float  # of its image
    elements: Index  # those that are used, along the array
    omega: Real
    spectra: Complex  # (frequencies, matrix), for the time factor exp(-i omega t)
    weights: Real  # a sum over this matrix counts each recorded trace once
    starts: Real  # (matrix): the time of each pair's first sample
    traces: Real  # (matrix, samples)
    wall: Wall | None  # if its echo is in the gate, so that the flaw's shadow on it is too
    # (paths, paths, matrix): how much of the echo by each two paths the gate passes. The paths are
    # direct P, direct S and, with ``wall``, P by way of it. Empty if direct P is alone in the gate.
    shares: Real
    pulse: Complex | None  # (frequencies,) of the back wall's echo, less its travel time
    known_elements: Elements  # as the block's own echoes show them
    clipped: int  # pairs that were left out, for that
    crowded: int  # and because the back wall's echo, or an end of the record, is too near

    @property
    def x(self) -> Real:
        return self.capture.element_x[self.elements]

    def in_time(self, pairs: Pairs, omega: Real, spectra: Complex) -> Traces:
        """Like ``pairs.traces``, from (some frequencies, matrix). It is zero outside the gate."""
        capture, place = self.capture, np.full(len(self.capture.element_x), -1)
        place[self.elements] = np.arange(len(self.elements))
        rows = np.flatnonzero((place[pairs.first] >= 0) & (place[pairs.second] >= 0))
        i, j = place[pairs.first[rows]], place[pairs.second[rows]]
        starts, samples = self.starts[i, j], np.arange(self.traces.shape[2])
        shifted = spectra[:, i, j].T * np.exp(-1j * np.outer(starts, omega))
        values = (shifted @ np.exp(-1j * np.outer(omega, capture.step * samples))).real
        at = np.rint((starts[:, None] - capture.time[0]) / capture.step).astype(int) + samples
        # An extra column takes the samples that are off the record.
        result = np.zeros((len(pairs), len(capture.time) + 1), np.float32)
        result[rows[:, None], np.clip(at, -1, len(capture.time))] = values
        result[:, :-1] *= capture.gain * capture.step * (self.omega[1] - self.omega[0]) / np.pi
        return result[:, :-1]


class UnusableEchoesError(InputError):
    """Too few elements have the flaw's echo whole. The message says why, as a clause."""


def gate(block: Block, pairs: Pairs, point: complex, extent: float) -> Echoes:
    """For a flaw whose echo peaks at ``point``, and whose image is ``extent`` across.

    ``pairs`` has the block's own echoes taken out.
    """
    capture, first, second, wall = pairs.capture, pairs.first, pairs.second, block.wall
    x, period = capture.element_x, 1 / capture.frequency
    p, s, arrival = pairs.path, Path(capture.cs), pairs.arrival(point)

    # The window ends before the echo that turns into S, unless that would cut off the direct one.
    lead = LEAD * period + extent / p.speed  # the peak may be any part of the flaw
    converted = np.minimum(pairs.arrival(point, View(p, s)), pairs.arrival(point, View(s, p)))
    lag = np.minimum(converted - arrival - CLEAR * period, LAG * period)
    if shallow := np.median(lag) < NEAR * period:
        lag[:] = LAG * period
    lag = np.maximum(lag, NEAR * period)
    lag = np.minimum(lag, capture.time[-1] - arrival)
    whole = _wall_is_whole(block)
    if wall:
        # The same goes for the back wall's echo, if that is not clipped.
        before = wall.arrival(*pairs.x) - arrival - CLEAR * period
        if np.median(before) > NEAR * period or not whole:
            lag, wall = np.where(before > -lead - LAG * period, np.minimum(lag, before), lag), None
    room = (lag >= SHORTEST_LAG * period) & (arrival - CLEAR * period > capture.time[0])

    times, traces, lost = pairs.windows(arrival - lead, lead + LAG * period)

    def passed(late: Real) -> Real:
        """The window at (..., pairs) times after the arrival."""
        return taper(np.minimum((late + lead) / RISE, (lag - late) / FALL) / period)

    window = passed(times.T - arrival).T
    _, _, at_rail = block.pairs.windows(arrival - lead, lead + LAG * period)
    traces *= window
    clipped = (at_rail & (window > 0.5)).any(axis=1) & room

    usable = room & ~(lost & (window > 0.5)).any(axis=1)
    elements = np.union1d(first[usable], second[usable])
    aside = np.abs(p.sine(x[elements], point))
    elements = elements[aside <= max(STEEPEST, np.sort(aside)[:FEWEST].max(initial=0))]
    if len(elements) < MIN_ELEMENTS:
        near = "too near the back wall's, or an end of the record"
        cause = "clipped" if clipped.sum() > (~room).sum() else near
        raise UnusableEchoesError(f"its echoes are {cause}")
    elements = elements[np.argsort(x[elements])]

    def matrix(values: Real | Complex) -> Complex:
        full = np.zeros((len(x), len(x), *values.shape[1:]), values.dtype)
        full[first, second] = full[second, first] = values
        return np.asarray(full[np.ix_(elements, elements)])

    paths = [p, s, Path(capture.cp, wall.y(point.real))] if wall else [p, s] if shallow else []
    shares = np.zeros((len(paths), len(paths), len(x), len(x)))
    for out, back in np.ndindex(len(paths), len(paths)):
        share = passed(pairs.arrival(point, View(paths[out], paths[back])) - arrival)
        shares[out, back, first, second] = shares[back, out, second, first] = share

    spacing = 1 / (lead + LAG * period)  # in hertz, at which the bins' noise is independent
    low, high = (
        BAND[0] * capture.frequency,
        min(BAND[1] * capture.frequency, NYQUIST / capture.step),
    )
    omega = 2 * np.pi * spacing * np.arange(np.ceil(low / spacing), high / spacing)
    spectra = transform(times, traces, omega)
    return Echoes(
        capture=capture,
        point=point,
        extent=extent,
        elements=elements,
        omega=omega,
        spectra=np.ascontiguousarray(np.moveaxis(matrix(spectra), 2, 0)),
        weights=matrix(usable * pairs.repeats / np.where(first == second, 1, 2)).real,
        starts=matrix(times[:, 0]).real,
        traces=matrix(traces).real,
        wall=wall,
        pulse=_wall_pulse(block, pairs, omega) if whole else None,
        shares=shares[..., elements, :][..., elements],
        known_elements=Elements(*(each[elements] for each in block.elements)),
        clipped=int(clipped.sum()),
        crowded=int((~room).sum()),
    )


def _wall_is_whole(block: Block) -> bool:
    """Whether its echo is recorded, and reaches the digitiser's limits in hardly any trace."""
    capture, pulse = block.pairs.capture, PULSE / block.pairs.capture.frequency
    if not block.wall or block.doubt:
        return False
    arrival = block.wall.arrival(*block.pairs.x)
    begin, end = arrival.min() - pulse, np.median(arrival) + pulse
    echoes = capture.traces[:, (begin < capture.time) & (capture.time < end)]
    clipped = (echoes == capture.traces.min()) | (echoes == capture.traces.max())
    return bool(end < capture.time[-1] and clipped.any(axis=1).mean() < CLIPPED)


def _wall_pulse(block: Block, pairs: Pairs, omega: Real) -> Complex:
    """From what was subtracted to leave ``pairs``, in the half of them that are nearest."""
    assert block.wall
    period, arrival = 1 / pairs.capture.frequency, block.wall.arrival(*pairs.x)
    removed = block.pairs.less(pairs.traces)
    times, echo, _ = removed.windows(arrival - LEAD * period, (LEAD + NEAR) * period)
    late = times - arrival[:, None]
    echo *= taper(np.minimum((late / period + LEAD) / RISE, (NEAR - late / period) / FALL))
    spectra = transform(late + block.wall.delay, echo, omega)
    return np.asarray(spectra[pairs.offset <= np.median(pairs.offset)].mean(axis=0))
