"""The look that all figures share, and how they are saved.

A figure of a fixed size places its panels in inches, which is quicker than `layout.Panels`. No text
is parsed as mathtext, so a user's name for a shape or an aperture appears as it was typed.
"""

import io
import math
import os
import string
import textwrap
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from farshape.atomic import replacing
from farshape.errors import InputError

WIDTH = 7.0  # inches: the text width of a two-column page
SMALLEST = 6  # points, of any text
# Okabe and Ito's palette, and three of Paul Tol's. Series differ in dash or marker too, so they
# survive a grey print.
COLOURS = (
    *("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#882255", "#999933", "#332288"),
)
METHODS = ("enkf", "gauss-newton", "smoother", "esmda", "eki")  # have the first colours, in order
NEUTRAL = ("#000000", "#707070", "#A8A8A8")  # for series that are not methods
DASHES = ((0, (3.5, 1.6)), (0, (5, 1.2, 1, 1.2)), (0, (1.2, 1.2)), (0, (8, 2)))
MARKERS = "os^Dv<>Ph"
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
    "ps.fonttype": 42,
}
_SIZES = ("axes.titlesize", "xtick.labelsize", "ytick.labelsize")  # these follow a style's font
# A style may not change these: they would move the panels, or leave fonts out of the file.
_FIXED = ("pdf.", "ps.", "savefig.", "figure.autolayout", "figure.constrained", "text.usetex")
_chosen: dict[str, Any] = {"settings": {}, "width": None}


@contextmanager
def styled() -> Iterator[None]:
    """farshape's style in place of the user's own, for the length of a block or a function."""
    with matplotlib.rc_context():
        dict.update(matplotlib.rcParams, _VALID)  # validated once, not for each figure
        dict.update(matplotlib.rcParams, _chosen["settings"])
        yield


@contextmanager
def chosen(style: str | None, width_mm: float | None) -> Iterator[None]:
    """A Matplotlib style over ours, and the width of a figure, for those drawn in the block."""
    before = dict(_chosen)
    _chosen.update(settings=read_style(style) if style else {}, width=width_mm and width_mm / 25.4)
    try:
        yield
    finally:
        _chosen.update(before)


def read_style(file: str) -> dict[str, Any]:
    if not Path(file).expanduser().is_file():
        raise InputError(f'there is no file "{file}". Paths start from {Path.cwd()}.')
    try:
        found = matplotlib.rc_params_from_file(Path(file).expanduser(), True, False)
    except (KeyError, ValueError, UnicodeError) as error:
        raise InputError(f"{file} is no Matplotlib style: {error}") from None
    given = {key: value for key, value in dict.items(found) if not key.startswith(_FIXED)}
    scale = given.get("font.size", _RC["font.size"]) / _RC["font.size"]
    settings = {key: max(scale * _RC[key], SMALLEST) for key in _SIZES} | given
    # The last font supplies the signs that a journal's own may lack, such as raised digits.
    family = [*settings.get("font.family", _RC["font.family"])]
    return settings | {
        "font.family": [*family, "DejaVu Serif" if "serif" in family else "DejaVu Sans"]
    }


def width(usual: float) -> float:
    """In inches: the width that was chosen, if one was."""
    return float(_chosen["width"] or usual)


_VALID = dict(dict.items(matplotlib.RcParams(_RC)))


