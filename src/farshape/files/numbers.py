"""Parse cells as numbers, with decimal commas, Fortran exponents, complex values and blanks."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farshape.files.text import LineError, quoted

MISSING = {"", "-", "--", "na", "n/a", "#n/a", "null", "none", "missing", "<na>", "-nan(ind)"}
# "1,234" is a thousand to some and about one to others.
GROUPED = r"[+-]?[1-9]\d{0,2}[%s]\d{3}"
# Fortran drops the letter from an exponent of three digits or more: 2.5000-120.
_BARE_EXPONENT = re.compile(r"^([+-]?\d?[.,]\d+)([+-][1-9]\d{2,3})$")
_MINUS = str.maketrans({"−": "-", "–": "-"})


def tidy(text: str) -> str:
    """In lower case, with ASCII for typographic digits, signs and spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_MINUS)
    return text.lower()


def with_exponent_letter(cell: str) -> str:
    """Turn Fortran's "2.5000-120" into "2.5000e-120", and leave any other cell as it is."""
    return _BARE_EXPONENT.sub(r"\1e\2", cell)


def to_real(cell: str) -> float:
    """One `tidy` cell; NaN if it is blank, and ValueError if it is no number."""
    cell = cell.strip()
    if cell in MISSING:
        return np.nan
    if "_" in cell:
        raise ValueError(cell)
    if cell.endswith(("i", "j", ")")):  # NumPy and Octave write a whole table as complex
        number = to_complex(cell)
        if number.imag or not cell.rstrip(")").endswith(("i", "j")):
            raise ValueError(cell)
        return number.real
    return float(with_exponent_letter(cell).replace(",", ".").replace("d", "e"))


def is_number(cell: str) -> bool:
    """Whether a cell holds one finite real number."""
    try:
        return not cell.strip().endswith(",") and bool(np.isfinite(to_real(tidy(cell))))
    except ValueError:
        return False


def to_complex(cell: str) -> complex:
    """Like `to_real`, for "1+2i", "1 + 2j", "(1+2j)", "1+2*I", "1+i2" and Julia's "1 + 2im"."""
    cell = cell.strip()
    if cell in MISSING or "nan" in cell:
        return complex(np.nan)
    if "_" in cell or re.search(r"[\d.]\s+[\d.]", cell):
        raise ValueError(cell)
    cell = "".join(with_exponent_letter(cell).split()).strip("()")
    cell = cell.replace(",", ".").replace("d", "e")
    cell = cell.replace("+-", "-").replace("++", "+").replace("*", "")
    cell = re.sub(r"(?:^|(?<=[+-]))[ij]([\d.][\d.e+-]*)$", r"\1j", cell)
    return complex(re.sub(r"im?$", "j", cell))


class Numbers:
    """Parses the columns of one file, and checks that they all use the same decimal mark."""

    def __init__(self) -> None:
        self._decimal: set[str] = set()  # marks seen where they cannot group thousands
        self._doubtful: dict[str, tuple[int, str]] = {}  # each mark's first cell where it can

    @property
    def decimal_comma(self) -> bool:
        return "," in self._decimal

    @property
    def decimal_point(self) -> bool:
        return "." in self._decimal

    def column(
        self, name: str, cells: Sequence[str], lines: Sequence[int], kind: type = float
    ) -> NDArray[Any]:
        text = tidy("\n".join(cells))
        self._watch(text, lines)
        try:
            if "_" in text:
                raise ValueError
            # Blank cells are common, and one would send its whole batch the slow way.
            quick = f"\n{text}\n".replace("\n\n", "\nnan\n").replace("\n\n", "\nnan\n")
            quick = quick.replace(",", ".").replace("d", "e")
            if kind is complex:
                quick = quick.replace("i\n", "j\n").replace("+-", "-")
            return np.fromiter(map(kind, quick[1:-1].split("\n")), kind, len(cells))
        except ValueError:
            pass
        convert: Callable[[str], complex] = to_complex if kind is complex else to_real
        result: NDArray[Any] = np.empty(len(cells), kind)
        for row, cell in enumerate(text.split("\n")):
            try:
                result[row] = convert(cell)
            except ValueError:
                expected = "a complex number such as 1+2i" if kind is complex else "a number"
                raise LineError(
                    lines[row], f"{quoted(name)} must be {expected}, found {quoted(cells[row])}."
                ) from None
        return result

    def require_one_mark(self) -> None:
        """Refuse a cell such as "1,234" unless the other cells show what its mark means."""
        for mark, (line, cell) in self._doubtful.items():
            if self._decimal - {mark} or (mark == "," and not self._decimal):
                raise LineError(
                    line,
                    f'{quoted(cell)} is ambiguous: its "{mark}" may mark decimals or thousands. '
                    "Save the numbers with one decimal mark and no grouping.",
                )

    def _watch(self, text: str, lines: Sequence[int]) -> None:
        for mark in ",.":
            if mark not in text or (mark in self._decimal and mark in self._doubtful):
                continue
            if not re.search(rf"[{mark}]\d{{3}} *$", text, re.MULTILINE):  # far quicker to rule out
                self._decimal.add(mark)
                continue
            grouped = re.compile(rf"^ *({GROUPED % mark}) *$", re.MULTILINE)
            if mark not in self._doubtful and (found := grouped.search(text)):
                self._doubtful[mark] = lines[text.count("\n", 0, found.start())], found[1]
            if mark not in self._decimal and mark in grouped.sub("", text):
                self._decimal.add(mark)
