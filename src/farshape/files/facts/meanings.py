"""What a name such as "Observation (deg)", "frequency_hz" or "Re(P)" means, with its unit."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple, TypeVar

from farshape.errors import InputError
from farshape.files.facts import spellings, units
from farshape.files.facts.spellings import ANGLES, SPELLINGS, VALUE_FIELDS
from farshape.files.facts.units import Units, plain
from farshape.files.text import quoted

# Ranks: of several names for one field, the lowest wins. An angle with no unit loses _BARE more.
MAPPED, DOCUMENTED, SYNONYM, VAGUE = range(4)
_BARE = 3
BRACKETED = re.compile(r"(.*?\S)(\s*)[(\[]([^()\[\]]*)[)\]]\s*")
Key = TypeVar("Key")


class Meaning(NamedTuple):
    field: str
    units: Units
    unit: str = ""  # as found in the name; empty when it has none
    rank: int = DOCUMENTED
    ours: str = ""  # the documented name, for advice on --map
    wave: str = ""  # of a part of the values, or a sigma, that belongs to one observed wave
    at: tuple[tuple[str, str], ...] = ()  # names and values, as in "u @ freq=0.5"
    about: tuple[str, ...] = ()  # the fields whose unit it states; all of them if it is empty

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for two names of the same quantity."""
        return self.field, self.wave, self.at, self.about

    @property
    def bare_angle(self) -> bool:
        return self.field in ANGLES and not self.unit

    def scale(self, unit: str = "") -> float:
        """The factor to SI or degrees, from ``unit`` or, without one, from the name's unit."""
        unit = plain(unit) or self.unit
        if unit in self.units or unit in units.NONE:
            return self.units.get(unit, self.units.get("", 1.0))
        if self.field in ("values", "re", "im", "magnitude", "sigma") and not (
            unit == "percent" or (unit.startswith("db") and self.field != "magnitude")
        ):
            return 1.0  # the values are ratios to the incident wave
        raise InputError(f'"{self.ours or self.field}" cannot be given in {quoted(unit)}.')

    def measured_in(self, text: str) -> "Meaning":
        """Add the unit of a bracket or an attribute. If the name has another, `scale` fails."""
        unit = plain(text)
        if unit in units.NONE or self.field == "unit":
            return self
        if self.field == "values" and unit.startswith("db"):
            return self._replace(field="magnitude", unit=unit)
        if not self.unit:
            return self._replace(unit=unit)
        same = unit not in self.units or self.units[unit] == self.units.get(self.unit)
        return (
            self if same or self.rank == MAPPED else self._replace(unit=f"{self.unit} and {unit}")
        )


def meaning(name: str) -> Meaning | None:
    """What a name such as "Observation (deg)", "frequency_hz" or "Re(P)" stands for."""
    name = re.sub(r"\|([^|]+)\|", r"abs(\1)", name) if "|" in name else name
    name = re.sub(r"(?i)^\s*angle\(", "arg(", name) if "(" in name and not _has_unit(name) else name
    found = _known().get(plain(name.replace(" in ", " ")))
    if found and re.fullmatch("[cv][lt]|[CV][LT]", name):  # unlike "cT", often a count or a scan
        return found._replace(rank=VAGUE)
    # "res" and "sim" are words, not the parts of S.
    if found and not (found.wave and found.field != "values" and re.fullmatch("[a-z]{3,5}", name)):
        return _as_function(found, name)
    if not (bracketed := BRACKETED.fullmatch(name)) or not (found := meaning(bracketed[1])):
        return None
    inner = bracketed[3]
    if units.is_unit(inner) or plain(inner).startswith("db"):
        return found.measured_in(inner)
    symbol = meaning(inner)  # as in "Density (rho)"
    if (symbol and symbol.field == found.field) or (
        found.field in VALUE_FIELDS and not bracketed[2]
    ):
        return _as_function(found, name)
    return found.measured_in(inner)


def best(claims: Mapping[Key, Meaning]) -> dict[Key, Meaning]:
    """For each quantity, keep only the names of the best rank."""
    ranks = {
        name: c.rank + _BARE * (c.bare_angle and c.rank > MAPPED) for name, c in claims.items()
    }
    lowest: dict[object, int] = {}
    for name, claim in claims.items():
        lowest[claim.key] = min(ranks[name], lowest.get(claim.key, ranks[name]))
    return {name: claim for name, claim in claims.items() if ranks[name] == lowest[claim.key]}


def _has_unit(name: str) -> bool:
    return plain(name.partition("(")[2].partition(")")[0]) in units.KNOWN


def _as_function(found: Meaning, name: str) -> Meaning:
    """A phase that is named "arg(...)" is in radians, as that function is in every language."""
    is_arg = found.field == "phase" and re.fullmatch(r"\s*arg\([^()]*\)\s*", name)
    return (
        found._replace(units=found.units | {"": units.ANGLE["rad"]})
        if is_arg and not found.unit
        else found
    )


@cache
def _known() -> dict[str, Meaning]:
    known: dict[str, Meaning] = {}
    for name, found in _spelled():
        stem = plain(name)
        known.setdefault(stem, found)
        for unit in found.units:
            if len(stem) > 1 or unit.endswith(("hz", "db")):  # "fs1" is no frequency
                known.setdefault(stem + unit, found.measured_in(unit))
    known["db"] = known["magdb"]
    del known["receiver"]  # with no unit, its number
    return known


def _spelled() -> Iterator[tuple[str, Meaning]]:
    parts = {}
    for field, scales, names in SPELLINGS:
        ours, *others = names.split()
        yield ours, (found := Meaning(field, scales, ours=ours))
        yield from ((name, found._replace(rank=SYNONYM)) for name in others)
        if field in (*VALUE_FIELDS, "sigma"):
            parts[field] = found, [ours, *others]
    for name in spellings.SOME_ANGLE:
        yield name, Meaning("observation_deg", units.ANGLE, rank=VAGUE, ours="observation")
    quantities = [(name, "", SYNONYM) for name in spellings.ANY_WAVE.split()]
    for letter in (*spellings.WAVE_LETTERS, *spellings.ULTRASONIC_LETTERS):
        for name in spellings.ONE_WAVE.format(letter).split():
            rank = DOCUMENTED if name == letter else SYNONYM
            vague = letter in spellings.ULTRASONIC_LETTERS
            quantities.append((name, spellings.WAVE_NAMES[letter], VAGUE if vague else rank))
    for field, (found, words) in parts.items():
        for name, wave, rank in quantities:
            if field == "values":
                yield name, found._replace(rank=rank, wave=wave, ours=wave or found.ours)
            else:
                part = found._replace(rank=rank, wave=wave, ours=f"{wave}_{found.ours}".lstrip("_"))
                yield from (
                    (a + b, part) for word in words for a, b in ((name, word), (word, name))
                )
