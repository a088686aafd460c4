"""Summaries of the metrics, a row for each method in each group, as CSV, Markdown and LaTeX."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

CASE = ["shape", "aperture", "data", "noise", "seed"]
BASELINE = "enkf"
_COLUMNS: dict[str, tuple[str, Any]] = {
    "cases": ("method", "size"),
    "distance_ratio": ("log_ratio", lambda values: np.exp(values.mean())),
    "median_distance": ("hausdorff", "median"),
    "lower_quartile": ("hausdorff", lambda values: values.quantile(0.25)),
    "upper_quartile": ("hausdorff", lambda values: values.quantile(0.75)),
    "worst_distance": ("hausdorff", "max"),
    "median_location_error": ("location_error", "median"),
    "worst_misfit": ("misfit", "max"),
    "median_solves": ("forward_solves", "median"),
    "mean_coverage": ("coverage", "mean"),
    "poor_verdicts": ("poor", "sum"),
}


def summarise(metrics: pd.DataFrame, group: str | None) -> pd.DataFrame:
    """``distance_ratio`` is the geometric mean of each distance over the filter's on that data."""
    numbers = ["noise", "hausdorff", "location_error", "misfit", "coverage"]
    rows = metrics.astype(dict.fromkeys(numbers, float))
    baseline = rows.loc[rows["method"] == BASELINE, [*CASE, "hausdorff"]]
    rows = rows.merge(baseline, on=CASE, how="left", suffixes=("", "_baseline"))
    rows["log_ratio"] = np.log(rows["hausdorff"] / rows["hausdorff_baseline"])
    rows["poor"] = rows["verdict"] == "poor"
    keys = [group, "method"] if group else ["method"]
    return rows.groupby(keys, sort=False, dropna=False).agg(**_COLUMNS).reset_index()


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
