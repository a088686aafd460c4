"""Choose the columns of a table to read."""

import re

from farshape.files import table, values
from farshape.files.delimited import cells
from farshape.files.delimited.header import Header
from farshape.files.facts.meanings import Meaning, best
from farshape.files.facts.parse import map_flag
from farshape.files.facts.spellings import VALUE_FIELDS
from farshape.files.raw import Request
from farshape.files.table import Lines
from farshape.files.text import LineError, quoted

Claims = dict[int, Meaning]  # what each column claims to hold, by its index


def choose(header: Header, rows: Lines, request: Request) -> tuple[list[Claims], Claims]:
    """The columns of each set of values, and those that all the sets share."""
    groups = values.choose(header.claims, cells.real_columns(header, rows), waves_first=False)
    unused = {*VALUE_FIELDS, "orientation"}  # in a table, that is the specimen's
    if request.survey:
        groups = groups or values.choose(header.claims, (), waves_first=False) or [{}]
        unused.add("sigma")
    if not groups:
        request.names.require_found(header.cells)
        raise LineError(header.line, _no_values(header, rows))
    if any(claim.wave for group in groups for claim in group.values()):
        unused.add("wave")
    common = {place: c for place, c in header.claims.items() if not (c.wave or c.at)}
    shared = best({place: claim for place, claim in common.items() if claim.field not in unused})
    if request.survey and not shared:
        raise LineError(header.line, 'expected a column "observation_deg" beside the values.')
    return groups, shared


def _no_values(header: Header, rows: Lines) -> str:
    found = f"found {header.contents}"
    used = best(header.claims)
    spare = {
        p: cell.strip() for p, cell in enumerate(header.cells) if cell.strip() and p not in used
    }
    numbered = [name for name in spare.values() if re.search(r"\d", name)]
    stems = {re.sub(r"[\d.]+", "", name) for name in numbered}
    if len(stems) < len(numbered) or any(re.match(r"[+-]?[\d.]", name) for name in numbered):
        observes = any(claim.field == "observation_deg" for claim in used.values())
        angle = "incident" if observes else "observation"
        return (
            f"each value needs a row of its own; {found}. Or say in each name what its number is, "
            f'as in "{angle}_deg=45", "frequency=2 MHz" or "re @ {angle}_deg=45".'
        )
    cause = values.incomplete({header.cells[place]: c for place, c in header.claims.items()})
    expected = cause or 'expected "re" and "im", "magnitude" and "phase", or one complex "value"'
    first = enumerate(table.split(rows.texts[0], header.delimiter))
    whole = [
        spare[place] for place, cell in first if place in spare and re.search(r"\d ?[ij]\b", cell)
    ]
    advice = ""
    if len(whole) == 1:
        advice = f" If {quoted(whole[0])} is the far field, give {map_flag('value', whole[0])}."
    elif whole:
        advice = " If the complex columns are waves, name them with --map P=NAME --map S=NAME."
    elif len(spare) > (not cause):
        advice = (
            " Give other names with --map: re=NAME and im=NAME for real and imaginary parts, or "
            "magnitude=NAME (or magnitude_db) and phase_deg=NAME (or phase_rad). Each may be for "
            "one wave, as in P_re=NAME."
        )
    return f"{expected}; {found}.{advice}"
