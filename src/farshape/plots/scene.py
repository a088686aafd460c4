"""Boundaries in the plane: what a panel shows, and how it is drawn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from farshape.arrays import Real
from farshape.plots import style

TRUTH: dict[str, Any] = {"color": "black", "linewidth": 1.0}
ASTERISK: dict[str, Any] = {
    "marker": (6, 2, 0),
    "markersize": 7,
    "markeredgewidth": 1.0,
    "linestyle": "none",
}


@dataclass(frozen=True, eq=False)
class Outline:
    """One method's estimate. Curves are (n, 2) points; what is None is not drawn."""

    label: str  # in the legend; outlines with one label share a colour
    boundary: Real
    centre: Real | None = None
    band: tuple[Real, Real] | None = None  # the inner and outer edge of the 90% band
    band_reliable: bool = True
    distance: float | None = None  # from the truth, for the overview to print


@dataclass(frozen=True, eq=False)
class Scene:
    """The estimates of one obstacle, and its true boundary if that is known."""

    truth: Real | None
    outlines: Sequence[Outline]

    def curves(self) -> list[Real]:
        curves = [] if self.truth is None else [self.truth]
        for outline in self.outlines:
            curves += [outline.boundary, *(outline.band or ())]
        return curves


def labels_of(scenes: Iterable[Scene]) -> list[str]:
    return list(dict.fromkeys(outline.label for scene in scenes for outline in scene.outlines))


def closed(curve: Real) -> Real:
    return np.vstack([curve, curve[:1]])


def square(curves: Sequence[Real]) -> tuple[Real, float]:
    """The centre and half-width of a square that holds the curves, with a margin."""
    points = np.vstack(curves)
    points = points[np.isfinite(points).all(axis=1)]
    low, high = points.min(axis=0), points.max(axis=0)
    return (low + high) / 2, 0.55 * float((high - low).max())


def frame(axes: Axes, curves: Sequence[Real], *, x: bool = True, y: bool = True) -> None:
    """Equal axes around the curves; ``x`` and ``y`` say which of the two are labelled."""
    centre, half = square(curves)
    axes.set_xlim(centre[0] - half, centre[0] + half)
    axes.set_ylim(centre[1] - half, centre[1] + half)
    axes.set_aspect("equal")
    style.linear(axes.xaxis, "x" if x else None)
    style.linear(axes.yaxis, "y" if y else None)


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


def draw(axes: Axes, scene: Scene, labels: Sequence[str]) -> None:
    """Draw a scene. An outline's place in ``labels`` decides its colour and dashes."""
    if scene.truth is not None:
        axes.add_line(Line2D(*closed(scene.truth).T, **TRUTH))
    for outline in scene.outlines:
        line = line_style(labels.index(outline.label))
        axes.add_line(Line2D(*closed(outline.boundary).T, **line))
        if outline.band is not None:
            inner, outer = outline.band
            edges = (Path(closed(edge), closed=True) for edge in (outer, inner[::-1]))
            look = _band_style(line["color"], outline.band_reliable)
            above = 1 if outline.band_reliable else 1.5  # a fill would dim a hatch beneath it
            axes.add_artist(PathPatch(Path.make_compound_path(*edges), zorder=above, **look))
        if outline.centre is not None:
            axes.add_line(Line2D(*outline.centre[:, None], color=line["color"], **ASTERISK))


def key(scenes: Sequence[Scene]) -> list[tuple[Any, str]]:
    """Legend entries for what the scenes hold."""
    labels = labels_of(scenes)
    entries: list[tuple[Any, str]] = []
    if any(scene.truth is not None for scene in scenes):
        entries.append((Line2D([], [], **TRUTH), "true boundary"))
    for index, label in enumerate(labels):
        own = [each for scene in scenes for each in scene.outlines if each.label == label]
        line = line_style(index)
        entries.append((Line2D([], [], **line), label))
        for reliable in sorted({each.band_reliable for each in own if each.band}, reverse=True):
            text = "its 90% band" if reliable else "its 90% band, likely too narrow"
            entries.append((Patch(**_band_style(line["color"], reliable)), text))
        if any(each.centre is not None for each in own):
            entries.append((Line2D([], [], color=line["color"], **ASTERISK), "its centre"))
    return entries
