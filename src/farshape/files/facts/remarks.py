"""The statements in a line of free text: a ``#`` line, a title, some cells or a stored string."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from farshape.files.facts import units
from farshape.files.facts.meanings import VAGUE, Meaning, meaning
from farshape.files.facts.names import Names
from farshape.files.facts.pairs import cells_of, pairs
from farshape.files.facts.spellings import MEDIUM
from farshape.files.facts.statement import Certainty, Statement
from farshape.files.facts.time_factor import signs_in
from farshape.files.facts.units import plain

MAX_REMARK = 2000  # characters of a line in which facts are looked for


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Words beside a name that leave its meaning as it is, and those that make it another thing's.
_FILLERS = _words(
    "a an the its of at in for is was are were has have all approx about used using added assumed "
    "estimated measured measurement measurements simulated data gaussian white random additive"
)
_MATERIALS = _words(
    "material medium host background surrounding solid specimen sample block plate steel "
    "aluminium aluminum titanium copper brass concrete rock glass lame constant"
)
_OTHERS = _words(
    "mesh grid node point spectral energy power flux probability current inclusion obstacle inside "
    "inner water couplant wedge sampling centre center max min maximum minimum start stop step seed"
)
_SYMBOLS = _words("lambda mu rho omega cp cs cl ct")
# The facts that have a default, which a statement that goes unread would leave in force.
_MENTIONS = {
    "density": re.compile(
        r"^(?!.*\b(receiver|sensor|element|flag|ratio|contrast)).*\b(density|rho)\b"
    ),
    "noise": re.compile(r"\bnoise\b"),
    "source_distance": re.compile(r"\b(source|emitter)s?\b.*\bdistance"),
    "receiver_distance": re.compile(r"\breceivers?\b.*\bdistance"),
    "time_factor": re.compile(r"\btime ?(factor|convention|dependence)|\b(sign|phase) convention"),
}
_HINTS = {
    "noise": (
        re.compile(r"\bsnr\b|signal.to.noise"),
        "A signal-to-noise ratio ({}) is not taken as the noise level. Give that with --noise.",
    ),
    "time_factor": (
        re.compile(r"\bcomsol\b"),
        "COMSOL ({}) works with the time factor exp(+iwt), but the file states none, so "
        'exp(-iwt) is assumed. Unless the values were conjugated, give --time-factor "exp(+iwt)".',
    ),
    "convention": (
        re.compile(r"(?<!anti.)(?<!counter.)\bclockwise"),
        'The file says "clockwise" ({}), but angles are read as anticlockwise from the x axis.',
    ),
}
_IN_UNITS = re.compile(r"(.*?)(?:\b(?:in units of|in)\s+|[(\[])([^\s()\[\]]+)(?:[)\]]|\s|$)")


def statements(
    line: str, place: str, names: Names, *, in_prose: bool = False, row: int | None = None
) -> list[Statement]:
    """Every statement in the line. With ``in_prose``, none counts as explicit."""
    line = line[:MAX_REMARK]
    cells = cells_of(line)
    found: list[Statement] = []
    for name, value, certainty in pairs(cells, names):
        claim, by_name = _claim(name, value, names)
        if claim is None:
            in_prose = True  # "probe: A, frequency: 5 MHz" may be about the probe
        elif claim.field in ("unit", "version") or not _is_unit(value):
            certainty = min(
                certainty, by_name, Certainty.IN_PROSE if in_prose else Certainty.EXPLICIT
            )
            if claim.field == "unit" and certainty is Certainty.IN_PROSE:
                certainty = Certainty.EXPLICIT  # no sentence has that name by chance
            found.append(Statement(claim, name, value, place, certainty))
    found += _units(cells, place, names)
    if signs := signs_in(line):
        found = _with_time_factor(found, signs, line, place)
    folded = line.lower().replace("_", " ")
    for field, (pattern, note) in _HINTS.items():
        if pattern.search(folded):
            found.append(
                Statement(Meaning(field, {}), "", note.format(place), place, Certainty.HINT)
            )
    return [replace(each, row=row) for each in found]


def _claim(name: str, value: str, names: Names) -> tuple[Meaning | None, Certainty]:
    """The meaning of a name in a line of text, and how certain that is."""
    if found := names.fact(name):
        certainty = Certainty.IN_PROSE if found.field == "observation_deg" else Certainty.EXPLICIT
        return None if _is_foreign(found, value) else found, certainty
    tokens = re.split(r"(?:^|\s)[\d.]+\s", name)[-1].split()  # those after "Run 3"
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|[_.]", " ", " ".join(tokens))
    words = spaced.lower().split()
    if not words or _OTHERS & set(words):
        return None, Certainty.UNCLEAR
    for skipped, fields in ((_FILLERS, None), (_FILLERS | _MATERIALS, MEDIUM)):
        found = names.fact(" ".join(word for word in words if plain(word) not in skipped))
        if found and not _is_foreign(found, value) and (fields is None or found.field in fields):
            return found, Certainty.IN_PROSE
    if ("_" in tokens[-1] or plain(tokens[-1]) in _SYMBOLS) and (found := names.fact(tokens[-1])):
        return found, Certainty.IN_PROSE
    for field, pattern in _MENTIONS.items():
        telling = r"\+|^-?1(\.0)?$|plus|positive|engineer" if field == "time_factor" else r"\d"
        if pattern.search(" ".join(words)) and re.search(telling, value.lower()):
            return meaning(field), Certainty.UNCLEAR
    return None, Certainty.UNCLEAR


def _is_foreign(claim: Meaning, value: str) -> bool:
    """Whether a known name means something else here.

    In text, "orientation" and "angle" are the specimen's, and a "lambda" in mm is a wavelength.
    """
    if claim.field == "lambda":
        return plain(value.lstrip("0123456789.,")) in units.LENGTH
    return claim.field == "orientation" or (
        claim.field == "observation_deg" and claim.rank == VAGUE
    )


def _is_unit(value: str) -> bool:
    return plain(value.strip().removeprefix("in ")) in units.KNOWN and not value[:1].isdigit()


def _units(cells: list[str], place: str, names: Names) -> Iterator[Statement]:
    """Statements of units: "angles in radians", "frequency: MHz", or a line of only units."""

    def stated(about: tuple[str, ...], unit: str) -> Statement:
        return Statement(Meaning("unit", {}, about=about), "unit", unit, place, Certainty.IN_PROSE)

    tokens = " ".join(cells).split()
    if tokens and all(_is_unit(each) or plain(each) in units.NONE for each in tokens):
        yield stated((), " ".join(tokens))
    if len(cells) == 2 and _is_unit(cells[1]):
        cells = [f"{cells[0]} in {cells[1]}"]
    for cell, following in pairwise([*cells, ""]):
        head, mark, value = cell.replace("=", ":").rpartition(":")
        if re.match(r"\s*[+-]?[\d.]", value if mark and value else following):
            continue  # that unit is the number's alone
        text = f"{head} in {value.strip().removeprefix('in ')}" if _is_unit(value) else cell
        for found in _IN_UNITS.finditer(text):
            if _is_unit(found[2]) and (about := _subject(found[1], names)):
                yield stated(about, found[2])


def _subject(text: str, names: Names) -> tuple[str, ...]:
    verbs = _FILLERS | {"given", "expressed", "stated"}
    words = [word for word in re.findall(r"\w+", text) if word.lower() not in verbs]
    if _OTHERS & {word.lower() for word in words} or any(map(str.isdigit, words[-1:])):
        return ()
    tails = (" ".join(words[-count:]) for count in (3, 2, 1))
    return next(filter(None, map(names.subject, tails)), ())


def _with_time_factor(
    found: list[Statement], signs: set[int], line: str, place: str
) -> list[Statement]:
    """Add the time factor that the line spells out, whatever name it has there."""
    if any(s.meaning.field == "time_factor" and s.certainty is Certainty.EXPLICIT for s in found):
        return found
    others = [each for each in found if each.meaning.field != "time_factor"]
    claim = Meaning("time_factor", {})
    if len(signs) > 1:
        return [*others, Statement(claim, "", line.strip("#% "), place, Certainty.UNCLEAR)]
    return [*others, Statement(claim, "time_factor", str(*signs), place, Certainty.IN_PROSE)]
