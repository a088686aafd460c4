"""Rows that start with a name for which the header has no cell, as R's write.table makes them.

Counting cells does not show this. A row with one cell too many may instead end in a delimiter, or
in a column with no name. So the first rows are tried both ways, as they stand and shifted by one.
"""

import re
from collections.abc import Collection
from itertools import pairwise

import numpy as np

from farshape.files import table
from farshape.files.delimited.header import Header
from farshape.files.facts.parse import wave_name
from farshape.files.facts.spellings import ANGLES, VALUE_FIELDS
from farshape.files.numbers import is_number, tidy, to_real
from farshape.files.table import Lines
from farshape.files.text import LineError, quoted
from farshape.medium import WAVES

_SAMPLE = 200  # rows
_QUOTED_NUMBER = re.compile(r'"\d+".*[\s,;|][+-]?[\d.]')  # before a number that is not quoted
_NUMBER = re.compile(r"[\s(]*[+\-−]?[.,]?\d")
Columns = list[tuple[str, ...]]


def skipped(header: Header, rows: Lines) -> Header:
    """The header, with an unnamed first column if the rows have names. Doubt is refused."""
    width = max(place for place, cell in enumerate(header.cells) if cell.strip()) + 1
    split = (table.split_to_end(text, header.delimiter) for text in rows.texts[:_SAMPLE])
    sample = [cells for cells in split if len(cells) >= width and any(map(is_number, cells))]
    names = [cells[0].strip().removesuffix(".0") for cells in sample]
    if not (header.cells[0].strip() and _could_be_names(names)):
        return header
    columns = list(zip(*([*cells, ""][: width + 1] for cells in sample), strict=True))
    shifted = columns[1:]
    has_extra_cell = 2 * sum(len(cells) > width for cells in sample) > len(sample)
    counts = names[:3] in (["1", "2"], ["1", "2", "3"])
    first = header.claims[0].field if 0 in header.claims else None
    angles_fit = all(_regular(header, shifted, ANGLES))
    # Measured values are never regular, but the angles that would stand under their name are.
    values_fit_better = sum(_regular(header, shifted, VALUE_FIELDS)) < sum(
        _regular(header, columns, VALUE_FIELDS)
    )
    counts_a_quantity = counts and first not in (None, "observation_deg")
    shows_names = (
        (_QUOTED_NUMBER.match(rows.texts[0]) and (first or counts))
        or not _types_fit(header, columns)
        or (angles_fit and (values_fit_better or counts_a_quantity))
    )
    could_shift = has_extra_cell and _types_fit(header, shifted)
    if could_shift and shows_names:
        claims = {place + 1: claim for place, claim in header.claims.items()}
        return header._replace(cells=["", *header.cells[:width]], claims=claims)
    may_count = counts and first and (could_shift or (angles_fit and values_fit_better))
    looks_odd = _could_be_selected(names) if first else not all(_regular(header, columns, ANGLES))
    if may_count or (could_shift and looks_odd):
        raise LineError(
            header.line,
            f"the rows start with {', '.join(names[:3])}, which may be their names or "
            f"{quoted(header.cells[0])}. Give the header a name for every cell of a row. In R, "
            "write with row.names = FALSE.",
        )
    return header


def _could_be_selected(names: list[str]) -> bool:
    """Rows that R selects or sorts keep their numbers: from 1, all different, in uneven steps."""
    if not all(name.isdecimal() and len(name) < 10 for name in names):
        return False
    numbers = list(map(int, names))
    is_uneven = len(set(np.diff(numbers).tolist())) > 1
    return is_uneven and min(numbers) > 0 and len(set(numbers)) == len(numbers)


def _could_be_names(cells: list[str]) -> bool:
    """Names are whole numbers or text, and change from each row to the next."""
    return (
        bool(cells)
        and all(cell.isdecimal() or (cell and not is_number(cell)) for cell in cells)
        and all(one != other for one, other in pairwise(cells))
    )


def _types_fit(header: Header, columns: Columns) -> bool:
    """Whether waves stand under "wave", and numbers under the angles and the values."""
    for place, claim in header.claims.items():
        if claim.field.endswith("wave"):
            fits = [wave_name(cell) in WAVES for cell in columns[place]]
        elif claim.field in ("omega", *ANGLES, *VALUE_FIELDS):
            fits = [bool(_NUMBER.match(cell)) for cell in columns[place]]
        else:
            continue
        if not any(fits):  # some may be dead receivers, or faults that are reported later
            return False
    return True


def _regular(header: Header, columns: Columns, fields: Collection[str]) -> list[bool]:
    """For each column of these fields, whether it holds whole degrees or mostly equal steps."""
    found = []
    for place in (place for place, claim in header.claims.items() if claim.field in fields):
        numbers = np.unique([to_real(tidy(cell)) for cell in columns[place] if is_number(cell)])
        steps = np.diff(numbers)
        even = len(steps) > 1 and np.isclose(steps, np.median(steps), 0.01, 0).mean() > 0.5
        whole = (numbers == numbers.round()).all() and np.abs(numbers).max(initial=0) <= 720
        found.append(bool(len(numbers) and (even or whole or len(steps) < 2)))
    return found
