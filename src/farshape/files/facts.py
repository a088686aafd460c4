"""Facts that hold for a whole data set, from flags, ``#`` lines or single values in a file."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from farshape.errors import InputError, require_positive, unknown
from farshape.files.names import ANGLES, Meaning, meaning, plain
from farshape.files.numbers import GROUPED, tidy, to_real
from farshape.files.text import LineError, quoted
from farshape.medium import WAVES, Medium

FORMAT_VERSION = 1
MEDIUM = ("lambda", "mu", "density", "cp", "cs")
DISTANCES = ("source_distance", "receiver_distance")
CONSTANT_COLUMNS = ("omega", "incident_wave", "wave", *ANGLES, "sigma", *DISTANCES)
FACTS = (*MEDIUM, "noise", "time_factor", "orientation", "version", *CONSTANT_COLUMNS)
_QUANTITY = re.compile(r"([+-]?(?:inf(?:inity)?|[\d.,]+(?:[ed][+-]?\d+)?))[\s;]*([^\d\s].*)?")


class Fact(NamedTuple):
    value: Any
    line: int | None = None

    def error(self, fault: str) -> InputError:
        return LineError(self.line, fault) if self.line else InputError(fault)


Facts = dict[str, Fact]


def given_facts(given: Mapping[str, object]) -> Facts:
    """The facts among a caller's keywords, where None means "not given"."""
    facts: Facts = {}
    for name, value in given.items():
        found = meaning(name)
        if not found or found.field not in FACTS:
            raise unknown("fact", name, [*FACTS, "frequency"])
        if value is not None:
            add(facts, found.field, Fact(parse(found, value)))
    return facts


def add(facts: Facts, field: str, fact: Fact) -> None:
    """Record a fact; saying it twice is harmless, saying two things is not."""
    earlier = facts.setdefault(field, fact)
    if not agree(earlier.value, fact.value):
        where = f" on line {earlier.line}" if earlier.line else ""
        raise fact.error(f'"{field}" is given twice, as {earlier.value}{where} and {fact.value}.')


def agree(one: Any, other: Any) -> bool:
    """Whether two statements of a thing, single or by row, differ by no more than rounding."""
    one, other = np.asarray(one), np.asarray(other)
    if one.dtype.kind in "fc" and other.dtype.kind in "fc":
        return bool(np.isclose(one, other, rtol=1e-3, atol=0, equal_nan=True).all())
    return bool(np.all(one == other))


def parse(name: Meaning, value: object, *, decimal_comma: bool = False) -> Any:
    """A fact's value, as text with an optional unit or as a number, in the field's own unit."""
    text = tidy(str(value)).strip()
    if name.field in ("incident_wave", "wave"):
        return _choice(name.field, value, wave_name(text), WAVES)
    if name.field == "time_factor":
        return _time_sign(text)
    if name.field == "orientation":
        first = {"obs": "observations-by-incidences", "inc": "incidences-by-observations"}
        return _choice(name.field, value, first.get(text[:3], ""), first.values())
    if name.field == "noise" and text in ("unknown", "estimate", "auto", "none", "nan"):
        return None
    number, unit = _quantity(name.field, text, decimal_comma)
    if name.bare_angle and not unit:
        require_degrees(name.field, np.array(number))
    number *= name.scale(unit)
    _check(name.field, number, stated_unit=bool(unit or name.unit))
    return number


def wave_name(text: str) -> str:
    """The key of WAVES that text such as "p", "SV" or "P-wave" stands for, else the text."""
    if text.strip() in ("-", "--"):
        return ""
    name = plain(text.strip()[:20]).upper().removesuffix("WAVE")
    name = {"SV": "S"}.get(name, name)
    return name if name in WAVES else quoted(text.strip()[:20])[1:-1]


def require_degrees(field: str, angles: Any) -> None:
    """Angles whose name has no unit are taken as degrees only if they cannot be radians."""
    largest = np.abs(angles[np.isfinite(angles)]).max(initial=0)
    if 0 < largest <= 4 * np.pi:
        stem = field.removesuffix("_deg")
        raise InputError(
            f'the {stem} angles may be degrees or radians. Name them "{stem}_deg" or '
            f'"{stem}_rad", or say which with --map {stem}_rad=NAME.'
        )


def overridden(stated: Facts, given: Facts) -> Facts:
    """A file's facts under the caller's, where a speed displaces its modulus and the reverse."""
    rivals = {"mu": "cs", "cs": "mu", "lambda": "cp", "cp": "lambda"}
    return {name: fact for name, fact in stated.items() if rivals.get(name) not in given} | given


def medium_of(facts: Facts) -> Medium:
    lam, mu, density, cp, cs = (facts.get(name, Fact(None)).value for name in MEDIUM)
    if mu is None and cs is None:
        raise InputError(
            'the medium is missing. Give "lambda" and "mu" (with "density", unless it is 1) or '
            'the speeds "cp" and "cs", in the file ("# mu: 8e10") or as flags (--mu 8e10). '
            "SH waves need only mu or cs."
        )
    density = density or 1.0
    mu = mu or density * cs * cs
    if lam is None and cp is not None:
        Medium.from_speeds(cs=cs or math.sqrt(mu / density), cp=cp)  # words its faults in speeds
        lam = density * cp * cp - 2 * mu
    medium = Medium(lam=lam, mu=mu, density=density)
    for name, wave in (("cs", "S"), ("cp", "P")):
        if name in facts and not math.isclose(facts[name].value, medium.speed(wave), rel_tol=0.01):
            raise facts[name].error(
                f'"{name}" is {facts[name].value:g}, but the Lamé constants and density give '
                f"{medium.speed(wave):g}. Give the constants or the speeds."
            )
    return medium


def _choice(field: str, found: object, choice: str, choices: Iterable[str]) -> str:
    if choice not in choices:
        raise InputError(f'"{field}" must be {" or ".join(choices)}, found {quoted(found)}.')
    return choice


def _time_sign(text: str) -> int:
    word = re.sub(r"exp|e\^|[\s(){}*·\\,;_]", "", text.replace("omega", "w").replace("ω", "w"))
    word = re.sub(r"^e(?=[+-]?[ij])|[ij]-?w-?t$|(?<=[+-])[ij]w?$", "", word)
    if text and word in ("", "+", "1", "+1", "1.0", "plus", "positive"):
        return 1
    if word in ("-", "-1", "-1.0", "minus", "negative"):
        return -1
    raise InputError(f'"time_factor" must be exp(-iwt) or exp(+iwt), found {quoted(text)}.')


def _quantity(field: str, text: str, decimal_comma: bool) -> tuple[float, str]:
    found = _QUANTITY.fullmatch(text[:200])
    try:
        number = to_real(found[1]) if found else math.nan
    except ValueError:
        number = math.nan
    if not found or math.isnan(number):
        raise InputError(f'"{field}" must be one number, found {quoted(text)}.')
    may_be_list = field in ("omega", *ANGLES) and "," in found[1]
    if not decimal_comma and (may_be_list or re.fullmatch(GROUPED % ",", found[1])):
        raise InputError(
            f'"{field}" must be one number, found {quoted(text)}, whose comma is ambiguous. '
            "Use a decimal point and no grouping."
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
