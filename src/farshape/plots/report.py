"""The figures of `farshape locate` and `farshape invert`, which know no true shape."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from farshape.arrays import Complex
from farshape.inverse.finding import Finding
from farshape.inverse.result import Location, Reconstruction
from farshape.measurements.rows import Measurements
from farshape.plots import indicator, scales, scene, style, traces
from farshape.plots.scene import Outline, Scene
from farshape.plots.wording import NO_UNIT, Unit, counted, sizes

MAX_DOTS = 1500
LINE = 0.17  # inches, for each obstacle's line of text
PARTS: tuple[tuple[str, Any, dict[str, Any]], ...] = (
    ("measured, real part", np.real, {"color": style.COLOURS[1], "marker": "o"}),
    ("measured, imaginary part", np.imag, {"color": style.COLOURS[4], "marker": "s"}),
)


@style.styled()
def location_figure(location: Location, unit: Unit = NO_UNIT) -> Figure:
    """The indicator over the search box, with an asterisk at its minimum."""
    figure = style.blank(4.9, 4.3)
    axes = style.place(figure, 0.65, 0.28, 3.3, 3.3)
    x, y = (scales.number(float(f"{value / unit.size:.4g}")) for value in _cleaned(location))
    edge = ", on the edge of the search box" if location.on_edge else ""
    style.title(axes, None, unit.named(f"minimum at ({x}, {y})") + edge)
    contours = indicator.draw(axes, location, indicator.levels([location]), unit=unit)
    indicator.colour_bar(style.place(figure, 4.1, 0.28, 0.12, 3.3), contours)
    style.legend(figure, indicator.key())
    return figure


def _cleaned(location: Location) -> list[float]:
    """The location, with a grid's rounding error at zero taken out."""
    return [v * (abs(v) > 1e-9 * np.ptp(location.x)) for v in location.point.tolist()]


@style.styled()
def reconstruction_figure(data: Measurements, result: Reconstruction) -> Figure:
    """The obstacles with their sizes and bands, the indicator, and measured against fitted data."""
    unit, found = Unit.of(data), result.obstacles
    width, side, top = 10.2, 2.45, 0.6 + LINE * len(found)
    height = top + 5.8
    figure = style.blank(width, height, dpi=140)
    fit = f"misfit {result.misfit:.3g}"
    if result.noise_estimated:  # the misfit is then 1 whatever the fit
        fit = f"a residual of up to {100 * max(result.noise.values()):.3g}% of the signal"
    heading = f"{result.method}: {counted(len(found))}; the verdict is {result.verdict}, with {fit}"
    heading += f"; the trust is {result.trust}" * bool(result.trust)
    figure.text(0.5, 1 - 0.1 / height, heading, ha="center", va="top", size=10)
    for number, each in enumerate(found, 1):
        text = f"{number}: " * (len(found) > 1) + _in_a_line(each, unit)
        figure.text(0.5, 1 - (0.15 + number * LINE) / height, text, ha="center", va="top")

    outline = Outline.of("estimate", result, band=True, centre=False)
    estimate = Scene([], [outline])
    axes = style.place(figure, 0.65, top, side, side)
    style.title(axes, 0, "boundaries" if len(found) > 1 else "boundary")
    scene.frame(axes, estimate.curves() or [scene.corners(result.location)], unit=unit)
    scene.draw(axes, estimate)
    for number, body in enumerate(outline.bodies if len(found) > 1 else (), 1):
        upper_right = body.boundary[np.argmax(body.boundary.sum(axis=1))]
        axes.annotate(str(number), tuple(upper_right), (2, 2), textcoords="offset points")

    axes = style.place(figure, 3.75, top, side, side)
    style.title(axes, 1, "indicator")
    levels = indicator.levels([result.location])
    contours = indicator.draw(axes, result.location, levels, unit=unit)
    for body in outline.bodies:
        axes.add_line(Line2D(*body.line.T, **scene.line_style(0)))
    indicator.colour_bar(style.place(figure, 3.75 + side + 0.08, top, 0.09, side), contours)

    sound = np.ones(len(data), bool)
    if result.set_aside_rows is not None:  # one spike would flatten all the rest
        sound[result.set_aside_rows] = False
    data, fitted = data.select(sound), result.fitted[sound]
    axes = style.place(figure, width - 0.15 - side, top, side, side)
    _draw_agreement(axes, data, fitted, "values" if sound.all() else "sound values")

    chosen = traces.choose(data, 3)
    pitch = (width - 0.15) / len(chosen)
    for number, trace in enumerate(chosen):
        axes = style.place(figure, 0.65 + number * pitch, top + 3.2, pitch - 0.65, 1.8)
        style.title(axes, 3 + number, trace.title)
        _draw_trace(axes, trace, data.values[trace.rows], fitted[trace.rows])

    entries: list[tuple[Any, str]] = scene.key([estimate]) + indicator.key(result.location.locator)
    entries += [(Line2D([], [], linestyle="none", **look), name) for name, _, look in PARTS]
    entries.append((Line2D([], [], color=style.GREY, linewidth=1), "fitted"))
    style.legend(figure, entries)
    return figure


