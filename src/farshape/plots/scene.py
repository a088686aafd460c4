"""Boundaries in the plane: what a panel shows, and how it is drawn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.transforms import ScaledTranslation, Transform

from farshape.arrays import Real
from farshape.forward.kinds import KINDS
from farshape.inverse.result import Location, Reconstruction
from farshape.plots import numbers, scales, style
from farshape.plots.bodies import Body, closed, fill, kinds_of, mark
from farshape.plots.wording import NO_UNIT, Unit

TRUTH: dict[str, Any] = {"color": "black", "linewidth": 1.0}
ASTERISK: dict[str, Any] = {
    "marker": (6, 2, 0),
    "markersize": 7,
    "markeredgewidth": 1.0,
    "linestyle": "none",
}
MARK_PITCH = 0.09  # inches between the marks of two methods


@dataclass(frozen=True, eq=False)
class Outline:
    """One method's answer. What is None is not drawn."""

    label: str  # in the legend; outlines with one label share a colour
    bodies: Sequence[Body]  # empty if it found no obstacle
    centre: Real | None = None
    band_reliable: bool = True
    distance: float | None = None  # from the truth, for the overview to print
    wrong: bool = False  # in a kind or in the count, for the overview to mark

    @classmethod
    def of(cls, label: str, result: Reconstruction, *, band: bool, centre: bool) -> "Outline":
        """The centre is shown only for what the paper seeks: one rigid obstacle."""
        if result.obstacle_facts is None:  # a star, whose sizes need not be worked out
            found = [Body(result.boundary, band=result.band() if band else None)]
        else:
            found = [Body(o.boundary, o.kind, o.band() if band else None) for o in result.obstacles]
        centre = centre and [body.kind for body in found] == ["rigid"]
        return cls(label, found, result.centre if centre else None, result.band_reliable)


@dataclass(frozen=True, eq=False)
class Scene:
    """The answers to one data set, and its true obstacles if they are known."""

    truth: Sequence[Body]
    outlines: Sequence[Outline]

    @property
    def bodies(self) -> list[Body]:
        return [*self.truth, *(body for outline in self.outlines for body in outline.bodies)]

    def curves(self) -> list[Real]:
        return [curve for body in self.bodies for curve in (body.boundary, *(body.band or ()))]


def has_kinds(scenes: Iterable[Scene]) -> bool:
    """Whether there are kinds to tell apart. If all is rigid, outlines alone are clearer."""
    return any(body.kind != "rigid" for scene in scenes for body in scene.bodies)


def labels_of(scenes: Iterable[Scene]) -> list[str]:
    return list(dict.fromkeys(outline.label for scene in scenes for outline in scene.outlines))


def corners(searched: Location) -> Real:
    return np.column_stack([searched.x[[0, -1]], searched.y[[0, -1]]])


def square(curves: Sequence[Real]) -> tuple[Real, float]:
    """The centre and half-width of a square that holds the curves, with a margin."""
    points = np.vstack(curves)
    points = points[np.isfinite(points).all(axis=1)]
    low, high = points.min(axis=0), points.max(axis=0)
    return (low + high) / 2, 0.55 * float((high - low).max())


def frame(
    axes: Axes, curves: Sequence[Real], *, x: bool = True, y: bool = True, unit: Unit = NO_UNIT
) -> None:
    """Equal axes around the curves; ``x`` and ``y`` say which of the two are labelled."""
    centre, half = square(curves)
    axes.set_xlim(centre[0] - half, centre[0] + half)
    axes.set_ylim(centre[1] - half, centre[1] + half)
    axes.set_aspect("equal")
    scales.linear(axes.xaxis, "x" if x else None, unit=unit)
    scales.linear(axes.yaxis, "y" if y else None, unit=unit)


def line_style(index: int) -> dict[str, Any]:
    return {
        "color": style.series(index)["color"],
        "linestyle": style.DASHES[index % len(style.DASHES)],
    }


def _band_style(colour: str, reliable: bool) -> dict[str, Any]:
    if reliable:
        return {"facecolor": (colour, 0.28), "linewidth": 0}
    # The hatch is an opaque tint, because some PDF viewers drop a translucent one.
    tint = tuple(0.4 + 0.6 * channel for channel in to_rgb(colour))
    return {"facecolor": "none", "edgecolor": tint, "linewidth": 0.4, "hatch": "//////"}


