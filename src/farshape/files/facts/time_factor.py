"""The sign of the time factor, from a value such as "exp(+iwt)" or from a sentence."""

import re

from farshape.errors import InputError
from farshape.files.numbers import tidy
from farshape.files.text import quoted

_OMEGA = re.compile(r"omega|ω|2(?:pi|π)f")
_SPACING = re.compile(r"[\s*·⋅\\_$]|mathrm")
_EXPONENT = re.compile(r"(?:exp|e\^|e(?=[+-]?[ij]wt|[({\[]))[^,;]{0,12}?wt")
_SIGNS = re.compile(r"(?:([+-]?)1?[ij]\((?:[^()]*([+-]))?|([+-]?)1?[ij](-?))wt$")
# Words after which a time factor in a sentence may not be that of the data.
_HEDGE = re.compile(
    r"\b(not|instead|unlike|opposite|conjugat\w+|original\w*|from (\w+ ){0,2}e(xp)?\W)"
)


def time_sign(text: str) -> int:
    """+1 or -1, for the `tidy` value of the fact."""
    word = re.sub(r"exp|e\^|[\s(){}*·\\,;_]", "", text.replace("omega", "w").replace("ω", "w"))
    word = re.sub(r"^e(?=[+-]?[ij])|[ij]-?w-?t$|(?<=[+-])[ij]w?$", "", word)
    if len(signs := signs_in(text)) == 1:
        return signs.pop()
    if text and word in ("", "+", "1", "+1", "1.0", "plus", "positive"):
        return 1
    if word in ("-", "-1", "-1.0", "minus", "negative"):
        return -1
    raise InputError(f'"time_factor" must be exp(-iwt) or exp(+iwt), found {quoted(text)}.')


def signs_in(text: str) -> set[int]:
    """The possible signs of a sentence's time factor: none if it has none, both if unclear."""
    text = tidy(text)
    packed = _OMEGA.sub("w", _SPACING.sub("", text))
    signs = []
    for exponent in _EXPONENT.findall(packed):
        if found := _SIGNS.search(exponent):
            signs.append((-1) ** found.groups().count("-"))
    if len(signs) == 2 and re.search(r"\bfrom\b.*\bto e", text):
        return {signs[1]}
    return {1, -1} if signs and _HEDGE.search(text) else set(signs)
