"""What imaging a capture finds. Every job of a study imports this, so it loads no imaging code."""

from dataclasses import dataclass
from typing import NamedTuple

from farshape.arrays import Real

Box = tuple[float, float, float, float]  # xmin, xmax, ymin, ymax


@dataclass(frozen=True)
class Indication:
    """A peak of the image, in metres. A pulse's delay makes it a little deeper than its flaw."""

    x: float
    y: float
    level_db: float  # against the image's brightest point
    box: Box  # round the part within 6 dB of the peak
    obstacle: int | None = None  # the number, from 1, of the sized obstacle that explains it

    @property
    def extent(self) -> tuple[float, float]:
        """Of the -6 dB box, along x and along y."""
        return self.box[1] - self.box[0], self.box[3] - self.box[2]


class Detection(NamedTuple):
    """An image, and what it shows."""

    x: Real
    y: Real
    amplitude: Real  # (ny, nx), with maximum 1; it keeps the back wall
    indications: tuple[Indication, ...]  # strongest first
    back_wall: float | None = None  # its y
    inspected: Box | None = None  # at true depths
    doubts: tuple[str, ...] = ()  # why a block with no indication could not be cleared
