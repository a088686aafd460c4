"""The pictures of an array's capture, in millimetres with the depth downward."""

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
from farshape.plots.wording import MILLIMETRES, sizes

MM, RANGE_DB = 1e3, 40
FIT, BOX = style.COLOURS[0], "#2196F3"  # a blue that shows on black and on white
_BOX: dict[str, Any] = {"fill": False, "edgecolor": BOX, "linewidth": 1.2, "linestyle": (0, (3, 1))}
_BAND: dict[str, Any] = {"facecolor": style.COLOURS[4], "alpha": 0.55, "linewidth": 0}
_RING: dict[str, Any] = {"marker": "o", "fillstyle": "none", "linestyle": "none"}
_WALL: dict[str, Any] = {"color": style.COLOURS[2], "linewidth": 0.8, "linestyle": ":"}
SIDE = 2.65  # inches, of an image


@style.styled()
def image_figure(image: Image, heading: str = "Total focusing method") -> Figure:
    """The image of the whole block in decibels, with its indications and its back wall."""
    figure = style.blank(5.0, 4.6)
    axes = style.place(figure, 0.6, 0.3, 3.55, 3.55)
    _colour_bar(style.place(figure, 4.3, 0.3, 0.1, 3.55), _draw_block(axes, image))
    style.title(axes, None, heading)
    style.legend(figure, _legend_entries(image))
    return figure


@style.styled()
def sizing_figure(result: Sizing) -> Figure:
    """That image, the flaw close up, three traces with their fits, and the size profiles."""
    if not result.obstacles or result.close_up is None:
        return image_figure(result.location, "No obstacle was found")
    (found,), figure = result.obstacles, style.blank(style.WIDTH, 6.55)
    measures = ", ".join(f"{name} {text}" for name, text in sizes(found, MILLIMETRES).items())
    heading = f"{found.kind.capitalize()}, with {result.trust} trust: {measures}"
    style.fit(figure.text(0.5, 0.972, heading, ha="center", fontsize=9), 0.97 * figure.bbox.width)
    whole, near = (style.place(figure, left, 0.55, SIDE, SIDE) for left in (0.5, 3.7))
    _colour_bar(style.place(figure, 6.42, 0.55, 0.08, SIDE), _draw_block(whole, result.location))
    style.title(whole, 0, "Total focusing method")
    _draw_close_up(near, result.close_up, found)
    style.title(near, 1, f"The flaw, with the pulse's delay of {1e6 * result.delay:.2f} µs removed")
    _draw_traces(style.place(figure, 0.5, 3.9, SIDE, 1.85), result)
    _draw_size_profiles(style.place(figure, 3.7, 3.9, SIDE, 1.85), result, found)
    entries = [
        (Line2D([], [], color=FIT), "fitted"),
        (Line2D([], [], color="black", linewidth=0.8), "measured"),
        (Patch(**_BAND), "90% band or interval"),
        (Patch(**_BOX), "−6 dB box"),
    ]
    style.legend(figure, [*entries, *_legend_entries(result.location)])
    return figure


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


def _draw_block(axes: Axes, image: Image) -> AxesImage:
    shown = _draw_image(axes, image)
    for number, each in enumerate(image.indications, 1):
        point = MM * each.x, -MM * each.y
        axes.plot(*point, color=BOX, markersize=13, scalex=False, scaley=False, **_RING)
        axes.annotate(str(number), point, (7, 5), textcoords="offset points", color=BOX)
    if image.back_wall is not None:
        axes.axhline(-MM * image.back_wall, **_WALL)
    return shown


def _legend_entries(image: Image) -> list[tuple[Any, str]]:
    ring = Line2D([], [], color=BOX, markersize=7, **_RING), "indication"
    wall = Line2D([], [], **_WALL), "back wall"
    return [ring] * bool(image.indications) + [wall] * (image.back_wall is not None)


def _draw_close_up(axes: Axes, image: Image, found: Finding) -> None:
    _draw_image(axes, image)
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


def _draw_size_profiles(axes: Axes, result: Sizing, found: Finding) -> None:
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
    style.title(axes, 3, "Misfit against size")
