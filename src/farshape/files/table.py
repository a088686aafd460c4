"""Split delimited text into numbered lines, and lines into cells."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from farshape.errors import InputError
from farshape.files.numbers import with_exponent_letter
from farshape.files.text import LineError

DELIMITERS = ("\t", ";", ",", "|", " ")  # the last is any run of white space
MAX_LINE = 100_000
MAX_REMARKS = 100_000
MAX_TITLE = 200  # lines above a table
_BATCH = 10_000
_FILLER = " \t,;|\"'`\xa0\f"
# A spreadsheet's error value is a cell, not a remark.
_REMARK = re.compile(r"[\s\"',;]*(?:#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)|%)")
_REAL = r" *([+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+|[+-]\d{3,4})?|nan?|inf)) *"
_PAIR = re.compile(rf"\({_REAL},{_REAL}\)", re.IGNORECASE)
_AFTER_NUMBER = ("Hz", "kHz", "MHz", "GHz", "deg", "rad")


class Lines(NamedTuple):
    numbers: list[int]
    texts: list[str]

    def after(self, count: int) -> "Lines":
        return Lines(self.numbers[count:], self.texts[count:])

    def without(self, texts: Collection[str]) -> "Lines":
        if not any(text in self.texts for text in texts):
            return self
        kept = [row for row, text in enumerate(self.texts) if text not in texts]
        return Lines([self.numbers[row] for row in kept], [self.texts[row] for row in kept])

    @classmethod
    def merged(cls, *several: "Lines") -> "Lines":
        lines = sorted(pair for each in several for pair in zip(*each, strict=True))
        return cls([number for number, _ in lines], [text for _, text in lines])

    def batches(self) -> Iterator["Lines"]:
        """The lines in batches, since split cells take several times the memory of their text."""
        for start in range(0, len(self.texts), _BATCH):
            yield Lines(self.numbers[start : start + _BATCH], self.texts[start : start + _BATCH])


def sort_lines(text: str, limit: int) -> tuple[Lines, Lines]:
    """Separate the comment lines from the other non-empty lines. ``limit`` bounds the rows."""
    # Room for an empty line after each row, and for the empty rows of a whole worksheet.
    if (count := text.count("\n")) > 2 * limit + 1_100_000:
        raise InputError(f"found {count:,} lines; the limit is {limit:,} rows.")
    remarks, rows = Lines([], []), Lines([], [])
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE:
            raise LineError(number, f"found {len(line):,} characters; the limit is {MAX_LINE:,}.")
        if line.strip(_FILLER) and not line.startswith("```"):
            kind = remarks if _REMARK.match(line) else rows
            kind.numbers.append(number)
            kind.texts.append(line)
    if len(remarks.texts) > MAX_REMARKS:
        raise InputError(f'found {len(remarks.texts):,} "#" lines; the limit is {MAX_REMARKS:,}.')
    if not remarks.texts and not rows.texts:
        raise InputError("the file is empty.")
    return remarks, rows


def require_rows(rows: Lines, limit: int) -> None:
    if len(rows.texts) > limit:
        raise InputError(f"found {len(rows.texts):,} rows; the limit is {limit:,}.")


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without their quotes."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    if delimiter == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    # A spreadsheet that took the whole line for one cell writes it back as one.
    if len(cells) == 1 and delimiter in cells[0] and cells[0] != line:
        return split(cells[0], delimiter) if '""' not in cells[0] else cells
    return cells


def split_to_end(line: str, delimiter: str) -> list[str]:
    """Like `split`, but a space at the end of the line also counts as starting an empty cell."""
    return split(line, delimiter) + [""] * (delimiter == " " and line.endswith(" "))


def split_names(line: str, delimiter: str) -> list[str]:
    """Split a header. "freq (Hz)" and "u @ freq=1, inc=0" each stay one name."""
    cells = split(line, delimiter)
    if '"' in line or delimiter not in " ,":
        return cells
    names: list[str] = []
    for cell in cells:
        last = names[-1] if names else ""
        unclosed = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if delimiter == " ":
            joins = cell[0] in "([@=" or last.endswith(("@", ",", ":", "="))
            joins = joins or bool(re.search(r"=\S*\d$", last) and cell in _AFTER_NUMBER)
        else:
            joins = "@" in last and "=" in cell and "@" not in cell
        if last and (joins or (unclosed and delimiter == " ")):
            names[-1] += delimiter + cell
        else:
            names.append(cell)
    return names


def join_pairs(text: str) -> str:
    """Octave, Fortran and C++ write a complex number as "(1,2)"; here it becomes "1+2j"."""

    def joined(pair: re.Match[str]) -> str:
        return "{}+{}j".format(*map(with_exponent_letter, pair.groups()))

    return _PAIR.sub(joined, text) if "(" in text else text


def join_quoted(rows: Lines, delimiter: str) -> Lines:
    """Rejoin the rows in which a quoted cell, such as a note, holds a line break."""
    mark = r"\s" if delimiter == " " else re.escape(delimiter)
    if not any('"' in line for line in rows.texts):
        return rows
    opens = re.compile(rf'(?:^|{mark}) ?"(?:[^"]|"")*$')
    joined = Lines([], [])
    parts: list[str] = []
    for number, line in zip(*rows, strict=True):
        odd = line.count('"') % 2
        if parts:
            parts.append(line)
            if odd:
                joined.texts[-1], parts = " ".join(parts), []
            if len(parts) > 50 or len(joined.texts[-1]) > MAX_LINE:
                raise LineError(joined.numbers[-1], "a quote opens here and does not close.")
            continue
        joined.numbers.append(number)
        joined.texts.append(line)
        if odd and opens.search(line):
            parts = [line]
    if parts:
        raise LineError(joined.numbers[-1], "a quote opens here and does not close.")
    return joined


def count_fault(cells: Sequence[str], width: int, delimiter: str) -> str:
    fault = f"expected {width} cells, found {len(cells)}."
    if delimiter == "," and len(cells) > width:
        fault += " Between commas, a cell with a comma in it (a decimal comma) needs quotes."
    if len(cells) == width + 1:
        return f"{fault} Every column needs a name, even one of row names."
    if delimiter == " " and len(cells) < width:
        return f"{fault} Between spaces an empty cell cannot be seen: write NaN in it."
    return fault
