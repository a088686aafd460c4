"""What was found in the user's files, in the unit that suits each: a row for each obstacle."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from farshape.files.fresnel import LIGHT
from farshape.inverse.finding import SIZES

_ENDS = ("", "_low", "_high")
_LENGTHS = (*(size + end for size in SIZES[:2] for end in _ENDS), "centroid_x", "centroid_y")
COLUMNS = [
    *("measurement", "method", "seed", "obstacles", "obstacle", "kind", "unit"),
    *(size + end for size in SIZES for end in _ENDS),
    *("centroid_x", "centroid_y", "permittivity"),
    *("trust", "explained", "set_aside", "calibration"),
]
_UNLESS_ALIKE = ("method", "seed")  # a typeset table leaves these out if they never change


def table(cases: Iterable[Mapping[str, Any]], swept: Iterable[str] = ()) -> pd.DataFrame:
    """From each measured case with its scores. A case with no obstacle has a row too."""
    rows = pd.DataFrame([row for case in cases for row in _rows(case)], columns=[*COLUMNS, *swept])
    return rows.astype({"obstacle": "Int64"})


def _rows(case: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    name, (unit, size) = case["shape"], case.get("unit", ("", 1))
    source = case["origin"]["settings"].get("measurements", {}).get(name, {})
    common = {**case, "measurement": name, "unit": unit}
    if not case["found"]:
        yield common | {"kind": "none"}
    for number, facts in enumerate(case["found"], 1):
        row = common | facts | {key: facts[key] / size for key in _LENGTHS} | {"obstacle": number}
        if source.get("format") == "fresnel" and "inside_cs" in facts:
            row["permittivity"] = (LIGHT / facts["inside_cs"]) ** 2
        yield row


def typeset(rows: pd.DataFrame) -> pd.DataFrame:
    """For reading: each size beside its interval, and no column that says nothing."""
    shown = rows.drop(columns=[size + end for size in SIZES for end in _ENDS[1:]])
    for size in SIZES:
        ends = rows[[size + end for end in _ENDS]].to_numpy(float)
        digits = ".0f" if size == "angle_deg" else "#.3g"
        shown[size] = [_with_interval(digits, *each) for each in ends]
    alike = [name for name in _UNLESS_ALIKE if rows[name].nunique() == 1]
    blank = [name for name, column in shown.items() if (column.isna() | (column == "")).all()]
    shown = shown.drop(columns=list({"obstacle", *alike, *blank}) if len(rows) else [])
    return shown.fillna(dict.fromkeys(shown.select_dtypes(exclude="number"), ""))


def _with_interval(digits: str, *ends: float) -> str:
    value, low, high = (format(each, f"z{digits}").rstrip(".") for each in ends)
    return "" if pd.isna(ends[0]) else f"{value} ({low} to {high})"
