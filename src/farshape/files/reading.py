"""What was read from a file, where each fact came from, and what was left out."""

from dataclasses import dataclass

from farshape.measurements.rows import Measurements


@dataclass(frozen=True)
class Reading:
    data: Measurements
    format: str  # in words, such as "MATLAB v7.3"
    sources: dict[str, str]  # for each field that was stated: 'line 3', 'column "f"' or "given"
    ignored: tuple[str, ...]  # each column, array or sheet that was not used
    notes: tuple[str, ...]  # sentences that the user should see, with one on `ignored`
    conjugated: int  # the rows that the file held under exp(+iwt)
