"""Read a table of delimited text, and the facts in the lines round it."""

import re
from bisect import bisect
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from farshape.errors import InputError
from farshape.files import table
from farshape.files.delimited import cells, choice, labels, row_names
from farshape.files.delimited import header as headers
from farshape.files.delimited.header import Header
from farshape.files.delimited.labels import Where
from farshape.files.facts.meanings import Meaning
from farshape.files.facts.names import Names
from farshape.files.facts.parse import parse
from farshape.files.facts.remarks import statements
from farshape.files.facts.statement import Statement
from farshape.files.numbers import Numbers
from farshape.files.raw import Block, RawData, Request, Series, blank, distinct, require_sole_angle
from farshape.files.table import Lines
from farshape.files.text import LineError, PlaceError, load_text, quoted
from farshape.measurements.rows import MAX_ROWS


def read(path: Path, request: Request) -> RawData:
    return read_table(load_text(path), request, lambda line: f"line {line}")


def read_table(text: str, request: Request, where: Where) -> RawData:
    names = request.names
    header, rows, outside = _layout(text, names)
    said = dict(labels.stated_in(outside, names, where))
    groups, shared = choice.choose(header, rows, request)
    if (count := len(rows.texts) * len(groups)) > MAX_ROWS:
        raise InputError(f"found {count:,} values, each a row; the limit is {MAX_ROWS:,} rows.")
    parts = {place: claim for group in groups for place, claim in group.items()}
    claims = shared if request.survey else shared | parts
    numbers = Numbers()
    found = cells.read(header._replace(claims=header.claims | claims), rows, claims, numbers)
    numbers.require_one_mark()
    lines, series = _series(header, rows, claims, found)
    spare = {place: seen for place, seen in found.spare.items() if place not in parts}
    varying = [header.cells[place] for place, seen in spare.items() if len(seen) > 1]
    for each in series.values():
        require_sole_angle(each, varying, names)
    stated = [replace(s, row=bisect(lines, line)) for line, each in said.items() for s in each]
    stated += _annotations(header, found, spare, names, where)

    def block(group: choice.Claims) -> Block:
        own = [series[place] for place in group if place in series]
        fields = {each.meaning.field for each in own}
        rest = [series[place] for place, claim in shared.items() if claim.field not in fields]
        try:
            columns = distinct([*own, *rest], "columns")
        except InputError as error:
            raise LineError(header.line, str(error)) from None
        first = next(iter(group.values()), Meaning("values", {}))
        conditions = (statements(f"{a}: {b}", header.place(min(group)), names) for a, b in first.at)
        return Block(len(lines), first.wave, columns, [*stated, *chain(*conditions)], row_error)

    def row_error(row: int, fault: str) -> InputError:
        return PlaceError(where(lines[row]), fault)

    ignored = [*map(header.place, spare), *_unread(outside, said, lines, where)]
    commas = numbers.decimal_comma or (header.delimiter == ";" and not numbers.decimal_point)
    contents = f"{header.contents} on {where(header.line)}"
    return RawData(list(map(block, groups)), contents, ignored, commas, header.cells)


def _layout(text: str, names: Names) -> tuple[Header, Lines, Lines]:
    """The header, the rows, and all the other lines."""
    remarks, rows = table.sort_lines(table.join_pairs(text), MAX_ROWS)
    _require_version(remarks, names)
    header = headers.find(remarks, rows, names)
    headers.require_one(header, remarks, rows, names)
    above = bisect(rows.numbers, header.line - 1)
    title = Lines(rows.numbers[:above], rows.texts[:above])
    # The header is no row, nor is its repeat where two files were joined.
    rows = table.join_quoted(rows.after(above), header.delimiter).without(header.texts)
    table.require_rows(rows, MAX_ROWS)
    header = row_names.skipped(header, rows)
    between, rows = labels.take_labels(header, rows, names)
    if not rows.texts:
        raise LineError(header.line, "there are no rows below this header.")
    return header, rows, Lines.merged(remarks.without(header.texts), title, between)


def _require_version(remarks: Lines, names: Names) -> None:
    """Refuse a newer format first, before it can fail with a less useful message."""
    for number, text in zip(remarks.numbers[: table.MAX_TITLE], remarks.texts, strict=False):
        for each in statements(text, "", names) if "farshape" in text.lower() else ():
            try:
                if each.meaning.field == "version" and each.value:
                    parse(each.meaning, each.value)
            except InputError as error:
                raise LineError(number, str(error)) from None


def _series(
    header: Header, rows: Lines, claims: choice.Claims, found: cells.Cells
) -> tuple[list[int], dict[int, Series]]:
    """The line number of each row, and the series of each column in use."""
    # A row with nothing in any column of ours is a footnote or a rule, not a dead receiver.
    filled = np.any([~blank(each) & (each != "-") for each in found.columns.values()], axis=0)
    filled |= not filled.any()
    series = {}
    for place, claim in claims.items():
        column = found.columns[place] if filled.all() else found.columns[place][filled]
        if column.dtype == complex and not column.imag.any():
            column = column.real
        series[place] = Series(claim, header.cells[place].strip(), column, header.place(place))
    return rows.numbers if filled.all() else np.compress(filled, rows.numbers).tolist(), series


def _annotations(
    header: Header, found: cells.Cells, spare: dict[int, list[str]], names: Names, where: Where
) -> list[Statement]:
    """The facts stated in cells beside the table, and in columns whose names are not known."""
    said = statements(header.beside, where(header.line), names)
    for place, seen in spare.items():
        if (name := header.cells[place].strip()) and place not in header.claims:
            text = f"{name}: {seen[0]}" if len(seen) == 1 and not re.search("[:=]", name) else name
            said += statements(text, header.place(place), names, in_prose=True)
    for text, line in found.annotations.items():
        said += statements(text, where(line), names, in_prose=True)
    return said


def _unread(
    outside: Lines, said: dict[int, list[Statement]], lines: list[int], where: Where
) -> list[str]:
    """The lines between rows that hold a number but no known fact, to be listed as ignored."""
    return [
        f"{where(number)} ({quoted(text.strip('#% ')[:40])})"
        for number, text in zip(*outside, strict=True)
        if lines[0] < number < lines[-1] and said.get(number) == [] and re.search(r"\d", text)
    ]
