"""Choose the arrays of a file that are the data, and ignore the rest of a saved workspace."""

import re
from collections import defaultdict
from typing import NamedTuple

from farshape.files import values
from farshape.files.facts.meanings import MAPPED, VAGUE, Meaning, best
from farshape.files.facts.names import INDEX
from farshape.files.facts.parse import map_flag
from farshape.files.facts.spellings import ANGLES, EQUIVALENTS, VALUE_FIELDS
from farshape.files.matrices.advice import missing, refuse_traces
from farshape.files.matrices.stored import CELLS, NUMBERS, PICKLED, Listing
from farshape.files.raw import Request
from farshape.files.text import PlaceError, quoted
from farshape.medium import WAVES

Claims = dict[str, Meaning]  # what each array claims to hold, by its name


class Part(NamedTuple):
    """The arrays of the whole file, or of one numbered structure or group and those it shares."""

    groups: list[Claims]  # the arrays of each set of values
    shared: Claims
    flag: str  # that reads this part alone


def claims_of(stored: Listing, request: Request) -> Claims:
    """The meaning of each array, by name. One whose type or place rules it out is dropped."""
    claims = {}
    for name, array in stored.items():
        if claim := request.names.meaning(name):
            claims[name] = claim.measured_in(array.unit)
    # "P/re" beside "S/re" is a wave's part, but "T.re" alone is a table's column.
    nested = {n: c for n, c in claims.items() if c.wave and "." in n and c.rank > MAPPED}
    waves = {claim.wave for claim in nested.values() if claim.field != "values"}
    for name in nested:
        last = request.names.meaning(name.rpartition(".")[2])
        if last and not (last.field in VALUE_FIELDS and len(waves) > 1):
            claims[name] = last.measured_in(stored[name].unit)
    fields = {claim.field for claim in claims.values()}
    for name, claim in list(claims.items()):
        array, owner = stored[name], name.rpartition(".")[0]
        # The attributes of a mesh are not those of the data, nor is a vector of noise its level.
        foreign = owner in stored and owner not in claims and stored[owner].size > 1
        sample = claim.field == "noise" and array.kind == "complex"
        serial = claim.field == "unit" and not claim.about and array.kind in NUMBERS
        outranked = claim.rank == VAGUE and EQUIVALENTS.get(claim.field) in fields
        if claim.rank > MAPPED and (foreign or sample or serial or outranked):
            del claims[name]
    return claims


def parts_of(claims: Claims, stored: Listing, request: Request, in_strings: set[str]) -> list[Part]:
    """Divide the arrays into parts. ``in_strings`` are the fields that a stored string states."""
    found = {name: c for group in _values(claims, stored, request) for name, c in group.items()}
    mapped = [name for name, claim in found.items() if claim.rank == MAPPED]
    containers = list(dict.fromkeys(map(_container, mapped or found)))
    families = set(map(_without_numbers, containers))
    if len(families) > 1 or not (
        mapped or len(containers) > 1 or INDEX.search("".join(containers))
    ):
        containers = []
    own: dict[str, Claims] = defaultdict(dict)
    common: Claims = {}
    siblings = {_container(name) for name, claim in claims.items() if claim.field in VALUE_FIELDS}
    chosen = set(containers) - {""}
    for name, claim in claims.items():
        if container := next((each for each in _ancestors(name) if each in chosen), ""):
            own[container][name] = claim
        elif claim.rank == MAPPED or not (
            INDEX.search(name) or _in_other_part(name, siblings, families)
        ):
            common[name] = claim
    parts = []
    for inner in own.values() or [{}]:
        taken = {claim.key for claim in inner.values()}
        outer = {n: c for n, c in common.items() if c.key not in taken or c.rank == MAPPED}
        parts.append(_part(outer | inner, stored, request, in_strings))
    return parts


def _values(claims: Claims, stored: Listing, request: Request) -> list[Claims]:
    named = {
        name: claim for name, claim in claims.items() if claim.field in (*VALUE_FIELDS, "sigma")
    }
    for name, claim in named.items():
        if stored[name].kind in (CELLS, PICKLED) and claim.wave and name.endswith(claim.wave):
            fault = f"expected a matrix of numbers, found {stored[name].kind}."
            raise PlaceError(f"array {quoted(name)}", f"{fault} Stack frequencies on a third axis.")
    # A scalar "s" or a string "p" beside a matrix is a workspace's leftover.
    sizes = {name: stored[name].size for name in named if stored[name].kind in NUMBERS}
    least = (
        2 if any(size > 1 and named[n].field in VALUE_FIELDS for n, size in sizes.items()) else 1
    )
    plausible = {
        name: claim
        for name, claim in named.items()
        if claim.rank == MAPPED
        or sizes.get(name, 0) >= (least if claim.field in VALUE_FIELDS else 1)
    }
    # So is an "s" that has not the size of the "P" beside it.
    capitals = {
        sizes[name] for name in plausible if name in WAVES and stored[name].kind == "complex"
    }
    for name in plausible.keys() & {wave.lower() for wave in WAVES}:
        if capitals and sizes.get(name) not in capitals and plausible[name].rank > MAPPED:
            del plausible[name]
    real = [name for name in plausible if stored[name].kind != "complex"]
    found = values.choose(plausible, real, waves_first=True)
    return found or (values.choose(plausible, (), waves_first=True) if request.survey else [])


def _part(claims: Claims, stored: Listing, request: Request, in_strings: set[str]) -> Part:
    groups = _values(claims, stored, request)
    unused = {
        *VALUE_FIELDS,
        *["wave"] * any(claim.wave for group in groups for claim in group.values()),
    }
    shared = best(
        {n: c for n, c in claims.items() if c.field not in unused and not (c.wave or c.at)}
    )
    fields = {*(claim.field for claim in shared.values()), *request.given, *in_strings}
    lacking = [angle for angle in ANGLES[::-1] if angle not in fields]
    if not (groups or any(claim.field in ANGLES for claim in claims.values())):
        refuse_traces(stored)
    if lacking or not (groups or request.survey):
        raise missing(stored, claims, lacking, has_values=bool(groups) or request.survey)
    flags = [map_flag(claim.ours, name) for group in groups[:1] for name, claim in group.items()]
    return Part(groups or [{}], shared, " ".join(flags))


def _container(name: str) -> str:
    """The name of the structure, group or element of a structure array that holds an array."""
    indices = list(INDEX.finditer(name))
    return name[: indices[-1].end()] if indices else name.rpartition(".")[0]


def _ancestors(name: str) -> list[str]:
    return [name[: dot.start()] for dot in re.finditer(r"\.", name)][::-1]


def _in_other_part(name: str, siblings: set[str], families: set[str]) -> bool:
    """Whether an array belongs to a numbered structure or group that was not chosen."""
    numbered = (
        each for each in _ancestors(name) if each in siblings and each != _without_numbers(each)
    )
    return len(siblings) > 1 and any(_without_numbers(each) in families for each in numbered)


def _without_numbers(container: str) -> str:
    return re.sub(r"\d[\d.]*", "", container)
