"""The pictures of an array's capture, in millimetres with the depth downward."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.path import Path

from farshape.arrays import Real
from farshape.inverse.array.result import Image, Indication, Sizing
from farshape.inverse.finding import Finding
from farshape.plots import style
from farshape.plots.bodies import Body, closed
from farshape.plots.wording import MILLIMETRES, capture_findings, sizes

MM, RANGE_DB = 1e3, 40
FIT, BOX = style.COLOURS[0], "#2196F3"  # a blue that shows on black and on white
_BOX: dict[str, Any] = {"fill": False, "edgecolor": BOX, "linewidth": 1.2, "linestyle": (0, (3, 1))}
_BAND: dict[str, Any] = {"facecolor": style.COLOURS[4], "alpha": 0.55, "linewidth": 0}
_RING: dict[str, Any] = {"marker": "o", "fillstyle": "none", "linestyle": "none"}
_WALL: dict[str, Any] = {"color": style.COLOURS[2], "linewidth": 0.8, "linestyle": ":"}
_INSPECTED: dict[str, Any] = {"fill": False, "edgecolor": style.COLOURS[2], "linewidth": 1.0}
SIDE, LINE = 2.65, 0.18  # inches: of an image, and between two lines of the heading


@style.styled()
def image_figure(image: Image) -> Figure:
    """The image of the whole block in decibels, with its indications and its back wall."""
    figure = style.blank(5.0, 4.6)
    axes = style.place(figure, 0.6, 0.3, 3.55, 3.55)
    numbers = [str(n + 1) for n in range(len(image.indications))]
    _colour_bar(style.place(figure, 4.3, 0.3, 0.1, 3.55), _draw_block(axes, image, numbers))
    style.title(axes, None, "Total focusing method")
    style.legend(figure, _legend_entries(image, "indication"))
    return figure


@style.styled()
def sizing_figure(result: Sizing) -> Figure:
    """That image with every flaw, the first close up, and a fit's traces and size profiles."""
    count, fitted = len(result.obstacles), bool(result.scan.size)
    top = 0.35 + LINE * (count + 1)
    figure = style.blank(
        style.WIDTH if count else SIDE + 1.9, top + SIDE + (3.4 if fitted else 1.0)
    )
    headings = [f"{capture_findings(result).capitalize()}; {result.trust} trust"]
    for number, each in enumerate(result.obstacles, 1):
        kind = "crack from the back wall" if each.breaks_wall else each.kind
        measures = ", ".join(f"{name} {text}" for name, text in sizes(each, MILLIMETRES).items())
        headings.append(f"{number}: {kind}, {each.trust} trust: {measures}")
    for row, heading in enumerate(headings, 1):
        text = figure.text(
            0.5, 1 - LINE * row / figure.get_figheight(), heading, ha="center", fontsize=9
        )
        style.fit(text, 0.97 * figure.bbox.width)

    whole = style.place(figure, 0.5 if count else 0.75, top, SIDE, SIDE)
    shown, entries = _draw_flaws(whole, result)
    _colour_bar(style.place(figure, 6.42 if count else SIDE + 0.85, top, 0.08, SIDE), shown)
    removed = f", less {1e6 * result.delay:.2f} µs of delay" * bool(result.delay)
    style.title(whole, 0 if count else None, f"Image{removed}")
    if result.close_up:
        near = style.place(figure, 3.7, top, SIDE, SIDE)
        _draw_close_up(near, result.close_up, result.obstacles)
        style.title(near, 1, "Obstacle 1")
        entries += [
            (Line2D([], [], color=FIT), "fitted"),
            (Patch(**_BAND), "90% band or interval"),
            (Patch(**_BOX), "−6 dB box"),
        ]
    if fitted:
        number = result.fitted_obstacle
        _draw_traces(style.place(figure, 0.5, top + SIDE + 0.7, SIDE, 1.85), result)
        _draw_size_profiles(style.place(figure, 3.7, top + SIDE + 0.7, SIDE, 1.85), result, number)
        entries.append((Line2D([], [], color="black", linewidth=0.8), "measured"))
    style.legend(figure, entries)
    return figure


def _draw_flaws(axes: Axes, result: Sizing) -> tuple[AxesImage, list[tuple[Any, str]]]:
    """The whole block at true depths, with what was inspected; and entries for the legend."""
    image, shift = result.location, result.depth_of_delay
    wall = None if image.back_wall is None else image.back_wall + shift
    unsized = tuple(
        replace(each, y=each.y + shift) for each in image.indications if not each.obstacle
    )
    image = replace(image, y=image.y + shift, back_wall=wall, indications=unsized)
    shown, entries = (
        _draw_block(axes, image, ["?"] * len(unsized)),
        _legend_entries(image, "not sized"),
    )
    axes.set_ylim(top=0)
    for number, each in enumerate(result.obstacles, 1):
        line = _to_depth_mm(Body(each.boundary, each.kind).line)
        axes.add_artist(Line2D(*line.T, color=FIT, linewidth=1.3))
        corner = line[:, 0].max(), line[:, 1].min()
        axes.annotate(str(number), corner, (3, 3), textcoords="offset points", color=FIT)
    if result.inspected:
        (left, right), (bottom, top) = (MM * np.array(result.inspected[axis]) for axis in "xy")
        axes.add_artist(Rectangle((left, -top), right - left, top - bottom, **_INSPECTED))
        entries.append((Patch(**_INSPECTED), "inspected"))
    return shown, entries


