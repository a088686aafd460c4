"""What a format hands over: each fact as it stands in the file, not yet interpreted."""

from dataclasses import dataclass
from enum import IntEnum, auto

from farshape.files.facts.meanings import Meaning


class Weight(IntEnum):
    """How surely a statement is about the data, from the surest down."""

    FIRM = auto()  # a name that is ours, with its value
    LOOSE = auto()  # found in a sentence; a column knows better
    DOUBT = auto()  # speaks of a fact, but cannot be taken as its value
    HINT = auto()  # its value is a note, for when nothing states the fact


@dataclass(frozen=True, eq=False)
class Statement:
    meaning: Meaning
    name: str  # the file's own
    value: str
    place: str  # for messages: 'line 3', 'attribute "P.noise"'
    weight: Weight = Weight.FIRM
    row: int | None = None  # the rows above it, where it may head a block of them
