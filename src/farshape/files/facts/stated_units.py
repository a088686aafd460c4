"""Units that a file states apart from the names: "angles in radians", or a variable "f_unit"."""

import re
from collections.abc import Iterable

from farshape.files.facts import units
from farshape.files.facts.meanings import MAPPED, Meaning
from farshape.files.facts.spellings import ANGLES, DISTANCES, FACTS
from farshape.files.facts.statement import Certainty, Statement
from farshape.files.facts.units import plain
from farshape.files.text import PlaceError, quoted


class StatedUnits:
    def __init__(self, statements: Iterable[Statement]) -> None:
        said = (
            s for s in statements if s.meaning.field == "unit" and s.certainty > Certainty.UNCLEAR
        )
        self._said = list({(each.meaning.about, each.value): each for each in said}.values())
        self.converted: set[str] = set()  # the fields whose numbers a stated unit changes

    def complete(self, meaning: Meaning) -> Meaning:
        """The meaning with the file's stated unit, if its name has none."""
        found = None if meaning.unit else self._find(meaning)
        if found is None:
            return meaning
        if meaning.units.get(found[0]) != meaning.units.get("", 1):
            self.converted.add(meaning.field)
        return meaning.measured_in(found[0])

    def length(self) -> tuple[str, Statement] | None:
        """The stated unit of length, if it is not the metre."""
        found = self._find(Meaning(DISTANCES[0], units.LENGTH))
        return found if found and units.LENGTH.get(found[0]) != 1 else None

    def require_honoured(self, meanings: Iterable[Meaning]) -> None:
        """Refuse "angles in radians" where the name of every angle says degrees."""
        angles = [each for each in meanings if each.field in ANGLES]
        for statement in self._said:
            factor = units.ANGLE.get(plain(statement.value))
            about = [each for each in angles if each.field in (statement.meaning.about or ANGLES)]
            named = {units.ANGLE.get(m.unit, factor) if m.rank > MAPPED else factor for m in about}
            if factor and named and factor not in named:
                raise PlaceError(
                    statement.place,
                    f"the angles are said to be in {quoted(statement.value)}, but their names say "
                    f'"{about[0].unit}". Correct the one or the other.',
                )

    def _find(self, meaning: Meaning) -> tuple[str, Statement] | None:
        """The unit of a field. A statement about fewer fields outranks a more general one."""
        found: list[tuple[int, str, Statement]] = []
        for each in self._said:
            about, whole = each.meaning.about, plain(each.value)
            credible = each.certainty is Certainty.EXPLICIT or whole in meaning.units
            if not about and meaning.field in FACTS:  # "units: mm, MHz" gives each its own
                words = map(plain, re.split(r"[\s,;]+", each.value))
                found += [
                    (len(FACTS), word, each) for word in words if word and word in meaning.units
                ]
            elif meaning.field in about and whole not in units.NONE and credible:
                found.append((len(about), whole, each))
        found = [each for each in found if each[0] == min(breadth for breadth, *_ in found)]
        for _, unit, each in found[1:]:
            if meaning.units.get(unit) != meaning.units.get(found[0][1]):
                raise PlaceError(
                    each.place,
                    f'"{meaning.ours or meaning.field}" is said to be in {quoted(unit)}, and in '
                    f"{quoted(found[0][1])} ({found[0][2].place}). Put the unit in its name.",
                )
        return found[0][1:] if found else None
