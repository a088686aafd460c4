"""The methods side by side, over many cases. Mappings are keyed by the method's name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from farshape.arrays import Real
from farshape.plots import scales, style
from farshape.plots.quartiles import quartiles

SPREAD = "middle half of the cases"


def _single(width: float, height: float) -> tuple[Figure, Axes]:
    figure = style.blank(width + 0.9, height + 1.0)
    return figure, style.place(figure, 0.7, 0.12, width, height)


def _spread(axes: Axes, x: Real, middle: Real, spread: Real, index: int) -> Line2D:
    look = style.series(index)
    axes.fill_between(x, *spread, color=look["color"], alpha=0.2, linewidth=0)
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
    scales.logarithmic(axes, "x", solves.tolist(), "forward solves")
    scales.logarithmic(axes, "y", distances.tolist(), style.DISTANCE)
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
        middle = np.quantile(observed, [0.25, 0.75], axis=0)
        line = _spread(axes, stated, observed.mean(axis=0), middle, index)
        entries.append((line, f"{name}, mean"))
    axes.set(xlim=(0, 100), ylim=(0, 100), aspect="equal")
    scales.linear(axes.xaxis, "stated level of the band (%)")
    scales.linear(axes.yaxis, "true boundary inside the band (%)")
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
        low, median, high = np.transpose([quartiles(distances[noise == each]) for each in levels])
        line = _spread(axes, 100 * levels, median, np.array([low, high]), index)
        axes.vlines(100 * levels, low, high, color=line.get_color(), linewidth=0.6)
        entries.append((line, f"{name}, median"))
        shown += [*low, *high]
    percent = 100 * np.unique(np.concatenate([noise for noise, _ in methods.values()]))
    if percent[0] > 0:
        scales.logarithmic(axes, "x", percent.tolist(), "noise (%)")
    else:  # a logarithmic axis has no place for noise-free data
        scales.linear(axes.xaxis, "noise (%)")
    scales.logarithmic(axes, "y", shown, style.DISTANCE)
    style.legend(figure, [*entries, (Patch(color=style.GREY, alpha=0.25, linewidth=0), SPREAD)])
    return figure


@style.styled()
def location_figure(apertures: Mapping[str, Mapping[str, Real]]) -> Figure:
    """The ESM's error in each data set, keyed by aperture and then by what the scene holds."""
    groups = list(dict.fromkeys(name for errors in apertures.values() for name in errors))
    entries: list[tuple[Any, str]] = [
        (Line2D([], [], linestyle="none", ms=4, mew=0, **style.series(index)), name)
        for index, name in enumerate(apertures)
    ]
    entries.append((Line2D([], [], color="black", linewidth=1), "median"))
    width = max(3.8, 0.8 * len(groups))
    room = style.legend_room(entries, width + 0.9)
    figure = style.blank(width + 0.9, 3.6 + room)
    axes = style.place(figure, 0.7, 0.12, width, 2.7)
    slot = 0.8 / len(apertures)
    for index, errors in enumerate(apertures.values()):
        for name, values in errors.items():
            middle = groups.index(name) - 0.4 + (index + 0.5) * slot
            x = middle + 0.6 * slot * ((np.arange(len(values)) + 0.5) / len(values) - 0.5)
            look: dict[str, Any] = style.series(index) | {"linestyle": "none", "clip_on": False}
            axes.plot(x, values, ms=4, mew=0, alpha=0.7, **look)
            ends = middle + 0.45 * slot * np.array([-1, 1])
            axes.plot(ends, [np.median(values)] * 2, color="black", linewidth=1)
    worst = max(float(np.max(each)) for errors in apertures.values() for each in errors.values())
    axes.set(xlim=(-0.5, len(groups) - 0.5), ylim=(0, 1.06 * worst or 1), xlabel="true scene")
    axes.set_xticks(range(len(groups)), groups)
    scales.linear(axes.yaxis, "ESM location's distance from a centre", ticks=6)
    style.legend(figure, entries, room)
    return figure
