"""The points of a shape file as x and y, in metres if the file states a unit."""

import os
import re
import warnings
from pathlib import Path

import numpy as np

from farshape.arrays import Real
from farshape.errors import InputError
from farshape.files import detect, table
from farshape.files.facts import units
from farshape.files.numbers import Numbers
from farshape.files.packed import unpacked
from farshape.files.points import checks
from farshape.files.points import layout as layouts
from farshape.files.points.layout import Layout
from farshape.files.points.scale import LENGTH, factor
from farshape.files.table import Lines
from farshape.files.text import LineError, listing, load_text, naming, quoted
from farshape.files.workbook.cells import sheets
from farshape.geometry.curve import MAX_POINTS, MIN_POINTS, to_complex


def read_points(path: str | os.PathLike[str]) -> Real:
    """(n, 2) points. Corners that a smooth curve will round off give a UserWarning."""
    notes: list[str] = []
    with naming(path), np.errstate(all="ignore"):
        remarks, rows = table.sort_lines(_text(Path(path)), MAX_POINTS)
        layout = layouts.find(remarks, rows)
        above = len(rows.texts) - len(layout.rows.texts)
        title = Lines.merged(remarks, Lines(rows.numbers[:above], rows.texts[:above]))
        layout = layout._replace(rows=table.join_quoted(layout.rows, layout.delimiter))
        cells = _cells(layout)
        stated = [f"unit: {unit}" for unit in _distinct(layout, cells, "unit")]
        title = Lines.merged(title, Lines([layout.line] * len(stated), stated))
        points = _points(layout, cells, title, notes)
        if not np.isfinite(points).all():
            raise InputError("the points are too large to be numbers.")
        if note := checks.rounding(to_complex(points)):
            notes.append(note)
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return points


def _text(path: Path) -> str:
    with unpacked(path) as (plain_file, _):
        kind = detect.format_of(plain_file)
        if kind == detect.TEXT:
            return load_text(plain_file)
        if kind != detect.WORKBOOK:
            raise InputError(
                f"a shape is read from text or .xlsx, and this is {kind}. Save it as CSV."
            )
        texts = sheets(plain_file)
    if len(texts) > 1:
        found = listing(list(map(quoted, texts)))
        raise InputError(
            f"a shape needs a workbook of one sheet, found {found}. Save its sheet as CSV."
        )
    return texts.popitem()[1]


def _cells(layout: Layout) -> list[list[str]]:
    rows = layout.rows
    table.require_rows(rows, MAX_POINTS + 1)  # the last may repeat the first
    if not rows.texts:
        raise InputError("there are no points below the header.")
    cells = [table.split(text, layout.delimiter) for text in rows.texts]
    last = max(layout.columns[axis].place for axis in _axes(layout))
    for line, found in zip(rows.numbers, cells, strict=True):
        least = layout.width if layout.delimiter == " " else last + 1
        if len(found) < least or "".join(found[layout.width :]).strip():
            raise LineError(line, table.count_fault(found, layout.width, layout.delimiter))
    return cells


def _distinct(layout: Layout, cells: list[list[str]], axis: str) -> set[str]:
    column = layout.columns.get(axis)
    return {row[column.place].strip() for row in cells if column and column.place < len(row)} - {""}


def _axes(layout: Layout) -> tuple[str, str]:
    return ("x", "y") if layout.columns.keys() >= {"x", "y"} else ("r", "angle")


def _points(layout: Layout, cells: list[list[str]], title: Lines, notes: list[str]) -> Real:
    numbers, lines, columns = Numbers(), layout.rows.numbers, []
    for axis in _axes(layout):
        texts = [row[layout.columns[axis].place] for row in cells]
        columns.append(numbers.column(axis, texts, lines))
        for row in np.flatnonzero(~np.isfinite(columns[-1]))[:1]:
            raise LineError(
                lines[row], f'"{axis}" must be a finite number, found {quoted(texts[row])}.'
            )
    numbers.require_one_mark()
    if len(_distinct(layout, cells, "z")) > 1:
        notes.append('the column "z" varies, and is ignored.')
    if "r" in _axes(layout):
        radii = columns[0] * (factor(layout, ["r"], title, LENGTH) or 1)
        x = radii * np.exp(1j * _radians(columns[1], layout, title))
        return np.column_stack([x.real, x.imag])
    points = np.column_stack(columns)
    if not layout.line:
        points = _without_header(points, cells, lines[0], notes)
        if checks.looks_polar(*points.T) or checks.looks_polar(*points.T[::-1]):
            raise InputError(
                "one column goes once round a circle, so the points may be polar. Add a first line "
                'that names the columns: "x,y", or "theta" and "r" in their order.'
            )
    scales = [factor(layout, list(axes), title, LENGTH) or 1 for axes in ("xy", "yx")]
    return np.asarray(points * scales)


def _without_header(points: Real, cells: list[list[str]], line: int, notes: list[str]) -> Real:
    """Drop a first point "0,1" that is really the header which pandas gives unnamed columns."""
    if [cell.strip() for cell in cells[0][:2]] != ["0", "1"] or len(points) <= MIN_POINTS:
        return points
    x = to_complex(points)
    floats = all(re.search("[.,e]", cell) for row in cells[1:] for cell in row[:2])
    if not checks.is_stray(x) or not (floats or checks.is_far(x)):
        return points
    if not checks.is_far(x):
        notes.append(
            f'line {line} is taken as the header that pandas writes. For a point, write "0.0".'
        )
    return points[1:]


def _radians(angles: Real, layout: Layout, title: Lines) -> Real:
    if degrees := factor(layout, ["angle"], title, units.ANGLE):
        return np.asarray(np.radians(angles * degrees))
    if turn := checks.full_turn(angles):
        return np.asarray(angles * (2 * np.pi / turn))
    raise LineError(
        layout.line,
        'the angles do not go once round, in degrees or in radians. Name them "theta_deg" or '
        '"theta_rad".',
    )
