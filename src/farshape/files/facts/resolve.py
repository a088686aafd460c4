"""Decide each field's value, for the file or for each row, from flags, columns and statements."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farshape.arrays import Mask
from farshape.errors import InputError
from farshape.files.facts import scope, text_columns
from farshape.files.facts.field_statements import DEFAULTED, FieldStatements
from farshape.files.facts.meanings import VAGUE
from farshape.files.facts.parse import (
    GIVEN,
    Fact,
    Facts,
    agree,
    flag,
    require_degrees,
    require_same,
    shown,
)
from farshape.files.facts.spellings import EQUIVALENTS, MEDIUM, PER_FILE
from farshape.files.facts.stated_units import StatedUnits
from farshape.files.facts.statement import Certainty, Statement
from farshape.files.raw import Block, RawData, Series, blank, scaled
from farshape.files.text import PlaceError, listing, quoted

_NAMES = "the names of the values"


class Resolver:
    """Resolves the fields of a file, and records the source of each."""

    def __init__(self, raw: RawData, given: Facts) -> None:
        self.sources: dict[str, str] = {}
        self.notes: list[str] = []
        self.causes: dict[str, InputError] = {}  # why a field that was stated is still missing
        self._raw, self._given = raw, given
        self._series: dict[str, list[Series]] = defaultdict(list)
        self._said: dict[str, list[Statement]] = defaultdict(list)
        every = {id(each): each for block in raw.blocks for each in block.series}
        for series in every.values():
            if series.meaning.field in (*PER_FILE, "unit"):
                self._said[series.meaning.field] += text_columns.statements(series)
            else:
                self._series[series.meaning.field].append(series)
        for each in dict.fromkeys(s for block in raw.blocks for s in block.statements):
            self._said[each.meaning.field].append(each)
        self.units = StatedUnits(self._said["unit"])
        meanings = [each.meaning for said in self._said.values() for each in said]
        self.units.require_honoured(meanings + [series.meaning for series in every.values()])
        self.notes += [each.value for each in self._said["convention"][:1]]

    def for_file(self, field: str) -> Fact | None:
        """The value of a field that cannot change from row to row."""
        overridden = field in self._given or EQUIVALENTS.get(field) in self._given
        vague = [each for each in self._said[field] if each.meaning.rank == VAGUE]
        if vague and not overridden and self._said[EQUIVALENTS.get(field, "")]:
            self._said[field] = [each for each in self._said[field] if each not in vague]
            name, place = quoted(vague[0].name), vague[0].place
            self.notes.append(
                f'Ignored {name} ({place}), since "{EQUIVALENTS[field]}" gives that speed.'
            )
        facts = self._parse_statements(field, overridden)
        first = next(iter(facts), None)
        for each, fact in facts.items():
            if first and not agree(facts[first].value, fact.value):
                if _apart(first, each) and (field in MEDIUM or not overridden):
                    raise _not_uniform(field, [first.place, each.place])
                if not overridden:
                    require_same(field, facts[first], fact)
        found = self._given.get(field) if overridden else facts[first] if first else None
        if found:
            self.sources[field] = found.place
        return found

    def by_row(self, field: str, alive: list[Mask]) -> NDArray[Any] | None:
        """The value of a field on each row of each block, blank where nothing states it."""
        given = self._given.get(field)
        has_column = bool(self._series[field])
        facts = self._parse_statements(field, has_column or given is not None)
        if has_column and field not in DEFAULTED:
            facts = {
                each: fact for each, fact in facts.items() if each.certainty is Certainty.EXPLICIT
            }
        if field == "wave" and all(block.wave for block in self._raw.blocks):
            facts = {}  # the names of the values say it
        if given:
            return self._override(field, given, alive)
        places = [each.place for each in self._series[field]] + [each.place for each in facts]
        self._require_degrees(field)
        found = [
            self._in_block(field, block, facts, mask)
            for block, mask in zip(self._raw.blocks, alive, strict=True)
        ]
        if all(each is None for each in found):
            return None
        self.sources[field] = listing(places) or _NAMES
        empty = "" if field.endswith("wave") else np.nan
        return np.concatenate(
            [
                np.broadcast_to(empty if each is None else each, block.rows)
                for each, block in zip(found, self._raw.blocks, strict=True)
            ]
        )

    def _parse_statements(self, field: str, covered: bool) -> dict[Statement, Fact]:
        commas = self._raw.decimal_comma
        found = FieldStatements(
            self._said[field], self.units, covered=covered, decimal_comma=commas
        )
        self.notes += found.notes[:1]
        if found.cause:
            self.causes[field] = found.cause
        return found.facts

    def _override(self, field: str, given: Fact, alive: list[Mask]) -> NDArray[Any]:
        """The flag's value on every row. It cannot replace a field that varies in the file."""
        blocks = self._raw.blocks
        columns = [
            column[mask & ~blank(column)]
            for block, mask in zip(blocks, alive, strict=True)
            if (column := self._column(field, block)) is not None
        ]
        stated = np.concatenate(columns) if columns else np.empty(0)
        if not len(stated):
            varying = scope.changes(blocks, field)
        elif agree(stated, stated[0]):
            varying = []
        else:
            varying = [each.place for each in self._series[field]] or [_NAMES]
        if varying and field != "sigma":
            raise InputError(
                f'"{field}" varies from row to row ({listing(varying)}), so one given value '
                "cannot replace it. Leave the flag out."
            )
        self.sources[field] = GIVEN
        return np.full(sum(block.rows for block in blocks), given.value)

    def _require_degrees(self, field: str) -> None:
        bare = [s for s in self._series[field] if self.units.complete(s.meaning).bare_angle]
        try:
            if bare:
                require_degrees(field, np.concatenate([s.values for s in bare]), bare[0].name)
        except InputError as error:
            raise PlaceError(bare[0].place, str(error)) from None

    def _column(self, field: str, block: Block) -> NDArray[Any] | None:
        if field == "wave" and block.wave:
            return np.full(block.rows, block.wave)
        series = next((each for each in block.series if each.meaning.field == field), None)
        if series is None:
            return None
        if field.endswith("wave") or field == "time_factor":
            return text_columns.decode(series)
        return scaled(series._replace(meaning=self.units.complete(series.meaning)))

    def _in_block(self, field: str, block: Block, facts: dict[Statement, Fact], alive: Mask) -> Any:
        column = self._column(field, block)
        own = {each: facts[each] for each in block.statements if each in facts}
        if not own:
            return column
        stated = scope.spread(field, own, block, whole=column is None)
        if column is None:
            return stated
        compared = alive & ~blank(column) & ~blank(stated)
        if not agree(column[compared], stated[compared]):
            fact = next(iter(own.values()))
            value = shown(field, fact.value)
            raise fact.error(f'"{field}" is {value} here, but its column differs. Remove one.')
        return np.where(blank(column), stated, column)


def _apart(one: Statement, other: Statement) -> bool:
    """Whether two statements are for different rows: in one column, or above different blocks."""
    if one.row is None or other.row is None:
        return False
    return one.row != other.row and (one.row < 0) == (other.row < 0)


def _not_uniform(field: str, places: list[str]) -> InputError:
    if field in MEDIUM:
        return PlaceError(listing(places), f'the medium must be uniform, but "{field}" varies.')
    remedy = f"Give one for all with {flag(field)}"
    if field == "noise":
        remedy += ', or give each row\'s absolute error in a column "sigma"'
    return PlaceError(listing(places), f'"{field}" changes down the file. {remedy}.')
