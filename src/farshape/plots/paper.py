"""The four kinds of figure in Li, Sun and Xu, section 5. A mapping's keys title the panels."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from farshape.arrays import Real
from farshape.inverse.result import Location
from farshape.plots import indicator, scales, scene, style
from farshape.plots.bodies import Body
from farshape.plots.scene import Scene

COLUMNS = 3
LEFT, TOP, GAP, ROW_GAP, FOOT = 0.55, 0.25, 0.14, 0.3, 0.85  # inches


def _grid(
    titles: list[str], right: float, foot: float = FOOT
) -> tuple[Figure, list[tuple[Axes, bool, bool]]]:
    """Square panels, three to a row, and whether each is on the lower and on the left edge."""
    side = (style.WIDTH - LEFT - right - (COLUMNS - 1) * GAP) / COLUMNS
    rows = math.ceil(len(titles) / COLUMNS)
    figure = style.blank(style.WIDTH, TOP + rows * (side + ROW_GAP) - ROW_GAP + foot)
    left = LEFT + max(COLUMNS - len(titles), 0) * (side + GAP) / 2
    panels, headings = [], []
    for number, text in enumerate(titles):
        row, column = divmod(number, COLUMNS)
        corner = left + column * (side + GAP), TOP + row * (side + ROW_GAP)
        axes = style.place(figure, *corner, side, side)
        headings.append(style.title(axes, number, text))
        panels.append((axes, row == rows - 1, column == 0))
    smallest = min(float(heading.get_fontsize()) for heading in headings)
    for heading in headings:
        heading.set_fontsize(smallest)
    return figure, panels


@style.styled()
def indicator_figure(locations: Mapping[str, Location], truth: Sequence[Body]) -> Figure:
    """Indicator contours on one colour scale, with the true boundary: figures 1, 5 and 8."""
    figure, panels = _grid(list(locations), right=0.85)
    levels = indicator.levels(list(locations.values()))
    known = Scene([Body(each.line) for each in truth], [])  # a fill would hide the contours
    for (axes, x, y), location in zip(panels, locations.values(), strict=True):
        contours = indicator.draw(axes, location, levels, x, y)
        scene.draw(axes, known)
    height = figure.get_figheight() - TOP - FOOT
    indicator.colour_bar(style.place(figure, style.WIDTH - 0.73, TOP, 0.12, height), contours)
    style.legend(figure, scene.key([known]) + indicator.key())
    return figure


@style.styled()
def boundary_figure(scenes: Mapping[str, Scene]) -> Figure:
    """Estimates of one obstacle over its true boundary, on the same axes: figures 2, 6 and 9.

    With several outlines to a scene, and their bands, it compares the methods.
    """
    every = list(scenes.values())
    entries = scene.key(every)
    room = style.legend_room(entries, style.WIDTH)
    figure, panels = _grid(list(scenes), 0.12, FOOT + room)
    curves = [curve for each in every for curve in each.curves()]
    for (axes, x, y), each in zip(panels, every, strict=True):
        scene.frame(axes, curves, x=x, y=y)
        scene.draw(axes, each, every)
    style.legend(figure, entries, room)
    return figure


def draw_distances(axes: Axes, distances: Real, index: int) -> Line2D:
    every = math.ceil(len(distances) / 40)
    (line,) = axes.plot(distances, linewidth=1, markevery=every, **style.series(index))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.set_xlabel("iteration")
    return line


@style.styled()
def distance_figure(panels: Mapping[str, Mapping[str, Real]]) -> Figure:
    """Distance by iteration, from the start, for each panel's named runs: figures 3, 7 and 10."""
    figure = style.blank(style.WIDTH, 3.3)
    width = (style.WIDTH - 0.65 - 0.12 + GAP) / len(panels) - GAP
    everything = np.concatenate([run for runs in panels.values() for run in runs.values()])
    entries: list[tuple[Any, str]] = []
    for number, (text, runs) in enumerate(panels.items()):
        axes = style.place(figure, 0.65 + number * (width + GAP), TOP, width, 3.3 - TOP - FOOT)
        style.title(axes, number, text)
        for label, distances in runs.items():
            entries.append((draw_distances(axes, distances, len(entries)), label))
        scales.logarithmic(axes, "y", everything.tolist(), None if number else style.DISTANCE)
    style.legend(figure, entries)
    return figure


@style.styled()
def poor_start_figure(result: Scene, start: Real, distances: Real) -> Figure:
    """Where a run from the point ``start`` ends, and its distance by iteration: figure 4."""
    side = 2.5
    figure = style.blank(style.WIDTH, TOP + side + FOOT)
    left = style.place(figure, LEFT, TOP, side, side)
    style.title(left, 0, "boundary")
    scene.frame(left, [*result.curves(), np.reshape(start, (1, 2))])
    scene.draw(left, result)
    (mark,) = left.plot(*start, "s", color=style.COLOURS[1], markersize=5, markerfacecolor="none")

    right = style.place(figure, LEFT + side + 0.75, TOP, style.WIDTH - LEFT - side - 0.87, side)
    style.title(right, 1, "distance from the true boundary")
    draw_distances(right, distances, 0)
    right.set_ylim(0, 1.08 * float(np.nanmax(distances)))
    scales.linear(right.yaxis, style.DISTANCE, ticks=7)
    style.legend(figure, [*scene.key([result]), (mark, "start")])
    return figure
