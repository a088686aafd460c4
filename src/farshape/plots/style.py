"""The look that all figures share, their layout, and how they are saved.

Panels are placed in inches, because a layout engine would draw every figure twice. No text is
parsed as mathtext, so a user's name for a shape or an aperture appears as it was typed.
"""

import math
import os
import string
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from farshape.atomic import replacing

WIDTH = 7.0  # inches: the text width of a two-column page
# Okabe and Ito's palette. Series differ in dash or marker too, so they survive a grey print.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ((0, (3.5, 1.6)), (0, (5, 1.2, 1, 1.2)), (0, (1.2, 1.2)), (0, (8, 2)))
MARKERS = "os^Dv<"
GREY = "#666666"
DISTANCE = "Hausdorff distance"

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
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


def blank(width: float, height: float, dpi: float = 200) -> Figure:
    figure = Figure(figsize=(width, height), dpi=dpi)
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


def legend(figure: Figure, entries: Sequence[tuple[Any, str]]) -> None:
    """The figure's one legend, along its foot: on one line if it fits, else on two."""
    handles = cast(list[Artist], [handle for handle, _ in entries])
    labels = [label for _, label in entries]
    for columns in (len(labels), math.ceil(len(labels) / 2)):
        box = figure.legend(handles, labels, loc="lower center", ncols=columns, borderaxespad=0.1)
        if box.get_window_extent().width < 0.98 * figure.bbox.width:
            return
        if columns > math.ceil(len(labels) / 2):
            box.remove()
    for text in box.get_texts():
        fit(text, figure.bbox.width / columns - 0.6 * figure.dpi)


def number(value: float) -> str:
    """A short tick label, with a true minus sign and, if need be, a power of ten."""
    digits, _, power = f"{value + 0.0:.6g}".partition("e")
    if power:
        ten = "10" + str(int(power)).translate(_SUPERSCRIPT)
        digits = ten if digits == "1" else f"{digits}×{ten}"
    return digits.replace("-", "−")


def linear(axis: Axis, label: str | None, ticks: int = 5) -> None:
    """Label an axis whose limits are set. Very large or small values put their power of ten in
    the label, where it cannot collide with a title."""
    low, high = axis.get_view_interval()
    size = max(abs(low), abs(high))
    power = 0 if 0.05 <= size < 1000 else 3 * math.floor(math.log10(2 * size) / 3)
    values = MaxNLocator(ticks, steps=[1, 2, 5, 10]).tick_values(low, high)
    axis.set_ticks([value for value in values if low <= value <= high])
    axis.set_major_formatter(FuncFormatter(lambda v, _: number(round(v / 10.0**power, 9))))
    if label is None:
        axis.set_tick_params(label1On=False)
    else:
        ten = str(power).translate(_SUPERSCRIPT)
        axis.set_label_text(f"{label} (×10{ten})" if power else label)


def round_values(low: float, high: float) -> list[float]:
    """Up to eight round numbers, spread over a logarithmic scale from ``low`` to ``high``."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ((1, 1.5, 2, 3, 4, 5, 7), (1, 2, 5), (1,)):
        values = [float(f"{step}e{decade}") for decade in decades for step in steps]
        values = [value for value in values if low <= value <= high]
        if len(values) <= 8:
            break
    return values[:: math.ceil(len(values) / 8) or 1]


def logarithmic(axes: Axes, which: str, values: Sequence[float], label: str | None) -> None:
    """Make the x or y axis logarithmic, with room for the positive, finite ``values``."""
    shown = [value for value in values if 0 < value < math.inf] or [1.0]
    margin = max(1.25, (max(shown) / min(shown)) ** 0.05)
    low, high = min(shown) / margin, max(shown) * margin
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_ticks(round_values(low, high))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.grid(color="#E6E6E6", linewidth=0.5)
    axes.set_axisbelow(True)
    if label is None:
        axis.set_tick_params(label1On=False)
    else:
        axis.set_label_text(label)


def series(index: int) -> dict[str, Any]:
    """The colour and marker of the ``index``-th series."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[(index + index // len(COLOURS)) % len(MARKERS)],
    }