def _draw_image(axes: Axes, image: Image) -> AxesImage:
    half = (image.x[1] - image.x[0]) / 2
    limits = MM * np.array([*image.x[[0, -1]], *-image.y[[0, -1]]]) + MM * half * np.array(
        [-1, 1, 1, -1]
    )
    decibels = 20 * np.log10(np.maximum(image.indicator, 1e-9))
    axes.set(xlabel="x (mm)", ylabel="depth (mm)")
    return axes.imshow(
        decibels,
        origin="lower",
        extent=tuple(limits),
        cmap="Greys",
        vmin=-RANGE_DB,
        vmax=0,
        interpolation="bilinear",
        # A deep image under a short array would be a sliver.
        aspect="equal" if 1 / 5 < len(image.x) / len(image.y) < 5 else "auto",
    )


def _colour_bar(axes: Axes, shown: AxesImage) -> None:
    axes.figure.colorbar(shown, cax=axes, label="amplitude (dB)", ticks=range(-RANGE_DB, 1, 10))


def _draw_block(axes: Axes, image: Image, labels: Sequence[str]) -> AxesImage:
    shown = _draw_image(axes, image)
    for label, each in zip(labels, image.indications, strict=True):
        point = MM * each.x, -MM * each.y
        axes.plot(*point, color=BOX, markersize=13, scalex=False, scaley=False, **_RING)
        axes.annotate(label, point, (7, 5), textcoords="offset points", color=BOX)
    if image.back_wall is not None:
        axes.axhline(-MM * image.back_wall, **_WALL)
    return shown


def _legend_entries(image: Image, ringed: str) -> list[tuple[Any, str]]:
    ring = Line2D([], [], color=BOX, markersize=7, **_RING), ringed
    wall = Line2D([], [], **_WALL), "back wall"
    return [ring] * bool(image.indications) + [wall] * (image.back_wall is not None)


def _draw_close_up(axes: Axes, image: Image, flaws: Sequence[Finding]) -> None:
    _draw_image(axes, image)
    for found in flaws:
        body = Body(found.boundary, found.kind)
        inner, outer = found.band()
        edges = [outer, inner[::-1]] if body.is_closed else [outer]
        rings = [Path(_to_depth_mm(closed(edge)), closed=True) for edge in edges]
        axes.add_artist(PathPatch(Path.make_compound_path(*rings), **_BAND))
        axes.add_artist(Line2D(*_to_depth_mm(body.line).T, color=FIT, linewidth=1.3))
    axes.add_artist(_six_db_box(image.indications[0]))


def _six_db_box(indication: Indication) -> Rectangle:
    left, _, _, top = indication.box
    across, down = indication.extent
    return Rectangle((MM * left, -MM * top), MM * across, MM * down, zorder=3, **_BOX)


def _to_depth_mm(points: Real) -> Real:
    return points * (MM, -MM)


def _draw_traces(axes: Axes, result: Sizing) -> None:
    """Each at its own scale, which its label gives."""
    loudest = np.abs(result.trace_samples[:, 1]).max()
    for row, (pair, samples) in enumerate(
        zip(result.trace_pairs, result.trace_samples, strict=True)
    ):
        time, measured, fitted = samples
        scale, since = np.abs(samples[1:]).max(), 1e6 * (time - time[0])
        axes.plot(since, 0.45 * measured / scale - row, color="black", linewidth=0.8)
        axes.plot(since, 0.45 * fitted / scale - row, color=FIT, linewidth=0.8)
        gain = f", ×{loudest / scale:.1f}" * bool(loudest / scale > 1.05)
        label = f"elements {pair[0] + 1:.0f} and {pair[1] + 1:.0f}{gain}"
        axes.text(since[-1], 0.27 - row, f"{label} ", ha="right", fontsize=7, color=style.GREY)
    axes.set(xlabel="time in the gate (µs)", ylabel="amplitude", yticks=[], xmargin=0)
    style.title(axes, 2, "Three of the traces")


def _draw_size_profiles(axes: Axes, result: Sizing, number: int) -> None:
    found = result.obstacles[number - 1]
    for axis, name in enumerate(("length", "width")):
        size, share = result.scan[result.scan[:, 0] == axis, 1:].T
        if len(size):
            look = style.series(2 * axis + 1)
            axes.plot(MM * size, 100 * share, label=name, markersize=2.2, linewidth=0.9, **look)
            axes.axvspan(*(MM * end for end in found.intervals[name]), **_BAND)
    shares = 100 * result.scan[:, 2]
    axes.set(xlabel="size (mm)", ylabel="residual (% of the echo)")
    axes.set_xlim(left=0)
    axes.set_ylim(0, min(1.3 * shares.max(), 2.2 * np.median(shares)))
    axes.legend(loc="lower right", ncols=2, handlelength=1.6, borderaxespad=0.2)
    style.title(axes, 3, f"Misfit against the size of obstacle {number}")
