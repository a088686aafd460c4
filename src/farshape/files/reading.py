"""The data of a file, with the source of each fact and a list of what was ignored."""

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
