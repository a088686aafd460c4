"""A table of delimited text, and the lines round it, as a sheet."""

import re
from bisect import bisect
from dataclasses import replace
from pathlib import Path

import numpy as np

from farshape.errors import InputError
from farshape.files import table, values
from farshape.files.delimited import cells, labels
from farshape.files.delimited import header as headers
from farshape.files.delimited.header import Header
from farshape.files.delimited.labels import Where
from farshape.files.facts.meanings import Meaning, best
from farshape.files.facts.names import Names
from farshape.files.facts.parse import parse
from farshape.files.facts.remarks import statements
from farshape.files.facts.spellings import PARTS
from farshape.files.facts.statement import Statement
from farshape.files.numbers import Numbers
from farshape.files.sheet import Block, Request, Series, Sheet, blank, distinct, require_sole_angle
from farshape.files.table import Lines
from farshape.files.text import LineError, PlaceError, load_text, quoted
from farshape.measurements.rows import MAX_ROWS


def read(path: Path, request: Request) -> Sheet:
    return read_table(load_text(path), request, lambda line: f"line {line}")


def read_table(text: str, request: Request, where: Where) -> Sheet:
    names = request.names
    remarks, rows = table.sort_lines(table.join_pairs(text), MAX_ROWS)
    _require_version(remarks, names)
    header = headers.find(remarks, rows, names)
    headers.require_one(header, remarks, rows, names)
    above = bisect(rows.numbers, header.line - 1)
    title = Lines(rows.numbers[:above], rows.texts[:above])
    # The header is no row, nor is its repeat where two files were joined.
    rows = table.join_quoted(rows.after(above), header.delimiter).without(header.texts)
    table.require_rows(rows, MAX_ROWS)
    between, rows = labels.take_labels(header, rows, names)
    if not rows.texts:
        raise LineError(header.line, "there are no rows below this header.")
    outside = Lines.merged(remarks.without(header.texts), title, between)
    said = dict(labels.stated_in(outside, names, where))
    groups, shared = _choose(header, rows, request)
    if (count := len(rows.texts) * len(groups)) > MAX_ROWS:
        raise InputError(f"found {count:,} values, each a row; the limit is {MAX_ROWS:,} rows.")
    claims = shared | {p: c for group in groups for p, c in group.items() if not request.survey}
    numbers = Numbers()
    found = cells.read(header._replace(claims=header.claims | claims), rows, claims, numbers)
    numbers.require_one_mark()
    # A row with nothing in any column of ours is a footnote or a rule, not a dead receiver.
    filled = np.any([~blank(c) & (c != "-") for c in found.columns.values()], axis=0)
    filled |= not filled.any()
    lines = np.compress(filled, rows.numbers).tolist()
    series = {
        place: Series(
            claim,
            name := header.cells[place].strip(),
            _plain(found.columns[place][filled]),
            f"column {quoted(name)}",
        )
        for place, claim in claims.items()
    }
    spare = {p: c for p, c in found.spare.items() if not any(p in group for group in groups)}
    for each in series.values():
        varying = [header.cells[place] for place, seen in spare.items() if len(seen) > 1]
        require_sole_angle(each, varying, names)
    stated = [replace(s, row=bisect(lines, line)) for line, each in said.items() for s in each]
    stated += _asides(header, found, spare, names, where)
    blocks = []
    for group in groups:
        first = next(iter(group.values()), Meaning("values", {}))
        own = [series[place] for place in group if place in series]
        rest = [
            series[p] for p, c in shared.items() if c.field not in {s.meaning.field for s in own}
        ]
        try:
            columns = distinct([*own, *rest], "columns")
        except InputError as error:
            raise LineError(header.line, getattr(error, "fault", str(error))) from None
        place = f"column {quoted(header.cells[min(group)])}" if group else ""
        at = [s for name, value in first.at for s in statements(f"{name}: {value}", place, names)]
        blocks.append(
            Block(
                len(lines),
                first.wave,
                columns,
                [*stated, *at],
                lambda row, fault: PlaceError(where(lines[row]), fault),
            )
        )
    ignored = [_column(header, place) for place in spare] + _unread(outside, said, lines, where)
    commas = numbers.decimal_comma or (header.delimiter == ";" and not numbers.decimal_point)
    return Sheet(blocks, _contents(header, where), ignored, commas, header.cells)


