"""One indication's echoes, cut from the traces and taken to frequencies."""

from dataclasses import dataclass

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.errors import InputError
from farshape.inverse.array.result import Indication
from farshape.inverse.array.tfm import Pairs
from farshape.measurements.capture import Capture
from farshape.measurements.checks import MIN_ELEMENTS
from farshape.measurements.traces import rails

# Times are in periods of the centre frequency. The lag holds the echo of a far tip, and the waves
# that creep round a flaw, up to the longest size that is sought.
LEAD, LAG = 4.5, 11.5
RISE, FALL = 1.5, 3.0
CLEAR = 2.5  # before the peak of another echo
SHORTEST_LAG = 5.0  # a trace that cannot have so much is left out
STEEPEST = np.sin(np.deg2rad(65))  # an element that looks further aside sends little but shear
FEWEST = 16  # elements, which are kept however they look
BAND = (0.25, 2.2)  # shares of the centre frequency, between which a signal is sought
NYQUIST = 0.45  # of the sampling rate


@dataclass(frozen=True, eq=False, kw_only=True)
class Gated:
    """The matrices are symmetric, elements by elements."""

    capture: Capture
    point: complex  # whose arrival the gate follows
    elements: Index  # those that are used, along the array
    omega: Real
    spectra: Complex  # (frequencies, matrix), for the time factor exp(-i omega t)
    weights: Real  # a sum over this matrix counts each recorded trace once
    starts: Real  # the time of each pair's first sample
    traces: Real  # (matrix, samples), gated
    clipped: int  # pairs that were left out, for that
    crowded: int  # and because the back wall's echo, or an end of the record, is too near

    @property
    def x(self) -> Real:
        return self.capture.element_x[self.elements]


def gated(pairs: Pairs, indication: Indication, back_wall: float | None) -> Gated:
    capture, point = pairs.capture, complex(indication.x, indication.y)
    x, period, first, second = capture.element_x, 1 / capture.frequency, pairs.first, pairs.second
    ways = np.abs(point - x) / capture.cp
    arrival = ways[first] + ways[second]
    # The peak may be any part of a long flaw.
    spread = np.hypot(*indication.extent) / capture.cp
    lead, lag = LEAD * period + spread, np.full(len(pairs), LAG * period)
    converted = np.minimum(ways[first], ways[second]) * (capture.cp / capture.cs - 1)
    lag = np.minimum(lag, np.maximum(converted - CLEAR * period, (SHORTEST_LAG + FALL) * period))
    lag = np.minimum(lag, capture.time[-1] - arrival)
    if back_wall is not None:
        wall = np.hypot(x[first] - x[second], 2 * back_wall) / capture.cp - arrival
        lag = np.where(wall > -lead - LAG * period, np.minimum(lag, wall - CLEAR * period), lag)
    room = (lag >= SHORTEST_LAG * period) & (arrival - CLEAR * period > capture.time[0])

    times, traces = pairs.windows(arrival - lead, lead + LAG * period, rails(capture.traces))
    late = times - arrival[:, None]
    edges = np.minimum((late + lead) / RISE, (lag[:, None] - late) / FALL) / period
    window = np.sin(np.pi / 2 * np.clip(edges, 0, 1)) ** 2
    clipped = (np.isnan(traces) & (window > 0.5)).any(axis=1) & room
    traces = np.nan_to_num(traces) * window

    usable = room & ~clipped
    elements = np.union1d(first[usable], second[usable])
    aside = np.abs(point.real - x[elements]) / np.abs(point - x[elements])
    elements = elements[aside <= max(STEEPEST, np.sort(aside)[:FEWEST].max(initial=0))]
    if len(elements) < MIN_ELEMENTS:
        near = "too near the back wall's, or an end of the record"
        cause = "clipped" if clipped.sum() > (~room).sum() else near
        raise InputError(
            f"the indication at x = {1e3 * point.real:.3g} mm, {-1e3 * point.imag:.3g} mm deep, "
            f"cannot be sized: its echoes are {cause}."
        )
    elements = elements[np.argsort(x[elements])]

    def matrix(values: Real | Complex) -> Complex:
        full = np.zeros((len(x), len(x), *values.shape[1:]), values.dtype)
        full[first, second] = full[second, first] = values
        return np.asarray(full[np.ix_(elements, elements)])

    spacing = 1 / (lead + LAG * period)
    top = min(BAND[1] * capture.frequency, NYQUIST / capture.step)
    omega = (
        2
        * np.pi
        * spacing
        * np.arange(np.ceil(BAND[0] * capture.frequency / spacing), top / spacing)
    )
    offsets = capture.step * np.arange(times.shape[1])
    spectra = traces @ np.exp(1j * np.outer(offsets, omega)) * np.exp(1j * times[:, :1] * omega)
    return Gated(
        capture=capture,
        point=point,
        elements=elements,
        omega=omega,
        spectra=np.ascontiguousarray(np.moveaxis(matrix(spectra), 2, 0)),
        weights=matrix(usable * pairs.repeats / np.where(first == second, 1, 2)).real,
        starts=matrix(times[:, 0]).real,
        traces=matrix(traces).real,
        clipped=int(clipped.sum()),
        crowded=int((~room).sum()),
    )
