"""Every case of a study on one sheet."""

from collections.abc import Mapping

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from farshape.arrays import Real
from farshape.plots import scene, style
from farshape.plots.scene import Scene

CELL, LINE = 1.0, 0.13  # inches: a cell's square, and a line of text under it
LEFT, TOP, FOOT = 0.3, 0.28, 0.62
MAX_PIXELS = 20e6
MAX_ROWS = 30  # more continue in a further block to the right


@style.styled()
def overview_figure(cells: Mapping[tuple[str, str], Scene]) -> Figure:
    """A grid of scenes, keyed by (row, column) in order of appearance; cells may be missing.

    The whole grid is one Axes, in inches, so a cell costs little more than its curves.
    """
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    labels = scene.labels_of(cells.values())
    blocks = -(-len(rows) // MAX_ROWS)
    per_block = -(-len(rows) // blocks)
    pitch = CELL + LINE * -(-len(labels) // 2)
    block_width = LEFT + len(columns) * CELL + 0.1
    width, height = max(blocks * block_width, 5.0), TOP + per_block * pitch + FOOT
    figure = style.blank(width, height, min(200, (MAX_PIXELS / (width * height)) ** 0.5))
    axes = style.place(figure, 0, 0, width, height)
    axes.set(xlim=(0, width), ylim=(-height, 0))
    axes.set_axis_off()

    def write(x: float, y: float, text: str, room: float = CELL, **look: object) -> None:
        artist = axes.text(x, y, text, {"ha": "center", "va": "center", **look})
        if len(text) > 6:
            style.fit(artist, 0.95 * room * figure.dpi)

    lines: dict[str | None, list[Real]] = {None: [], **{label: [] for label in labels}}
    rules, cut = [], False
    for number, row in enumerate(rows):
        block, place = divmod(number, per_block)
        left = (width - blocks * block_width) / 2 + block * block_width + LEFT
        top = -TOP - place * pitch
        write(left - LEFT / 2, top - pitch / 2, row, pitch, rotation=90)
        rules.append([(left, top), (left + len(columns) * CELL, top)])
        centre, half = _window([cells[row, name] for name in columns if (row, name) in cells])
        for offset, column in enumerate(columns):
            middle = np.array([left + (offset + 0.5) * CELL, top - CELL / 2])
            if place == 0:
                write(middle[0], -TOP / 2, column)
            cell = cells.get((row, column), Scene(None, []))
            curves = {None: cell.truth} | {each.label: each.boundary for each in cell.outlines}
            for label, curve in curves.items():
                if curve is not None:
                    points = (scene.closed(curve) - centre) / half
                    outside = np.abs(points).max(axis=1) > 1
                    points[outside] = np.nan
                    cut |= bool(outside.any())
                    lines[label].append(middle + points * CELL / 2)
            for each in cell.outlines:
                if each.distance is not None:
                    line, side = divmod(index := labels.index(each.label), 2)
                    x = middle[0] + (side - 0.5) * 0.45 * CELL * (len(labels) > 1)
                    y = top - CELL - (line + 0.3) * LINE
                    colour = style.series(index)["color"]
                    write(x, y, f"{each.distance:#.2g}".rstrip("."), 0.45, size=7, color=colour)

    axes.add_collection(LineCollection(rules, color="#CCCCCC", linewidth=0.5))
    axes.add_collection(LineCollection(lines[None], color="black", linewidth=0.8))
    for index, label in enumerate(labels):
        look = scene.line_style(index)
        look["linestyle"] = [look["linestyle"]]
        axes.add_collection(LineCollection(lines[label], linewidth=1.0, **look))
    note = "Each row has one scale." + " Curves are cut at their cell." * cut
    if any(each.distance is not None for cell in cells.values() for each in cell.outlines):
        note = f"Numbers are Hausdorff distances. {note}"
    write(width / 2, FOOT - 0.12 - height, note, width, size=7, color=style.GREY)
    bare = [
        Scene(cell.truth, [scene.Outline(each.label, each.boundary) for each in cell.outlines])
        for cell in cells.values()
    ]
    style.legend(figure, scene.key(bare))
    return figure


def _window(cells: list[Scene]) -> tuple[Real, float]:
    """A row's square: all of its curves, unless a wild estimate would dwarf the truth."""
    truths = [cell.truth for cell in cells if cell.truth is not None]
    whole = scene.square(truths + [each.boundary for cell in cells for each in cell.outlines])
    if truths:
        centre, half = scene.square(truths)
        if whole[1] > 1.5 * half:
            return centre, 1.5 * half
    return whole