def _require_version(remarks: Lines, names: Names) -> None:
    """A newer format says so before anything else is found wrong with it."""
    for number, text in zip(remarks.numbers[: table.MAX_TITLE], remarks.texts, strict=False):
        for each in statements(text, "", names) if "farshape" in text.lower() else ():
            try:
                if each.meaning.field == "version" and each.value:
                    parse(each.meaning, each.value)
            except InputError as error:
                raise LineError(number, str(error)) from None


def _choose(
    header: Header, rows: Lines, request: Request
) -> tuple[list[dict[int, Meaning]], dict[int, Meaning]]:
    """By place: the columns of each set of values, and those that all the sets share."""
    real = cells.real_columns(header, rows)
    groups = values.choose(header.claims, real, waves_first=False)
    if request.survey:
        groups = groups or values.choose(header.claims, (), waves_first=False) or [{}]
    if not groups:
        request.names.require_found(header.cells)
        raise LineError(header.line, _no_values(header, rows))
    others = {
        p: c for p, c in header.claims.items() if c.field not in PARTS and not (c.wave or c.at)
    }
    # In a table, "orientation" is the specimen's.
    unused = {
        "orientation",
        *["sigma"] * request.survey,
        *["wave"] * any(c.wave for g in groups for c in g.values()),
    }
    shared = best({place: claim for place, claim in others.items() if claim.field not in unused})
    if request.survey and not shared:
        raise LineError(header.line, 'expected a column "observation_deg" beside the values.')
    return groups, shared


def _no_values(header: Header, rows: Lines) -> str:
    found = f"found {_contents(header, None)}"
    spare = [cell.strip() for p, cell in enumerate(header.cells) if p not in header.claims]
    spare = [cell for cell in spare if cell]
    if spare and all(re.match(r"[+-]?[\d.]", cell) for cell in spare):
        return (
            f"each value needs a row of its own; {found}, whose numbers may be incident angles or "
            f'frequencies. Or say which in each name: "incident_deg={quoted(spare[0])[1:-1]}".'
        )
    cause = values.incomplete({header.cells[place]: c for place, c in header.claims.items()})
    expected = cause or 'expected "re" and "im", "magnitude" and "phase", or one complex "value"'
    advice = ""
    if spare and re.search(r"\d ?[ij]\b", rows.texts[0]):
        advice = " If the complex values have another name, give it with --map value=NAME."
    elif len(spare) > (not cause):
        advice = (
            " Give other names with --map: re=NAME and im=NAME for real and imaginary parts, or "
            "magnitude=NAME (or magnitude_db) and phase_deg=NAME (or phase_rad)."
        )
    return f"{expected}; {found}.{advice}"


def _plain(column: np.ndarray) -> np.ndarray:
    return column.real if column.dtype == complex and not column.imag.any() else column


def _asides(
    header: Header, found: cells.Cells, spare: dict[int, list[str]], names: Names, where: Where
) -> list[Statement]:
    """The facts in cells beside the table, and in the columns that have no meaning of their own."""
    said = statements(header.beside, where(header.line), names)
    for place, seen in spare.items():
        if (name := header.cells[place].strip()) and place not in header.claims:
            text = f"{name}: {seen[0]}" if len(seen) == 1 and not re.search("[:=]", name) else name
            said += statements(text, _column(header, place), names, loose=True)
    for text, line in found.asides.items():
        said += statements(text, where(line), names, loose="\t" not in text)
    return said


def _unread(
    outside: Lines, said: dict[int, list[Statement]], lines: list[int], where: Where
) -> list[str]:
    """The lines between rows that have a number and state nothing known: they may label a block."""
    return [
        f"{where(number)} ({quoted(text.strip('#% ')[:40])})"
        for number, text in zip(*outside, strict=True)
        if lines[0] < number < lines[-1] and said.get(number) == [] and re.search(r"\d", text)
    ]


def _column(header: Header, place: int) -> str:
    name = header.cells[place].strip()
    return f"column {quoted(name)}" if name else f"column {place + 1} (no name)"


def _contents(header: Header, where: Where | None) -> str:
    listed = ", ".join(quoted(cell) for cell in header.cells[:40] if cell.strip())
    return f"the columns {listed}" + (f" on {where(header.line)}" if where else "")
