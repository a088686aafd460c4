"""The unit of a shape's coordinates, from their names or from the lines above them."""

import re

from farshape.files.facts import units
from farshape.files.facts.units import Units, plain
from farshape.files.points.layout import Layout
from farshape.files.table import Lines
from farshape.files.text import LineError, quoted

LENGTH = units.LENGTH | {"in": units.LENGTH["inch"]}
_UNIT = r"([^\W\d_]+|°)(?![\w/])"
_NAMED = re.compile(rf"\b(?:\w+_)?units?\b\W*(?:(?:are|is|in)\s+)*{_UNIT}", re.IGNORECASE)
# "x and y in mm", "Outline (mm)" or "lengths: mm", but not "a hole of 2 mm".
_MENTIONED = re.compile(rf"(?:\bin\s+|[(\[]|\b[xyr][_/]|[:=]\s*(?=\w+\W*$)){_UNIT}", re.IGNORECASE)


def factor(layout: Layout, axes: list[str], title: Lines, scales: Units) -> float | None:
    """The unit's factor, from the first axis whose name has one, else from the title, else None."""
    for axis in axes:
        if (unit := layout.columns[axis].unit) in scales:
            return scales[unit]
        if unit not in units.NONE:
            raise LineError(layout.line, f'"{axis}" cannot be given in {quoted(unit)}.')
    stated: dict[float, int] = {}
    for number, text in zip(*title, strict=True):
        for unit in _units(number, text):
            if unit in scales:
                stated.setdefault(scales[unit], number)
    if len(stated) > 1:
        first, second = list(stated.values())[:2]
        raise LineError(
            second,
            f"a second unit is stated, beside that on line {first}. Put the one that holds in the "
            'names, as in "x (mm)".',
        )
    return next(iter(stated), None)


def _units(number: int, text: str) -> list[str]:
    words = [plain(word) for word in re.split(r"[\s,;]+", text) if plain(word)]
    if all(word in units.KNOWN for word in words):
        return words
    named = [plain(unit) for unit in _NAMED.findall(text)]
    for unit in named:
        is_value = re.search(rf"(?i)units?\s*[:=,;\t]\W*{re.escape(unit)}\W*$", text)
        if is_value and unit not in (*LENGTH, *units.ANGLE, *units.NONE, "arbitrary", "scaled"):
            raise LineError(number, f"a shape cannot be given in {quoted(unit)}.")
    if re.search(r"[:=,;\t]\s*[+-]?[\d.]+(?![^(]*\bin\b)", text) and not named:
        return []  # "Thickness (mm): 20" gives that number's unit
    return named + [plain(unit) for unit in _MENTIONED.findall(text) if unit.lower() != "in"]
