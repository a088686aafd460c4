"""Split a line of free text into pairs of a name and a value."""

import re
from collections.abc import Iterator

from farshape.files.facts import units
from farshape.files.facts.names import Names
from farshape.files.facts.parse import wave_name
from farshape.files.facts.statement import Certainty
from farshape.medium import WAVES

Pair = tuple[str, str, Certainty]
_LONGEST_NAME = 4  # words
# A comma between digits is part of a number, and nothing in brackets parts two cells.
_BREAK = re.compile(
    r"(?:[;\t|]|,(?!\d)|(?<!\d),|(?<=[m^]\d),|\s#|\.\s|\s(?:and|with|[-–—])\s(?![\d.]))"
    r"(?![^()]{0,80}\))"
)
_NUMBER = re.compile(r"[+\-−]?[.,]?\d")
_NOISE_LAST = re.compile(r"(?i)(?<![\w.,])([\d.,]+ ?%) +(?:[a-z]+ ){0,3}noise\b(?! *[:=])")


def cells_of(line: str) -> list[str]:
    line = re.sub(r"[\"']", "", line.replace("\xa0", " ")).lstrip(" \t,;|#%!/*")
    if line.startswith("{"):  # JSON, or a dictionary as Python prints it
        line = re.sub(r"[{}]", "", line)
    line = _NOISE_LAST.sub(r";noise \1;", line)
    return [cell for part in _BREAK.split(line) if (cell := part.strip(" ,"))]


def pairs(cells: list[str], names: Names) -> Iterator[Pair]:
    """Each name with its value: "mu: 1", "mu = 1", "mu 1", two cells, or several on a line."""
    place = 0
    while place < len(cells):
        cell, place = cells[place], place + 1
        following = cells[place] if place < len(cells) else ""
        known = names.fact(cell)
        if ":" in cell or "=" in cell:
            found = list(_marked(cell, names))
        elif known and not _is_value(following, names):
            found = [(cell, "", Certainty.UNCLEAR)]
        elif known or (_NUMBER.match(following) and not re.search(r"(^|\s)\d", cell)):
            firm = len(cells) == 2 or any(map(str.isdigit, "".join(cells[place : place + 2])))
            found = [(cell, "", Certainty.EXPLICIT if firm else Certainty.IN_PROSE)]
        else:
            found = list(_unmarked(cell.split()))
        if found and found[-1][2] is not Certainty.UNCLEAR:
            name, value, certainty = found.pop()
            while place < len(cells) and _continues(value, cells[place], names):
                value, place = _joined(value, cells[place]), place + 1
            found.append((name, value, certainty))
        yield from ((name, _without_comment(value), certainty) for name, value, certainty in found)


def _marked(cell: str, names: Names) -> Iterator[Pair]:
    """The pairs of "a: 1 b: 2". Between two marks stand one value and the next name."""
    name, *pieces, last = re.split(r"\s*[:=]+\s*", cell)
    for piece in pieces:
        words = piece.split()
        cuts = range(max(len(words) - _LONGEST_NAME, 0), len(words))
        known = (cut for cut in cuts if names.fact(" ".join(words[cut:])))
        cut = next(known, max(len(words) - 1, 0))
        if cut:
            yield name, " ".join(words[:cut]), Certainty.EXPLICIT
        if cut or names.fact(piece) or not names.fact(name):  # else "density: d = 7850"
            name = " ".join(words[cut:])
    yield name, last, Certainty.EXPLICIT


def _unmarked(words: list[str]) -> Iterator[Pair]:
    """The pairs of text with no ":" or "=", where words are followed by a number and its unit."""
    starts = [place for place, word in enumerate(words) if _NUMBER.match(word)]
    last = words[-1] if len(words) > 1 and not starts else ""
    if wave_name(last) in WAVES or units.plain(last) in units.KNOWN:
        yield " ".join(words[:-1]), last, Certainty.IN_PROSE
    end = 0
    for start in starts:
        if start <= end:
            end = max(end, start + 1)
            continue
        name, end = " ".join(words[end:start]), start + 1
        while end < len(words) and (_NUMBER.match(words[end]) or units.is_unit(words[end])):
            end += 1
        # In "noise 3 times higher" the number is no level.
        runs_on = words[end - 1][-1].isdigit() and start == starts[-1] == end - 1 < len(words) - 1
        value = " ".join(words[start : None if runs_on else end])
        yield name, value, Certainty.UNCLEAR if runs_on else Certainty.IN_PROSE


def _is_value(cell: str, names: Names) -> bool:
    return bool(cell) and not (":" in cell or "=" in cell or names.fact(cell))


def _continues(value: str, cell: str, names: Names) -> bool:
    """Whether a cell belongs to the value: as its unit, or as more of a list, which is refused."""
    if not value or units.plain(cell) in units.KNOWN:
        return ":" not in cell and "=" not in cell
    more = _NUMBER.match(cell) or units.is_unit(cell) or wave_name(cell) in WAVES
    return bool(more) and _is_value(cell, names)


def _joined(value: str, cell: str) -> str:
    if value == "-":
        return cell  # in a column of units, for none
    if units.is_unit(value) and not _NUMBER.match(value) and _NUMBER.match(cell):
        return f"{cell} {value}"  # a column of units before one of values
    return f"{value} {cell}".strip()


def _without_comment(value: str) -> str:
    """Drop a comment in brackets after a number, as in "0.03 (from the calibration)"."""
    found = re.fullmatch(r"(.*\S) +\(([^()]*)\)", value)
    if found and _NUMBER.match(value):
        has_unit = not re.fullmatch(r"[\d.,eEdD+-]+", found[1])
        if has_unit or not (units.is_unit(found[2]) or len(found[2]) < 4):
            return found[1]
    return value.removesuffix(".") if len(value) > 1 else value