def _in_a_line(found: Finding, unit: Unit) -> str:
    doubt = f" (probability {found.kind_probability:.2f})" if found.kind_probability < 0.995 else ""
    measures = ", ".join(f"{name} {text}" for name, text in sizes(found, unit).items())
    return f"{found.kind}{doubt}, {measures}".replace("-", "−")


def _draw_agreement(axes: Axes, data: Measurements, fitted: Complex, noun: str) -> None:
    # Steps of the golden ratio sample evenly, and fall in with no period of the rows' order.
    rows = np.arange(len(data))
    text = f"all {len(data):,} {noun}"
    if len(data) > MAX_DOTS:
        rows = (np.arange(MAX_DOTS) * (5**0.5 - 1) / 2 % 1 * len(data)).astype(int)
        text = f"{MAX_DOTS:,} of {len(data):,} {noun}"
    style.title(axes, 2, text)
    pairs = np.array([fitted[rows], data.values[rows]])
    reach = _reach(pairs)
    axes.plot([-reach, reach], [-reach, reach], color=style.GREY, linewidth=1, zorder=1)
    size = 3 if len(rows) < 200 else 1.8
    for _, part, look in PARTS:
        axes.plot(*part(pairs), linestyle="none", ms=size, mew=0, alpha=0.7, **look)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    scales.linear(axes.xaxis, "fitted")
    scales.linear(axes.yaxis, "measured")


def _draw_trace(axes: Axes, trace: traces.Trace, measured: Complex, fitted: Complex) -> None:
    breaks = traces.gaps(trace.degrees)
    for _, part, look in PARTS:
        size = 3 if len(measured) < 100 else 2
        axes.plot(trace.degrees, part(measured), linestyle="none", ms=size, mew=0, **look)
        line = (np.insert(each, breaks, np.nan) for each in (trace.degrees, part(fitted)))
        # The dash shows a fitted value that has no neighbour to be joined to.
        lone = "_" if len(measured) < 3 * (len(breaks) + 1) else "none"
        axes.plot(*line, color=look["color"], linewidth=0.9, marker=lone, ms=6)
    reach = _reach(np.array([measured, fitted]))
    low, high = trace.degrees[[0, -1]]
    margin = 0.03 * (high - low) or 10
    axes.set(xlim=(low - margin, high + margin), ylim=(-reach, reach))
    scales.linear(axes.xaxis, trace.label)
    if high - low > 120:
        step = 90 if high - low > 240 else 45
        axes.set_xticks([t for t in range(-360, 361, step) if low - margin <= t <= high + margin])
    scales.linear(axes.yaxis, "value")


def _reach(values: Complex) -> float:
    parts = np.abs([values.real, values.imag])
    return 1.08 * float(parts[np.isfinite(parts)].max()) or 1.0
