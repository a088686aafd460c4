"""Look up the names of one file, with the caller's --map, units, and conditions such as "@ f=2"."""

import re
from collections.abc import Iterable, Mapping

from farshape.errors import InputError, unknown
from farshape.files.facts import spellings, units
from farshape.files.facts.meanings import BRACKETED, MAPPED, Meaning, meaning
from farshape.files.facts.spellings import FACTS, SPELLINGS, VALUE_FIELDS
from farshape.files.facts.units import plain
from farshape.files.text import quoted

_LONGEST = 200  # characters of a name
_UNIT_OF = re.compile(r"(?:(.*?)[\W_]*units?|units? (?:of|for) (.+))\W*", re.IGNORECASE)
_CONDITION = re.compile(r"(?:^|[@,:])\s*([^@,:=]+?)\s*=\s*([^@,:=]+)")
INDEX = re.compile(r"[({]\d+[)}]")  # of an element, as in "runs(2).P"


class Names:
    """The meanings of one file's names. ``mapped`` is from our names to the file's."""

    def __init__(self, mapped: Mapping[str, str]) -> None:
        self._mapped = {theirs.strip(): _ours(ours) for ours, theirs in mapped.items()}
        self._folded = {theirs.lower(): theirs for theirs in self._mapped}
        self._found: set[str] = set()

    def meaning(self, name: str) -> Meaning | None:
        """What a name stands for, if anything. A field of a structure goes by its last part."""
        if len(name) > _LONGEST:
            return None
        if found := self._simple(name.strip()):
            return found
        conditions = _CONDITION.findall(name)
        if not conditions:
            return None
        rest = re.sub(r"@\s*\d*", "", _CONDITION.sub("", name)).strip(" ,:")
        found = self._simple(rest) if rest else meaning("value")
        if not found or found.field not in (*VALUE_FIELDS, "sigma"):
            return None
        known = ((key, value.strip()) for key, value in conditions if self.fact(key))
        return found._replace(at=tuple(known))

    def fact(self, name: str) -> Meaning | None:
        """The meaning, if it is that of a fact or of a unit."""
        found = self._simple(name.strip()) if len(name) <= _LONGEST else None
        return found if found and found.field in (*FACTS, "unit") and not found.wave else None

    def require_found(self, listed: Iterable[str]) -> None:
        """Refuse a --map to a name that the file does not have."""
        for theirs in self._mapped:
            if theirs not in self._found:
                raise unknown(
                    "name", theirs, [name.strip() for name in listed if name.strip()][:40]
                )

    def _simple(self, name: str) -> Meaning | None:
        last = name.rpartition(".")[2]
        if self._mapped and (found := self._by_map(name, last)):
            return found
        if found := meaning(name) or (meaning(last) if last != name else None):
            return found
        if stated := _UNIT_OF.fullmatch(last):
            subject = stated[1] or stated[2] or ""
            if (about := self.subject(subject)) or not subject:
                return Meaning("unit", {}, about=about)
        return None

    def subject(self, name: str) -> tuple[str, ...]:
        """The fields that "angles" or "frequency" stands for, in a statement of their unit."""
        if about := spellings.SUBJECTS.get(plain(name)):
            return about
        found = self._by_map(name, name) or meaning(name)
        return (found.field.replace("values", "magnitude"),) if found and found.units else ()

    def _by_map(self, name: str, last: str) -> Meaning | None:
        bracketed = BRACKETED.fullmatch(last)
        forms = [name, name.replace(".", "/"), "/" + name.replace(".", "/"), INDEX.sub("", name)]
        for form in [*forms, last, *([bracketed[1]] if bracketed else [])]:
            theirs = form if form in self._mapped else self._folded.get(form.lower())
            if theirs is not None:
                self._found.add(theirs)
                return _checked(self._mapped[theirs], name, bracketed[3] if bracketed else "")
        return None


def _ours(name: str) -> Meaning:
    if not (found := meaning(name)):
        documented = [names.split()[0] for _, each, names in SPELLINGS[1:] if each != units.ANGLE]
        stems = ("incident", "observation", "phase")
        angles = [f"{stem}_{unit}" for stem in stems for unit in ("deg", "rad")]
        raise unknown("name to map", name, [*documented, *angles, *spellings.WAVE_LETTERS])
    return found._replace(rank=MAPPED)


def _checked(ours: Meaning, theirs: str, unit: str) -> Meaning:
    """The meaning of a mapped name, with the file's unit. A polar part cannot become re or im."""
    own = meaning(theirs)
    if own and own.field in ("magnitude", "phase") and ours.field in ("re", "im"):
        raise InputError(f'{quoted(theirs)} is a {own.field}, so it cannot be "{ours.ours}".')
    suffix = re.split(r"[\s_/]", theirs)[-1] if re.search(r"\w[\s_/]+\w", theirs) else ""
    if not units.is_unit(unit):
        unit = suffix if plain(suffix) in {*ours.units, *units.HERTZ} else ""
    return ours.measured_in(unit)
