"""What was found in each of the user's files, on one sheet."""

import math
from collections.abc import Mapping

from matplotlib.figure import Figure

from farshape.inverse.result import Reconstruction
from farshape.plots import scene, style
from farshape.plots.scene import Outline, Scene
from farshape.plots.wording import Unit, counted

NARROWEST = 2.2  # inches of a panel with its labels
LEFT, RIGHT, TOP = 0.58, 0.08, 0.28  # inches round a panel
LABELS, LINE, FOOT = 0.42, 0.13, 0.42  # under it: its axis and each line of text; and the legend
LISTED = 2  # obstacles whose sizes are written out, the largest first


@style.styled()
def measured_figure(answers: Mapping[str, tuple[Reconstruction, Unit]]) -> Figure:
    """A panel for each title, on axes of its own: outlines and bands, over the answer in words."""
    scenes = [
        Scene([], [Outline.of(result.method, result, band=True, centre=False)])
        for result, _ in answers.values()
    ]
    captions = [_caption(*answer) for answer in answers.values()]
    entries = scene.key(scenes)
    width = style.width(style.WIDTH)
    room, most = style.legend_room(entries, width), max(1, int(width / NARROWEST))
    across = width / most
    side = across - LEFT - RIGHT
    down = TOP + side + LABELS + LINE * max(map(len, captions))
    rows = math.ceil(len(answers) / most)
    columns = math.ceil(len(answers) / rows)  # so that four make a square
    figure = style.blank(width, rows * down + FOOT + room)
    margin = (most - columns) * across / 2
    for number, (name, (result, unit)) in enumerate(answers.items()):
        row, column = divmod(number, columns)
        axes = style.place(figure, margin + column * across + LEFT, row * down + TOP, side, side)
        style.title(axes, number, name)
        scene.frame(axes, scenes[number].curves() or [scene.corners(result.location)], unit=unit)
        scene.draw(axes, scenes[number], scenes)
        for place, line in enumerate(captions[number]):
            below = -(LABELS + place * LINE) / side
            text = axes.text(0.5, below, line, size=7, ha="center", va="top")
            text.set_transform(axes.transAxes)
            style.fit(text, (side + 2 * RIGHT) * figure.dpi)
    style.legend(figure, entries, room)
    return figure


def _caption(result: Reconstruction, unit: Unit) -> list[str]:
    found = result.obstacles
    lines = [counted(len(found)) + f", trust {result.trust}" * bool(result.trust)]
    for each in found[:LISTED]:
        lengths = (_short(size / unit.size) for size in (each.length, each.width) if size)
        lines.append(f"{each.kind}, {unit.named(' × '.join(lengths))}")
    return lines


def _short(value: float) -> str:
    return f"{value:#.3g}".rstrip(".")
