"""The facts in a text file's ``#`` lines, as typed or as a spreadsheet writes them back."""

import re
from collections.abc import Iterator

from farshape.errors import InputError
from farshape.files.facts import FACTS, Fact, Facts, add, parse
from farshape.files.names import Meaning, meaning
from farshape.files.table import Lines
from farshape.files.text import LineError

_NEVER_OPTIONAL = ("omega", "incident_wave", "wave", "incident_deg")
_EDGES = " \t,;|#%'\xa0"
_PAIR = re.compile(r"([^:=]{1,80})[:=](.*)")
_NEXT_PAIR = re.compile(r"[\s,;]([^\W\d][\w-]{0,30}) ?[:=]")
_LOOSE_PAIR = re.compile(r"([^\s,;]{1,80})[\s,;]+([+-]?[\d.][\d.,eEdD+-]*%?)")


def remark_facts(remarks: Lines, title: Lines, *, decimal_comma: bool) -> Facts:
    """Unknown names are ignored. A ``title`` line counts only if it reads as a fact."""
    facts: Facts = {}
    for lines in (remarks, title):
        for number, line in zip(*lines, strict=True):
            for name, text in _pairs(line):
                try:
                    value = parse(name, text, decimal_comma=decimal_comma)
                except InputError as error:
                    # "# waves: P and S" is prose, and a column that it hid would be missed anyway.
                    if lines is title or (name.rank > 1 and name.field in _NEVER_OPTIONAL):
                        continue
                    raise LineError(number, str(error)) from None
                if lines is remarks or name.field not in facts:
                    add(facts, name.field, Fact(value, number))
    return facts


def _pairs(line: str) -> Iterator[tuple[Meaning, str]]:
    """Each known name with its value: "mu: 1", "mu = 1", "mu 1", or several on a line."""
    rest = line.replace('"', "").strip(_EDGES.replace("%", "")).lstrip(_EDGES)[:500]
    rest = re.split(r"\s#", rest)[0].rstrip(" \t,;|")
    while found := _PAIR.fullmatch(rest) or _LOOSE_PAIR.fullmatch(rest):
        name, value = meaning(found[1].strip()), found[2]
        if not name or name.field not in FACTS:
            return
        # In text, "orientation" and "angle" are about something else, such as the specimen.
        if name.field == "orientation" or (name.field == "observation_deg" and name.rank > 1):
            return
        rest = ""
        if following := _NEXT_PAIR.search(value):
            value, rest = value[: following.start()], value[following.start() + 1 :]
        # Words in brackets after a number are no unit: "0.03 (from the calibration)".
        yield name, re.sub(r"(?<=[\d%]) +\(\S+ [^()]*\)$", "", value.strip(" \t,;|'"))
