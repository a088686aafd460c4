"""The rows that `farshape simulate` fills in, from its flags or from another file."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from farshape.arrays import Real
from farshape.cli.options import numbers
from farshape.errors import InputError, require_count
from farshape.files.facts import DISTANCES, Fact, given_facts, length_unit_of, medium_of
from farshape.files.formats import read_survey
from farshape.measurements.rows import MAX_ROWS, Measurements, RowError
from farshape.medium import WAVES

_LISTS = ("omega", "frequency", "incident_wave", "incident_deg", "wave")


def from_file(path: Path, flags: dict[str, Any]) -> Measurements:
    single = dict(flags)
    for name in flags.keys() & _LISTS:
        single[name], *others = _items(flags[name])
        if others:
            raise InputError(f"--like gives the rows, so {_flag(name)} can take only one value.")
    return read_survey(path, **single)


def from_flags(flags: dict[str, Any], directions: int | None, arcs: list[str]) -> Measurements:
    """Every combination of the flags' lists, with the paper's numbers for those not given."""
    if "names" in flags or "orientation" in flags:
        raise InputError("--map and --orientation describe a file; give it with --like.")
    if "omega" in flags and "frequency" in flags:
        raise InputError("give --omega or --frequency, not both.")
    omegas = _values(flags, "omega") or _values(flags, "frequency") or [math.pi]
    pairs = _wave_pairs(_values(flags, "incident_wave"), _values(flags, "wave"))
    incidences = _values(flags, "incident_deg") or [60.0]
    observations = _observations(64 if directions is None else directions, arcs)
    facts = given_facts({name: value for name, value in flags.items() if name not in _LISTS})
    if not facts.keys() & {"cp", "cs"}:
        facts.setdefault("mu", Fact(1.0))
        if any(WAVES[incident].physics == WAVES["P"].physics for incident, _ in pairs):
            facts.setdefault("lambda", Fact(2.0))
    if (rows := len(omegas) * len(incidences) * len(pairs) * len(observations)) > MAX_ROWS:
        raise InputError(f"these flags give {rows:,} rows; the limit is {MAX_ROWS:,}.")
    axes = (omegas, incidences, np.arange(len(pairs)), observations)
    omega, incidence, pair, observation = np.meshgrid(*axes, indexing="ij", sparse=True)
    incident_wave, wave = np.array(pairs).T
    try:
        return Measurements(
            medium=medium_of(facts),
            length_unit=length_unit_of(facts),
            omega=omega,
            incident_wave=incident_wave[pair],
            incident_deg=incidence,
            wave=wave[pair],
            observation_deg=observation,
            **{name: facts[name].value for name in DISTANCES if name in facts},
        )
    except RowError as error:
        raise InputError(error.fault) from None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _items(given: list[str]) -> list[str]:
    """The items of a repeated flag, between commas or spaces; "2 MHz" is one."""
    return [item for text in given for item in re.split(r"[,;] *| +(?=[-+.\d])", text.strip())]


def _values(flags: dict[str, Any], name: str) -> list[Any]:
    facts = (given_facts({name: item}) for item in _items(flags.get(name, [])))
    return [fact.value for each in facts for fact in each.values()]


def _wave_pairs(incident: list[str], observed: list[str]) -> list[tuple[str, str]]:
    """Each incident wave with each observed wave that it scatters into."""
    if not incident:
        first = {kind.physics: name for name, kind in reversed(WAVES.items())}
        incident = list(dict.fromkeys(first[WAVES[wave].physics] for wave in observed)) or ["P"]
    pairs = [
        (one, other)
        for one in incident
        for other in observed or WAVES
        if WAVES[one].physics == WAVES[other].physics
    ]
    if {one for one, _ in pairs} != set(incident) or set(observed) - {other for _, other in pairs}:
        raise InputError(
            f"--incident-wave {','.join(incident)} does not go with --wave {','.join(observed)}: "
            "P and S waves scatter into P and S, and SH into SH."
        )
    return pairs


def _observations(count: int, arcs: list[str]) -> Real:
    require_count("--directions", count, 1, MAX_ROWS)
    degrees = 360 * np.arange(count) / count
    kept = np.full(count, not arcs)
    for arc in arcs:
        start, end = numbers("--arc", arc, (2,), "FROM,TO in degrees")
        span = end - start if end >= start else (end - start) % 360
        inside = (degrees - start + 1e-9) % 360 <= span + 2e-9
        if not inside.any():
            raise InputError(f"--arc {arc} holds none of the {count} directions.")
        kept |= inside
    return np.asarray(degrees[kept], dtype=float)
