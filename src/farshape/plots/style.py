"""The look that all figures share, their layout, and how they are saved.

Panels are placed in inches, because a layout engine would draw every figure twice. No text is
parsed as mathtext, so a user's name for a shape or an aperture appears as it was typed.
"""

import io
import math
import os
import string
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from farshape.atomic import replacing

WIDTH = 7.0  # inches: the text width of a two-column page
# Okabe and Ito's palette. Series differ in dash or marker too, so they survive a grey print.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ((0, (3.5, 1.6)), (0, (5, 1.2, 1, 1.2)), (0, (1.2, 1.2)), (0, (8, 2)))
MARKERS = "os^Dv<"
GREY = "#666666"
DISTANCE = "Hausdorff distance"
# In a legend, in inches: a line, an entry's handle with its gaps, and an average letter.
LEGEND_LINE, LEGEND_HANDLE, LEGEND_LETTER = 0.17, 0.48, 0.06
LEGEND_TEXT = 32  # letters for which an entry gets room; a longer one is shrunk

_RC: dict[Any, Any] = {k: v for k, v in matplotlib.rcParamsDefault.items() if k != "backend"} | {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed height spares measuring the axes at each draw
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 3,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "hatch.linewidth": 0.5,
    "text.parse_math": False,
    "text.hinting": "no_hinting",
    "pdf.fonttype": 42,  # TrueType: journals refuse Type 3
}


@contextmanager
def styled() -> Iterator[None]:
    """farshape's style in place of the user's own, for the length of a block or a function."""
    with matplotlib.rc_context():
        dict.update(matplotlib.rcParams, _VALID)  # validated once, not for each figure
        yield


_VALID = dict(dict.items(matplotlib.RcParams(_RC)))


@styled()
def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write atomically, in the format of the suffix. The same figure gives the same bytes."""
    kind = Path(path).suffix[1:].lower()
    options: dict[str, dict[str, Any]] = {
        "pdf": {"metadata": {"CreationDate": None}},
        "svg": {"metadata": {"Date": None}},
        "png": {"pil_kwargs": {"compress_level": 2}},
    }
    with matplotlib.rc_context({"svg.hashsalt": "farshape"}), replacing(path) as stream:
        figure.savefig(stream, format=kind, **options.get(kind, {}))


class _Shown(Figure):
    """A figure that a notebook shows without pyplot, and that is saved with TrueType fonts."""

    def savefig(self, fname: Any, *args: Any, **options: Any) -> None:
        # PdfPages embeds the fonts when it closes, so its pages must keep the user's own type.
        is_page = hasattr(fname, "attach_note")
        with matplotlib.rc_context({} if is_page else {"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, *args, **options)

    @styled()
    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png")
        return stream.getvalue()


def blank(width: float, height: float, dpi: float = 200) -> Figure:
    figure = _Shown(figsize=(width, height), dpi=dpi)
    FigureCanvasAgg(figure)
    return figure


def place(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Axes whose top left corner is ``left`` and ``top`` inches from the figure's."""
    across, down = figure.get_size_inches()
    return figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )


def title(axes: Axes, number: int | None, text: str) -> Text:
    """The panel's letter, if it has a number, and a text that is shrunk or cut to fit."""
    letter = "" if number is None else string.ascii_lowercase[number % 26] * (number // 26 + 1)
    heading = axes.set_title(f"({letter}) {text}".strip() if letter else text)
    fit(heading, axes.bbox.width)
    return heading


def fit(text: Text, pixels: float) -> None:
    """Shrink a text to a length, down to 6 points, and then drop characters from its middle."""

    def excess() -> float:
        box = text.get_window_extent()
        return float(box.height if text.get_rotation() else box.width) / pixels

    if (ratio := excess()) > 1:
        text.set_fontsize(max(6, 0.98 * float(text.get_fontsize()) / ratio))
    full = text.get_text()
    keep = len(full) // 2
    while (ratio := excess()) > 1 and keep > 1:
        keep = max(1, min(keep - 1, int(keep / ratio)))
        text.set_text(f"{full[:keep]}…{full[-keep:]}")


def legend(figure: Figure, entries: Sequence[tuple[Any, str]], room: float = 0) -> None:
    """The figure's one legend, along its foot, on as few lines as fit: two, and any ``room``."""
    if not entries:
        return
    handles = cast(list[Artist], [handle for handle, _ in entries])
    labels = [label for _, label in entries]
    lines = 2 + round(room / LEGEND_LINE)
    for used in range(1, lines + 1):
        columns = math.ceil(len(labels) / used)
        box = figure.legend(handles, labels, loc="lower center", ncols=columns, borderaxespad=0.1)
        if box.get_window_extent().width < 0.98 * figure.bbox.width:
            return
        if used < lines:
            box.remove()
    for text in box.get_texts():
        fit(text, figure.bbox.width / columns - 0.6 * figure.dpi)


def legend_room(entries: Sequence[tuple[Any, str]], width: float) -> float:
    """The inches that a legend may need beyond the two lines which every figure leaves it."""
    letters = [min(len(label), LEGEND_TEXT) for _, label in entries]
    for lines in range(2, len(letters)):
        columns = np.array_split(letters, math.ceil(len(letters) / lines))
        if sum(LEGEND_HANDLE + LEGEND_LETTER * max(each) for each in columns) < 0.96 * width:
            return (lines - 2) * LEGEND_LINE
    return max(len(letters) - 2, 0) * LEGEND_LINE


def series(index: int) -> dict[str, Any]:
    """The colour and marker of the ``index``-th series."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[(index + index // len(COLOURS)) % len(MARKERS)],
    }
