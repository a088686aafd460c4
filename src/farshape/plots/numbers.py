"""The numbers behind a figure's curves and points, kept as it is drawn and written as CSV."""

import csv
import io
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

COLUMNS = ("panel", "series", "x", "y", "low", "high", "value")
_KEPT: WeakKeyDictionary[Axes, list[tuple[str, str, dict[str, ArrayLike]]]] = WeakKeyDictionary()


def keep(axes: Axes, series: str, panel: str = "", **columns: ArrayLike) -> None:
    """``columns`` are some of x, y, low, high and value, and are broadcast against each other."""
    _KEPT.setdefault(axes, []).append((panel, series, columns))


def to_csv(figure: Figure) -> str:
    """A row for each point. Of a panel for which nothing was kept, the lines as they are drawn."""
    table = csv.DictWriter(text := io.StringIO(), COLUMNS, lineterminator="\n")
    table.writeheader()
    for axes in figure.axes:
        title = " ".join(axes.get_title("left").split())
        for panel, series, columns in _KEPT.get(axes) or _lines(axes):
            arrays = (each.ravel().tolist() for each in np.broadcast_arrays(*columns.values()))
            names = {"panel": panel or title, "series": series}
            for values in zip(*arrays, strict=True):
                table.writerow(names | dict(zip(columns, values, strict=True)))
    return text.getvalue()


def _lines(axes: Axes) -> Iterator[tuple[str, str, dict[str, ArrayLike]]]:
    for number, line in enumerate(axes.lines, 1):
        yield "", f"line {number}", {"x": line.get_xdata(), "y": line.get_ydata()}
