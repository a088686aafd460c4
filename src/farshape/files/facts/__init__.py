"""Facts: the medium, the frequency, the noise and the rest, as a file or a flag states them.

A name gives a `Meaning` (`meanings`, `names`), and a line of text gives `Statement`s (`pairs`,
`remarks`). `parse` turns a statement into a `Fact`, and `resolve` decides which holds for each row.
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
