"""Contours of the sampling indicator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D

from farshape.arrays import Real
from farshape.inverse.result import Location
from farshape.plots import scales, scene, style
from farshape.plots.wording import NO_UNIT, Unit

LEVELS = 14
MARK: dict[str, Any] = scene.ASTERISK | {"color": style.COLOURS[0], "markeredgewidth": 1.2}


def levels(locations: Sequence[Location]) -> Real:
    """Logarithms of contour levels that span all the indicators."""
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
    """Filled contours, lightest at the minimum so that marks show there, and an asterisk on it."""
    height = np.log10(np.clip(location.indicator, 10 ** levels[0], 1)).clip(levels[0], 0)
    shades = colormaps["YlGnBu"](np.linspace(0, 0.85, LEVELS))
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
    values = scales.round_values(10 ** min(contours.levels), 1)
    bar = axes.figure.colorbar(contours, cax=axes, label="indicator")
    bar.set_ticks(np.log10(values).tolist(), labels=[scales.number(value) for value in values])


def key() -> list[tuple[Any, str]]:
    return [(Line2D([], [], **MARK), "ESM location")]
