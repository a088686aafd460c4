"""Parse all the statements about one field, and decide what to do with those that fail."""

import numpy as np

from farshape.errors import InputError
from farshape.files.facts.parse import Fact, flag, parse, require_degrees
from farshape.files.facts.spellings import ANGLES, DISTANCES, EQUIVALENTS
from farshape.files.facts.stated_units import StatedUnits
from farshape.files.facts.statement import Certainty, Statement
from farshape.files.text import PlaceError, listing, quoted

# These have defaults, which would silently replace a statement that was skipped.
DEFAULTED = ("density", "noise", "time_factor", "sigma", "version", *DISTANCES)


class FieldStatements:
    """The ``facts`` that were parsed. A statement that fails is skipped, noted or refused.

    ``covered`` says that a flag or a column gives the field, so that failures can be skipped.
    """

    def __init__(
        self, said: list[Statement], units: StatedUnits, *, covered: bool, decimal_comma: bool
    ) -> None:
        self.facts: dict[Statement, Fact] = {}
        self.notes: list[str] = []
        self.cause: InputError | None = None  # to raise if the field turns out to be needed
        faults: dict[Statement, str] = {}
        for each in said:
            if each.certainty is Certainty.UNCLEAR:
                text = f"{each.name}: {each.value}".strip(": ")
                faults[each] = f'{quoted(text)} may state "{each.meaning.field}", but not clearly.'
            elif each.certainty is not Certainty.HINT:
                try:
                    self.facts[each] = _parse(each, units, decimal_comma)
                except InputError as error:
                    faults[each] = str(error)
        self._require_degrees(covered)
        if covered:
            return
        for each, fault in faults.items():
            self._judge(each, fault)
        if not self.facts:
            self.notes += [each.value for each in said if each.certainty is Certainty.HINT][:1]

    def _require_degrees(self, covered: bool) -> None:
        """Check that the angles with no unit, taken together, cannot be radians."""
        bare = {s: f for s, f in self.facts.items() if s.meaning.field in ANGLES and not f.unit}
        if not bare:
            return
        first = next(iter(bare))
        try:
            values = np.array([fact.value for fact in bare.values()])
            require_degrees(first.meaning.field, values, first.name)
        except InputError as error:
            if not covered:
                raise PlaceError(listing([each.place for each in bare]), str(error)) from None
            self.facts = {s: fact for s, fact in self.facts.items() if s not in bare}

    def _judge(self, each: Statement, fault: str) -> None:
        field = each.meaning.field
        has_number = any(map(str.isdigit, each.value))
        vague = each.certainty is Certainty.UNCLEAR or (
            each.certainty is Certainty.IN_PROSE and not has_number
        )
        # "# waves: P and S" is prose, unless it heads a block of rows.
        prose = each.certainty is Certainty.UNCLEAR or not (has_number or each.row)
        if self.facts and prose:
            return
        contests = self.facts and (each.row or each.certainty is Certainty.EXPLICIT)
        remedy = "" if field == "version" else f" Correct it, or override it with {flag(field)}."
        error = PlaceError(each.place, fault + remedy)
        # These are often spoken of in passing, and their defaults are estimated or mild.
        if field in ("noise", "sigma", *DISTANCES) and vague:
            self.notes.append(
                f'No "{field}" was taken from the words of {each.place}. If they state one, give '
                f"it with {flag(field)}."
            )
        elif field in DEFAULTED or (field in EQUIVALENTS and not vague and has_number) or contests:
            raise error
        elif not vague:
            self.cause = self.cause or error


def _parse(each: Statement, units: StatedUnits, decimal_comma: bool) -> Fact:
    # A unit after the number outranks one that the file states at large.
    own = each.value.rstrip()[-1:].isalpha() or any(sign in each.value for sign in "/%°")
    meaning = each.meaning if own else units.complete(each.meaning)
    return parse(meaning, each.value, each.place, decimal_comma=decimal_comma)
