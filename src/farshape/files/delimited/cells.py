"""Parse the rows below a header into columns, and collect the text in the unused columns."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farshape.files import table
from farshape.files.delimited.header import Header
from farshape.files.facts.spellings import PER_FILE, VALUE_FIELDS
from farshape.files.numbers import MISSING, Numbers
from farshape.files.table import Lines
from farshape.files.text import LineError, quoted

_WORDS = (*PER_FILE, "unit", "time_factor", "incident_wave", "wave")  # fields whose cells stay text
_LONGEST_CELL = 60  # of those
_MAX_ANNOTATIONS = 2000  # different texts beside the table in which facts are looked for
_SAMPLE = 1000  # rows that show whether a column is complex
_HAS_WORD = re.compile(r"[^\W\d_]{2}|[λμρω]")


class Cells(NamedTuple):
    columns: dict[int, NDArray[Any]]  # by place
    spare: dict[int, list[str]]  # up to two different cells of each unused column
    annotations: dict[str, int]  # the words in those columns, with their first line


def read(header: Header, rows: Lines, used: Collection[int], numbers: Numbers) -> Cells:
    width = len(header.cells)
    parts: dict[int, list[NDArray[Any]]] = {place: [] for place in used}
    found = Cells({}, {}, {})
    # After a row's name, as R writes it, a closing space stands for an empty last cell.
    split = table.split if header.cells[0] else table.split_to_end
    for batch in rows.batches():
        cells: list[str] = []
        for line, text in zip(*batch, strict=True):
            row = split(text, header.delimiter)
            cells += row if len(row) == width else _fit(row, header, line)
        for place, part in parts.items():
            field, column = header.claims[place].field, cells[place::width]
            if field in _WORDS:
                spelled = {cell: _word(cell) for cell in set(column)}
                part.append(np.array([spelled[cell] for cell in column]))
            else:
                kind = complex if field == "values" else float
                part.append(numbers.column(header.cells[place], column, batch.numbers, kind))
        others = {place: cells[place::width] for place in range(width) if place not in parts}
        _note_others(others, batch.numbers, found)
    return found._replace(columns={place: np.concatenate(part) for place, part in parts.items()})


def real_columns(header: Header, rows: Lines) -> set[int]:
    """The columns whose names say complex values, but whose cells are real."""
    places = [place for place, claim in header.claims.items() if claim.field == "values"]
    count = max(_SAMPLE // max(len(places), 1), 10) if places else 0
    sample = [_join_complex(text, header.delimiter) for text in rows.texts[:count]]
    real = set()
    for place in places:
        cells = [row[place].strip().lower() for row in sample if place < len(row)]
        filled = [
            cell for cell in cells if cell not in MISSING and cell.strip("0.,+-") not in ("", "nan")
        ]
        if filled and not any(re.search(r"[\d.*] ?[ij]|[ij]\*?[\d.]", cell) for cell in filled):
            real.add(place)
    return real


def _word(cell: str) -> str:
    cell = cell.strip()[:_LONGEST_CELL]
    if cell.lower() in (MISSING | {"nan"}) - {"-"}:
        return ""
    return quoted(cell)[1:-1].removesuffix("+0j)").removeprefix("(") if "+0j)" in cell else cell


def _note_others(others: dict[int, list[str]], lines: list[int], found: Cells) -> None:
    wordy = False
    for place, column in others.items():
        seen = found.spare.get(place, [])
        if len(seen) < 2:
            distinct = [cell for cell in dict.fromkeys([*seen, *column]) if cell.strip()]
            found.spare.update({place: distinct[:2]} if distinct else {})
        wordy = wordy or bool(_HAS_WORD.search("\n".join(column)))
    if wordy and len(found.annotations) < _MAX_ANNOTATIONS:
        for line, row in zip(lines, zip(*others.values(), strict=True), strict=True):
            text = "\t".join(row).strip()
            if len(found.annotations) < _MAX_ANNOTATIONS and _HAS_WORD.search(text):
                found.annotations.setdefault(text, line)


def _fit(cells: list[str], header: Header, line: int) -> list[str]:
    """Pad or trim a row to the header's width, or refuse it if its cells could be misplaced."""
    width, spaced = len(header.cells), header.delimiter == " "
    if spaced and len(cells) > width:
        cells = _join_complex(" ".join(cells), " ")
    values = [place for place, claim in header.claims.items() if claim.field in VALUE_FIELDS]
    if len(cells) >= width:
        clear = not "".join(cells[width:]).strip()
    else:
        dead = bool(values) and len(cells) == min(values)
        # A column that holds one fact may be filled on its first row alone.
        needed = [p for p, claim in header.claims.items() if claim.field not in _WORDS[:-2]]
        clear = dead or (not spaced and len(cells) > max(needed))
    if not clear:
        raise LineError(line, table.count_fault(cells, width, header.delimiter))
    return (cells + [""] * width)[:width]


def _join_complex(text: str, delimiter: str) -> list[str]:
    """MATLAB's "1 + 2i" is one cell, even between spaces."""
    if delimiter == " ":
        text = " ".join(text.split()).replace(" + ", "+").replace(" - ", "-")
    return table.split(text, delimiter)