def draw(axes: Axes, scene: Scene, among: Sequence[Scene] = ()) -> None:
    """Draw a scene, with the colours and marks that `key` gives for all the scenes ``among``."""
    indices, kinds = style.method_indices(labels_of(among or [scene])), has_kinds(among or [scene])
    keep_numbers(axes, scene)
    for body in scene.truth:
        if kinds:
            axes.add_artist(Polygon(body.boundary, facecolor=fill(body.kind), zorder=0.5))
        axes.add_line(Line2D(*body.line.T, **TRUTH))
    for place, outline in enumerate(scene.outlines):
        line = line_style(indices[outline.label])
        colour = line["color"]
        for body in outline.bodies:
            axes.add_line(Line2D(*body.line.T, **line))
            if body.band is not None:
                _draw_band(axes, body, colour, outline.band_reliable)
            if kinds:
                aside = side_by_side(axes, place, len(scene.outlines))
                look = mark(body.kind, colour)
                axes.add_line(Line2D(*body.heart[:, None], transform=aside, **look))
        if outline.centre is not None and not kinds:
            axes.add_line(Line2D(*outline.centre[:, None], color=colour, **ASTERISK))
        if not outline.bodies:
            where = (0.5, 0.04 + 0.09 * place)
            text = "no obstacle found"
            axes.text(*where, text, transform=axes.transAxes, ha="center", color=colour)


def keep_numbers(axes: Axes, scene: Scene, panel: str = "") -> None:
    for label, bodies in [("truth", scene.truth), *((o.label, o.bodies) for o in scene.outlines)]:
        for number, body in enumerate(bodies, 1):
            name = label + f" {number}" * (len(bodies) > 1)
            edges = zip(
                (", band's inner edge", ", band's outer edge"), body.band or (), strict=False
            )
            for part, points in [("", body.boundary), *edges]:
                numbers.keep(axes, name + part, panel, x=points[:, 0], y=points[:, 1])
    for each in scene.outlines:
        if each.centre is not None:
            numbers.keep(axes, f"{each.label}, centre", panel, x=each.centre[0], y=each.centre[1])


def side_by_side(axes: Axes, place: int, count: int) -> Transform:
    """The data's transform, shifted so that the marks of ``count`` methods all show."""
    inches = MARK_PITCH * (place - (count - 1) / 2)
    return axes.transData + ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)


def _draw_band(axes: Axes, body: Body, colour: str, reliable: bool) -> None:
    assert body.band
    inner, outer = body.band
    edges = (outer, inner[::-1]) if body.is_closed else (outer,)
    region = Path.make_compound_path(*(Path(closed(edge), closed=True) for edge in edges))
    above = 1 if reliable else 1.5  # a fill would dim a hatch beneath it
    axes.add_artist(PathPatch(region, zorder=above, **_band_style(colour, reliable)))


def key(scenes: Sequence[Scene]) -> list[tuple[Any, str]]:
    """Legend entries for what the scenes hold."""
    labels, kinds = labels_of(scenes), has_kinds(scenes)
    entries: list[tuple[Any, str]] = []
    for kind in kinds_of([body for scene in scenes for body in scene.truth]):
        filled = Patch(facecolor=fill(kind), edgecolor="black", linewidth=0.8)
        handle = filled if kinds and KINDS[kind].closed else Line2D([], [], **TRUTH)
        entries.append((handle, f"true: {kind}" if kinds else "true boundary"))
    outlines = [each for scene in scenes for each in scene.outlines]
    indices = style.method_indices(labels)
    for label in labels:
        own = [each for each in outlines if each.label == label]
        line = line_style(indices[label])
        if any(each.bodies for each in own) or len(labels) > 1:
            entries.append((Line2D([], [], **line), label))
        banded = {each.band_reliable for each in own for body in each.bodies if body.band}
        for reliable in sorted(banded, reverse=True):
            text = "its 90% band" if reliable else "its 90% band, may be too narrow"
            entries.append((Patch(**_band_style(line["color"], reliable)), text))
        if any(each.centre is not None for each in own) and not kinds:
            entries.append((Line2D([], [], color=line["color"], **ASTERISK), "its centre"))
    colour = line_style(indices[labels[0]])["color"] if len(labels) == 1 else style.GREY
    for kind in kinds_of([body for each in outlines for body in each.bodies]) * kinds:
        entries.append((Line2D([], [], **mark(kind, colour)), f"found: {kind}"))
    return entries
