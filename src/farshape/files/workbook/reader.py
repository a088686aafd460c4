"""Read the tables of a workbook, and the facts that its other sheets state."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from farshape.errors import InputError, unknown
from farshape.files import table
from farshape.files.delimited import header, labels
from farshape.files.delimited.reader import read_table
from farshape.files.facts.parse import map_flag
from farshape.files.facts.remarks import statements
from farshape.files.facts.statement import Certainty, Statement
from farshape.files.raw import RawData, Request
from farshape.files.table import Lines
from farshape.files.text import LineError, PlaceError, quoted
from farshape.files.workbook.cells import sheets
from farshape.measurements.rows import MAX_ROWS

_MAX_FACT_ROWS = 2000  # of a sheet that holds no measurements


def read(path: Path, request: Request) -> RawData:
    texts = sheets(path)
    if request.sheet is not None and request.sheet not in texts:
        raise unknown("sheet", request.sheet, texts)
    scores = {name: _score(text, request) for name, text in texts.items()}
    tables = [name for name in texts if scores[name] >= (True, not request.survey)]
    chosen = [request.sheet] if request.sheet else tables or [max(texts, key=scores.__getitem__)]
    said: list[Statement] = []
    ignored = []
    for name in (name for name in texts if name not in chosen):
        found = [] if name in tables else _facts(name, texts[name], request)
        said += found
        ignored += [f"sheet {quoted(name)}"] * all(
            each.certainty < Certainty.IN_PROSE for each in found
        )
    blocks, parts = [], []
    for name in chosen:
        with in_sheet(name):
            parts.append(part := read_table(texts[name], request, partial(_where, name)))
        title = statements(name, f"the name of sheet {quoted(name)}", request.names, in_prose=True)
        title = [each for each in title if each.certainty is Certainty.IN_PROSE and each.value]
        flag = map_flag("sheet", name) * (len(chosen) > 1)
        blocks += [
            b._replace(statements=[*b.statements, *title, *said], part=flag) for b in part.blocks
        ]
        ignored += [
            f"{each} of sheet {quoted(name)}" if len(chosen) > 1 else each for each in part.ignored
        ]
        if (rows := sum(block.rows for block in blocks)) > MAX_ROWS:
            raise InputError(f"found {rows:,} rows; the limit is {MAX_ROWS:,}.")
    return replace(parts[0], blocks=blocks, ignored=ignored)


@contextmanager
def in_sheet(name: str) -> Iterator[None]:
    """Report a fault on a line of text as a fault in that row of this sheet."""
    try:
        yield
    except LineError as error:
        raise PlaceError(_where(name, error.line), error.fault) from None


def _where(sheet: str, row: int) -> str:
    return f"row {row} of sheet {quoted(sheet)}"


def _top(text: str) -> tuple[Lines, Lines]:
    return table.sort_lines(
        "\n".join(text.split("\n", _MAX_FACT_ROWS)[:_MAX_FACT_ROWS]) + "\n#", MAX_ROWS
    )


def _score(text: str, request: Request) -> tuple[bool, ...]:
    """Whether a sheet has a header with angles, and with values."""
    try:
        return header.find(*_top(text), request.names).score[:2]
    except InputError:
        return ()


def _facts(name: str, text: str, request: Request) -> list[Statement]:
    found = labels.stated_in(Lines.merged(*_top(text)), request.names, partial(_where, name))
    return [each for _, said in found for each in said]
