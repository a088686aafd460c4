"""The lines of a text that are no rows: ``#`` lines, titles, and labels between the rows."""

import re
from collections.abc import Callable, Iterator

from farshape.files import table
from farshape.files.delimited.header import Header
from farshape.files.facts.names import Names
from farshape.files.facts.remarks import statements
from farshape.files.facts.statement import Statement
from farshape.files.table import Lines

Where = Callable[[int], str]  # a line's number, as a place in the file
_MAY_BE_LABEL = re.compile(r"[:=λμρω]|[^\W\d_]{2}(?<!SH)|^\W*f\W")
_NUMBER = re.compile(r"[\s(]*[+\-−]?[.,]?\d")
_MOST_CELLS = 3  # of a fact: its name, value and unit


def take_labels(header: Header, rows: Lines, names: Names) -> tuple[Lines, Lines]:
    """The lines among the rows that state a fact, such as "incidence = 45", and the other rows."""
    numeric = [p for p, c in header.claims.items() if c.field.endswith(("_deg", "omega"))]
    least = min(len(header.claims), _MOST_CELLS + 1)
    labels: dict[int, str] = {}
    for line, text in zip(*rows, strict=True):
        if _MAY_BE_LABEL.search(text):
            cells = table.split(text, header.delimiter)
            is_row = all(place < len(cells) and _NUMBER.match(cells[place]) for place in numeric)
            is_row = is_row and sum(bool(cell.strip()) for cell in cells) >= least
            if not is_row and len(labels) < table.MAX_REMARKS and _is_label(text, header, names):
                labels[line] = text
    if not labels:
        return Lines([], []), rows
    kept = [row for row, line in enumerate(rows.numbers) if line not in labels]
    others = Lines([rows.numbers[row] for row in kept], [rows.texts[row] for row in kept])
    return Lines(list(labels), list(labels.values())), others


def stated_in(lines: Lines, names: Names, where: Where) -> Iterator[tuple[int, list[Statement]]]:
    """Each line's number and statements. A row of names may have its values on the next line."""
    skip = False
    for place, (number, text) in enumerate(zip(*lines, strict=True)):
        if skip:
            skip = False
            continue
        stacked = (
            _stacked(text, lines.texts[place + 1], names) if place + 1 < len(lines.texts) else []
        )
        skip = bool(stacked)
        at = where(lines.numbers[place + skip])
        yield number, [found for each in stacked or [text] for found in statements(each, at, names)]


def _is_label(text: str, header: Header, names: Names) -> bool:
    """A row with a fault in it stays a row, whatever its note says."""
    cells = table.split(text, header.delimiter)
    filled = sum(bool(_NUMBER.match(cells[p])) for p in header.claims if p < len(cells))
    first = next((cell for cell in cells if cell.strip()), "")
    leads = not _NUMBER.match(first) and (names.fact(first) or re.search(r"[:=]|\w\s", first))
    worded = header.delimiter == " " and len(first) > 2 and not _NUMBER.match(first)
    few = filled < max(len(header.claims) - 2, 3) or 0 in header.claims
    return bool((leads or worded) and few and statements(text, "", names))


def _stacked(above: str, below: str, names: Names) -> list[str]:
    """Each name of one line with the cell below it, as a statement; empty if they are not so."""
    above, below = (re.sub(r"^[\s\"']*[#%] *", "", each) for each in (above, below))
    if len(above) > 1000 or re.search("[:=]", above + below):
        return []
    for delimiter in table.DELIMITERS:
        heads = table.split_names(above.rstrip(" \t,;"), delimiter)
        cells = table.split(below.rstrip(" \t,;"), delimiter)
        named = [bool(names.fact(head)) for head in heads]
        if len(heads) == len(cells) and any(named) and not any(map(_NUMBER.match, heads)):
            valued = any(_NUMBER.match(cell) or "(" in cell for cell in cells)
            if valued and not any(map(names.fact, cells)):
                return [
                    f"{head}: {cell}"
                    for head, cell in zip(heads, cells, strict=True)
                    if cell.strip()
                ]
    return []
