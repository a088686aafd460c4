"""The methods side by side, over many cases. Mappings are keyed by the method's name."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from farshape.arrays import Real
from farshape.plots import numbers, scales, style
from farshape.plots.layout import Panels
from farshape.plots.quartiles import quartiles

SPREAD = "middle half of the cases"
Looks = Mapping[str, dict[str, Any]]


def _looks(names: Collection[str], of_methods: bool = True) -> Looks:
    if not of_methods:
        return {name: style.neutral(index) for index, name in enumerate(names)}
    return {name: style.series(index) for name, index in style.method_indices(names).items()}


def _spread(axes: Axes, name: str, x: Real, y: Real, spread: Real, look: Looks) -> Line2D:
    numbers.keep(axes, name, x=x, y=y, low=spread[0], high=spread[1])
    axes.fill_between(x, *spread, color=look[name]["color"], alpha=0.2, linewidth=0)
    return axes.plot(x, y, markersize=4, clip_on=False, **look[name])[0]


@style.styled()
def cost_figure(methods: Mapping[str, tuple[Real, Real]], cost: str = "forward solves") -> Figure:
    """Error against cost, from each method's (costs, distances), one entry to a case."""
    panels, looks = Panels([""]), _looks(methods)
    (axes,) = panels.axes
    entries: list[tuple[Any, str]] = []
    for name, (costs, distances) in methods.items():
        look: dict[str, Any] = looks[name] | {"linestyle": "none"}
        entries.append((axes.plot(costs, distances, alpha=0.5, mew=0, ms=4, **look)[0], name))
        axes.plot(np.median(costs), np.median(distances), ms=8, mec="black", zorder=3, **look)
        numbers.keep(axes, name, x=costs, y=distances)
        numbers.keep(axes, f"{name}, median", x=np.median(costs), y=np.median(distances))
    costs, distances = (np.concatenate(part) for part in zip(*methods.values(), strict=True))
    scales.logarithmic(axes, "x", costs.tolist(), cost)
    scales.logarithmic(axes, "y", distances.tolist(), style.DISTANCE)
    median = Line2D([], [], marker="o", ms=8, mec="black", mfc="white", linestyle="none")
    return panels.finish([*entries, (median, "median")])


@style.styled()
def coverage_figure(levels: Real, methods: Mapping[str, Real]) -> Figure:
    """Stated against observed coverage, from each method's (cases, levels) shares of the truth."""
    panels, looks = Panels([""]), _looks(methods)
    (axes,) = panels.axes
    stated = 100 * np.asarray(levels)
    (ideal,) = axes.plot([0, 100], [0, 100], color=style.GREY, linewidth=0.8, linestyle=":")
    entries: list[tuple[Any, str]] = []
    for name, shares in methods.items():
        observed = 100 * np.asarray(shares)
        middle = np.quantile(observed, [0.25, 0.75], axis=0)
        line = _spread(axes, name, stated, observed.mean(axis=0), middle, looks)
        entries.append((line, f"{name}, mean"))
    axes.set(xlim=(0, 100), ylim=(0, 100))
    scales.linear(axes.xaxis, "stated level of the band (%)")
    scales.linear(axes.yaxis, "true boundary inside the band (%)")
    spread = Patch(color=style.GREY, alpha=0.25, linewidth=0)
    return panels.finish([*entries, (spread, SPREAD), (ideal, "as stated")])


@style.styled()
def noise_figure(
    series: Mapping[str, tuple[Real, Real]], error: str = style.DISTANCE, *, of_methods: bool = True
) -> Figure:
    """Error against noise, from each series' (relative noise, errors), one entry to a case."""
    panels, looks = Panels([""]), _looks(series, of_methods)
    (axes,) = panels.axes
    entries: list[tuple[Any, str]] = []
    shown: list[float] = []
    for name, columns in series.items():
        noise, errors = (np.asarray(column) for column in columns)
        levels = np.unique(noise)
        low, median, high = np.transpose([quartiles(errors[noise == each]) for each in levels])
        line = _spread(axes, name, 100 * levels, median, np.array([low, high]), looks)
        axes.vlines(100 * levels, low, high, color=line.get_color(), linewidth=0.6)
        entries.append((line, f"{name}, median"))
        shown += [*low, *high]
    percent = 100 * np.unique(np.concatenate([noise for noise, _ in series.values()]))
    if percent[0] > 0:
        scales.logarithmic(axes, "x", percent.tolist(), "noise (%)")
    else:  # a logarithmic axis has no place for noise-free data
        scales.linear(axes.xaxis, "noise (%)")
    if of_methods:
        scales.logarithmic(axes, "y", shown, error)
    else:  # nor for a location that falls on the true centre
        axes.set_ylim(0, 1.06 * max(shown) or 1)
        scales.linear(axes.yaxis, error)
    return panels.finish([*entries, (Patch(color=style.GREY, alpha=0.25, linewidth=0), SPREAD)])


@style.styled()
def strip_figure(
    series: Mapping[str, Mapping[str, Real]], x: str, y: str, *, of_methods: bool = False
) -> Figure:
    """A point for each case, with medians. Values are keyed by series, then by group along x."""
    panels, looks = Panels([""]), _looks(series, of_methods)
    (axes,) = panels.axes
    groups = list(dict.fromkeys(name for values in series.values() for name in values))
    slot = 0.8 / len(series)
    for index, (label, own) in enumerate(series.items()):
        for name, values in own.items():
            middle = groups.index(name) - 0.4 + (index + 0.5) * slot
            places = middle + 0.6 * slot * ((np.arange(len(values)) + 0.5) / len(values) - 0.5)
            look: dict[str, Any] = looks[label] | {"linestyle": "none", "clip_on": False}
            axes.plot(places, values, ms=3.5, mew=0, alpha=0.6, **look)
            ends = middle + 0.45 * slot * np.array([-1, 1])
            axes.plot(ends, [quartiles(values)[1]] * 2, color="black", linewidth=1.2)
            numbers.keep(axes, label, x=name, y=values)
    low, high = axes.get_ylim()
    if all(np.min(values) >= 0 for own in series.values() for values in own.values()):
        low = 0
    axes.set_ylim(low, high)
    scales.categories(axes, groups, x)
    scales.linear(axes.yaxis, y, ticks=6)
    entries = [(Line2D([], [], linestyle="none", ms=4, mew=0, **looks[n]), n) for n in series]
    return panels.finish([*entries, (Line2D([], [], color="black", linewidth=1.2), "median")])
