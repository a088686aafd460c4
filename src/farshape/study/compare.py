"""Two studies side by side: what differs in their settings, and in the cases that they share."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from farshape.study import columns
from farshape.study.intervals import ratio_interval
from farshape.study.saved import SavedStudy
from farshape.study.tables import data_sets

SIDES = ("_a", "_b")
_TEXT = ("case_id", "notes", "stop_reason", "trust")  # words, which a release may change


class Paired(NamedTuple):
    """The rows that two tables share, with the columns of each under a suffix from `SIDES`."""

    rows: pd.DataFrame
    groups: list[str]  # the method or the locator, and every swept key
    error: str  # the column that is compared


def differing_settings(a: SavedStudy, b: SavedStudy) -> dict[str, tuple[Any, Any]]:
    """By dotted key; None where a study lacks it."""
    return _differing(*(dict(_flattened(each.config)) for each in (a, b)))


def differing_versions(a: SavedStudy, b: SavedStudy) -> dict[str, tuple[Any, Any]]:
    def versions(study: SavedStudy) -> dict[str, Any]:
        path = study.folder / "versions.txt"
        lines = path.read_text().splitlines() if path.is_file() else []
        parts = (line.replace("==", " ").lstrip("# ").partition(" ") for line in lines)
        return {name: version for name, _, version in parts}

    return _differing(versions(a), versions(b))


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in section.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value != []:
            yield f"{prefix}{name}", value if isinstance(value, str) else json.dumps(value)


def _differing(a: Mapping[str, Any], b: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    return {key: (a.get(key), b.get(key)) for key in {**a, **b} if a.get(key) != b.get(key)}


def pair(a: SavedStudy, b: SavedStudy) -> Paired:
    """By case and method or, if either study has no method, by case alone.

    A key that both sweep must agree. One that only one sweeps pairs each of its values with the
    other study's row.
    """
    solved = len(a.metrics) > 0 and len(b.metrics) > 0
    tables = [each.metrics if solved else each.locations for each in (a, b)]
    keys_a, keys_b = (_swept_keys(*each) for each in zip((a, b), tables, strict=True))
    shared = [key for key in keys_a if key in keys_b]
    on = [*columns.CASE, *["method"] * solved, *shared]
    first, second = (table.astype(dict.fromkeys(on, object)) for table in tables)
    rows = first.merge(second, on=on, suffixes=SIDES)
    if solved:
        return Paired(rows, ["method", *dict.fromkeys([*keys_a, *keys_b])], "hausdorff")
    locators = ["locator"] if "locator" in shared else [f"locator{side}" for side in SIDES]
    dotted = [key for key in dict.fromkeys([*keys_a, *keys_b]) if key != "locator"]
    return Paired(rows, [*locators, *dotted], "location_error")


def _swept_keys(study: SavedStudy, table: pd.DataFrame) -> list[str]:
    """The locator is the one key with no dot in its name."""
    locators = any("locator" in grid for grid in study.config.get("sweep", []))
    return [name for name in table.columns if "." in name or (name == "locator" and locators)]


def summary(paired: Paired) -> pd.DataFrame:
    """A row for each group. ``ratio`` is the geometric mean of B's error over A's."""
    rows = paired.rows.assign(ratio=ratios(paired), same=_identical(paired.rows))
    rows["data_set"], found = data_sets(rows), []
    for labels, own in rows.groupby(paired.groups, dropna=False, sort=False):
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithms = np.log(own["ratio"].to_numpy())
            known = logarithms[~np.isnan(logarithms)]
            ratio = np.exp(known.mean()) if len(known) else np.nan
        low, high = ratio_interval(logarithms, own["data_set"].to_numpy())
        numbers = {"cases": len(own), "identical": int(own["same"].sum()), "ratio": ratio}
        medians = {f"median{s}": own[paired.error + s].astype(float).median() for s in SIDES}
        names = dict(zip(paired.groups, labels, strict=True))
        found.append(names | numbers | {"low": low, "high": high} | medians)
    return pd.DataFrame(found)


def ratios(paired: Paired) -> pd.Series:
    """Two errors that are both zero, or both infinite, have the ratio 1."""
    a, b = (paired.rows[paired.error + side].astype(float) for side in SIDES)
    return (b / a).mask(a == b, 1.0)


def _identical(rows: pd.DataFrame) -> pd.Series:
    """In every column that both have, but for the time and the texts."""
    same = pd.Series(True, rows.index)
    for name in (each.removesuffix("_a") for each in rows.columns if each.endswith("_a")):
        if name not in ("seconds", *_TEXT) and f"{name}_b" in rows:
            a, b = (rows[name + side] for side in SIDES)
            same &= (a == b) | (a.isna() & b.isna())
    return same
