"""A grid of panels at the figure's width, laid out by Matplotlib for whatever font is in use."""

import math
import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from farshape.plots import style

SINGLE = 4.7  # inches: the width of a figure of one panel, unless a width is set
TALLEST = 3.0  # inches of a panel that need not be square
PASSES = 3  # of the layout; each corrects the height, and the third changes under a point


class Panels:
    """Draw in ``axes``, and then call `finish`."""

    def __init__(self, titles: Sequence[str], *, columns: int = 3, least: float = 1.3) -> None:
        """At most ``columns`` to a row, and fewer if each would be under ``least`` inches wide.

        Several panels are lettered. The last row is as full as the count allows.
        """
        count = len(titles)
        width = style.width(SINGLE if count == 1 else style.WIDTH)
        most = max(1, min(columns, count, int((width - 0.5) / least)))
        self.rows = math.ceil(count / most)
        self.columns = math.ceil(count / self.rows)
        self.figure = style.blank(width, 1.5 + self.rows * width / self.columns)
        self._engine = ConstrainedLayoutEngine(w_pad=0.04, h_pad=0.04, wspace=0.01, hspace=0.01)
        self.figure.set_layout_engine(self._engine)
        grid = self.figure.add_gridspec(self.rows, self.columns)
        self.axes = [self.figure.add_subplot(grid[number]) for number in range(count)]
        self._titles = [
            style.lettered(number if count > 1 else None, text)
            for number, text in enumerate(titles)
        ]

    def is_lowest(self, number: int) -> bool:
        """In its column, so that it carries the labels of x."""
        return number + self.columns >= len(self.axes)

    def is_leftmost(self, number: int) -> bool:
        return number % self.columns == 0

    def finish(self, entries: Sequence[tuple[Any, str]], aspect: float | None = None) -> Figure:
        """Add the legend, and give the figure the height at which each panel has this ``aspect``,
        its height over its width. By default a panel is a little wider than tall.
        """
        figure, equal = self.figure, [each for each in self.axes if each.get_aspect() == 1]
        for each in equal:  # or the layout would leave gaps in place of making them fit
            each.set_aspect("auto")
        style.legend(figure, entries, math.inf, "outside lower center")
        for _ in range(PASSES):
            self._engine.execute(figure)
            _wrap(list(map(Axes.set_title, self.axes, self._titles)), self.axes[0].bbox.width)
            self._engine.execute(figure)
            across, down = (side / figure.dpi for side in self.axes[0].bbox.size)
            wanted = across * aspect if aspect else min(0.8 * across, TALLEST)
            figure.set_figheight(figure.get_figheight() + self.rows * (wanted - down))
        self._engine.execute(figure)
        figure.set_layout_engine("none")
        for each in equal:
            each.set_aspect("equal")
        for each in self.axes:
            _thin_crowded_labels(each)
        return figure


def _wrap(titles: Sequence[Text], pixels: float) -> None:
    """If one is too long, break all after their colons. Any other that is gets two lines too."""
    long = [title.get_window_extent().width > pixels for title in titles]
    for title, too_long in zip(titles, long, strict=True):
        text = title.get_text()
        if any(long) and ": " in text:
            title.set_text(text.replace(": ", ":\n", 1))
        elif too_long:
            width = max(len(text) * 2 // 3, 1)
            title.set_text(textwrap.fill(text, width, max_lines=2, placeholder="…"))
        style.fit(title, pixels)


def _thin_crowded_labels(axes: Axes) -> None:
    """Leave out every second number along x until none touches its neighbour."""
    while len(labels := [each for each in axes.get_xticklabels() if each.get_visible()]) > 2:
        boxes = [each.get_window_extent() for each in labels]
        gaps = np.array([b.x0 - a.x1 for a, b in pairwise(boxes)])
        if labels[0].get_rotation() or gaps.min() > 0.02 * axes.figure.dpi:
            return
        for each in labels[1::2]:
            each.set_visible(False)
