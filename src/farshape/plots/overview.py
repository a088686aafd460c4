"""Every case of a study on one sheet."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from farshape.arrays import Real
from farshape.plots import bodies, scene, style
from farshape.plots.scene import Outline, Scene

CELL, LEAST_CELL, LINE = 1.0, 0.7, 0.13  # inches: a cell's square, and a line of text under it
LEFT, GAP, TOP, FOOT = 0.22, 0.08, 0.28, 0.74
FILLED = 0.94  # the share of a cell's side that its window takes
PAGE = 1.4  # a page's height over its width
MAX_PIXELS = 20e6
NOTE_LETTERS = 17  # to the inch, in the note beneath


class _Layout(NamedTuple):
    """The rows run down one block, and go on in the next."""

    blocks: int
    per_block: int
    cell: float
    pitch: float  # of the rows
    block_width: float

    @classmethod
    def fitting(cls, rows: int, columns: int, lines: int) -> "_Layout":
        """As near to a page's shape as can be and, if the cells stay legible, to its width."""

        def with_blocks(blocks: int) -> "_Layout":
            room = (style.WIDTH / blocks - LEFT - GAP) / columns
            cell = min(CELL, room) if room >= LEAST_CELL else CELL
            across = LEFT + columns * cell + GAP
            return cls(blocks, math.ceil(rows / blocks), cell, cell + LINE * lines, across)

        def unlike_a_page(each: "_Layout") -> float:
            return abs(math.log(each.per_block * each.pitch / each.width / PAGE))

        most = math.ceil(rows / 5)  # a few rows are read more easily in one block
        return min(map(with_blocks, range(1, most + 1)), key=unlike_a_page)

    @property
    def width(self) -> float:
        return max(self.blocks * self.block_width, 5.0)


class _Ink:
    """What the cells draw, in inches, gathered so that each look is one artist."""

    def __init__(self) -> None:
        self.lines: dict[str | None, list[Real]] = defaultdict(list)  # None is the truth
        self.fills: dict[str, list[Real]] = defaultdict(list)
        self.marks: dict[tuple[str, str], list[Real]] = defaultdict(list)
        self.cut = False

    def add(self, cell: Scene, window: tuple[Real, float], middle: Real, side: float) -> None:
        centre, half = window
        for label, own in [(None, cell.truth), *((o.label, o.bodies) for o in cell.outlines)]:
            for body in own:
                points, heart = (body.line - centre) / half, (body.heart - centre) / half
                outside = np.abs(points).max(axis=1) > 1
                self.cut |= bool(outside.any())
                points = middle + np.where(outside[:, None], np.nan, points) * side / 2
                self.lines[label].append(points)
                if label is None:
                    self.fills[body.kind].append(points)
                elif np.abs(heart).max() < 1:
                    self.marks[label, body.kind].append(middle + heart * side / 2)

    def draw(self, axes: Axes, labels: list[str], kinds: bool) -> None:
        axes.add_collection(LineCollection(self.lines[None], color="black", linewidth=0.7))
        for index, label in enumerate(labels):
            look = scene.line_style(index)
            look["linestyle"] = [look["linestyle"]]
            axes.add_collection(LineCollection(self.lines[label], linewidth=1.0, **look))
        if not kinds:
            return
        for kind, curves in self.fills.items():
            axes.add_collection(PolyCollection(curves, facecolor=bodies.fill(kind), zorder=0.5))
        for (label, kind), points in self.marks.items():
            index = labels.index(label)
            look = bodies.mark(kind, style.series(index)["color"], 3.2)
            aside = scene.side_by_side(axes, index, len(labels))
            axes.plot(*np.transpose(points), transform=aside, **look)


