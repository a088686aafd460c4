"""Build `Measurements` from the raw data of any format, and report how the file was read."""

import re
from typing import Any

import numpy as np

from farshape.arrays import Mask
from farshape.errors import InputError
from farshape.files import values
from farshape.files.facts import units
from farshape.files.facts.medium import length_unit_of, medium_notes, medium_of
from farshape.files.facts.parse import Facts, flag
from farshape.files.facts.resolve import Resolver
from farshape.files.facts.spellings import (
    ANGLES,
    COLUMNS,
    DISTANCES,
    MEDIUM,
    PER_FILE,
    VALUE_FIELDS,
)
from farshape.files.raw import RawData, blank
from farshape.files.reading import Reading
from farshape.files.text import PlaceError, listing, quoted
from farshape.measurements.rows import Measurements, RowError
from farshape.medium import WAVES

# What a row cannot do without: its names in a file, and in a map.
_REQUIRED = {
    "observation_deg": ("observation_deg", "observation_rad"),
    "incident_deg": ("incident_deg", "incident_rad"),
    "omega": ("omega", "frequency"),
    "incident_wave": ("incident_wave",),
    "wave": ("wave",),
}


def assemble(raw: RawData, form: str, given: Facts, *, survey: bool) -> Reading:
    """The ``given`` facts override the file's. A ``survey`` keeps every row, with zero values."""
    resolver = Resolver(raw, given)
    has_sigma = any(s.meaning.field == "sigma" for block in raw.blocks for s in block.series)
    facts: Facts = {}
    for field in PER_FILE:
        try:
            if not (survey and field == "noise") and (fact := resolver.for_file(field)):
                facts[field] = fact
        except InputError:
            if not (field == "noise" and has_sigma):  # which outranks it
                raise
    found = [
        np.zeros(block.rows, complex) if survey else values.combine(block.series, resolver.units)
        for block in raw.blocks
    ]
    alive = [~np.isnan(each) for each in found]
    joined, living = np.concatenate(found), np.concatenate(alive)
    if not living.any():
        raise InputError(
            f"there are no measurements: every value is missing. Found {raw.contents}."
        )
    if not survey and not joined[living].any():
        raise InputError("every value is zero, so there is no scattered wave to work from.")
    conjugated = np.zeros_like(living) if survey else _conjugated(resolver, raw, alive)
    joined[conjugated] = joined[conjugated].conj()
    use_sigma = not survey and ("noise" not in given or "sigma" in given)
    columns = _columns(resolver, alive, use_sigma)
    _complete(columns, raw, resolver, living)
    if not facts.keys() & {"mu", "cs"}:
        for field in resolver.causes.keys() & set(MEDIUM):
            raise resolver.causes[field]
    medium = medium_of(facts)
    noise = facts["noise"].value if "noise" in facts else None
    try:
        data = Measurements(
            medium=medium, values=joined, noise=noise, length_unit=length_unit_of(facts), **columns
        )
    except RowError as error:
        fault = error.fault.replace('found "nan"', "found a blank or NaN")
        raise _row_error(raw, error.row, fault.replace('found ""', "found a blank")) from None
    notes = [f"Ignored {listing(raw.ignored, 8)}."] if raw.ignored else []
    notes += [*resolver.notes, *medium_notes(facts, medium)]
    notes += _unit_notes(resolver, facts, raw) + _repeats(data, raw, living)
    places = (
        s.place for block in raw.blocks for s in block.series if s.meaning.field in VALUE_FIELDS
    )
    sources = resolver.sources | {"values": listing(list(places))}
    if "orientation" in facts:
        sources["orientation"] = f"{facts['orientation'].value} ({facts['orientation'].place})"
    turned = int((conjugated & living).sum())
    return Reading(data, form, sources, tuple(raw.ignored), tuple(notes), turned)


def _conjugated(resolver: Resolver, raw: RawData, alive: list[Mask]) -> Mask:
    """A mask of the rows that the file holds with the time factor exp(+iwt)."""
    signs, living = resolver.by_row("time_factor", alive), np.concatenate(alive)
    if signs is None:
        return np.zeros_like(living)
    if (signs > 0).any():
        for row in np.flatnonzero(np.isnan(signs) & living)[:1]:
            fault = f'"time_factor" is stated for other rows ({resolver.sources["time_factor"]})'
            raise _row_error(raw, row, f"{fault}, but not for this one. State it for all.")
    return np.asarray(signs > 0)


