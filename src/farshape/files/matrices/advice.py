"""The message for a file of arrays in which the values or the angles were not found."""

from collections.abc import Mapping

from farshape.errors import InputError
from farshape.files import values
from farshape.files.facts.meanings import Meaning
from farshape.files.facts.names import INDEX
from farshape.files.matrices.stored import Listing, described
from farshape.files.text import listing, quoted

_EXPECTED = (
    'expected a complex matrix for each wave ("P", "S" or "SH") and the vectors '
    '"observation_deg" and "incident_deg"'
)


def missing(
    stored: Listing, claims: Mapping[str, Meaning], lacking: list[str], *, has_values: bool
) -> InputError:
    """The error. It suggests --map only if the file has arrays that could be mapped."""
    spare = {name: s.kind for name, s in stored.items() if name not in claims and s.size > 1}
    matrices = [name for name, kind in spare.items() if kind == "complex"]
    real = {name: claim for name, claim in claims.items() if stored[name].kind == "real"}
    cause = "" if has_values or matrices else values.incomplete(real)
    message = f"{cause or _EXPECTED}; found {contents(stored)}."
    if nested := next(filter(INDEX.search, matrices), None):
        kind = "cell array" if "{" in nested else "structure array"
        return InputError(
            f"{message} {quoted(INDEX.split(nested)[0])} is a {kind}: each of its elements needs "
            "such fields, under those names."
        )
    maps = [] if has_values else ["P"] if matrices else ["P_re", "P_im"]
    vectors = sum(kind == "real" for kind in spare.values())
    if vectors < len(lacking) + 2 * ("P_re" in maps):  # there may be just one incidence
        lacking, flag = (
            [angle for angle in lacking if angle != "incident_deg"],
            "incident_deg" in lacking,
        )
        message += " One incidence can be given with --incident-deg." * flag
    if (maps or lacking) and vectors >= len(lacking) + 2 * ("P_re" in maps):
        flags = " ".join(f"--map {ours}=NAME" for ours in (*maps, *lacking))
        message += f" Give the file's own names as in {flags}{' (or _rad)' * bool(lacking)}."
    return InputError(message)


def contents(stored: Listing) -> str:
    """The arrays, listed for a message. Of an array of structures, only the first is listed."""
    firsts = {INDEX.sub("", name): name for name in reversed(stored)}
    names = [name for name in stored if firsts[INDEX.sub("", name)] == name]
    return listing([described(name, stored[name]) for name in names], 40) or "no arrays"
