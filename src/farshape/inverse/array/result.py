"""What imaging a capture and sizing its flaw return, in SI units."""

from dataclasses import dataclass, field

import numpy as np

from farshape.arrays import Complex, Real
from farshape.inverse.result import Location, Reconstruction
from farshape.ultrasound.detection import Detection
from farshape.ultrasound.detection import Indication as Indication


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Image(Location):
    """By the total focusing method. Here ``indicator`` is the amplitude, and ``radius`` is 0."""

    indications: tuple[Indication, ...]  # strongest first; in the search box, if there is one
    back_wall: float | None  # its y

    @classmethod
    def of(cls, found: Detection) -> "Image":
        x, y, amplitude, indications, wall, *_ = found
        return cls(
            x=x, y=y, indicator=amplitude, radius=0.0, indications=indications, back_wall=wall
        )

    @property
    def point(self) -> Real:
        """The strongest indication or, with none, the middle of the image."""
        if self.indications:
            return np.array([self.indications[0].x, self.indications[0].y])
        return np.array([self.x.mean(), self.y.mean()])


def _none() -> Real:
    return np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Sizing(Reconstruction):
    """The flaws of ``location.indications`` that could be sized, the strongest first.

    ``explained``, ``misfit``, ``noise`` and the arrays describe one fit: that of the obstacle
    ``fitted_obstacle``. With no fit, the arrays are empty and ``misfit`` is NaN; with no obstacle,
    `boundary` is a point. ``fitted`` is (frequencies, traces), for the frequencies of ``noise`` and
    the time factor exp(-i omega t); it is NaN where a trace was not used.
    """

    location: Image
    trust: str
    explained: float  # of the echo's power, less its noise
    delay: float = 0.0  # of the pulse's peak
    depth_of_delay: float = 0.0  # by which ``location`` shows everything too deep
    fitted_obstacle: int = 1  # the number, from 1, of the first whose echoes were fitted
    thickness: float | None = None  # of the block, with that delay taken out
    # {"x": [low, high], "y": [low, high]}: where a flaw would have been seen; None if nowhere.
    inspected: dict[str, list[float]] | None = None
    # The image round the flaw with that delay removed, which puts it at its true depth.
    close_up: Image | None = None
    # (elements,) each one's gain and delay against its neighbours; NaN if it was not used.
    element_gain: Real = field(default_factory=_none)
    element_delay: Real = field(default_factory=_none)
    # (points, 3) of the size profiles: 0 for the longer axis or 1 for the shorter, its size, and
    # the residual there as a share of the echo, on a sample of the frequencies.
    scan: Real = field(default_factory=_none)
    # (pairs, 2) elements, and for each (time, measured, fitted) by samples, within the gate.
    trace_pairs: Real = field(default_factory=_none)
    trace_samples: Real = field(default_factory=_none)
    fitted: Complex = field(default_factory=lambda: np.empty(0, complex))
