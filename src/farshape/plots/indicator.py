"""Contours of the sampling indicator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D

from farshape.arrays import Real
from farshape.inverse.result import Location
from farshape.plots import numbers, scales, scene, style
from farshape.plots.wording import NO_UNIT, Unit

LEVELS = 14
MARK: dict[str, Any] = scene.ASTERISK | {"color": style.COLOURS[0], "markeredgewidth": 1.2}


def levels(locations: Sequence[Location]) -> Real:
    """Contour levels that span all the indicators. The ESM's are logarithms, and end at 0."""
    if locations[0].locator != "esm":
        return np.linspace(0, 1, LEVELS + 1)
    lowest = min(float(location.indicator.min()) for location in locations)
    return np.linspace(np.log10(np.clip(lowest, 1e-12, 0.6)) - 1e-9, 0, LEVELS + 1)


def draw(
    axes: Axes,
    location: Location,
    levels: Real,
    x: bool = True,
    y: bool = True,
    unit: Unit = NO_UNIT,
) -> ContourSet:
    """Filled contours, lightest at the location so that marks show there, and an asterisk on it."""
    height, shades = location.indicator, colormaps["YlGnBu"](np.linspace(0, 0.85, LEVELS))
    if location.locator == "esm":
        height = np.log10(np.clip(height, 10 ** levels[0], 1)).clip(levels[0], 0)
    else:
        shades = shades[::-1]
    numbers.keep(axes, "indicator", x=location.x, y=location.y[:, None], value=location.indicator)
    numbers.keep(axes, "location", x=location.point[0], y=location.point[1])
    contours = axes.contourf(location.x, location.y, height, levels, colors=shades)
    contours.set(edgecolor="face", linewidth=0.2)  # or PDF viewers show seams between levels
    axes.add_line(Line2D(*location.point[:, None], clip_on=False, zorder=4, **MARK))
    axes.set_aspect("equal")
    sides = np.array([np.ptp(location.x), np.ptp(location.y)])
    across, up = np.ceil(5 * sides / sides.max()).astype(int)  # a short side has room for fewer
    scales.linear(axes.xaxis, "x" if x else None, across, unit)
    scales.linear(axes.yaxis, "y" if y else None, up, unit)
    return contours


def colour_bar(axes: Axes, contours: ContourSet) -> None:
    """In the given axes."""
    mark_levels(axes.figure.colorbar(contours, cax=axes, label="indicator"), contours)


def mark_levels(bar: Colorbar, contours: ContourSet) -> None:
    if max(contours.levels) > 0:
        values = places = [0, 0.25, 0.5, 0.75, 1]
    else:
        values = scales.round_values(10 ** min(contours.levels), 1)
        places = np.log10(values).tolist()
    bar.set_ticks(places, labels=[scales.number(value) for value in values])


def key(locator: str = "esm") -> list[tuple[Any, str]]:
    name = locator.upper() if locator in ("esm", "dsm") else locator
    return [(Line2D([], [], **MARK), f"{name} location")]
