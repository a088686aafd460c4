"""Decide which rows a statement holds for, when several stand between blocks of rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files.facts.parse import Fact, agree, parse, require_same
from farshape.files.facts.spellings import PER_FILE
from farshape.files.facts.statement import Certainty, Statement
from farshape.files.raw import Block
from farshape.files.text import PlaceError, listing


def spread(field: str, facts: dict[Statement, Fact], block: Block, *, whole: bool) -> NDArray[Any]:
    """The stated value on each row. A statement holds from where it stands to the next.

    With ``whole`` they must reach every row; else the rest are left blank.
    """
    heads: dict[int | None, Fact] = {}
    for each, fact in facts.items():
        require_same(field, heads.setdefault(each.row, fact), fact)
    first = next(iter(heads.values()))
    rows = sorted(row for row in heads if row is not None)
    places = listing([each.place for each in facts])
    if field == "time_factor":
        _require_restated(heads, block, places)
    if None in heads or all(agree(first.value, fact.value) for fact in heads.values()):
        for fact in heads.values():
            require_same(field, first, fact)
        default = field == "time_factor" and first.value < 0
        if None in heads or rows[0] in (0, block.rows) or default:
            return np.broadcast_to(first.value, block.rows)
    if rows[-1] == block.rows or (whole and rows[0] > 0):
        raise PlaceError(
            places,
            f'"{field}" is stated between or below the rows, and it is not clear which rows each '
            "line is for. Put one such line above each block, the first included, or use a column.",
        )
    empty = "" if isinstance(first.value, str) else np.nan
    values = [empty, *(heads[row].value for row in rows)]
    return np.repeat(values, np.diff([0, *rows, block.rows]))


def changes(blocks: list[Block], field: str) -> list[str]:
    """The places of a field's statements, if different rows are given different values."""
    said: dict[Statement, int] = {}
    for count, block in enumerate(blocks):
        for each in block.statements:
            if each.meaning.field == field and each.certainty > Certainty.UNCLEAR:
                said.setdefault(each, count)
    scopes: dict[tuple[int, int], list[Any]] = {}
    for each, count in said.items():
        try:
            value = parse(each.meaning, each.value, decimal_comma=True).value
        except InputError:
            if not each.row:
                continue
            value = each.value
        scopes.setdefault((count, each.row or 0), []).append(value)
    last = [values[-1] for values in scopes.values()]
    return [] if all(agree(last[0], each) for each in last) else [each.place for each in said]


def _require_restated(heads: dict[int | None, Fact], block: Block, places: str) -> None:
    """Where two files were joined, the second may have relied on the default time factor."""
    if None in heads or all(fact.value < 0 for fact in heads.values()):
        return
    for each in block.statements:
        restarts = each.meaning.field in PER_FILE and each.certainty is Certainty.EXPLICIT
        if restarts and each.row and each.row < block.rows and each.row not in heads:
            raise PlaceError(
                each.place,
                f'the facts start again here, but without the "time_factor" of {places}. '
                "State it for these rows too.",
            )