@styled()
def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write atomically, in the format of the suffix. The same figure gives the same bytes.

    EPS has no transparency, so saving as that makes the figure's translucent parts opaque tints.
    """
    kind = Path(path).suffix[1:].lower()
    if kind == "eps":
        _make_opaque(figure)
    options: dict[str, dict[str, Any]] = {
        "pdf": {"metadata": {"CreationDate": None}},
        "svg": {"metadata": {"Date": None}},
        "png": {"pil_kwargs": {"compress_level": 2}},
    }
    with matplotlib.rc_context({"svg.hashsalt": "farshape"}), replacing(path) as stream:
        figure.savefig(stream, format=kind, **options.get(kind, {}))


def _make_opaque(figure: Figure) -> None:
    def tints(colours: Any, alpha: float | None = None) -> Any:
        rgba = to_rgba_array(colours, alpha)
        rgba[:, :3], rgba[:, 3] = 1 - rgba[:, 3:] * (1 - rgba[:, :3]), rgba[:, 3] > 0
        return rgba

    for each in figure.findobj(lambda artist: isinstance(artist, Line2D | Patch | Collection)):
        if isinstance(each, Line2D) and each.get_alpha():
            each.set(color=tints(each.get_color(), each.get_alpha())[0], alpha=None)
        elif isinstance(each, Patch):
            face, edge = tints(each.get_facecolor())[0], tints(each.get_edgecolor())[0]
            each.set(alpha=None, facecolor=face, edgecolor=edge)
        elif isinstance(each, Collection) and each.get_alpha():
            face, edge = tints(each.get_facecolor()), tints(each.get_edgecolor())
            each.set(alpha=None, facecolor=face, edgecolor=edge)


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
    heading = axes.set_title(lettered(number, text))
    fit(heading, axes.bbox.width)
    return heading


def lettered(number: int | None, text: str) -> str:
    if number is None:
        return text
    return f"({string.ascii_lowercase[number % 26] * (number // 26 + 1)}) {text}".strip()


@styled()
def add_heading(figure: Figure, text: str) -> None:
    """Make a finished figure taller, by a line or more of text above all else."""
    across, before = figure.get_size_inches()
    earlier = list(figure.texts)
    heading = figure.text(0.5, 1, text, ha="center", va="top")
    if (lines := heading.get_window_extent().width / (0.9 * figure.bbox.width)) > 1:
        heading.set_text(textwrap.fill(text, int(len(text) / lines)))
    after = before + heading.get_window_extent().height / figure.dpi + 0.1
    for axes in figure.axes:
        left, bottom, wide, tall = axes.get_position(original=True).bounds
        axes.set_position((left, bottom * before / after, wide, tall * before / after))
    for each in earlier:
        each.set_y(each.get_position()[1] * before / after)
    heading.set_y(1 - 0.05 / after)
    figure.set_size_inches(across, after)


def fit(text: Text, pixels: float) -> None:
    """Shrink a text to a length, down to 6 points, and then drop characters from its middle."""

    def excess() -> float:
        box = text.get_window_extent()
        return float(box.height if text.get_rotation() else box.width) / pixels

    if (ratio := excess()) > 1:
        text.set_fontsize(max(SMALLEST, 0.98 * float(text.get_fontsize()) / ratio))
    full = text.get_text()
    keep = len(full) // 2
    while (ratio := excess()) > 1 and keep > 1:
        keep = max(1, min(keep - 1, int(keep / ratio)))
        text.set_text(f"{full[:keep]}…{full[-keep:]}")


def legend(
    figure: Figure, entries: Sequence[tuple[Any, str]], room: float = 0, where: Any = "lower center"
) -> None:
    """The figure's one legend, along its foot, on as few lines as fit: two, and any ``room``."""
    if not entries:
        return
    handles = cast(list[Artist], [handle for handle, _ in entries])
    labels = [label for _, label in entries]
    lines = 2 + round(min(room / LEGEND_LINE, len(labels)))
    for used in range(1, lines + 1):
        columns = math.ceil(len(labels) / used)
        box = figure.legend(handles, labels, loc=where, ncols=columns, borderaxespad=0.1)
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


def method_indices(labels: Iterable[str]) -> dict[str, int]:
    """Of each method's colour, marker and dashes, which do not depend on what else is drawn.

    A user's method gets one of the other colours by its name, or the next if another has that.
    """
    indices, spare = {}, len(COLOURS) - len(METHODS)
    for label in sorted(set(labels)):
        if label in (*METHODS, "estimate"):  # the second is a lone answer's, whatever its method
            indices[label] = METHODS.index(label) if label in METHODS else 0
            continue
        first = zlib.crc32(label.encode())
        turns = (len(METHODS) + (first + n) % spare + n // spare * len(COLOURS) for n in count())
        indices[label] = next(each for each in turns if each not in indices.values())
    return indices


def series(index: int) -> dict[str, Any]:
    """The colour and marker of the ``index``-th series."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[(index + index // len(COLOURS)) % len(MARKERS)],
    }


def neutral(index: int) -> dict[str, Any]:
    """The same for a series that is not a method, such as an aperture."""
    return {"color": NEUTRAL[index % len(NEUTRAL)], "marker": MARKERS[index % len(MARKERS)]}
