"""Summaries of the metrics, a row for each method in each group, as CSV, Markdown and LaTeX."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from farshape.plots.quartiles import quartiles
from farshape.study.columns import DATA_SET
from farshape.study.intervals import median_interval, ratio_interval

_COLUMNS: dict[str, tuple[str, Any]] = {
    "cases": ("method", "size"),
    "distance_ratio": ("log_ratio", lambda values: np.exp(values.mean())),
    "median_distance": ("hausdorff", "median"),
    "lower_quartile": ("hausdorff", lambda values: quartiles(values)[0]),
    "upper_quartile": ("hausdorff", lambda values: quartiles(values)[2]),
    "worst_distance": ("hausdorff", "max"),
    "median_location_error": ("location_error", "median"),
    "worst_misfit": ("misfit", "max"),
    "median_solves": ("forward_solves", "median"),
    "mean_coverage": ("coverage", "mean"),
    "poor_verdicts": ("poor", "sum"),
    "count_right": ("count_right", "mean"),
    "kinds_right": ("kinds_right", "mean"),
    "confidently_wrong": ("wrong", "sum"),
}
BY_VALUES = "sweep"  # as a group: none, but with intervals on the medians, and the times
# The table by what the scene holds has these in their place.
BY_SCENE = "true_scene"
_SCENE_COLUMNS = {
    name: _COLUMNS[name]
    for name in (
        *("cases", "count_right", "kinds_right", "confidently_wrong"),
        *("median_distance", "worst_distance", "mean_coverage"),
    )
} | {
    "mean_length_coverage": ("length_coverage", "mean"),
    "worst_speed_error": ("speed_error", "max"),
    "median_esm_error": ("esm_error", "median"),
    "worst_esm_error": ("esm_error", "max"),
}


_LOCATION_COLUMNS: dict[str, tuple[str, Any]] = {
    "cases": ("locator", "size"),
    "median_error": ("location_error", "median"),
    "lower_quartile": ("location_error", lambda values: quartiles(values)[0]),
    "upper_quartile": ("location_error", lambda values: quartiles(values)[2]),
    "worst_error": ("location_error", "max"),
    "on_edge": ("on_edge", "sum"),
}
# A CSV file keeps its released columns first. For reading, an interval follows what it bounds.
_BOUNDED = {"ratio": "distance_ratio", "distance": "median_distance", "error": "median_error"}


def summarise(
    metrics: pd.DataFrame,
    group: str | None,
    swept: Sequence[str] = (),
    own_metrics: Sequence[str] = (),
) -> pd.DataFrame:
    """A row for each value of ``group``, method and combination of the ``swept`` keys.

    ``metrics`` also has ``baseline_distance``, the baseline's on the same data, and ``against``,
    which names that run. ``distance_ratio`` is the geometric mean of each distance over that one.
    """
    numbers = ["noise", "hausdorff", "location_error", "misfit", "coverage", "count_right"]
    numbers += ["kinds_right", "confidently_wrong", "length_coverage", "speed_error", "esm_error"]
    rows = metrics.astype(dict.fromkeys([*numbers, "baseline_distance", "seconds"], float))
    with np.errstate(divide="ignore"):
        rows["log_ratio"] = np.log(rows["hausdorff"] / rows["baseline_distance"])
    rows["poor"] = rows["verdict"] == "poor"
    rows["wrong"] = rows["confidently_wrong"] == 1
    medians = {f"median_{name}": (name, "median") for name in own_metrics}
    if group == BY_SCENE:  # which a measured file lacks
        keys = [BY_SCENE, "method", *swept]
        return _aggregated(rows.dropna(subset=BY_SCENE), keys, _SCENE_COLUMNS | medians)
    columns = _COLUMNS | _bounds(rows, "ratio", "log_ratio", ratio_interval)
    if group == BY_VALUES:
        columns |= _bounds(rows, "distance", "hausdorff", median_interval)
        columns["median_seconds"] = ("seconds", "median")
    columns |= medians | ({"against": ("against", "first")} if swept else {})
    split = [] if group in (None, BY_VALUES) else [str(group)]
    return _aggregated(rows, [*split, "method", *swept], columns)


def summarise_locations(
    locations: pd.DataFrame, group: str | None, swept: Sequence[str] = ()
) -> pd.DataFrame:
    """The same of locations.csv, with a row for each locator."""
    rows = locations.astype({"location_error": float, "noise": float})
    columns = _LOCATION_COLUMNS | _bounds(rows, "error", "location_error", median_interval)
    return _aggregated(rows, list(dict.fromkeys(filter(None, [group, "locator", *swept]))), columns)


def data_sets(rows: pd.DataFrame) -> pd.Series:
    """A number for each row, which those of one data set share."""
    return rows.groupby(DATA_SET, dropna=False).ngroup()


def _bounds(
    rows: pd.DataFrame, name: str, column: str, interval: Callable[..., tuple[float, float]]
) -> dict[str, tuple[str, Any]]:
    numbers, found = data_sets(rows), {}

    def end(values: pd.Series, which: int) -> float:
        if (first := values.index[0]) not in found:  # both ends come from one resampling
            found[first] = interval(values.to_numpy(), numbers[values.index].to_numpy())
        return float(found[first][which])

    return {
        f"{name}_low": (column, lambda values: end(values, 0)),
        f"{name}_high": (column, lambda values: end(values, 1)),
    }


def _aggregated(rows: pd.DataFrame, keys: list[str], columns: dict[str, Any]) -> pd.DataFrame:
    """In the order of the rows. A swept value keeps its type, so 100 does not become 100.0."""
    groups = rows.groupby(keys, sort=False, dropna=False)
    labels = groups.head(1)[keys].reset_index(drop=True)
    return labels.join(rows.groupby(groups.ngroup()).agg(**columns).reset_index(drop=True))


def _for_reading(table: pd.DataFrame) -> pd.DataFrame:
    order = list(table)
    for name, bounded in _BOUNDED.items():
        if (ends := [f"{name}_low", f"{name}_high"])[0] in order and bounded in order:
            order = [each for each in order if each not in ends]
            order[order.index(bounded) + 1 : order.index(bounded) + 1] = ends
    return table[order]


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    def text(value: Any, column: str) -> str:
        if pd.isna(value):
            return ""
        if not isinstance(value, float):
            return str(value)
        if column in ("noise", "median_solves") or "." in column:  # the last is a swept key
            return f"{value:g}"
        return f"{value:.0f}" if 100 <= value < 1e6 else f"{value:#.3g}"

    return pd.DataFrame(
        {
            name if "." in name else name.replace("_", " "): [
                text(each, name) for each in table[name]
            ]
            for name in table.columns
        }
    )


def _is_number(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(table[name].infer_objects()) for name in table]


def to_markdown(table: pd.DataFrame) -> str:
    table = _for_reading(table)
    sides = ["right" if number else "left" for number in _is_number(table)]
    cells = _cells(table).map(lambda cell: cell.replace("_", r"\_"))
    options: dict[str, Any] = {"disable_numparse": True, "colalign": sides} if len(table) else {}
    return f"{cells.to_markdown(index=False, **options)}\n"


def to_latex(table: pd.DataFrame) -> str:
    """A tabular for the booktabs package. Headings are stacked, to keep it narrow."""
    cells = _cells(table := _for_reading(table))
    lines = (name.replace(" ", r"\\").replace("_", r"\_") for name in cells.columns)
    stacked = [r"\shortstack{" + each + "}" for each in lines]
    sides = "".join("r" if number else "l" for number in _is_number(table))
    styler = cells.set_axis(stacked, axis=1).style.format(escape="latex").hide(axis="index")
    return styler.to_latex(column_format=sides, hrules=True)


FORMATS: dict[str, Callable[[pd.DataFrame], str]] = {
    "csv": lambda table: table.to_csv(index=False),
    "md": to_markdown,
    "tex": to_latex,
}
