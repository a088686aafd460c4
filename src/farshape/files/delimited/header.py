"""Find the line that names a table's columns."""

import re
from bisect import bisect
from collections.abc import Iterator
from typing import NamedTuple

from farshape.errors import InputError
from farshape.files import table
from farshape.files.delimited.writer import LAYOUT
from farshape.files.facts import units
from farshape.files.facts.meanings import Meaning
from farshape.files.facts.names import Names
from farshape.files.facts.spellings import COLUMNS, VALUE_FIELDS
from farshape.files.table import Lines
from farshape.files.text import LineError, quoted

MAX_COLUMNS = 10_000
_WORD = re.compile(r"[^\W\d_]{2}|[^\W\deEdDij_]")  # no row of numbers alone has one
_INTRODUCTION = re.compile(
    r"^ *[#%][#% ]*(?:(?:columns?|fields|format|header|variables) *[:=] *)?", re.IGNORECASE
)
_OF_A_LIST = (Meaning("values", {}).key, Meaning("unit", {}).key)
_VALUE = re.compile(r"[+-]?[\d.]|e(xp)?\W")


class Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]
    claims: dict[int, Meaning]  # by place
    texts: tuple[str, ...]  # its lines as they stand: the names, and perhaps their units
    beside: str = ""  # cells on its line that state a fact, and name no column

    @property
    def score(self) -> tuple[bool, bool, int, float]:
        """Ranks the candidates for the header, so that a title with some of its words loses."""
        fields = {claim.field for claim in self.claims.values()}
        has_angles = len(fields) > 1 and "observation_deg" in fields
        return (
            has_angles,
            bool(fields & set(VALUE_FIELDS)),
            len(fields),
            len(self.claims) / len(self.cells),
        )

    @property
    def contents(self) -> str:
        return "the columns " + ", ".join(quoted(cell) for cell in self.cells[:40] if cell.strip())

    def place(self, column: int) -> str:
        name = self.cells[column].strip()
        return f"column {quoted(name)}" if name else f"column {column + 1} (no name)"

    @property
    def is_complete(self) -> bool:
        return all(self.score[:2])


def find(remarks: Lines, rows: Lines, names: Names) -> Header:
    """The line and delimiter that give the most known columns. It may be a "#" line, as NumPy's."""
    top = Lines(rows.numbers[: table.MAX_TITLE + 1], rows.texts[: table.MAX_TITLE + 1])
    found = list(_candidates(top, rows, names))
    if not any(each.is_complete for each in found):
        # Those that stand nearest to the first numbers.
        first = next((n for n, text in zip(*top, strict=True) if re.search(r"\d", text)), 0)
        above = bisect(remarks.numbers, first)
        near = slice(max(above - table.MAX_TITLE, 0), above + table.MAX_TITLE)
        found += _candidates(Lines(remarks.numbers[near], remarks.texts[near]), rows, names)
    if not found:
        raise _no_header(remarks, rows)
    # Of two tables the first is read, so that its rows cannot pass for a title.
    starts = [bisect(rows.numbers, h.line) for h in found if h.is_complete and _fits(h, rows)]
    first = min(
        (row for row in starts if re.search(r"\d", rows.texts[row])), default=len(rows.texts)
    )
    best = max((h for h in found if bisect(rows.numbers, h.line) <= first), key=lambda h: h.score)
    return _with_units(_without_facts(best, names), remarks, rows)


def require_one(header: Header, remarks: Lines, rows: Lines, names: Names) -> None:
    """Refuse a second, different header in a "#" line, which would be skipped as a comment."""
    later = remarks.after(bisect(remarks.numbers, header.line)).without(header.texts)
    lines = {text: n for n, text in zip(*later, strict=True) if "@" in text or "=" not in text}
    for other in _candidates(Lines(list(lines.values()), list(lines)), rows, names):
        heads_rows = other.is_complete and _fits(other, rows) and other.line < rows.numbers[-1]
        if heads_rows and _layout(other) != _layout(header):
            raise LineError(
                other.line,
                f"the columns are named again, and not as on line {header.line}. Give all rows "
                "the same columns.",
            )


def _layout(header: Header) -> dict[int, object]:
    return {place: (claim.key, claim.unit) for place, claim in header.claims.items()}


