"""Linear and logarithmic axes, with short tick labels."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from farshape.plots.wording import NO_UNIT, Unit

LONGEST_NAME = 24  # characters of a tick's label
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float) -> str:
    """A short tick label, with a true minus sign and, if need be, a power of ten."""
    digits, _, power = f"{value + 0.0:.6g}".partition("e")
    if power:
        ten = "10" + str(int(power)).translate(_SUPERSCRIPT)
        digits = ten if digits == "1" else f"{digits}×{ten}"
    return digits.replace("-", "−")


def linear(axis: Axis, label: str | None, ticks: int = 5, unit: Unit = NO_UNIT) -> None:
    """Label an axis whose limits are set. Without a unit, very large or small values put their
    power of ten in the label, where it cannot collide with a title."""
    low, high = axis.get_view_interval()
    size = max(abs(low), abs(high))
    power = 0 if 0.05 <= size < 1000 else 3 * math.floor(math.log10(2 * size) / 3)
    step = unit.size if unit.name else 10.0**power
    values = MaxNLocator(ticks, steps=[1, 2, 5, 10]).tick_values(low, high)
    axis.set_ticks([value for value in values if low <= value <= high])
    axis.set_major_formatter(FuncFormatter(lambda v, _: number(round(v / step, 9))))
    if label is None:
        axis.set_tick_params(label1On=False)
    elif unit.name:
        axis.set_label_text(f"{label} ({unit.name})")
    else:
        ten = str(power).translate(_SUPERSCRIPT)
        axis.set_label_text(f"{label} (×10{ten})" if power else label)


def categories(axes: Axes, names: Sequence[str], label: str) -> None:
    """Names along x, at 0, 1, and so on. They are slanted if they would touch."""
    axes.set(xlim=(-0.5, len(names) - 0.5), xlabel=label)
    short = [
        name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…" for name in names
    ]
    axes.set_xticks(range(len(names)), short)
    texts = axes.get_xticklabels()
    if max(each.get_window_extent().width for each in texts) * len(texts) > 0.85 * axes.bbox.width:
        for each in texts:
            each.set(rotation=40, ha="right", rotation_mode="anchor")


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
