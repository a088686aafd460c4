"""Choosing a few curves of value against angle that stand for a survey of any layout."""

from typing import NamedTuple

import numpy as np

from farshape.arrays import Index, Real
from farshape.measurements.rows import Measurements
from farshape.medium import WAVES
from farshape.plots.scales import number

MAX_POINTS = 240


class Trace(NamedTuple):
    title: str
    label: str  # of the angle that varies along it
    rows: Index  # of the data, by increasing angle
    degrees: Real


def choose(data: Measurements, count: int) -> list[Trace]:
    """Up to ``count`` traces, spread over the frequencies, the waves and the fixed angles."""
    frequencies = np.unique(data.omega)
    kind = np.searchsorted(frequencies, data.omega)
    for column in (data.incident_wave, data.wave):
        kind = kind * len(WAVES) + sum(n * (column == wave) for n, wave in enumerate(WAVES))
    kinds = np.unique(kind)
    traces = []
    picked = kinds[np.linspace(0, len(kinds) - 1, count).round().astype(int)]
    for each, share in zip(*np.unique(picked, return_counts=True), strict=True):
        rows = np.flatnonzero(kind == each)
        first = rows[0]
        name = f"{data.incident_wave[first]} → {data.wave[first]}"
        if len(frequencies) > 1:
            name += ", ω = " + number(float(f"{data.omega[first]:.4g}"))
        traces += _split(data, rows, name, int(share))
    return traces


def _split(data: Measurements, rows: Index, name: str, count: int) -> list[Trace]:
    """Traces of one frequency and pair of waves, holding fixed the angle that varies least."""
    incident, observed = data.incident_deg[rows], data.observation_deg[rows]
    layouts = [
        (incident, ", incidence {:.4g}°", observed, "observation"),
        (observed, ", observed at {:.4g}°", incident, "incidence"),
        (observed - incident, ", turned by {:.4g}°", incident, "incidence"),
    ]
    held = [np.round(layout[0], 6) % 360 for layout in layouts]
    values = [np.unique(angles) for angles in held]
    # Incidence is the usual one to hold, and stays so while its traces are long enough to read.
    best = 0 if len(rows) >= 8 * len(values[0]) else int(np.argmin([len(v) for v in values]))
    _, title, varying, label = layouts[best]
    traces = []
    for place in np.unique(np.linspace(0, len(values[best]) - 1, count).round().astype(int)):
        inside = held[best] == values[best][place]
        degrees = _unwrapped(varying[inside])
        order = np.argsort(degrees)[:: -(-len(degrees) // MAX_POINTS)]
        text = name + title.format(values[best][place])
        traces.append(Trace(text, f"{label} (degrees)", rows[inside][order], degrees[order]))
    return traces


def _unwrapped(degrees: Real) -> Real:
    """Angles in [0, 360), but negative where that keeps an arc through 0 in one piece."""
    degrees = degrees % 360
    ordered = np.unique(degrees)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    if gaps.max() > 4 * gaps[-1]:
        cut = ordered[gaps > 0.8 * gaps.max()][-1]
        return np.where(degrees > cut, degrees - 360, degrees)
    return degrees


def gaps(degrees: Real) -> Index:
    """Where in increasing angles a line must break, because nothing was measured between."""
    steps = np.diff(degrees)
    usual = np.median(steps[steps > 0]) if steps.any() else 0
    return np.flatnonzero(steps > max(3.5 * usual, 10)) + 1
