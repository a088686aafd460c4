"""From any format's sheet, and the caller's facts, to measurements and their account."""

import re
from typing import Any

import numpy as np

from farshape.arrays import Mask
from farshape.errors import InputError
from farshape.files import values
from farshape.files.facts import units
from farshape.files.facts.medium import length_unit_of, medium_notes, medium_of
from farshape.files.facts.parse import Facts, flag
from farshape.files.facts.settle import Ledger
from farshape.files.facts.spellings import ANGLES, COLUMNS, DISTANCES, MEDIUM, PARTS, WHOLE
from farshape.files.reading import Reading
from farshape.files.sheet import Sheet, blank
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


def assemble(sheet: Sheet, form: str, given: Facts, *, survey: bool) -> Reading:
    """The sheet under the ``given`` facts. A ``survey`` keeps every row, and no value."""
    ledger = Ledger(sheet, given)
    has_sigma = any(s.meaning.field == "sigma" for block in sheet.blocks for s in block.series)
    facts: Facts = {}
    for field in WHOLE:
        try:
            if not (survey and field == "noise") and (fact := ledger.whole(field)):
                facts[field] = fact
        except InputError:
            if not (field == "noise" and has_sigma):  # which outranks it
                raise
    found = [
        np.zeros(block.rows, complex) if survey else values.combine(block.series, ledger.units)
        for block in sheet.blocks
    ]
    alive = [~np.isnan(each) for each in found]
    joined, living = np.concatenate(found), np.concatenate(alive)
    if not living.any():
        raise InputError("there are no measurements: every value is missing.")
    if not survey and not joined[living].any():
        raise InputError("every value is zero, so there is no scattered wave to work from.")
    conjugated = np.zeros_like(living) if survey else _conjugated(ledger, sheet, alive)
    joined[conjugated] = joined[conjugated].conj()
    use_sigma = not survey and ("noise" not in given or "sigma" in given)
    columns = _columns(ledger, alive, use_sigma)
    _complete(columns, sheet, ledger, living)
    if not facts.keys() & {"mu", "cs"}:
        for field in ledger.causes.keys() & set(MEDIUM):
            raise ledger.causes[field]
    medium = medium_of(facts)
    noise = facts["noise"].value if "noise" in facts else None
    try:
        data = Measurements(
            medium=medium, values=joined, noise=noise, length_unit=length_unit_of(facts), **columns
        )
    except RowError as error:
        fault = error.fault.replace('found "nan"', "found a blank or NaN")
        raise _blame(sheet, error.row, fault.replace('found ""', "found a blank")) from None
    notes = [f"Ignored {listing(sheet.ignored, 8)}."] if sheet.ignored else []
    notes += [*ledger.notes, *medium_notes(facts, medium)]
    notes += _unit_notes(ledger, facts, sheet) + _repeats(data, sheet, living)
    places = (s.place for block in sheet.blocks for s in block.series if s.meaning.field in PARTS)
    sources = ledger.sources | {"values": listing(list(places))}
    if "orientation" in facts:
        sources["orientation"] = f"{facts['orientation'].value} ({facts['orientation'].place})"
    turned = int((conjugated & living).sum())
    return Reading(data, form, sources, tuple(sheet.ignored), tuple(notes), turned)


def _conjugated(ledger: Ledger, sheet: Sheet, alive: list[Mask]) -> Mask:
    """The rows that have the time factor exp(+iwt)."""
    signs, living = ledger.by_row("time_factor", alive), np.concatenate(alive)
    if signs is None:
        return np.zeros_like(living)
    if (signs > 0).any():
        for row in np.flatnonzero(np.isnan(signs) & living)[:1]:
            fault = f'"time_factor" is stated for other rows ({ledger.sources["time_factor"]})'
            raise _blame(sheet, row, f"{fault}, but not for this one. State it for all.")
    return np.asarray(signs > 0)


def _columns(ledger: Ledger, alive: list[Mask], use_sigma: bool) -> dict[str, Any]:
    columns, living = {}, np.concatenate(alive)
    for field in COLUMNS:
        column = ledger.by_row(field, alive) if use_sigma or field != "sigma" else None
        if column is None or (field == "sigma" and blank(column)[living].all()):
            continue
        columns[field] = np.where(blank(column), np.inf, column) if field in DISTANCES else column
    return columns


def _complete(columns: dict[str, Any], sheet: Sheet, ledger: Ledger, alive: Mask) -> None:
    # A wave that is alone in its physics can only come from itself.
    physics = [wave.physics for wave in WAVES.values()]
    alone = [name for name, wave in WAVES.items() if physics.count(wave.physics) == 1]
    for one, other in (("wave", "incident_wave"), ("incident_wave", "wave")):
        if one in columns and (np.isin(columns[one], alone) | ~alive).all():
            columns.setdefault(other, columns[one])
    for field, names in _REQUIRED.items():
        if field in columns:
            continue
        if field in ledger.causes:
            raise ledger.causes[field]
        expected = " or ".join(f'"{name}"' for name in names) + " in hertz" * (field == "omega")
        if field != "observation_deg":
            expected += f" (or the flag {flag(field)})"
        # A coordinate is no angle.
        spare = [
            each for each in sheet.ignored if not re.search(r'"[xyz]\b[^"]*"|no name', each, re.I)
        ]
        maps = " or ".join(f"--map {name}=NAME" for name in names)
        advice = f" If it has another name, give that with {maps}." if spare else ""
        raise InputError(f"expected {expected}; found {sheet.contents}.{advice}")


def _blame(sheet: Sheet, row: int, fault: str) -> InputError:
    for block in sheet.blocks:
        if row < block.rows:
            return block.blame(row, fault)
        row -= block.rows
    return InputError(fault)


def _unit_notes(ledger: Ledger, facts: Facts, sheet: Sheet) -> list[str]:
    """What is said of units that were stated and have nothing to convert."""
    notes = []
    if length := ledger.units.length():
        unit, statement = length
        converted = ledger.units.converted & {"omega", *DISTANCES}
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
    for series in (each for block in sheet.blocks for each in block.series):
        if series.meaning.field in PARTS and units.LENGTH.get(series.meaning.unit, 1) != 1:
            return [
                *notes,
                f"The unit of {series.place} is not applied: values are taken as ratios to the "
                "incident wave.",
            ]
    return notes


def _repeats(data: Measurements, sheet: Sheet, living: Mask) -> list[str]:
    """Rows may repeat, but what was ignored or joined may be what tells them apart."""
    parts = list(dict.fromkeys(block.part for block in sheet.blocks))
    if len(parts) == 1 and not sheet.ignored:
        return []
    kinds = np.zeros(len(data), int)
    for field in ("omega", "incident_wave", "wave", *ANGLES, *DISTANCES):
        if ((column := getattr(data, field)) != column[0]).any():
            index = np.unique(column, return_inverse=True)[1]
            kinds = np.unique(kinds * len(data) + index, return_inverse=True)[1]
    count = int(kinds.max()) + 1
    if len(parts) > 1:
        numbers = {part: number for number, part in enumerate(parts)}
        owner = np.concatenate([np.full(b.rows, numbers[b.part]) for b in sheet.blocks])[living]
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
