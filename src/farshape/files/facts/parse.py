"""Parse and check the value of one fact, from the text or number that states it."""

import math
import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from farshape.errors import InputError, require_positive, unknown
from farshape.files.facts.meanings import Meaning, meaning
from farshape.files.facts.spellings import ANGLES, DISTANCES, FACTS, WAVE_NAMES
from farshape.files.facts.time_factor import time_sign
from farshape.files.facts.units import NONE, plain
from farshape.files.numbers import GROUPED, tidy, to_real
from farshape.files.text import PlaceError, quoted
from farshape.medium import WAVES

FORMAT_VERSION = 1
GIVEN = "given"  # the place of a caller's fact
TWO_TURNS = 4 * math.pi  # a larger angle is not in radians
_QUANTITY = re.compile(r"([+-]?(?:inf(?:inity)?|[\d.,]+(?:[ed][+-]?\d+)?))[\s;]*([^\d\s].*)?")
_NO_UNIT = re.compile(r"[\W_]*\d[\W\d]*|(or|to|for|x) .*")  # "2 - 1" and "2 or 3" are not 2
_ORIENTATIONS = {"obs": "observations-by-incidences", "inc": "incidences-by-observations"}


class Fact(NamedTuple):
    value: Any
    place: str = GIVEN
    unit: str = ""  # that it was stated in

    def error(self, fault: str) -> InputError:
        return InputError(fault) if self.place == GIVEN else PlaceError(self.place, fault)


Facts = dict[str, Fact]


def given_facts(given: Mapping[str, object]) -> Facts:
    """The facts among a caller's keywords, where None means "not given"."""
    facts: Facts = {}
    for name, value in given.items():
        found = meaning(name)
        if not found or found.field not in FACTS or found.wave:
            raise unknown("fact", name, [*FACTS, "frequency"])
        if value is not None:
            fact = parse(found, value)
            if found.bare_angle and not fact.unit:
                require_degrees(found.field, fact.value)
            require_same(found.field, facts.setdefault(found.field, fact), fact)
    return facts


def parse(name: Meaning, value: object, place: str = GIVEN, *, decimal_comma: bool = False) -> Fact:
    """Parse a number, or text with an optional unit, and convert it to SI or degrees."""
    text = tidy(str(value)).strip()
    if name.field in ("incident_wave", "wave"):
        return Fact(_choice(name.field, value, wave_name(text), WAVES), place)
    if name.field == "time_factor":
        return Fact(time_sign(text), place)
    if name.field == "orientation":
        order = _ORIENTATIONS.get(text[:3], "")
        return Fact(_choice(name.field, value, order, _ORIENTATIONS.values()), place)
    if name.field == "noise" and text in ("unknown", "estimate", "auto", "none", "nan"):
        return Fact(None, place)
    if name.field in DISTANCES and plain(text) in ("infinite", "farfield", "planewave", "none"):
        return Fact(math.inf, place)
    number, unit = _quantity(name.field, text, decimal_comma)
    number *= name.scale(unit)
    unit = name.unit if plain(unit) in NONE else plain(unit)
    _check(name.field, number, stated_unit=bool(unit))
    return Fact(number, place, unit)


def require_same(field: str, earlier: Fact, fact: Fact) -> None:
    """Refuse two different values for one field."""
    if not agree(earlier.value, fact.value):
        where = "" if earlier.place == GIVEN else f" on {earlier.place}"
        one, other = (shown(field, each.value) for each in (earlier, fact))
        remedy = "" if fact.place == GIVEN else f" Remove one, or settle it with {flag(field)}."
        raise fact.error(f'"{field}" is given twice, as {one}{where} and {other}.{remedy}')


def shown(field: str, value: Any) -> str:
    return f"exp({'+' if value > 0 else '-'}iwt)" if field == "time_factor" else str(value)


def flag(field: str) -> str:
    """The command-line flag that overrides a field."""
    flags = {"omega": "--omega or --frequency", "sigma": "--noise", "observation_deg": "--map"}
    return flags.get(field, "--" + field.replace("_", "-"))


def agree(one: Any, other: Any) -> bool:
    """Whether two statements of a thing, single or by row, differ by no more than rounding."""
    one, other = np.asarray(one), np.asarray(other)
    if one.dtype.kind in "fc" and other.dtype.kind in "fc":
        return bool(np.isclose(one, other, rtol=1e-3, atol=0, equal_nan=True).all())
    return bool(np.all(one == other))


def wave_name(text: str) -> str:
    """The key of WAVES that text such as "p", "SV" or "L-wave" stands for, else the text."""
    if text.strip() in ("-", "--"):
        return ""
    name = plain(text.strip()[:20]).upper().removesuffix("WAVE")
    return WAVE_NAMES.get(name) or quoted(text.strip()[:20])[1:-1]


def require_degrees(field: str, angles: Any, name: str = "NAME") -> None:
    """Angles whose name has no unit are taken as degrees only if they cannot be radians."""
    if 0 < np.abs(angles).max(initial=0, where=np.isfinite(angles)) <= TWO_TURNS:
        stem = field.removesuffix("_deg")
        raise InputError(
            f'the {stem} angles may be degrees or radians. Name them "{stem}_deg" or '
            f'"{stem}_rad", or say which with {map_flag(f"{stem}_rad", name)} or '
            f"{map_flag(f'{stem}_deg', name)}."
        )


def map_flag(ours: str, theirs: str) -> str:
    """The flag, as it can be pasted into a shell."""
    return f"--map {shlex.quote(f'{ours}={quoted(theirs)[1:-1]}')}"


def _choice(field: str, found: object, choice: str, choices: Iterable[str]) -> str:
    if choice not in choices:
        raise InputError(f'"{field}" must be {" or ".join(choices)}, found {quoted(found)}.')
    return choice


def _quantity(field: str, text: str, decimal_comma: bool) -> tuple[float, str]:
    found = _QUANTITY.fullmatch(text[:200])
    try:
        number = to_real(found[1]) if found else math.nan
    except ValueError:
        number = math.nan
    if not found or math.isnan(number) or _NO_UNIT.fullmatch(found[2] or ""):
        raise InputError(f'"{field}" must be one number, found {quoted(text)}.')
    if decimal_comma:  # these are thousands in SI, and from 1 to 20 in other units
        unclear = field in ("density", "cp", "cs") and bool(re.fullmatch(GROUPED % ".", found[1]))
    else:
        may_be_list = field in ("omega", *ANGLES) and "," in found[1]
        unclear = may_be_list or bool(re.fullmatch(GROUPED % ",", found[1]))
    if unclear:
        raise InputError(
            f'"{field}" must be one number, found {quoted(text)}, whose '
            f"{'point' if decimal_comma else 'comma'} is ambiguous. "
            f"Use a decimal {'comma' if decimal_comma else 'point'} and no grouping."
        )
    return number, found[2] or ""


def _check(field: str, number: float, *, stated_unit: bool) -> None:
    if field == "version":
        if number != FORMAT_VERSION:
            raise InputError(
                f"the data have format {number:g}, and this farshape reads format "
                f"{FORMAT_VERSION}. A newer format needs a newer farshape."
            )
    elif field == "noise":
        if not 0 <= number < math.inf or (number > 1 and not stated_unit):
            raise InputError(
                f'"noise" must be a share of the signal from 0 to 1, such as 0.03 or 3%, '
                f"found {number:g}."
            )
    elif field in ("lambda", *ANGLES):
        if not math.isfinite(number):
            raise InputError(f'"{field}" must be finite, found {number}.')
    elif not (field in DISTANCES and number == math.inf):
        require_positive(field, number)
