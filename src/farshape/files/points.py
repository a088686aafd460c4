"""A file of x, y points along a boundary."""

import os
import re
from pathlib import Path

import numpy as np

from farshape.arrays import Real
from farshape.errors import InputError
from farshape.files import table
from farshape.files.names import plain
from farshape.files.numbers import Numbers, tidy, to_real
from farshape.files.table import Lines
from farshape.files.text import LineError, load_text, naming, quoted
from farshape.geometry.curve import MAX_POINTS


def read_points(path: str | os.PathLike[str]) -> Real:
    """(n, 2) points: the columns headed x and y, or the two columns of a file with no header."""
    with naming(path):
        remarks, rows = table.sort_lines(load_text(Path(path)), MAX_POINTS)
        rows, delimiter, width, places = _headed(remarks, rows) or _bare(rows)
        rows = table.join_quoted(rows, delimiter)
        table.require_rows(rows, MAX_POINTS + 1)  # the last may repeat the first
        if not rows.texts:
            raise InputError("there are no points below the header.")
        cells = [table.split(text, delimiter) for text in rows.texts]
        for line, found in zip(rows.numbers, cells, strict=True):
            least = width if delimiter == " " else max(places) + 1
            if len(found) < least or "".join(found[width:]).strip():
                raise LineError(line, table.count_fault(found, width, delimiter))
        numbers = Numbers()
        columns = []
        for name, place in zip("xy", places, strict=True):
            texts = [row[place] for row in cells]
            columns.append(numbers.column(name, texts, rows.numbers))
            for row in np.flatnonzero(~np.isfinite(columns[-1]))[:1]:
                fault = f'"{name}" must be a finite number, found {quoted(texts[row])}.'
                raise LineError(rows.numbers[row], fault)
        numbers.require_one_mark()
        return np.column_stack(columns)


Layout = tuple[Lines, str, int, list[int]]  # rows, delimiter, cells in a row, places of x and y


def _headed(remarks: Lines, rows: Lines) -> Layout | None:
    """The layout under the line that names an x and a y; NumPy puts that behind a "#"."""
    top = rows.texts[: table.MAX_TITLE]
    candidates = [(row + 1, text, False) for row, text in enumerate(top)][::-1]
    above = [text for line, text in zip(*remarks, strict=True) if top and line < rows.numbers[0]]
    candidates += [(0, text.lstrip("#% "), True) for text in above[-1:]]
    for start, text, remark in candidates:
        text = re.sub(r" ?[(\[][^,;\t(\[]*[)\]]", "", text)  # units
        for delimiter in table.DELIMITERS:
            cells = table.split(text, delimiter)
            found = [re.sub(r"(?<=^[xy])([cm]?m|coord(inate)?)$", "", plain(c)) for c in cells]
            if not found.count("x") == found.count("y") == 1:
                continue
            below = [table.split(line, delimiter) for line in rows.texts[start : start + 1]]
            if (remark or delimiter == " ") and below and len(below[0]) != len(cells):
                continue  # a sentence about x and y
            return rows.after(start), delimiter, len(cells), [found.index(n) for n in "xy"]
    return None


def _bare(rows: Lines) -> Layout:
    expected = 'expected columns headed "x" and "y", or two numbers on each line'
    if not rows.texts:
        raise InputError(f'{expected}, found only "#" lines.')
    for row, text in enumerate(rows.texts[: table.MAX_TITLE]):
        # Spaces go before commas, so that "1,5 2,5" is two numbers.
        for delimiter in ("\t", ";", "|", " ", ","):
            cells = table.split(text.rstrip(" \t,;"), delimiter)
            if len(cells) == 2 and all(map(_is_number, cells)):
                return rows.after(row), delimiter, 2, [0, 1]
        # Neither a faulty first point nor a header of other coordinates may pass for a title.
        words = re.findall(r'[^\s,;|"]+', tidy(text))
        numeric = sum(_is_number(word) or word in ("nan", "inf") for word in words)
        faulty = numeric == len(words) or (2 * numeric >= len(words) and _is_number(words[0]))
        if rows.numbers[row + 1 : row + 2] == [rows.numbers[row] + 1]:
            cells = re.split(r"[,;\t]", text)
            faulty = faulty or (len(cells) == 2 and any(map(_is_number, cells)))
        if faulty or re.search(r"^\W*(r|rho|radius|theta|phi|angle)\b", text, re.IGNORECASE):
            raise LineError(rows.numbers[row], f"{expected}, found {quoted(text)}.")
    raise LineError(rows.numbers[0], f"{expected}, found {quoted(rows.texts[0])}.")


def _is_number(cell: str) -> bool:
    try:
        return not cell.strip().endswith(",") and bool(np.isfinite(to_real(tidy(cell))))
    except ValueError:
        return False
