"""One indication's echoes, cut from the traces by a tapered window and taken to frequencies."""

from dataclasses import dataclass

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.errors import InputError
from farshape.measurements.capture import Capture
from farshape.measurements.checks import MIN_ELEMENTS
from farshape.measurements.traces import rails
from farshape.ultrasound.indications import Indication
from farshape.ultrasound.paths import Path, View
from farshape.ultrasound.tfm import Pairs

# The window, in periods of the centre frequency before and after the arrival. The lag holds the
# echo of a far tip, and the waves that creep round a flaw, up to the longest size that is sought.
LEAD, LAG = 4.5, 11.5
RISE, FALL = 1.5, 3.0  # its tapers
CLEAR = 2.5  # it ends so long before the peak of another echo
SHORTEST_LAG = 5.0  # a trace that cannot have so much is left out
STEEPEST = np.sin(np.deg2rad(65))  # an element that looks further aside sends little but shear
FEWEST = 16  # elements, which are kept however they look
BAND = (0.25, 2.2)  # shares of the centre frequency, between which a signal is sought
NYQUIST = 0.45  # of the sampling rate


@dataclass(frozen=True, eq=False, kw_only=True)
class Echoes:
    """Gated traces and their spectra. Each "matrix" is symmetric, elements by elements."""

    capture: Capture
    point: complex  # whose arrival the gate follows
    elements: Index  # those that are used, along the array
    omega: Real
    spectra: Complex  # (frequencies, matrix), for the time factor exp(-i omega t)
    weights: Real  # a sum over this matrix counts each recorded trace once
    starts: Real  # (matrix): the time of each pair's first sample
    traces: Real  # (matrix, samples)
    clipped: int  # pairs that were left out, for that
    crowded: int  # and because the back wall's echo, or an end of the record, is too near

    @property
    def x(self) -> Real:
        return self.capture.element_x[self.elements]


def gate(pairs: Pairs, indication: Indication, back_wall: float | None) -> Echoes:
    capture, point = pairs.capture, complex(indication.x, indication.y)
    x, period, first, second = capture.element_x, 1 / capture.frequency, pairs.first, pairs.second
    p, s, arrival = pairs.path, Path(capture.cs), pairs.arrival(point)

    # The window ends before the echo that turns into S, the record's end and the back wall's echo.
    lead = LEAD * period + np.hypot(*indication.extent) / p.speed  # the peak may be any part of it
    converted = np.minimum(pairs.arrival(point, View(p, s)), pairs.arrival(point, View(s, p)))
    lag = np.clip((converted - arrival) / period - CLEAR, SHORTEST_LAG + FALL, LAG) * period
    lag = np.minimum(lag, capture.time[-1] - arrival)
    if back_wall is not None:
        wall = Path(capture.cp, back_wall).time(x[first], x[second]) - arrival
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
    aside = np.abs(p.sine(x[elements], point))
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

    spacing = 1 / (lead + LAG * period)  # in hertz, at which the bins' noise is independent
    low, high = (
        BAND[0] * capture.frequency,
        min(BAND[1] * capture.frequency, NYQUIST / capture.step),
    )
    omega = 2 * np.pi * spacing * np.arange(np.ceil(low / spacing), high / spacing)
    offsets = capture.step * np.arange(times.shape[1])
    spectra = traces @ np.exp(1j * np.outer(offsets, omega)) * np.exp(1j * times[:, :1] * omega)
    return Echoes(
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
