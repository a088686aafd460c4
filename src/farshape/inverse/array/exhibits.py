"""What a fit has to show besides its flaw: the pulse, the elements, some traces and the scans."""

from typing import Any

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.inverse.array.instrument import Instrument
from farshape.inverse.array.outlines import LONG
from farshape.inverse.array.peaks import close_up
from farshape.inverse.array.search import Found
from farshape.inverse.array.tfm import Pairs

DELAYS = np.arange(-3, 8, 0.02)  # periods, among which the pulse's peak is sought
FINER = 4  # points of a drawn trace for each sample


def of(
    pairs: Pairs, instrument: Instrument, found: Found, fars: list[Complex], outline: Complex
) -> dict[str, Any]:
    """Fields of `Sizing`. ``outline`` is the flaw's, in metres."""
    echoes, capture, elements = instrument.echoes, pairs.capture, instrument.elements
    tones = instrument.tones
    omega = np.array([tone.beams.omega for tone in tones])
    fitted = [tone.fitted(far) for tone, far in zip(tones, fars, strict=True)]
    factors, spectra = (np.array(each) for each in zip(*fitted, strict=True))
    # The factors' phases with the echo's own sizes: a spectrum that is nearly the pulse's.
    pulse = np.exp(1j * np.angle(factors)) * np.sqrt([tone.power for tone in tones])
    delays = DELAYS / capture.frequency
    delay = float(delays[np.argmax(np.abs(np.exp(-1j * np.outer(delays, omega)) @ pulse))])

    place = np.full(len(capture.element_x), -1)
    place[echoes.elements] = np.where(elements.faulty, -1, np.arange(len(echoes.elements)))
    sent, heard = place[capture.transmit], place[capture.receive]
    used = (sent >= 0) & (heard >= 0) & (echoes.weights[sent, heard] > 0)
    errors = np.where(place >= 0, elements.errors[:, place], np.nan)
    unit = instrument.region.unit
    scan = [
        (axis, 2 * unit * np.exp(part.shape[LONG]), np.sqrt(max(chi2, 0) / found.signal))
        for axis, stations in enumerate(found.walks)
        for part, chi2 in stations
    ]
    shown, gains, lags = _shown(instrument), np.exp(errors[0]), errors[1] / elements.frequency
    return {
        "fitted": np.where(used, spectra[:, sent, heard], np.nan),
        "delay": delay,
        "close_up": close_up(pairs, outline, delay),
        "element_gain": gains,
        "element_delay": lags,
        "calibration": _record(gains, lags) if instrument.by_element else {"model": "frequency"},
        "scan": np.array(scan),
        "trace_pairs": echoes.elements[shown],
        "trace_samples": np.array([_samples(instrument, omega, spectra, i, j) for i, j in shown]),
    }


def _record(gains: Real, delays: Real) -> dict[str, Any]:
    channels = [
        {"channel": f"element {n + 1}", "gain": float(gains[n]), "delay": float(delays[n])}
        for n in np.flatnonzero(np.isfinite(gains))
    ]
    return {"model": "channel", "channels": channels}


def _shown(instrument: Instrument) -> Index:
    """Pairs for the loudest echo, and for two looks from other sides. None is chosen by its fit."""
    weights = instrument.tones[0].weights
    first, second = np.nonzero(np.triu(weights))
    loudness = sum(
        np.abs(tone.spectra[first, second]) ** 2 / tone.total for tone in instrument.tones
    )
    i, j = (ends[np.argmax(loudness)] for ends in (first, second))
    middle, last = (i + j) / 2, len(weights) - 1
    aside = middle + last / 4 * (1 if middle < last / 2 else -1)
    wanted = [(i, j), (aside, aside), (0.15 * last, 0.85 * last)]
    nearest = [np.argmin(np.hypot(first - a, second - b)) for a, b in wanted]
    return np.column_stack([first[nearest], second[nearest]])


def _samples(instrument: Instrument, omega: Real, spectra: Complex, i: int, j: int) -> Real:
    """The time, the gated trace with all its frequencies, and the fit within the band."""
    echoes, step = instrument.echoes, instrument.echoes.capture.step
    trace = echoes.traces[i, j]
    at = np.arange(FINER * (len(trace) - 1)) / FINER
    measured = np.sinc(at[:, None] - np.arange(len(trace))) @ trace
    times, spacing = echoes.starts[i, j] + step * at, echoes.omega[1] - echoes.omega[0]
    fitted = (np.exp(-1j * np.outer(times, omega)) @ spectra[:, i, j]).real * step * spacing / np.pi
    return np.array([times, measured, fitted])
