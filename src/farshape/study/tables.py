"""Summaries of the metrics, a row for each method in each group, as CSV, Markdown and LaTeX."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from farshape.plots.quartiles import quartiles

CASE = ["shape", "aperture", "data", "noise", "seed"]
BASELINE = "enkf"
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


def summarise(metrics: pd.DataFrame, group: str | None) -> pd.DataFrame:
    """``distance_ratio`` is the geometric mean of each distance over the filter's on that data."""
    numbers = ["noise", "hausdorff", "location_error", "misfit", "coverage", "count_right"]
    numbers += ["kinds_right", "confidently_wrong", "length_coverage", "speed_error", "esm_error"]
    rows = metrics.astype(dict.fromkeys(numbers, float))
    baseline = rows.loc[rows["method"] == BASELINE, [*CASE, "hausdorff"]]
    rows = rows.merge(baseline, on=CASE, how="left", suffixes=("", "_baseline"))
    rows["log_ratio"] = np.log(rows["hausdorff"] / rows["hausdorff_baseline"])
    rows["poor"] = rows["verdict"] == "poor"
    rows["wrong"] = rows["confidently_wrong"] == 1
    columns = _COLUMNS
    if group == BY_SCENE:  # which a measured file lacks
        rows, columns = rows.dropna(subset=BY_SCENE), _SCENE_COLUMNS
    keys = [group, "method"] if group else ["method"]
    return rows.groupby(keys, sort=False, dropna=False).agg(**columns).reset_index()


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    def text(value: Any, column: str) -> str:
        if not isinstance(value, float):
            return str(value)
        if np.isnan(value):
            return ""
        if column in ("noise", "median_solves"):
            return f"{value:g}"
        return f"{value:.0f}" if 100 <= value < 1e6 else f"{value:#.3g}"

    return pd.DataFrame(
        {
            name.replace("_", " "): [text(each, name) for each in table[name]]
            for name in table.columns
        }
    )


def _is_number(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(table[name]) for name in table]


def to_markdown(table: pd.DataFrame) -> str:
    sides = ["right" if number else "left" for number in _is_number(table)]
    cells = _cells(table).map(lambda cell: cell.replace("_", r"\_"))
    options: dict[str, Any] = {"disable_numparse": True, "colalign": sides} if len(table) else {}
    return f"{cells.to_markdown(index=False, **options)}\n"


def to_latex(table: pd.DataFrame) -> str:
    """A tabular for the booktabs package. Headings are stacked, to keep it narrow."""
    cells = _cells(table)
    stacked = [r"\shortstack{" + name.replace(" ", r"\\") + "}" for name in cells.columns]
    sides = "".join("r" if number else "l" for number in _is_number(table))
    styler = cells.set_axis(stacked, axis=1).style.format(escape="latex").hide(axis="index")
    return styler.to_latex(column_format=sides, hrules=True)


FORMATS: dict[str, Callable[[pd.DataFrame], str]] = {
    "csv": lambda table: table.to_csv(index=False),
    "md": to_markdown,
    "tex": to_latex,
}
