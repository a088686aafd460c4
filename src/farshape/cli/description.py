"""What was read from a file, in words: in full for `inspect`, and in a line for `invert`."""

import numpy as np

from farshape.arrays import Real
from farshape.files.facts import DISTANCES, MEDIUM
from farshape.files.reading import Reading
from farshape.measurements.rows import Measurements
from farshape.medium import WAVES

_LISTED = 6  # more numbers than this are given as a range


def in_full(reading: Reading) -> str:
    """A labelled line for each fact, with where it came from."""
    data = reading.data
    dead = f", and {data.skipped:,} skipped as blank or NaN" if data.skipped else ""
    frequency = f"{_hertz(data)}; omega {_numbers(data.omega)}"
    lines = [
        ("Format", reading.format),
        ("Rows", f"{len(data):,}{dead}"),
        ("Medium", _medium(reading) + _source(reading, *MEDIUM)),
        ("Frequency", frequency + _source(reading, "omega")),
        ("Wavelength", _wavelengths(data)),
        ("Waves", _waves(data) + _source(reading, "incident_wave", "wave")),
        ("Incidence", _angles(reading, "incident_deg")),
        ("Observation", _angles(reading, "observation_deg")),
    ]
    for label, field in zip(("Sources", "Receivers"), DISTANCES, strict=True):
        if np.isfinite(distance := getattr(data, field)).any():
            lines.append((label, f"at a distance of {_numbers(distance)}{_source(reading, field)}"))
    lines += [
        ("Values", reading.sources.get("values", "") + _orientation(reading)),
        ("Time factor", _time_factor(reading)),
        ("Noise", _noise(reading)),
        *(("Ignored", each) for each in reading.ignored or ["nothing"]),
        # The first note only repeats what was ignored.
        *(("Note", each) for each in reading.notes[bool(reading.ignored) :]),
    ]
    return "\n".join(f"{label:<13}{text}" for label, text in lines)


def in_a_line(reading: Reading) -> str:
    data = reading.data
    incident, observed = (len(np.unique(a)) for a in (data.incident_deg, data.observation_deg))
    parts = [
        f"{len(data):,} rows of {reading.format}",
        _waves(data),
        f"{incident:,} incident and {observed:,} observed directions",
        _hertz(data),
        _speeds(data),
        _time_factor(reading),
        f"noise {_noise(reading)}",
    ]
    return f"Read     {'; '.join(parts)}"


def _source(reading: Reading, *fields: str) -> str:
    places = dict.fromkeys(reading.sources[name] for name in fields if name in reading.sources)
    return f" ({', '.join(places)})" if places else ""


def _numbers(values: Real) -> str:
    distinct = np.unique(values)
    if len(distinct) > _LISTED:
        return f"{len(distinct):,} from {distinct[0]:.4g} to {distinct[-1]:.4g}"
    return ", ".join(f"{each:.4g}" for each in distinct)


def _hertz(data: Measurements) -> str:
    return f"{_numbers(data.omega / (2 * np.pi))} Hz"


def _angles(reading: Reading, field: str) -> str:
    return f"{_numbers(getattr(reading.data, field))} degrees{_source(reading, field)}"


def _speeds(data: Measurements) -> str:
    shear = f"cs {data.medium.speed('S'):.4g}"
    return shear if data.medium.lam is None else f"cp {data.medium.speed('P'):.4g}, {shear}"


def _medium(reading: Reading) -> str:
    medium = reading.data.medium
    assumed = "" if "density" in reading.sources else " by default"
    lam = "" if medium.lam is None else f"lambda {medium.lam:.4g}, "
    return (
        f"{_speeds(reading.data)}, density {medium.density:.4g}{assumed}; {lam}mu {medium.mu:.4g}"
    )


def _wavelengths(data: Measurements) -> str:
    physics = {WAVES[wave].physics for wave in np.unique(data.wave)}
    periods = 2 * np.pi / np.array([data.omega.max(), data.omega.min()])
    spans = {
        name: dict.fromkeys(f"{length:.4g}" for length in data.medium.speed(name) * periods)
        for name, wave in WAVES.items()
        if wave.physics in physics
    }
    return ", ".join(f"{name} {' to '.join(span)}" for name, span in spans.items())


def _waves(data: Measurements) -> str:
    return ", ".join(
        f"{incident} to {' and '.join(np.unique(data.wave[data.incident_wave == incident]))}"
        for incident in np.unique(data.incident_wave)
    )


def _orientation(reading: Reading) -> str:
    place = reading.sources.get("orientation")
    return f", as {place}" if place else ""


def _time_factor(reading: Reading) -> str:
    if "time_factor" not in reading.sources:
        return "exp(-iwt) by default"
    if 0 < reading.conjugated < len(reading.data):
        factor = f"exp(+iwt) on {reading.conjugated:,} rows, exp(-iwt) on the rest"
    else:
        factor = "exp(+iwt)" if reading.conjugated else "exp(-iwt)"
    return factor + _source(reading, "time_factor")


def _noise(reading: Reading) -> str:
    data = reading.data
    if data.sigma is not None:
        return f"sigma {_numbers(data.sigma)}{_source(reading, 'sigma')}"
    if data.noise:
        return f"{100 * data.noise:.3g}%{_source(reading, 'noise')}"
    stated = "not stated" if data.noise is None else "0"
    return f"{stated}{_source(reading, 'noise')}, so invert estimates it"
