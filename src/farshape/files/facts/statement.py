"""A fact as the file states it, before its value is parsed."""

from dataclasses import dataclass
from enum import IntEnum, auto

from farshape.files.facts.meanings import Meaning


class Certainty(IntEnum):
    """How certain it is that a statement gives a fact of the data, from least to most."""

    HINT = auto()  # its value is a note, shown if nothing states the fact
    UNCLEAR = auto()  # mentions a fact, but cannot be taken as its value
    IN_PROSE = auto()  # found in a sentence; a column outranks it
    EXPLICIT = auto()  # a known name with its value


@dataclass(frozen=True, eq=False)
class Statement:
    meaning: Meaning
    name: str  # the file's own
    value: str
    place: str  # for messages: 'line 3', 'attribute "P.noise"'
    certainty: Certainty = Certainty.EXPLICIT
    row: int | None = None  # the rows above it, where it may head a block of them
