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
from farshape.plots import indicator, numbers, scales, scene, style
from farshape.plots.bodies import Body, closed
from farshape.plots.layout import Panels
from farshape.plots.scene import Scene

NARROW = 4.5  # inches: a figure under this width has its colour bar on top


@style.styled()
def indicator_figure(locations: Mapping[str, Location], truth: Sequence[Body]) -> Figure:
    """Indicator contours on one colour scale, with the true boundary: figures 1, 5 and 8."""
    panels, found = Panels(list(locations)), list(locations.values())
    levels = indicator.levels(found)
    known = Scene([Body(each.line) for each in truth], [])  # a fill would hide the contours
    for number, (axes, location) in enumerate(zip(panels.axes, found, strict=True)):
        x, y = panels.is_lowest(number), panels.is_leftmost(number)
        contours = indicator.draw(axes, location, levels, x, y)
        scene.draw(axes, known)
    side = "top" if panels.figure.get_figwidth() < NARROW else "right"
    bar = panels.figure.colorbar(
        contours, ax=panels.axes, label="indicator", location=side, aspect=32, pad=0.02
    )
    indicator.mark_levels(bar, contours)
    entries = scene.key([known]) + indicator.key(found[0].locator)
    return panels.finish(entries, float(np.ptp(found[0].y) / np.ptp(found[0].x)))


@style.styled()
def boundary_figure(scenes: Mapping[str, Scene]) -> Figure:
    """Estimates of one obstacle over its true boundary, on the same axes: figures 2, 6 and 9.

    With several outlines to a scene, and their bands, it compares the methods.
    """
    panels, every = Panels(list(scenes)), list(scenes.values())
    curves = [curve for each in every for curve in each.curves()]
    for number, (axes, each) in enumerate(zip(panels.axes, every, strict=True)):
        scene.frame(axes, curves, x=panels.is_lowest(number), y=panels.is_leftmost(number))
        scene.draw(axes, each, every)
    return panels.finish(scene.key(every), 1)


@style.styled()
def ensemble_figure(steps: Mapping[str, tuple[Real, Scene]]) -> Figure:
    """Each step's (members, points, 2) outlines, under its estimate and the truth."""
    panels, every = Panels(list(steps)), [each for _, each in steps.values()]
    (label,) = scene.labels_of(every)
    look = {"color": style.series(style.method_indices([label])[label])["color"], "alpha": 0.3}
    curves = [curve for each in every for curve in each.curves()]
    if len(first := next(iter(steps.values()))[0]):  # room for most of the first, widest ensemble
        curves.append(np.quantile(first.reshape(-1, 2), [0.03, 0.97], axis=0))
    for number, (axes, (members, each)) in enumerate(zip(panels.axes, steps.values(), strict=True)):
        scene.frame(axes, curves, x=panels.is_lowest(number), y=panels.is_leftmost(number))
        for count, member in enumerate(members, 1):
            axes.add_line(Line2D(*closed(member).T, linewidth=0.4, zorder=1, **look))
            numbers.keep(axes, f"member {count}", x=member[:, 0], y=member[:, 1])
        scene.draw(axes, each, every)
    return panels.finish([*scene.key(every), (Line2D([], [], linewidth=0.8, **look), "members")], 1)


def _draw_distances(axes: Axes, name: str, distances: Real, look: dict[str, Any]) -> Line2D:
    every = math.ceil(len(distances) / 16)
    (line,) = axes.plot(distances, linewidth=1, markevery=every, **look)
    numbers.keep(axes, name, x=np.arange(len(distances)), y=distances)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.set_xlabel("iteration")
    return line


@style.styled()
def distance_figure(runs_by_panel: Mapping[str, Mapping[str, Real]]) -> Figure:
    """Distance by iteration, from the start, for each panel's named runs: figures 3, 7 and 10."""
    panels = Panels(list(runs_by_panel), least=2)
    everything = np.concatenate([run for runs in runs_by_panel.values() for run in runs.values()])
    entries: list[tuple[Any, str]] = []
    for number, (axes, runs) in enumerate(zip(panels.axes, runs_by_panel.values(), strict=True)):
        for name, distances in runs.items():
            look = style.neutral(len(entries))
            entries.append((_draw_distances(axes, name, distances, look), name))
        label = style.DISTANCE if panels.is_leftmost(number) else None
        scales.logarithmic(axes, "y", everything.tolist(), label)
    return panels.finish(entries)


@style.styled()
def poor_start_figure(result: Scene, start: Real, distances: Real) -> Figure:
    """Where a run from the point ``start`` ends, and its distance by iteration: figure 4."""
    panels = Panels(["boundary", "distance from the true boundary"], least=2)
    (left, right), (label,) = panels.axes, scene.labels_of([result])
    scene.frame(left, [*result.curves(), np.reshape(start, (1, 2))])
    scene.draw(left, result)
    (mark,) = left.plot(*start, "s", color="black", markersize=5, markerfacecolor="none")
    numbers.keep(left, "start", x=start[0], y=start[1])
    _draw_distances(right, label, distances, style.series(style.method_indices([label])[label]))
    scales.logarithmic(right, "y", distances.tolist(), style.DISTANCE)  # one step may be wild
    return panels.finish([*scene.key([result]), (mark, "start")], 1)
