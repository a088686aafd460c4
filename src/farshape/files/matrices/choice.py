"""Which arrays of a file are the data, and which are strays."""

import re
from collections import defaultdict
from typing import NamedTuple

from farshape.errors import InputError
from farshape.files import values
from farshape.files.facts.meanings import MAPPED, Meaning, best
from farshape.files.facts.names import INDEX
from farshape.files.facts.parse import map_flag
from farshape.files.facts.spellings import ANGLES, PARTS
from farshape.files.matrices.stored import CELLS, NUMBERS, PICKLED, Listing, described
from farshape.files.sheet import Request
from farshape.files.text import PlaceError, listing, quoted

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
    for name, claim in list(claims.items()):
        array, owner = stored[name], name.rpartition(".")[0]
        # The attributes of a mesh are not those of the data, nor is a vector of noise its level.
        foreign = owner in stored and owner not in claims and stored[owner].size > 1
        sample = claim.field == "noise" and array.kind == "complex"
        if claim.rank > MAPPED and (foreign or sample):
            del claims[name]
    return claims


def parts_of(claims: Claims, stored: Listing, request: Request, spoken: set[str]) -> list[Part]:
    """``spoken`` are the fields that some string states."""
    found = {name: c for group in _values(claims, stored, request) for name, c in group.items()}
    mapped = [name for name, claim in found.items() if claim.rank == MAPPED]
    homes = list(dict.fromkeys(map(_home, mapped or found)))
    families = {re.sub(r"\d[\d.]*", "", home) for home in homes}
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


def missing(stored: Listing, claims: Claims, request: Request) -> InputError:
    """The error for a file without values or angles. It advises a map only where one can help."""
    cause = values.incomplete(
        {name: c for name, c in claims.items() if stored[name].kind == "real"}
    )
    has_values = bool(_values(claims, stored, request))
    expected = (not has_values and cause) or (
        'expected a complex matrix for each wave ("P", "S" or "SH") and the vectors '
        '"observation_deg" and "incident_deg"'
    )
    spare = {name: array for name, array in stored.items() if name not in claims}
    matrices = [name for name, array in spare.items() if array.kind == "complex" and array.size > 1]
    lacking = [
        a
        for a in ANGLES
        if a not in request.given and not any(c.field == a for c in claims.values())
    ]
    vectors = [n for n, array in spare.items() if array.kind == "real" and array.size > 1]
    advice = ""
    if nested := next((name for name in matrices if INDEX.search(name)), None):
        kind = "cell array" if "{" in nested else "structure array"
        advice = (
            f' "{INDEX.split(nested)[0]}" is a {kind}: each of its elements needs such fields, '
            "under those names."
        )
    elif (has_values or matrices or len(vectors) > len(lacking) + 1) and (
        vectors or "observation_deg" not in lacking
    ):
        maps = (
            []
            if has_values
            else ["--map P=NAME" if matrices else "--map P_re=NAME --map P_im=NAME"]
        )
        maps += [f"--map {angle}=NAME" for angle in lacking[::-1]]
        advice = f" Give the file's own names as in {' '.join(maps)}{' (or _rad)' * bool(lacking)}."
    if "incident_deg" in lacking and not nested:
        advice += " One incidence can be a flag, --incident-deg."
    return InputError(f"{expected}; found {contents(stored)}.{advice}")


def contents(stored: Listing) -> str:
    """The first element of an array of structures stands for all."""
    firsts = {INDEX.sub("", name): name for name in reversed(stored)}
    names = [name for name in stored if firsts[INDEX.sub("", name)] == name]
    return listing([described(name, stored[name]) for name in names], 40) or "no arrays"


def _values(claims: Claims, stored: Listing, request: Request) -> list[Claims]:
    named = {name: claim for name, claim in claims.items() if claim.field in (*PARTS, "sigma")}
    largest = max(
        (
            stored[n].size
            for n, c in named.items()
            if c.field in PARTS and stored[n].kind in NUMBERS
        ),
        default=0,
    )
    for name, claim in named.items():
        if stored[name].kind in (CELLS, PICKLED) and claim.wave and name.endswith(claim.wave):
            fault = f"expected a matrix of numbers, found {stored[name].kind}."
            raise PlaceError(f"array {quoted(name)}", f"{fault} Stack frequencies on a third axis.")
    # A scalar "s" or a string "p" beside a matrix is a workspace's leftover.
    sound = {
        name: claim
        for name, claim in named.items()
        if claim.rank == MAPPED
        or (stored[name].kind in NUMBERS and stored[name].size > (largest > 1))
    }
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
    if not (groups or request.survey) or not fields >= set(ANGLES):
        raise missing(stored, claims, request)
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
    return any(
        each in siblings
        and re.search(r"\d", each)
        and re.sub(r"\d[\d.]*", "", each) in families
        and len(siblings) > 1
        for each in _ancestors(name)
    )
