"""Every case of a study on one sheet."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from farshape.arrays import Real
from farshape.plots import bodies, numbers, scales, scene, style
from farshape.plots.bodies import Body
from farshape.plots.scene import Outline, Scene

CELL, LEAST_CELL, LINE = 1.0, 0.4, 0.12  # inches: a cell's square, and a line of text under it
LEFT, RIGHT, TOP, FOOT = 0.2, 0.24, 0.24, 0.4  # round a block: its names, scales and the legend
SCORE = 0.34  # inches across a method's number
FILLED = 0.94  # the share of a cell's side that its window takes
PAGE = 8.6  # inches of height that a journal's page leaves a figure with its caption
NOTE = 0.14  # inches for a line of the note beneath
MAX_PIXELS = 20e6
NOTE_LETTERS = 17  # to the inch, in that note
_NOTES = (
    "Numbers are Hausdorff distances.",
    "† marks a wrong kind or count.",
    "A bar gives its row's scale.",
    "Curves are cut at their cell.",
)


class _Layout(NamedTuple):
    """The rows run down one block, and go on in the next."""

    blocks: int
    per_block: int
    cell: float
    scores_across: int
    pitch: float  # of the rows
    block_width: float

    @classmethod
    def fitting(cls, rows: int, columns: int, methods: int, width: float, room: float) -> "_Layout":
        """With the largest cells that fit ``room`` inches of height or, if none do, the lowest."""

        def options() -> Iterator["_Layout"]:
            for blocks in range(1, math.ceil(rows / 5) + 1):  # a few rows read best in one block
                widest = min((width / blocks - LEFT - RIGHT) / columns, CELL)
                if blocks > 1 and widest < LEAST_CELL:
                    return
                for cell in np.linspace(max(widest, LEAST_CELL), LEAST_CELL, 30).tolist():
                    across = max(1, min(methods, int(cell / SCORE)))
                    pitch = cell + LINE * math.ceil(methods / across)
                    block = LEFT + columns * cell + RIGHT
                    yield cls(blocks, math.ceil(rows / blocks), cell, across, pitch, block)

        return min(options(), key=lambda each: (max(each.per_block * each.pitch, room), -each.cell))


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
        indices = style.method_indices(labels)
        for label in labels:
            look = scene.line_style(indices[label])
            look["linestyle"] = [look["linestyle"]]
            axes.add_collection(LineCollection(self.lines[label], linewidth=1.0, **look))
        if not kinds:
            return
        for kind, curves in self.fills.items():
            axes.add_collection(PolyCollection(curves, facecolor=bodies.fill(kind), zorder=0.5))
        for (label, kind), points in self.marks.items():
            look = bodies.mark(kind, style.series(indices[label])["color"], 3.2)
            aside = scene.side_by_side(axes, labels.index(label), len(labels))
            axes.plot(*np.transpose(points), transform=aside, **look)


@style.styled()
def overview_figure(cells: Mapping[tuple[str, str], Scene]) -> Figure:
    """A grid of scenes, keyed by (row, column) in order of appearance; cells may be missing.

    The whole grid is one Axes, in inches, so a cell costs little more than its curves.
    """
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    labels, width = scene.labels_of(cells.values()), style.width(style.WIDTH)
    colours = {k: style.series(index)["color"] for k, index in style.method_indices(labels).items()}
    entries = scene.key(
        [Scene(c.truth, [replace(o, centre=None) for o in c.outlines]) for c in cells.values()]
    )
    extra = style.legend_room(entries, width)
    foot = FOOT + extra + NOTE * math.ceil(len(" ".join(_NOTES)) / (width * NOTE_LETTERS))
    layout = _Layout.fitting(len(rows), len(columns), len(labels), width, PAGE - TOP - foot)
    side, pitch, across = layout.cell, layout.pitch, layout.scores_across
    width = max(width, layout.block_width)  # only for more apertures than can be legible
    height = TOP + layout.per_block * pitch + foot
    figure = style.blank(width, height, min(200, (MAX_PIXELS / (width * height)) ** 0.5))
    axes = style.place(figure, 0, 0, width, height)
    axes.set(xlim=(0, width), ylim=(-height, 0))
    axes.set_axis_off()

    def write(x: float, y: float, text: str, room: float, **look: object) -> None:
        size = 8 if side == CELL else 7
        artist = axes.text(x, y, text, {"ha": "center", "va": "center", "size": size, **look})
        if len(text) > 5:
            style.fit(artist, 0.98 * room * figure.dpi)

    ink, rules, bars = _Ink(), [], []
    margin = (width - layout.blocks * layout.block_width) / 2
    for number, row in enumerate(rows):
        block, place = divmod(number, layout.per_block)
        left, top = margin + block * layout.block_width + LEFT, -TOP - place * pitch
        right = left + len(columns) * side
        write(left - LEFT / 2, top - pitch / 2, row, pitch, rotation=90)
        rules.append([(left, top), (right, top)])
        window = _window([cells[row, name] for name in columns if (row, name) in cells])
        length = scales.round_values(0.3 * window[1], 1.2 * window[1])[-2]
        half = length / window[1] * FILLED * side / 4
        bars.append([(right + 0.04, top - side / 2 - half), (right + 0.04, top - side / 2 + half)])
        write(right + 0.14, top - side / 2, scales.number(length), pitch, size=7, rotation=90)
        for offset, column in enumerate(columns):
            middle = np.array([left + (offset + 0.5) * side, top - side / 2])
            if place == 0:
                write(middle[0], -TOP / 2, column, side)
            cell = cells.get((row, column), Scene([], []))
            ink.add(cell, window, middle, FILLED * side)
            scene.keep_numbers(axes, _coarse(cell), f"{row}, {column}")
            if offset:  # or the obstacles of two cells would read as one scene
                edge = left + offset * side
                rules.append([(edge, top), (edge, top - pitch)])
            for each in cell.outlines:
                line, place_in_line = divmod(labels.index(each.label), across)
                x = middle[0] + (place_in_line - (across - 1) / 2) * 0.96 * side / across
                y = top - side - (line + 0.35) * LINE
                write(x, y, _score(each), 0.96 * side / across, size=7, color=colours[each.label])
                if each.distance is not None:
                    name = f"{each.label}, distance"
                    numbers.keep(axes, name, f"{row}, {column}", value=each.distance)

    axes.add_collection(LineCollection(rules, color="#CCCCCC", linewidth=0.5))
    axes.add_collection(LineCollection(bars, color="black", linewidth=1.4))
    ink.draw(axes, labels, scene.has_kinds(cells.values()))
    outlines = [each for cell in cells.values() for each in cell.outlines]
    scored, wrong = any(o.distance is not None for o in outlines), any(o.wrong for o in outlines)
    note = " ".join(compress(_NOTES, (scored, wrong, True, ink.cut)))
    note = textwrap.fill(note, int(width * NOTE_LETTERS))
    write(width / 2, foot - 0.06 - height, note, width, size=7, color=style.GREY, va="top")
    style.legend(figure, entries, extra)
    return figure


def _coarse(cell: Scene) -> Scene:
    """On about 128 points to a curve, which is finer than a cell shows."""

    def thinned(own: Sequence[Body]) -> list[Body]:
        return [Body(each.boundary[:: max(1, len(each.boundary) // 128)]) for each in own]

    return Scene(thinned(cell.truth), [Outline(o.label, thinned(o.bodies)) for o in cell.outlines])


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
