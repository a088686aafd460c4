"""What every reader makes of a file, and how that and the caller's facts become measurements."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farshape.arrays import Mask
from farshape.errors import InputError
from farshape.files.facts import (
    CONSTANT_COLUMNS,
    DISTANCES,
    Fact,
    Facts,
    agree,
    medium_of,
    overridden,
)
from farshape.measurements.rows import Measurements, RowError
from farshape.medium import WAVES

Columns = dict[str, NDArray[Any]]
_REQUIRED = {
    "observation_deg": '"observation_deg" or "observation_rad"',
    "incident_deg": '"incident_deg" or "incident_rad" (or the flag --incident-deg)',
    "omega": '"omega", or "frequency" in hertz (or the flag --omega or --frequency)',
    "incident_wave": '"incident_wave" (or the flag --incident-wave)',
    "wave": '"wave" (or the flag --wave)',
}


@dataclass(frozen=True)
class Sheet:
    rows: int
    columns: Columns  # by field, each with an entry for each row
    facts: Facts
    contents: str  # the file's own names, for a message about one that is missing
    blame: Callable[[int, str], InputError]  # the error for a fault in a row, saying where it is


def to_measurements(sheet: Sheet, given: Facts, *, survey: bool) -> Measurements:
    """The sheet under the ``given`` facts. A ``survey`` keeps every row, and no value."""
    facts = overridden(sheet.facts, given)
    values = np.zeros(sheet.rows, complex) if survey else _values(sheet)
    alive = ~np.isnan(values)
    if not alive.any():
        raise InputError("there are no measurements: every value is missing.")
    if not survey and not values[alive].any():
        raise InputError("every value is zero, so there is no scattered wave to work from.")
    if "time_factor" in facts and facts["time_factor"].value > 0:
        values = values.conj()
    columns = {}
    for field in CONSTANT_COLUMNS:
        if field == "sigma" and (survey or ("noise" in given and "sigma" not in given)):
            continue
        column = _column(sheet, field, facts.get(field), field in given, alive)
        if column is not None:
            columns[field] = column
    _complete(columns, sheet, alive)
    noise = facts["noise"].value if "noise" in facts and not survey else None
    medium = medium_of(facts)
    try:
        return Measurements(medium=medium, values=values, noise=noise, **columns)
    except RowError as error:
        fault = error.fault.replace('found "nan"', "found a blank or NaN")
        raise sheet.blame(error.row, fault.replace('found ""', "found a blank")) from None


def blank(column: NDArray[Any]) -> Mask:
    return np.asarray(column == "" if column.dtype.kind == "U" else np.isnan(column))


def _values(sheet: Sheet) -> NDArray[Any]:
    if "re" in sheet.columns and "im" in sheet.columns:
        values = sheet.columns["re"].astype(complex)
        values.imag = sheet.columns["im"]
        return values
    if "values" not in sheet.columns:
        raise _missing('"re" and "im", or one complex "value"', "re", sheet)
    values = sheet.columns["values"]
    if not np.iscomplexobj(values) and np.nan_to_num(values).any():
        raise InputError("the values must be complex, since the phase is needed; found real ones.")
    return values


def _column(sheet: Sheet, field: str, fact: Fact | None, given: bool, alive: Mask) -> Any:
    column = sheet.columns.get(field)
    if column is None:
        return None if fact is None else fact.value
    empty = blank(column)
    stated = column[alive & ~empty]
    if fact is None:
        if field in DISTANCES:
            return np.where(empty, np.inf, column)
        return None if field == "sigma" and not len(stated) else column
    if given:
        if field != "sigma" and len(stated) and not agree(stated, stated[0]):
            raise InputError(
                f'"{field}" varies from row to row, so one given value cannot replace it.'
            )
        return fact.value
    if not agree(stated, fact.value):
        raise fact.error(f'"{field}" is {fact.value} here, but its column differs. Remove one.')
    return np.where(empty, fact.value, column)


def _complete(columns: dict[str, Any], sheet: Sheet, alive: Mask) -> None:
    # A wave that is alone in its physics can only come from itself.
    physics = [wave.physics for wave in WAVES.values()]
    alone = [name for name, wave in WAVES.items() if physics.count(wave.physics) == 1]
    for one, other in (("wave", "incident_wave"), ("incident_wave", "wave")):
        if one in columns and (np.isin(columns[one], alone) | ~alive).all():
            columns.setdefault(other, columns[one])
    for field, expected in _REQUIRED.items():
        if field not in columns:
            raise _missing(expected, field, sheet)


def _missing(expected: str, field: str, sheet: Sheet) -> InputError:
    return InputError(
        f"expected {expected}; found {sheet.contents}. "
        f"If it has another name, give that with --map {field}=NAME."
    )
