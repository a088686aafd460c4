"""What the reader of each format returns: columns and statements, not yet converted."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farshape.arrays import Mask
from farshape.errors import InputError
from farshape.files.facts.meanings import VAGUE, Meaning
from farshape.files.facts.names import Names
from farshape.files.facts.parse import Facts, agree, map_flag
from farshape.files.facts.statement import Statement
from farshape.files.facts.units import plain
from farshape.files.text import PlaceError, quoted

_ANGLE_LIKE = re.compile(
    r"(?<![a-z])(phi|psi|alpha|beta|theta|azimuth\w*|az|elevation|angle|bearing|deg(rees)?|rad)"
    r"(?![a-z])|[°φϕψαβθ]",
    re.IGNORECASE,
)
_WARMTH = re.compile(r"temp|(°|deg) ?[CFK]\b", re.IGNORECASE)


class Request(NamedTuple):
    """The caller's name map, facts and choices, which every reader takes."""

    names: Names
    given: Facts
    survey: bool  # whether the rows are wanted without their values
    sheet: str | None = None  # the one sheet of a workbook to read


class Series(NamedTuple):
    """A column or an array, in the file's own unit."""

    meaning: Meaning
    name: str  # the file's own
    values: NDArray[Any]  # numbers, or text
    place: str  # for messages: 'column "f"', 'array "P"'


class Block(NamedTuple):
    """The rows that one column or matrix of values gives."""

    rows: int
    wave: str  # the observed wave, if the values' name says it
    series: list[Series]  # each with an entry for each row
    statements: list[Statement]
    row_error: Callable[[int, str], InputError]  # adds a row's place in the file to a fault
    part: str = ""  # the flag that reads only its own table or structure, in a file of several


@dataclass(frozen=True)
class RawData:
    blocks: list[Block]
    contents: str  # the file's own names, for a message about one that is missing
    ignored: list[str]  # each column, array or table that no block uses
    decimal_comma: bool = False
    names: Sequence[str] = ()  # of its columns, to suggest for a misspelt map


def blank(column: NDArray[Any]) -> Mask:
    return np.asarray(column == "" if column.dtype.kind == "U" else np.isnan(column))


def scaled(series: Series) -> NDArray[Any]:
    """The series' values in SI units, or in degrees."""
    try:
        factor = 1.0 if series.values.dtype.kind == "U" else series.meaning.scale()
    except InputError as error:
        raise PlaceError(series.place, str(error)) from None
    return series.values if factor == 1 else series.values * factor


def distinct(series: Iterable[Series], plural: str) -> list[Series]:
    """Drop the series that repeat another's meaning. If their values differ, refuse them."""
    kept: dict[object, Series] = {}
    for each in series:
        first = kept.setdefault(each.meaning.key, each)
        if first is not each and not (
            first.values.shape == each.values.shape and agree(scaled(first), scaled(each))
        ):
            ours = "_".join(filter(None, [first.meaning.ours, first.meaning.unit]))
            remedy = f"choose as in {map_flag(ours, first.name)}"
            if first.name.lower() == each.name.lower():
                remedy = "give each value a row of its own"
            raise InputError(
                f"the {plural} {quoted(first.name)} and {quoted(each.name)} each give "
                f'"{first.meaning.wave or first.meaning.field}", and they differ. Remove one, or '
                f"{remedy}."
            )
    return list(kept.values())


def require_sole_angle(series: Series, varying: Iterable[str], names: Names) -> None:
    """Refuse "theta" or "angle" as the receiver's angle if another column may be that angle."""
    if series.meaning.field != "observation_deg" or series.meaning.rank != VAGUE:
        return
    constant = series.values.size > 1 and len(np.unique(series.values)) == 1
    rivals = [name.strip() for name in varying if name.strip() and not names.meaning(name)]
    angles = [name for name in rivals if _ANGLE_LIKE.search(name) and not _WARMTH.search(name)]
    for name in angles or rivals * constant:
        unit = next((each for each in ("rad", "deg") if each in plain(name)), "")
        flags = [
            map_flag(f"observation_{each}", name) for each in ([unit] if unit else ["deg", "rad"])
        ]
        raise InputError(
            f"{quoted(series.name)}{', which is constant,' * constant} and {quoted(name)} may each "
            f"be the receiver's angle. Say which, as in {' or '.join(flags)}."
        )
