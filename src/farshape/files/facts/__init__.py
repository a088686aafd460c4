"""The one path from what a file or a flag states to the facts that hold for its rows.

A format lists statements and named series, and interprets none: `settle` does that for all.
"""

from farshape.files.facts.medium import length_unit_of, medium_of
from farshape.files.facts.parse import FORMAT_VERSION, Fact, Facts, given_facts
from farshape.files.facts.spellings import DISTANCES, MEDIUM

__all__ = [
    "DISTANCES",
    "FORMAT_VERSION",
    "MEDIUM",
    "Fact",
    "Facts",
    "given_facts",
    "length_unit_of",
    "medium_of",
]