def _candidates(lines: Lines, rows: Lines, names: Names) -> Iterator[Header]:
    for number, line in zip(*lines, strict=True):
        text = _INTRODUCTION.sub("", line)
        if not _WORD.search(text):
            continue
        found = []
        for delimiter, cells in _splits(text):
            meanings = enumerate(map(names.meaning, cells[:MAX_COLUMNS]))
            claims = {place: claim for place, claim in meanings if claim}
            # A row, too, may have a "P".
            fields = {c.field for c in claims.values() if c.field != "values" or not c.wave}
            # "# omega: 2, wave: P" states facts, where "# theta, u @ freq=1" names columns.
            states = (
                re.fullmatch("[^@]*[:=][^@]*", text)
                and "observation_deg" not in fields
                and text != line
            )
            if len(cells) > 1 and fields & {*COLUMNS, *VALUE_FIELDS} and not states:
                found.append(Header(number, delimiter, cells, claims, (line,)))
        # Spaces may part more names than tabs do, but not as the rows are parted.
        fitting = [each for each in found if each.is_complete and _fits(each, rows)]
        if not fitting and text != line:  # typed names need not be parted as the numbers are
            others = (h._replace(delimiter=d) for h in found for d in table.DELIMITERS)
            fitting = [each for each in others if each.is_complete and _fits(each, rows)]
        yield from [each for each in fitting if each.delimiter == fitting[0].delimiter] or found


def _fits(header: Header, rows: Lines) -> bool:
    """Whether the next row has as many cells as the header or, but between spaces, one more."""
    most = len(header.cells) + (header.delimiter != " ")  # a row's name, or a closing delimiter
    below = bisect(rows.numbers, header.line)
    found = (table.split(text, header.delimiter) for text in rows.texts[below : below + 1])
    return any(len(header.cells) <= len(cells) <= most for cells in found)


def _splits(text: str) -> Iterator[tuple[str, list[str]]]:
    for delimiter in table.DELIMITERS:
        if delimiter in text or (delimiter == " " and len(text.split()) > 1):
            yield delimiter, table.split_names(text, delimiter)
    if "  " in text.strip():  # aligned columns, whose names have single spaces
        yield " ", re.split(r"\s{2,}|\t", text.strip())


def _without_facts(header: Header, names: Names) -> Header:
    """Move facts out of the header, such as the last two cells of "re, im, , density, 7850"."""
    cells, claims, beside = list(header.cells), dict(header.claims), []
    padded = ["", *(cell.strip() for cell in cells), "", ""]
    for place in range(len(cells)) if header.is_complete else ():
        before, name, value, after = padded[place : place + 4]
        is_value = _VALUE.match(value) or (value and not (before or after))
        if names.fact(name) and is_value and place + 1 not in claims:
            beside += [name, value, after * units.is_unit(after)]
            cells[place : place + 2] = "", ""
            claims.pop(place, None)
    # So is a list of names, values and units, past an empty column.
    for gap in (place for place, cell in enumerate(cells) if not cell.strip()):
        left = {place: claim for place, claim in claims.items() if place < gap}
        if header._replace(claims=left).is_complete:
            listed = [p for p, c in claims.items() if p > gap and c.key in _OF_A_LIST]
            claims = {place: claim for place, claim in claims.items() if place not in listed}
            cells = ["" if place in listed else cell for place, cell in enumerate(cells)]
            break
    return header._replace(cells=cells, claims=claims, beside="\t".join(beside))


def _with_units(header: Header, remarks: Lines, rows: Lines) -> Header:
    """Add the units of the next line to the header, if that line holds only units."""
    below = [
        (lines.numbers[place], lines.texts[place])
        for lines in (remarks, rows)
        if (place := bisect(lines.numbers, header.line)) < len(lines.numbers)
    ]
    line = min(below, default=(0, ""))[1]
    cells = table.split(_INTRODUCTION.sub("", line), header.delimiter)
    ours = {place: cell for place, cell in enumerate(cells) if place in header.claims}
    stated = [cell for cell in ours.values() if units.plain(cell) not in units.NONE]
    fits = len(cells) == len(header.cells) or (header.delimiter != " " and len(cells) > 1)
    worded = not any(_VALUE.match(cell.strip()) for cell in stated if "/" not in cell)
    if not (fits and worded and any(map(units.is_unit, stated))):
        return header
    claims = {place: c.measured_in(ours.get(place, "")) for place, c in header.claims.items()}
    return header._replace(claims=claims, texts=(*header.texts, line))


def _no_header(remarks: Lines, rows: Lines) -> InputError:
    expected = f'expected a header such as "{",".join(LAYOUT)},re,im"'
    if not rows.texts:
        return InputError(f'{expected}, found only "#" lines.')
    first, last = rows.texts[0], rows.texts[: table.MAX_TITLE + 1][-1]
    above = remarks.texts[: bisect(remarks.numbers, rows.numbers[0])][-1:]
    if len(rows.texts) > table.MAX_TITLE and not re.search(r"\d\W+\d", last):
        advice = f'At most {table.MAX_TITLE} lines of title may stand above it; more need a "#".'
    elif not re.search(r"\d\W+\d", first) or not re.search("[:=]|^$", "".join(above)):
        advice = "If the columns have other names, give those as in --map observation_deg=NAME."
    else:
        advice = "Add a line that names the columns, and give each value a row of its own."
    return LineError(rows.numbers[0], f"{expected}, found {quoted(first)}. {advice}")
