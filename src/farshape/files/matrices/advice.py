"""The message for a file of arrays in which the values or the angles were not found."""

import math
import re
from collections.abc import Mapping

from farshape.errors import InputError
from farshape.files import values
from farshape.files.facts.meanings import Meaning
from farshape.files.facts.names import INDEX
from farshape.files.matrices.stored import Listing, StoredArray, described
from farshape.files.text import listing, quoted
from farshape.measurements.checks import MAX_ELEMENTS, MIN_ELEMENTS

_EXPECTED = (
    'expected a complex matrix for each wave ("P", "S" or "SH") and the vectors '
    '"observation_deg" and "incident_deg"'
)
_LONG_TRACE = 100  # samples; a survey seldom has so many frequencies or angles
# What an array's traces need beside them, with the names that usually give it.
_OF_A_CAPTURE = {
    "the pitch": r"pitch|spacing|el(ement)?s?_?(x|pos)|^x$",
    "the speed of sound": r"speed|vel|^[cv]_?[lp0]?$",
    "the sampling rate": r"^(f_?s|dt|t|times?)$|sampl|rate|step",
}
_CONVERT = (
    "Give the traces, their times, the elements' places and the speed to farshape.Capture, and "
    "save that as MFMC with farshape.write_data."
)


def refuse_traces(stored: Listing) -> None:
    """Refuse a file that holds no survey, if it looks like an array's traces in no known layout."""
    if {"RcvData", "Trans"} <= {re.split(r"[.({]", name)[0] for name in stored}:
        raise InputError(
            'this is a Verasonics workspace, which is not read. Cut "RcvData" into traces at the '
            f'"startSample" and "endSample" of each "Receive". {_CONVERT} Or convert it with '
            "fn_verasonics_convert, of the University of Bristol's BRAIN."
        )
    found = [name for name, array in stored.items() if _could_be_traces(array)]
    if len(found) != 1:  # two are more likely the real and imaginary parts of a survey
        return
    names = [name.rpartition(".")[2].lower() for name in stored]
    lacking = [
        what for what, words in _OF_A_CAPTURE.items() if not any(re.search(words, n) for n in names)
    ]
    array = described(found[0], stored[found[0]]).replace('""', "the array")
    lacks = f" Not found: {', '.join(lacking)}." if lacking else ""
    raise InputError(
        f"{array} looks like an ultrasonic array's traces, but the file is neither MFMC nor "
        f"Bristol's exp_data.{lacks} {_CONVERT}"
    )


def _could_be_traces(array: StoredArray) -> bool:
    """Whether it is real, with a long axis of samples and a full or half matrix of elements."""
    shape = [length for length in array.shape if length > 1]
    if array.kind != "real" or len(shape) not in (2, 3):
        return False
    for axis, samples in enumerate(shape):
        rest = shape[:axis] + shape[axis + 1 :]
        pairs = math.prod(rest)
        full, half = math.isqrt(pairs), math.isqrt(2 * pairs)
        if len(rest) == 2:
            fits = rest[0] == rest[1] and MIN_ELEMENTS <= full <= MAX_ELEMENTS
        else:  # with more elements, since many small numbers are square or triangular
            fits = pairs in (full**2, half * (half + 1) // 2) and pairs >= _LONG_TRACE
        if fits and samples >= _LONG_TRACE:
            return True
    return False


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
