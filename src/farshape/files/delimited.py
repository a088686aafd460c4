"""Measurements as delimited text."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files import names, table
from farshape.files.facts import (
    CONSTANT_COLUMNS,
    DISTANCES,
    FORMAT_VERSION,
    MEDIUM,
    Fact,
    Facts,
    agree,
    overridden,
    require_degrees,
    wave_name,
)
from farshape.files.numbers import Numbers
from farshape.files.remarks import remark_facts
from farshape.files.sheet import Columns, Sheet, blank
from farshape.files.table import Lines
from farshape.files.text import LineError, load_text, quoted
from farshape.measurements.rows import MAX_ROWS, Measurements

_FIELDS = (*CONSTANT_COLUMNS, *names.VALUES, *MEDIUM)
_LAYOUT = ("omega", "incident_wave", "incident_deg", "wave", "observation_deg")


class Header(NamedTuple):
    line: int
    text: str
    delimiter: str
    cells: list[str]
    claims: dict[int, names.Meaning]


def read(path: Path, mapped: Mapping[str, str], given: Facts, survey: bool) -> Sheet:
    remarks, rows = table.sort_lines(load_text(path), MAX_ROWS)
    try:
        header = _find_header(remarks, rows, mapped)
    except InputError:
        remark_facts(remarks, Lines([], []), decimal_comma=True)  # a newer format says so first
        raise
    above = sum(number < header.line for number in rows.numbers[: table.MAX_TITLE])
    title = Lines(rows.numbers[:above], rows.texts[:above])
    rows = table.join_quoted(rows.after(above), header.delimiter)
    # The header is no row, nor is its repeat where two files were joined.
    if header.text in rows.texts:
        kept = [row for row, text in enumerate(rows.texts) if text != header.text]
        rows = Lines([rows.numbers[row] for row in kept], [rows.texts[row] for row in kept])
    table.require_rows(rows, MAX_ROWS)
    if not rows.texts:
        raise LineError(header.line, "there are no rows below this header.")
    numbers = Numbers()
    columns = _columns(header, rows, numbers, survey)
    if not columns:
        raise LineError(header.line, 'expected a column "observation_deg" beside the values.')
    numbers.require_one_mark()
    # A row with nothing in any column of ours is a footnote or a rule, not a dead receiver.
    filled = np.any([~blank(column) for column in columns.values()], axis=0)
    lines = rows.numbers
    if filled.any() and not filled.all():
        columns = {field: column[filled] for field, column in columns.items()}
        lines = np.compress(filled, lines).tolist()
    commas = numbers.decimal_comma or header.delimiter == ";"
    facts = overridden(_medium_columns(columns), remark_facts(remarks, title, decimal_comma=commas))
    listed = ", ".join(quoted(cell) for cell in header.cells[:40] if cell.strip())
    return Sheet(
        rows=len(lines),
        columns=columns,
        facts=facts,
        contents=f"the columns {listed} on line {header.line}",
        blame=lambda row, fault: LineError(lines[row], fault),
    )


def write(data: Measurements, stream: BinaryIO) -> None:
    """Every number in its shortest form that reads back exactly."""
    medium = data.medium
    facts: dict[str, object] = {"farshape-data": FORMAT_VERSION}
    stated = {"lambda": medium.lam, "mu": medium.mu, "density": medium.density, "noise": data.noise}
    facts |= {name: float(value) for name, value in stated.items() if value is not None}
    if data.noise is not None and data.noise > 1:
        facts["noise"] = f"{100 * data.noise}%"  # a bare 3 is refused as a likely slip for 3%
    columns = {name: getattr(data, name) for name in _LAYOUT}
    columns |= {"re": data.values.real, "im": data.values.imag}
    if data.sigma is not None:
        columns["sigma"] = data.sigma
    for name in DISTANCES:
        distance = getattr(data, name)
        if (distance != distance[0]).any():
            columns[name] = distance
        elif np.isfinite(distance[0]):
            facts[name] = float(distance[0])
    head = [f"# {name}: {value}" for name, value in facts.items()] + [",".join(columns)]
    stream.write("".join(f"{line}\n" for line in head).encode())
    for start in range(0, len(data), 10_000):
        cells = [map(str, column[start : start + 10_000].tolist()) for column in columns.values()]
        stream.write("".join(",".join(row) + "\n" for row in zip(*cells, strict=True)).encode())


def _find_header(remarks: Lines, rows: Lines, mapped: Mapping[str, str]) -> Header:
    """The line and delimiter that give the most known columns; NumPy puts it behind a "#"."""
    best, score = None, (0, 0.0)
    for lines in (rows, remarks):
        for number, text in zip(lines.numbers[: table.MAX_TITLE], lines.texts, strict=False):
            if lines is remarks and (":" in text or "=" in text):
                continue
            for delimiter in table.DELIMITERS:
                cells = table.split(text if lines is rows else text.lstrip("#% "), delimiter)
                claims = names.meanings(cells[:1000], mapped)
                claims = {place: c for place, c in claims.items() if c.field in _FIELDS}
                fields = {claim.field for claim in claims.values()}
                # A title may use the same words, but among others.
                merit = (len(fields), len(claims) / max(len(cells), 1))
                if len(cells) > 1 and fields - set(MEDIUM) and merit > score:
                    best, score = Header(number, text, delimiter, cells, claims), merit
        if score[0] > 2:
            break
    if best is None:
        expected = f'expected a header such as "{",".join(_LAYOUT)},re,im"'
        if not rows.texts:
            raise InputError(f'{expected}, found only "#" lines.')
        raise LineError(
            rows.numbers[0],
            f"{expected}, found {quoted(rows.texts[0])}. Map other names with --map re=NAME.",
        )
    names.require_mapped(best.cells, mapped)
    return best


def _columns(header: Header, rows: Lines, numbers: Numbers, survey: bool) -> Columns:
    fields = {claim.field for claim in header.claims.values()}
    unused = {*names.VALUES, "sigma"} if survey else {"values"} if {"re", "im"} <= fields else set()
    parts: dict[int, list[NDArray[Any]]] = {
        place: [] for place, claim in header.claims.items() if claim.field not in unused
    }
    width = len(header.cells)
    for batch in rows.batches():
        cells: list[str] = []
        for line, text in zip(*batch, strict=True):
            found = table.split(text, header.delimiter)
            cells += found if len(found) == width else _fit(found, header, line)
        for place, part in parts.items():
            field, column = header.claims[place].field, cells[place::width]
            if field.endswith("wave"):
                spelled = {cell: wave_name(cell) for cell in set(column)}
                part.append(np.array([spelled[cell] for cell in column]))
            else:
                kind = complex if field == "values" else float
                part.append(numbers.column(header.cells[place], column, batch.numbers, kind))
    columns: Columns = {}
    for place, part in parts.items():
        claim, joined = header.claims[place], np.concatenate(part)
        try:
            if claim.bare_angle:
                require_degrees(claim.field, joined)
            if joined.dtype == float:
                joined *= claim.scale()
            elif joined.dtype == complex and not joined.imag.any():
                joined = joined.real
        except InputError as error:
            raise LineError(header.line, f"column {quoted(header.cells[place])}: {error}") from None
        if not agree(columns.setdefault(claim.field, joined), joined):
            rivals = [
                quoted(header.cells[p]) for p in parts if header.claims[p].field == claim.field
            ]
            raise LineError(
                header.line,
                f'the columns {" and ".join(rivals)} each give "{claim.field}", and they differ. '
                "Remove one, or choose with --map.",
            )
    return columns


def _fit(cells: list[str], header: Header, line: int) -> list[str]:
    """A row of the header's width, if that leaves no doubt about which cell is which."""
    width, spaced = len(header.cells), header.delimiter == " "
    if spaced and len(cells) > width:
        cells = _join_complex(cells)
    values = [place for place, claim in header.claims.items() if claim.field in names.VALUES]
    if len(cells) >= width:
        clear = not "".join(cells[width:]).strip()
    else:
        dead = bool(values) and len(cells) == min(values)
        clear = dead or (not spaced and len(cells) > max(header.claims))
    if not clear:
        raise LineError(line, table.count_fault(cells, width, header.delimiter))
    return (cells + [""] * width)[:width]


def _join_complex(cells: list[str]) -> list[str]:
    """MATLAB's "1 + 2i" is one cell, even between spaces."""
    return " ".join(cells).replace(" + ", "+").replace(" - ", "-").split()


def _medium_columns(columns: Columns) -> Facts:
    facts = {}
    for field in MEDIUM:
        found = np.unique(columns.pop(field, np.empty(0)))
        found = found[~np.isnan(found)]
        if len(found) > 1:
            raise InputError(f'the medium must be uniform, but the column "{field}" varies.')
        if len(found):
            facts[field] = Fact(float(found[0]))
    return facts