def _columns(resolver: Resolver, alive: list[Mask], use_sigma: bool) -> dict[str, Any]:
    columns, living = {}, np.concatenate(alive)
    for field in COLUMNS:
        column = resolver.by_row(field, alive) if use_sigma or field != "sigma" else None
        if column is None or (field == "sigma" and blank(column)[living].all()):
            continue
        columns[field] = np.where(blank(column), np.inf, column) if field in DISTANCES else column
    return columns


def _complete(columns: dict[str, Any], raw: RawData, resolver: Resolver, alive: Mask) -> None:
    # A wave that is alone in its physics can only come from itself.
    physics = [wave.physics for wave in WAVES.values()]
    alone = [name for name, wave in WAVES.items() if physics.count(wave.physics) == 1]
    for one, other in (("wave", "incident_wave"), ("incident_wave", "wave")):
        if one in columns and (np.isin(columns[one], alone) | ~alive).all():
            columns.setdefault(other, columns[one])
    for field, names in _REQUIRED.items():
        if field in columns:
            continue
        if field in resolver.causes:
            raise resolver.causes[field]
        expected = " or ".join(f'"{name}"' for name in names) + " in hertz" * (field == "omega")
        if field != "observation_deg":
            expected += f" (or the flag {flag(field)})"
        # A coordinate is no angle.
        spare = [
            each for each in raw.ignored if not re.search(r'"[xyz]\b[^"]*"|no name', each, re.I)
        ]
        maps = " or ".join(f"--map {name}=NAME" for name in names)
        advice = f" If it has another name, give that with {maps}." if spare else ""
        raise InputError(f"expected {expected}; found {raw.contents}.{advice}")


def _row_error(raw: RawData, row: int, fault: str) -> InputError:
    for block in raw.blocks:
        if row < block.rows:
            return block.row_error(row, fault)
        row -= block.rows
    return InputError(fault)


def _unit_notes(resolver: Resolver, facts: Facts, raw: RawData) -> list[str]:
    """Notes on the units that the file states and that were not applied."""
    notes = []
    if length := resolver.units.length():
        unit, statement = length
        converted = resolver.units.converted & {"omega", *DISTANCES}
        if converted and not any(facts[name].unit for name in ("cs", "mu") if name in facts):
            raise PlaceError(
                statement.place,
                f"lengths are in {quoted(unit)}, so a medium with no units may be in those or in "
                'SI. Give it its units, in the file or as in --cs "3200 m/s".',
            )
        if not converted:
            notes.append(
                f"The length unit {quoted(unit)} ({statement.place}) converts nothing here: "
                "results have the unit of speed over frequency."
            )
    for series in (each for block in raw.blocks for each in block.series):
        if series.meaning.field in VALUE_FIELDS and units.LENGTH.get(series.meaning.unit, 1) != 1:
            return [
                *notes,
                f"The unit of {series.place} is not applied: values are taken as ratios to the "
                "incident wave.",
            ]
    return notes


def _repeats(data: Measurements, raw: RawData, living: Mask) -> list[str]:
    """Notes on repeated rows. Sheets or structures that repeat each other's rows are refused."""
    parts = list(dict.fromkeys(block.part for block in raw.blocks))
    if len(parts) == 1 and not raw.ignored:
        return []
    kinds = np.zeros(len(data), int)
    for field in ("omega", "incident_wave", "wave", *ANGLES, *DISTANCES):
        if ((column := getattr(data, field)) != column[0]).any():
            index = np.unique(column, return_inverse=True)[1]
            kinds = np.unique(kinds * len(data) + index, return_inverse=True)[1]
    count = int(kinds.max()) + 1
    if len(parts) > 1:
        numbers = {part: number for number, part in enumerate(parts)}
        owner = np.concatenate([np.full(b.rows, numbers[b.part]) for b in raw.blocks])[living]
        names = listing([quoted(re.sub(r"^[^=]*=|'$", "", part)) for part in parts])
        if len(np.unique(kinds * len(parts) + owner)) > count:
            raise InputError(
                f"{names} give values for the same frequency, waves and angles, and may not be "
                f"one survey. Choose one, as in {parts[0]}."
            )
        return [f"Read {names} as one survey."]
    if count == len(data):
        return []
    return [
        f"{len(data) - count:,} rows have the frequency, waves and angles of an earlier row, and "
        "are taken as repeated measurements. If something ignored tells them apart, --map it."
    ]
