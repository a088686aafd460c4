"""The methods side by side, over many cases. Mappings are keyed by the method's name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from farshape.arrays import Real
from farshape.plots import style

SPREAD = "middle half of the cases"


def _single(width: float, height: float) -> tuple[Figure, Axes]:
    figure = style.blank(width + 0.9, height + 1.0)
    return figure, style.place(figure, 0.7, 0.12, width, height)


def _spread(axes: Axes, x: Real, middle: Real, quartiles: Real, index: int) -> Line2D:
    look = style.series(index)
    axes.fill_between(x, *quartiles, color=look["color"], alpha=0.2, linewidth=0)
    return axes.plot(x, middle, markersize=4, clip_on=False, **look)[0]


@style.styled()
def cost_figure(methods: Mapping[str, tuple[Real, Real]]) -> Figure:
    """Error against cost, from each method's (forward solves, distances), one entry to a case."""
    figure, axes = _single(3.8, 2.7)
    entries: list[tuple[Any, str]] = []
    for index, (name, (solves, distances)) in enumerate(methods.items()):
        look: dict[str, Any] = style.series(index) | {"linestyle": "none"}
        entries.append((axes.plot(solves, distances, alpha=0.5, mew=0, ms=4, **look)[0], name))
        axes.plot(np.median(solves), np.median(distances), ms=8, mec="black", zorder=3, **look)
    solves, distances = (np.concatenate(part) for part in zip(*methods.values(), strict=True))
    style.logarithmic(axes, "x", solves.tolist(), "forward solves")
    style.logarithmic(axes, "y", distances.tolist(), style.DISTANCE)
    median = Line2D([], [], marker="o", ms=8, mec="black", mfc="white", linestyle="none")
    style.legend(figure, [*entries, (median, "median")])
    return figure


@style.styled()
def coverage_figure(levels: Real, methods: Mapping[str, Real]) -> Figure:
    """Stated against observed coverage, from each method's (cases, levels) shares of the truth."""
    figure, axes = _single(3.0, 3.0)
    stated = 100 * np.asarray(levels)
    (ideal,) = axes.plot([0, 100], [0, 100], color=style.GREY, linewidth=0.8, linestyle=":")
    entries: list[tuple[Any, str]] = []
    for index, (name, shares) in enumerate(methods.items()):
        observed = 100 * np.asarray(shares)
        quartiles = np.quantile(observed, [0.25, 0.75], axis=0)
        line = _spread(axes, stated, observed.mean(axis=0), quartiles, index)
        entries.append((line, f"{name}, mean"))
    axes.set(xlim=(0, 100), ylim=(0, 100), aspect="equal")
    style.linear(axes.xaxis, "stated level of the band (%)")
    style.linear(axes.yaxis, "true boundary inside the band (%)")
    spread = Patch(color=style.GREY, alpha=0.25, linewidth=0)
    style.legend(figure, [*entries, (spread, SPREAD), (ideal, "as stated")])
    return figure


@style.styled()
def noise_figure(methods: Mapping[str, tuple[Real, Real]]) -> Figure:
    """Error against noise, from each method's (relative noise, distances), one entry to a case."""
    figure, axes = _single(3.8, 2.7)
    entries: list[tuple[Any, str]] = []
    shown: list[float] = []
    for index, (name, columns) in enumerate(methods.items()):
        noise, distances = (np.asarray(column) for column in columns)
        levels = np.unique(noise)
        low, median, high = np.transpose(
            [np.quantile(distances[noise == level], [0.25, 0.5, 0.75]) for level in levels]
        )
        line = _spread(axes, 100 * levels, median, np.array([low, high]), index)
        axes.vlines(100 * levels, low, high, color=line.get_color(), linewidth=0.6)
        entries.append((line, f"{name}, median"))
        shown += [*low, *high]
    percent = 100 * np.unique(np.concatenate([noise for noise, _ in methods.values()]))
    if percent[0] > 0:
        style.logarithmic(axes, "x", percent.tolist(), "noise (%)")
    else:  # a logarithmic axis has no place for noise-free data
        style.linear(axes.xaxis, "noise (%)")
    style.logarithmic(axes, "y", shown, style.DISTANCE)
    style.legend(figure, [*entries, (Patch(color=style.GREY, alpha=0.25, linewidth=0), SPREAD)])
    return figure
