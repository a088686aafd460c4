"""A study's results against a swept key, and over two."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from farshape.arrays import Real
from farshape.plots import numbers, scales, style
from farshape.plots.layout import Panels
from farshape.plots.quartiles import quartiles

LOGARITHMIC = 8  # positive values that span this factor get a logarithmic axis
MOST_TICKS = 8  # values that each get a tick; more get round numbers
MOST_CELLS = 12  # along a side of a map that prints its numbers and labels each value
ASIDE = 0.008  # of the axis between two series, so that their bars do not hide each other


class Quantity(NamedTuple):
    label: str
    logarithmic: bool = True
    mean: bool = False  # in place of the median


class Series(NamedTuple):
    """Cases that differ only in the key. If they do not read it, their one value is None."""

    label: str
    method: str | None  # gives the colour; None for a locator
    points: Mapping[Any, Mapping[str, Real]]  # by the key's value, each quantity in every case


@style.styled()
def sweep_figure(
    key: str, values: Sequence[Any], series: Sequence[Series], quantities: Mapping[str, Quantity]
) -> Figure:
    """A panel for each quantity. ``values`` are the key's, in order: numbers, or else texts."""
    panels = Panels([""] * len(quantities), columns=3 if len(quantities) != 4 else 2, least=1.7)
    looks = _looks(series)
    for axes, (name, quantity) in zip(panels.axes, quantities.items(), strict=True):
        places = _key_axis(axes, key, values)
        shown = []
        for number, (each, look) in enumerate(zip(series, looks, strict=True)):
            cases = [point[name] for point in each.points.values()]
            low, middle, high = np.transpose([quartiles(own) for own in cases])
            if quantity.mean:
                middle = np.array([np.mean(own) for own in cases])
            x = ["any" if value is None else value for value in each.points]
            numbers.keep(axes, each.label, quantity.label, x=x, y=middle, low=low, high=high)
            shown += [*low, *middle, *high]
            if None in each.points:
                axes.axhspan(*low, *high, color=look["color"], alpha=0.15, linewidth=0)
                axes.axhline(*middle, color=look["color"], linestyle=style.DASHES[0], linewidth=1)
                continue
            at = _shifted(axes, [places[value] for value in x], number - (len(series) - 1) / 2)
            axes.vlines(at, low, high, color=look["color"], linewidth=0.7)
            joined = "-" if _are_numbers(values) else "none"
            axes.plot(at, middle, linestyle=joined, linewidth=1, markersize=3.5, **look)
        if quantity.logarithmic:
            scales.logarithmic(axes, "y", shown, quantity.label)
        else:
            scales.linear(axes.yaxis, quantity.label)
    entries: list[tuple[Any, str]] = [
        (Line2D([], [], **_legend_look(each, look)), each.label)
        for each, look in zip(series, looks, strict=True)
    ]
    bar = Line2D([], [], color=style.GREY, marker="|", markersize=9, linestyle="none")
    return panels.finish([*entries, (bar, "middle half of the cases")])


def _legend_look(series: Series, look: dict[str, Any]) -> dict[str, Any]:
    level = {"color": look["color"], "linestyle": style.DASHES[0]}
    return {"linewidth": 1} | (level if None in series.points else look)


def _looks(series: Sequence[Series]) -> list[dict[str, Any]]:
    """A method's series have shades of its colour, from light to dark, and markers of their own."""
    indices = style.method_indices([each.method for each in series if each.method])
    looks = []
    for number, each in enumerate(series):
        if each.method is None:
            looks.append(style.neutral(number))
            continue
        same = [other for other in series if other.method == each.method]
        look, place = style.series(indices[each.method]), same.index(each)
        if len(same) > 1:
            darker, colour = place / (len(same) - 1) - 0.45, np.array(to_rgb(look["color"]))
            shade = colour * (1 - darker) if darker > 0 else colour - darker * (1 - colour)
            look = {"color": tuple(shade), "marker": style.MARKERS[place % len(style.MARKERS)]}
        looks.append(look)
    return looks


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _label(value: Any) -> str:
    return scales.number(float(f"{value:.4g}")) if _are_numbers([value]) else str(value)


def _key_axis(axes: Axes, key: str, values: Sequence[Any]) -> dict[Any, float]:
    """Set up x, and give the place of each value on it."""
    if not _are_numbers(values) or len(values) == 1:
        scales.categories(axes, list(map(_label, values)), key)
        return {value: place for place, value in enumerate(values)}
    low, high = min(values), max(values)
    if low > 0 and high / low >= LOGARITHMIC:
        scales.logarithmic(axes, "x", values, key)
    else:
        axes.set_xlim(low - 0.08 * (high - low), high + 0.08 * (high - low))
        scales.linear(axes.xaxis, key)
    if len(values) <= MOST_TICKS:
        axes.set_xticks(values, list(map(_label, values)))
        axes.set_xlabel(key)
    return {value: value for value in values}


def _shifted(axes: Axes, x: Sequence[float], steps: float) -> Real:
    scale = axes.xaxis.get_transform()
    span = np.ptp(scale.transform(np.array(axes.get_xlim())))
    moved = scale.transform(np.array(x, float)) + steps * ASIDE * span
    return np.asarray(scale.inverted().transform(moved))


@style.styled()
def map_figure(
    axes_values: Mapping[str, Sequence[Any]],
    errors: Mapping[str, Mapping[tuple[Any, Any], Real]],
    label: str,
) -> Figure:
    """The median error over two keys, the first along x: a panel for each entry of ``errors``."""
    (across, columns), (up, rows) = axes_values.items()
    medians = {
        name: np.array([[quartiles(cells.get((x, y), []))[1] for x in columns] for y in rows])
        for name, cells in errors.items()
    }
    known = [value for grid in medians.values() for value in grid.flat if 0 < value < np.inf] or [1]
    norm = LogNorm(min(known) / 1.001, max(known) * 1.001)
    panels = Panels(list(errors), columns=2, least=2.4)
    for axes, (name, grid) in zip(panels.axes, medians.items(), strict=True):
        edges = (np.arange(len(each) + 1) - 0.5 for each in (columns, rows))
        mesh = axes.pcolormesh(*edges, grid, norm=norm, cmap="YlGnBu")
        numbers.keep(axes, name, x=[list(columns)], y=[[each] for each in rows], value=grid)
        for axis, key, values in ((axes.xaxis, across, columns), (axes.yaxis, up, rows)):
            places = range(0, len(values), -(-len(values) // MOST_CELLS))
            axis.set_ticks(places, [_label(values[place]) for place in places])
            axis.set_label_text(key)
        room = style.width(style.WIDTH) / panels.columns / len(columns)
        for (y, x), value in np.ndenumerate(grid):
            if room > 0.55 and len(rows) <= MOST_CELLS and not np.isnan(value):
                ink = "white" if 0 < value < np.inf and norm(value) > 0.55 else "black"
                axes.text(x, y, f"{value:#.2g}".rstrip("."), ha="center", va="center", color=ink)
    bar = panels.figure.colorbar(mesh, ax=panels.axes, label=f"median {label}")
    ticks = scales.round_values(min(known), max(known)) or known[:1]
    bar.set_ticks(ticks, labels=list(map(_label, ticks)))
    bar.minorticks_off()
    return panels.finish([])