@style.styled()
def overview_figure(cells: Mapping[tuple[str, str], Scene]) -> Figure:
    """A grid of scenes, keyed by (row, column) in order of appearance; cells may be missing.

    The whole grid is one Axes, in inches, so a cell costs little more than its curves.
    """
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    labels = scene.labels_of(cells.values())
    layout = _Layout.fitting(len(rows), len(columns), math.ceil(len(labels) / 2))
    side, pitch, width = layout.cell, layout.pitch, layout.width
    entries = scene.key(
        [Scene(c.truth, [replace(o, centre=None) for o in c.outlines]) for c in cells.values()]
    )
    extra = style.legend_room(entries, width)
    foot = FOOT + extra
    height = TOP + layout.per_block * pitch + foot
    figure = style.blank(width, height, min(200, (MAX_PIXELS / (width * height)) ** 0.5))
    axes = style.place(figure, 0, 0, width, height)
    axes.set(xlim=(0, width), ylim=(-height, 0))
    axes.set_axis_off()

    def write(x: float, y: float, text: str, room: float, **look: object) -> None:
        size = 8 if side == CELL else 7
        artist = axes.text(x, y, text, {"ha": "center", "va": "center", "size": size, **look})
        if len(text) > 7:
            style.fit(artist, 0.95 * room * figure.dpi)

    ink, rules = _Ink(), []
    margin = (width - layout.blocks * layout.block_width) / 2
    for number, row in enumerate(rows):
        block, place = divmod(number, layout.per_block)
        left, top = margin + block * layout.block_width + LEFT, -TOP - place * pitch
        write(left - LEFT / 2, top - pitch / 2, row, pitch, rotation=90)
        rules.append([(left, top), (left + len(columns) * side, top)])
        window = _window([cells[row, name] for name in columns if (row, name) in cells])
        for offset, column in enumerate(columns):
            middle = np.array([left + (offset + 0.5) * side, top - side / 2])
            if place == 0:
                write(middle[0], -TOP / 2, column, side)
            cell = cells.get((row, column), Scene([], []))
            ink.add(cell, window, middle, FILLED * side)
            if offset:  # or the obstacles of two cells would read as one scene
                edge = left + offset * side
                rules.append([(edge, top), (edge, top - pitch)])
            for each in cell.outlines:
                line, place_in_line = divmod(index := labels.index(each.label), 2)
                x = middle[0] + (place_in_line - 0.5) * 0.48 * side * (len(labels) > 1)
                y = top - side - (line + 0.3) * LINE
                write(x, y, _score(each), 0.48 * side, size=7, color=style.series(index)["color"])

    axes.add_collection(LineCollection(rules, color="#CCCCCC", linewidth=0.5))
    ink.draw(axes, labels, scene.has_kinds(cells.values()))
    outlines = [each for cell in cells.values() for each in cell.outlines]
    notes = {
        "Numbers are Hausdorff distances.": any(each.distance is not None for each in outlines),
        "† marks a wrong kind or count.": any(each.wrong for each in outlines),
        "The cells of a shape share one scale.": True,
        "Curves are cut at their cell.": ink.cut,
    }
    note = " ".join(text for text, applies in notes.items() if applies)
    note = textwrap.fill(note, int(width * NOTE_LETTERS))
    write(width / 2, foot - 0.18 - height, note, width, size=7, color=style.GREY)
    style.legend(figure, entries, extra)
    return figure


def _score(outline: Outline) -> str:
    text = "" if outline.distance is None else f"{outline.distance:#.2g}".rstrip(".")
    return (text if outline.bodies else "none") + "†" * outline.wrong


def _window(cells: list[Scene]) -> tuple[Real, float]:
    """A row's square: all of its curves, unless a wild estimate would dwarf the truth."""
    curves = [body.boundary for cell in cells for body in cell.bodies]
    if not curves:
        return np.zeros(2), 1.0
    whole = scene.square(curves)
    if truths := [body.boundary for cell in cells for body in cell.truth]:
        centre, half = scene.square(truths)
        if whole[1] > 1.5 * half:
            return centre, 1.5 * half
    return whole
