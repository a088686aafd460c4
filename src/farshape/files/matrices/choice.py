"""Which arrays of a file are the data, and which are strays."""

import re
from collections import defaultdict
from typing import NamedTuple

from farshape.files import values
from farshape.files.facts.meanings import MAPPED, VAGUE, Meaning, best
from farshape.files.facts.names import INDEX
from farshape.files.facts.parse import map_flag
from farshape.files.facts.spellings import ANGLES, PARTS, RIVALS
from farshape.files.matrices.advice import missing
from farshape.files.matrices.stored import CELLS, NUMBERS, PICKLED, Listing
from farshape.files.sheet import Request
from farshape.files.text import PlaceError, quoted
from farshape.medium import WAVES

Claims = dict[str, Meaning]


class Part(NamedTuple):
    """The whole file, or one of its numbered structures or groups with what they all share."""

    groups: list[Claims]  # the arrays of each set of values
    shared: Claims
    flag: str  # that reads this part alone


def claims_of(stored: Listing, request: Request) -> Claims:
    """The arrays whose names have a meaning, without those that cannot have it."""
    claims = {}
    for name, array in stored.items():
        if claim := request.names.meaning(name):
            claims[name] = claim.measured_in(array.unit)
    # "P/re" beside "S/re" is a wave's part, but "T.re" alone is a table's column.
    nested = {n: c for n, c in claims.items() if c.wave and "." in n and c.rank > MAPPED}
    waves = {claim.wave for claim in nested.values() if claim.field != "values"}
    for name in nested:
        last = request.names.meaning(name.rpartition(".")[2])
        if last and not (last.field in PARTS and len(waves) > 1):
            claims[name] = last.measured_in(stored[name].unit)
    fields = {claim.field for claim in claims.values()}
    for name, claim in list(claims.items()):
        array, owner = stored[name], name.rpartition(".")[0]
        # The attributes of a mesh are not those of the data, nor is a vector of noise its level.
        foreign = owner in stored and owner not in claims and stored[owner].size > 1
        sample = claim.field == "noise" and array.kind == "complex"
        serial = claim.field == "unit" and not claim.about and array.kind in NUMBERS
        outranked = claim.rank == VAGUE and RIVALS.get(claim.field) in fields
        if claim.rank > MAPPED and (foreign or sample or serial or outranked):
            del claims[name]
    return claims


def parts_of(claims: Claims, stored: Listing, request: Request, spoken: set[str]) -> list[Part]:
    """``spoken`` are the fields that some string states."""
    found = {name: c for group in _values(claims, stored, request) for name, c in group.items()}
    mapped = [name for name, claim in found.items() if claim.rank == MAPPED]
    homes = list(dict.fromkeys(map(_home, mapped or found)))
    families = set(map(_family, homes))
    if len(families) > 1 or not (mapped or len(homes) > 1 or INDEX.search("".join(homes))):
        homes = []
    own: dict[str, Claims] = defaultdict(dict)
    common: Claims = {}
    siblings = {_home(name) for name, claim in claims.items() if claim.field in PARTS}
    chosen = set(homes) - {""}
    for name, claim in claims.items():
        if home := next((each for each in _ancestors(name) if each in chosen), ""):
            own[home][name] = claim
        elif claim.rank == MAPPED or not (INDEX.search(name) or _rival(name, siblings, families)):
            common[name] = claim
    parts = []
    for inner in own.values() or [{}]:
        taken = {claim.key for claim in inner.values()}
        outer = {n: c for n, c in common.items() if c.key not in taken or c.rank == MAPPED}
        parts.append(_part(outer | inner, stored, request, spoken))
    return parts


def _values(claims: Claims, stored: Listing, request: Request) -> list[Claims]:
    named = {name: claim for name, claim in claims.items() if claim.field in (*PARTS, "sigma")}
    for name, claim in named.items():
        if stored[name].kind in (CELLS, PICKLED) and claim.wave and name.endswith(claim.wave):
            fault = f"expected a matrix of numbers, found {stored[name].kind}."
            raise PlaceError(f"array {quoted(name)}", f"{fault} Stack frequencies on a third axis.")
    # A scalar "s" or a string "p" beside a matrix is a workspace's leftover.
    sizes = {name: stored[name].size for name in named if stored[name].kind in NUMBERS}
    least = 2 if any(size > 1 and named[n].field in PARTS for n, size in sizes.items()) else 1
    sound = {
        name: claim
        for name, claim in named.items()
        if claim.rank == MAPPED or sizes.get(name, 0) >= (least if claim.field in PARTS else 1)
    }
    # So is an "s" that has not the size of the "P" beside it.
    capitals = {sizes[name] for name in sound if name in WAVES and stored[name].kind == "complex"}
    for name in sound.keys() & {wave.lower() for wave in WAVES}:
        if capitals and sizes.get(name) not in capitals and sound[name].rank > MAPPED:
            del sound[name]
    real = [name for name in sound if stored[name].kind != "complex"]
    found = values.choose(sound, real, waves_first=True)
    return found or (values.choose(sound, (), waves_first=True) if request.survey else [])


def _part(claims: Claims, stored: Listing, request: Request, spoken: set[str]) -> Part:
    groups = _values(claims, stored, request)
    unused = {*PARTS, *["wave"] * any(claim.wave for group in groups for claim in group.values())}
    shared = best(
        {n: c for n, c in claims.items() if c.field not in unused and not (c.wave or c.at)}
    )
    fields = {*(claim.field for claim in shared.values()), *request.given, *spoken}
    lacking = [angle for angle in ANGLES[::-1] if angle not in fields]
    if lacking or not (groups or request.survey):
        raise missing(stored, claims, lacking, has_values=bool(groups) or request.survey)
    flags = [map_flag(claim.ours, name) for group in groups[:1] for name, claim in group.items()]
    return Part(groups or [{}], shared, " ".join(flags))


def _home(name: str) -> str:
    """The element of an array of structures that holds it, else its structure or group."""
    indices = list(INDEX.finditer(name))
    return name[: indices[-1].end()] if indices else name.rpartition(".")[0]


def _ancestors(name: str) -> list[str]:
    return [name[: dot.start()] for dot in re.finditer(r"\.", name)][::-1]


def _rival(name: str, siblings: set[str], families: set[str]) -> bool:
    """Whether it belongs to a numbered part that was not chosen."""
    numbered = (each for each in _ancestors(name) if each in siblings and each != _family(each))
    return len(siblings) > 1 and any(_family(each) in families for each in numbered)


def _family(home: str) -> str:
    return re.sub(r"\d[\d.]*", "", home)
