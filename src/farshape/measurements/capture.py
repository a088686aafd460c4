"""The raw traces of a linear ultrasonic array that lies on a flat surface.

Units are SI. x runs along the array, and y is minus the depth.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from farshape.arrays import Index, Real
from farshape.errors import InputError
from farshape.measurements import checks
from farshape.measurements import traces as signals
from farshape.medium import Medium


@dataclass(frozen=True, init=False, eq=False)
class Capture:
    """One frame of a full or half matrix capture, in metres, seconds and hertz.

    ``traces`` is (traces, samples), and ``transmit`` and ``receive`` give each trace's elements,
    counted from 0. Without those two it is (transmitters, receivers, samples). ``time`` holds the
    time of each sample, and ``element_x`` the centre of each element along the array.

    Unless they are given, ``cs`` is half of ``cp``, ``element_width`` is 0.9 of the pitch, and
    ``frequency``, the array's centre frequency, is that of the echoes. ``gain`` is a factor for
    each sample that the traces already hold. The traces of ``dead`` elements are left out, and so
    are those that are constant or hold NaN. ``notes`` says what was assumed, left out or clipped.
    """

    traces: NDArray[np.float32]
    time: Real
    transmit: Index
    receive: Index
    element_x: Real
    element_width: float
    cp: float
    cs: float
    frequency: float
    gain: Real
    dead: tuple[int, ...]
    notes: tuple[str, ...]

    def __init__(
        self,
        *,
        traces: ArrayLike,
        time: ArrayLike,
        element_x: ArrayLike,
        cp: float,
        cs: float | None = None,
        transmit: ArrayLike | None = None,
        receive: ArrayLike | None = None,
        element_width: float | None = None,
        frequency: float | None = None,
        gain: ArrayLike | None = None,
        dead: ArrayLike = (),
    ) -> None:
        x, times = checks.places(element_x), checks.even_times(time)
        values, sent, heard = checks.indexed(traces, transmit, receive, len(x), len(times))
        step, pitch = float(times[1] - times[0]), float(np.median(np.diff(np.sort(x))))
        if np.iscomplexobj(traces):
            imaginary, *_ = checks.indexed(np.imag(traces), transmit, receive, len(x), len(times))
            signals.require_carrier(values, imaginary, step, frequency)
        notes = []
        checks.require_speeds(cp, cs)
        if cs is None:
            notes.append(
                f"No shear speed was given, so half of cp was assumed: {cp / 2:.0f} m/s. "
                "State it with --cs."
            )
        named = checks.indices("dead", dead, len(x))
        usable = signals.varying(values) & ~np.isin(sent, named) & ~np.isin(heard, named)
        alive = np.union1d(sent[usable], heard[usable])
        if len(alive) < checks.MIN_ELEMENTS:
            raise InputError(
                f"only {len(alive)} elements have a signal; {checks.MIN_ELEMENTS} are needed."
            )
        silent = np.setdiff1d(np.concatenate([sent, heard, named]), alive)
        if len(silent):
            notes.append(f"Dead elements were left out: {counted_from_one(silent)}.")
        if blank := np.sum(~usable & np.isin(sent, alive) & np.isin(heard, alive)):
            notes.append(f"{blank:,} traces that are constant or hold NaN were left out.")
        if not usable.all():
            values, sent, heard = values[usable], sent[usable], heard[usable]
        pairs = np.searchsorted(np.sort(x[alive]), x[[sent, heard]])
        checks.require_offsets(pairs)
        signals.require_ordered(values, pairs)
        signals.require_unrectified(values)
        frequency = signals.centre_frequency(values, step) if frequency is None else frequency
        width = 0.9 * pitch if element_width is None else element_width
        checks.require_scales(cp, frequency, step, pitch, width)
        if clipped := signals.clipping(values, times):
            notes.append(clipped)
        factors = np.ones(len(times)) if gain is None else checks.vector("gain", gain)
        if factors.shape != times.shape or not (factors > 0).all():
            raise InputError(f'"gain" must be {len(times):,} positive numbers, one for a sample.')
        vars(self).update(
            traces=values,
            time=times,
            transmit=sent,
            receive=heard,
            element_x=x,
            element_width=float(width),
            cp=float(cp),
            cs=float(cp / 2 if cs is None else cs),
            frequency=float(frequency),
            gain=factors,
            dead=tuple(silent.tolist()),
            notes=tuple(notes),
        )

    @property
    def medium(self) -> Medium:
        return Medium.from_speeds(cp=self.cp, cs=self.cs)

    @property
    def aperture(self) -> Real:
        """The x of the first and of the last element that has a trace."""
        x = self.element_x[np.union1d(self.transmit, self.receive)]
        return np.array([x.min(), x.max()])

    @property
    def step(self) -> float:
        """Between two samples."""
        return float(self.time[1] - self.time[0])

    @property
    def wavelength(self) -> float:
        """Of P waves at the centre frequency."""
        return self.cp / self.frequency


def counted_from_one(elements: Index) -> str:
    return ", ".join(str(each + 1) for each in elements) + " (counted from 1)"
