"""The limits of a capture, and the checks of what makes one."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from farshape.arrays import Index, Real
from farshape.errors import InputError, require_positive

MIN_ELEMENTS, MAX_ELEMENTS = 4, 256
MIN_SAMPLES = 32  # of a trace
MAX_SAMPLES = 140_000_000  # of all the traces: a full matrix of 256 elements by 2,048 fits
SPEEDS = (1_000.0, 20_000.0)  # of P waves, in m/s: from soft plastics to diamond
WATER = (1_400.0, 1_560.0)
SHEAR_SHARES = (0.2, 0.8)  # cs/cp; lead has 0.32 and beryllium 0.69
PITCHES = (0.02, 10.0)  # in P wavelengths; arrays have about a half
LEAST_RATE = 2.5  # samples in a period
UNEVEN = 0.05  # of a step: what rounding may do to a time


def require_size(traces: int, samples: int) -> None:
    """For a reader to call before it loads the traces."""
    if traces * samples > MAX_SAMPLES:
        raise InputError(
            f"found {traces:,} traces of {samples:,} samples; the limit is {MAX_SAMPLES:,} samples "
            "in all. Keep a shorter time, or half the matrix."
        )


def indices(name: str, given: ArrayLike, count: int, first: int = 0) -> Index:
    """Elements counted from 0, given as numbers that count from ``first``."""
    numbers = vector(name, given)
    wrong = (numbers != np.round(numbers)) | (numbers < first) | (numbers >= count + first)
    if wrong.any():
        raise InputError(
            f'the traces do not match their indices: "{name}" names element {numbers[wrong][0]:g}, '
            f"but the array has the elements {first} to {count + first - 1}."
        )
    return numbers.astype(np.intp) - first


def vector(name: str, given: ArrayLike) -> Real:
    values = np.asarray(given)
    if values.dtype.kind not in "biuf" or np.squeeze(values).ndim > 1:
        raise InputError(f'"{name}" must be a list of real numbers.')
    if not np.isfinite(values).all():
        raise InputError(f'"{name}" must be finite.')
    return values.astype(float).ravel()


def places(given: ArrayLike) -> Real:
    """The elements' x in metres, checked."""
    x = vector("element_x", given)
    if not MIN_ELEMENTS <= len(x) <= MAX_ELEMENTS:
        raise InputError(
            f"found {len(x):,} elements; the limits are {MIN_ELEMENTS} and {MAX_ELEMENTS}."
        )
    if len(np.unique(x)) < len(x):
        raise InputError("two elements have the same place: only a linear array is modelled.")
    return x


def even_times(given: ArrayLike) -> Real:
    """The samples' times in seconds, checked to be evenly spaced."""
    times = vector("time", given)
    if len(times) < MIN_SAMPLES:
        raise InputError(f"a trace needs {MIN_SAMPLES} samples or more, found {len(times)}.")
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    if not (step > 0 and np.abs(times - even).max() < UNEVEN * step):
        raise InputError('"time" must rise in equal steps.')
    return even


def indexed(
    traces: ArrayLike, transmit: ArrayLike | None, receive: ArrayLike | None, n: int, samples: int
) -> tuple[NDArray[np.float32], Index, Index]:
    """The traces as (traces, samples), with the transmitter and the receiver of each."""
    values: NDArray[Any] = np.asarray(traces)
    if values.dtype.kind not in "iufc":
        raise InputError('"traces" must be an array of numbers.')
    found = " x ".join(f"{each:,}" for each in values.shape)
    if transmit is None or receive is None:
        if values.shape != (n, n, samples) or transmit is not receive:
            raise InputError(
                f'without "transmit" and "receive", the traces must be {n} x {n} x {samples:,}: '
                f"transmitters by receivers by samples. Found {found}."
            )
        values, (transmit, receive) = values.reshape(-1, samples), np.divmod(np.arange(n * n), n)
    sent, heard = indices("transmit", transmit, n), indices("receive", receive, n)
    if values.shape != (len(sent), samples) and values.shape == (samples, len(sent)):
        values = values.T
    if values.shape != (len(sent), samples) or len(sent) != len(heard):
        raise InputError(
            f"the traces do not match their indices: found {found} values for {len(sent):,} "
            f"transmitters, {len(heard):,} receivers and {samples:,} times."
        )
    require_size(*values.shape)
    if (repeats := len(sent) - len(np.unique(sent * n + heard))) > len(sent) / 2 + n:
        raise InputError(
            f"the traces do not match their indices: {repeats:,} of {len(sent):,} repeat a pair of "
            "elements. Give one frame, with a trace for each pair."
        )
    with np.errstate(over="ignore"):
        return np.array(values.real, np.float32, order="C"), sent, heard


def require_offsets(pairs: Index) -> None:
    """Refuse a pulse-echo scan, in whose image a flaw does not stand out from the side lobes.

    ``pairs`` is (2, traces): the elements of each, numbered along the array.
    """
    if np.ptp(pairs, axis=0).max() < MIN_ELEMENTS - 1:
        raise InputError(
            f"too few pairs of elements: all {pairs.shape[1]:,} traces are received at or beside "
            "their transmitter, as in a pulse-echo (SAFT) scan. A full or half matrix is needed."
        )


def require_speeds(cp: float, cs: float | None) -> None:
    require_positive("cp", cp)
    if not SPEEDS[0] <= cp <= SPEEDS[1]:
        raise InputError(f'"cp" must be in m/s, from {SPEEDS[0]:g} to {SPEEDS[1]:g}, found {cp:g}.')
    if WATER[0] <= cp <= WATER[1]:
        raise InputError(
            f"a speed of {cp:g} m/s is that of water. Immersion is not modelled: the array must be "
            "in contact with the solid. If it is, state the solid's speed with --cp."
        )
    if cs is not None:
        require_positive("cs", cs)
        if not SHEAR_SHARES[0] <= cs / cp <= SHEAR_SHARES[1]:
            raise InputError(
                f'"cs" must be in m/s, from {SHEAR_SHARES[0]} to {SHEAR_SHARES[1]} of cp, found '
                f"cs = {cs:g} and cp = {cp:g}."
            )


def require_scales(cp: float, frequency: float, step: float, pitch: float, width: float) -> None:
    require_positive("frequency", frequency)
    require_positive("element_width", width)
    if frequency * step * LEAST_RATE > 1:
        raise InputError(
            f"a sample every {step:.3g} s is too slow for {frequency:.3g} Hz. The traces must be "
            "raw, not demodulated, with their times in seconds."
        )
    if not PITCHES[0] <= pitch * frequency / cp <= PITCHES[1] or width > 2 * pitch:
        raise InputError(
            f"the elements are {width:.3g} wide at a pitch of {pitch:.3g}, and the wavelength at "
            f"{frequency:.3g} Hz is {cp / frequency:.3g} m. Give metres, seconds and hertz."
        )
