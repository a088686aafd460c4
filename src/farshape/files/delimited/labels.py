"""Find the facts in the lines that are not rows: ``#`` lines, titles, and labels between rows."""

import re
from collections.abc import Callable, Iterator

from farshape.files import table
from farshape.files.delimited.header import Header
from farshape.files.facts.names import Names
from farshape.files.facts.remarks import MAX_REMARK, statements
from farshape.files.facts.spellings import VALUE_FIELDS
from farshape.files.facts.statement import Statement
from farshape.files.table import Lines

Where = Callable[[int], str]  # a line's number, as a place in the file
_STARTS_WITH_WORD = re.compile(r"[\s,;|\"]*+[^\d+\-.(]")  # rules out most rows at once
_MAY_BE_LABEL = re.compile(r"[:=λμρω]|[^\W\d_]{2}(?<!SH)|^\W*f\W")
_NUMBER = re.compile(r"[\s(]*[+\-−]?[.,]?\d")
_VALUE = re.compile(rf"{_NUMBER.pattern}|\s*(e(xp)?\W|(?i:p|s|sh|l|t)\s*$)")
_MOST_CELLS = 3  # of a fact: its name, value and unit


def take_labels(header: Header, rows: Lines, names: Names) -> tuple[Lines, Lines]:
    """Separate the lines that state a fact, such as "incidence = 45", from the rows."""
    numeric = [p for p, c in header.claims.items() if c.field.endswith(("_deg", "omega"))]
    least = min(len(header.claims), _MOST_CELLS + 1)
    labels: dict[int, str] = {}
    for line, text in zip(*rows, strict=True):
        if _STARTS_WITH_WORD.match(text) and _MAY_BE_LABEL.search(text):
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
    """Each line's number and statements. A row of names may have its values on the lines below."""
    heads = ""
    for (number, text), below in zip(
        zip(*lines, strict=True), [*lines.texts[1:], ""], strict=False
    ):
        pairs = _stacked(heads, text, names) if heads else []
        if not pairs:
            heads = text if _stacked(text, below, names) else ""
            pairs = [] if heads else [text]
        yield number, [each for pair in pairs for each in statements(pair, where(number), names)]


def _is_label(text: str, header: Header, names: Names) -> bool:
    """Whether a line states a fact. A faulty row must stay a row, so that it is reported."""
    cells = table.split(text, header.delimiter)
    first = next((cell for cell in cells if cell.strip()), "")
    numeric = {place for place, cell in enumerate(cells) if _NUMBER.match(cell)}
    parts = {place for place, claim in header.claims.items() if claim.field in VALUE_FIELDS}
    named = names.fact(first) or re.search("[:=]", first)
    is_row = len(numeric) > _MOST_CELLS or (parts and parts <= numeric and not named)
    worded = len(first.strip()) > 2 and not _NUMBER.match(first)  # no wave's name
    return bool((named or worded) and not is_row and statements(text, "", names))


def _stacked(above: str, below: str, names: Names) -> list[str]:
    """Pair a line of names with the line of values below it, as "name: value"; or nothing."""
    above, below = (re.sub(r"^[\s\"']*[#%] *", "", each) for each in (above, below))
    if len(above) > MAX_REMARK or re.search("[:=]", above + below):
        return []
    for delimiter in table.DELIMITERS:
        heads = table.split_names(above.rstrip(" \t,;"), delimiter)
        cells = table.split(below.rstrip(" \t,;"), delimiter)
        if len(heads) != len(cells) or any(map(_NUMBER.match, heads)):
            continue
        pairs = list(zip(heads, cells, strict=True))
        if any(_states(*pair, names) for pair in pairs) and not any(map(names.fact, cells)):
            return [f"{head}: {cell}" for head, cell in pairs if cell.strip()]
    return []


def _states(head: str, cell: str, names: Names) -> bool:
    claim = names.fact(head)
    if claim and claim.field == "unit":
        # A plain "Unit" heads the third column of a list of names and values.
        return bool(claim.about) and not _NUMBER.match(cell)
    return bool(claim and _VALUE.match(cell))
