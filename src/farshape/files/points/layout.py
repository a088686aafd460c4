"""Where the points of a shape file start, and which columns are their coordinates."""

import re
from typing import NamedTuple

import numpy as np

from farshape.errors import InputError
from farshape.files import table
from farshape.files.facts import units
from farshape.files.facts.units import plain
from farshape.files.numbers import is_number, tidy, to_real
from farshape.files.points.checks import full_turn
from farshape.files.table import Lines
from farshape.files.text import LineError, quoted
from farshape.geometry.curve import MAX_POINTS, MIN_POINTS

_AXES = {
    "x": "x xs",
    "y": "y ys",
    "r": "r rho radius radii",
    "angle": "theta phi angle t th azimuth",
    "z": "z",
    "unit": "unit units",
}
_NAMED = {name: axis for axis, names in _AXES.items() for name in names.split()}
_NAME = re.compile(
    rf"({'|'.join(sorted(_NAMED, key=len)[::-1])})(?:coord(?:inate)?|pos(?:ition)?)?(.*)"
)
_POLAR_WORDS = re.compile(r"^\W*(r|rho|radius|theta|phi|angle)\b", re.IGNORECASE)
_EXPECTED = 'expected columns headed "x" and "y" (or "r" and "theta"), or two numbers on each line'


class Column(NamedTuple):
    place: int
    unit: str = ""


class Layout(NamedTuple):
    rows: Lines
    delimiter: str
    width: int  # cells in a row
    columns: dict[str, Column]  # by axis
    line: int = 0  # of the header, if there is one


def find(remarks: Lines, rows: Lines) -> Layout:
    return _headed(remarks, rows) or _bare(rows)


def _headed(remarks: Lines, rows: Lines) -> Layout | None:
    """The layout under the line that names the coordinates; NumPy puts that behind a "#"."""
    top = Lines(rows.numbers[: table.MAX_TITLE + 1], rows.texts[: table.MAX_TITLE + 1])
    candidates = [(row + 1, *each) for row, each in enumerate(zip(*top, strict=True))][::-1]
    above = [each for each in zip(*remarks, strict=True) if top.texts and each[0] < top.numbers[0]]
    candidates += [
        (0, n, re.sub(r"^[#%\s]*(\w+:)?", "", text)) for n, text in above[: -table.MAX_TITLE : -1]
    ]
    for start, number, text in candidates:
        for delimiter in table.DELIMITERS:
            cells = table.split_names(text, delimiter)
            columns = _columns(cells)
            if not (columns.keys() >= {"x", "y"} or columns.keys() >= {"r", "angle"}):
                continue
            # Names behind a "#" are typed, and need not be parted as the numbers are.
            for parting in (delimiter, *table.DELIMITERS * (not start)):
                layout = Layout(rows.after(start), parting, len(cells), columns, number)
                if _has_row_names(layout):
                    moved = {axis: c._replace(place=c.place + 1) for axis, c in columns.items()}
                    return layout._replace(width=len(cells) + 1, columns=moved)
                below = [table.split(line, parting) for line in rows.texts[start : start + 1]]
                may_be_sentence = not start or delimiter == " "
                fits = not below or len(below[0]) == len(cells)
                if fits and parting != delimiter:
                    fits = all(map(is_number, below[0]))
                if fits or not may_be_sentence:
                    return _with_units(layout)
    return None


def _has_row_names(layout: Layout) -> bool:
    """Whether each row starts with a name for which the header has no cell, as R writes it.

    Row names are quoted numbers, or else they stand under a coordinate that they cannot be: they
    are text, or whole numbers that only rise, which no x, y or r of a closed curve does.
    """
    rows = [table.split_to_end(text, layout.delimiter) for text in layout.rows.texts[:MAX_POINTS]]
    axes = {column.place: axis for axis, column in layout.columns.items() if axis != "unit"}
    places = [place + 1 for place, axis in axes.items() if axis != "z"]
    if len(rows) < MIN_POINTS or not all(
        len(row) >= layout.width and max(places) < len(row) for row in rows
    ):
        return False
    if re.match(r'"\d+"[^"]+\d', layout.rows.texts[0]) and len(rows[0]) > layout.width:
        return 0 in axes or all(is_number(rows[0][place]) for place in places)
    names = [row[0].strip().removesuffix(".0") for row in rows]
    if axes.get(0, "z") == "z" or not all(map(str.isdecimal, names)):
        return 0 in axes and not any(map(is_number, names)) and all(names)
    numbers = np.array([to_real(tidy(name)) for name in names])
    return bool((np.diff(numbers) > 0).all() and not (axes[0] == "angle" and full_turn(numbers)))


def _columns(cells: list[str]) -> dict[str, Column]:
    """The column of each coordinate that the cells name; empty if two name the same one."""
    columns = {}
    for place, cell in enumerate(cells):
        name, _, unit = cell.replace("[", "(").partition("(")
        found = _NAME.fullmatch(plain(name.replace(" in ", " ")))
        if found and (not found[2] or found[2] in (*units.LENGTH, *units.ANGLE, "in", "px")):
            if (axis := _NAMED[found[1]]) in columns and axis in "xy":
                return {}
            columns[axis] = Column(place, found[2] or plain(unit))
    return columns


def _with_units(layout: Layout) -> Layout:
    """Take the units from the first row, if it holds only units."""
    cells = table.split(layout.rows.texts[0], layout.delimiter) if layout.rows.texts else []
    ours = {
        axis: c for axis, c in layout.columns.items() if c.place < len(cells) and axis != "unit"
    }
    if not ours or not all(
        units.is_unit(cells[c.place]) or plain(cells[c.place]) == "in" for c in ours.values()
    ):
        return layout
    stated = {axis: c._replace(unit=c.unit or plain(cells[c.place])) for axis, c in ours.items()}
    return layout._replace(rows=layout.rows.after(1), columns=layout.columns | stated)


def _bare(rows: Lines) -> Layout:
    if not rows.texts:
        raise InputError(f'{_EXPECTED}, found only "#" lines.')
    for row, text in enumerate(rows.texts[: table.MAX_TITLE + 1]):
        # Spaces go before commas, so that "1,5 2,5" is two numbers.
        for delimiter in ("\t", ";", "|", " ", ","):
            cells = table.split(text.rstrip(" \t,;"), delimiter)
            if len(cells) == 3 and cells == ["", "0", "1"]:  # pandas, with its index
                return Layout(rows.after(row + 1), delimiter, 3, {"x": Column(1), "y": Column(2)})
            if len(cells) == 2 and all(map(is_number, cells)):
                return Layout(rows.after(row), delimiter, 2, {"x": Column(0), "y": Column(1)})
        # Neither a faulty first point nor a header of other coordinates may pass for a title.
        words = re.findall(r'[^\s,;|"]+', tidy(text))
        numeric = sum(is_number(word) or word in ("nan", "inf") for word in words)
        faulty = numeric == len(words) or (2 * numeric >= len(words) and is_number(words[0]))
        if rows.numbers[row + 1 : row + 2] == [rows.numbers[row] + 1]:
            cells = re.split(r"[,;\t]", text)
            faulty = faulty or (len(cells) == 2 and any(map(is_number, cells)))
        if faulty or _POLAR_WORDS.search(text):
            raise LineError(rows.numbers[row], f"{_EXPECTED}, found {quoted(text)}.")
    raise LineError(rows.numbers[0], f"{_EXPECTED}, found {quoted(rows.texts[0])}.")
