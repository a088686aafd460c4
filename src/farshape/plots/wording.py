"""Lengths and sizes in words, as the printed summary and the pictures both give them."""

import math
from dataclasses import dataclass

from farshape.arrays import Real
from farshape.inverse.array.result import Sizing
from farshape.inverse.finding import Finding
from farshape.inverse.units import unit_length
from farshape.measurements.rows import Measurements

# Each unit, with its size in metres, serves shear wavelengths from the last number up.
_UNITS = (("km", 1e3, 1e3), ("m", 1.0, 1.0), ("mm", 1e-3, 1e-4), ("µm", 1e-6, 0.0))


@dataclass(frozen=True)
class Unit:
    """In which lengths are shown. It has no name unless the data state theirs."""

    name: str = ""
    size: float = 1.0  # in the data's own unit

    @classmethod
    def of(cls, data: Measurements) -> "Unit":
        if data.length_unit is None:
            return cls()
        wavelength = 2 * unit_length(data)
        return next(cls(name, size) for name, size, least in _UNITS if wavelength >= least)

    def named(self, text: str) -> str:
        return f"{text} {self.name}".rstrip()

    def length(self, value: float) -> str:
        return self.named(f"{value / self.size:.4g}")

    def point(self, xy: Real, scale: float) -> str:
        """To four digits of ``scale``, so that rounding error near zero reads as zero."""
        scale /= self.size
        digits = 3 - math.floor(math.log10(scale)) if 0 < scale < math.inf else 0
        x, y = (round(float(each) / self.size, digits) + 0.0 for each in xy)
        return self.named(f"({x:g}, {y:g})")


NO_UNIT, MILLIMETRES = Unit(), Unit("mm", 1e-3)


def sizes(found: Finding, unit: Unit) -> dict[str, str]:
    """Its length, its width if it has one, and its angle, each with its interval."""
    texts = {}
    for name in ("length", "width") if found.width else ("length",):
        value, low, high = (
            each / unit.size for each in (getattr(found, name), *found.intervals[name])
        )
        value, low, high = _rounded(value, low, high, finest=1e-4 * value)
        texts["height" if found.breaks_wall else name] = f"{unit.named(value)} ({low} to {high})"
    value, low, high = _rounded(found.angle_deg, *found.intervals["angle_deg"], finest=0.01)
    return texts | {"angle": f"{value}° ({low} to {high})"}


def _rounded(value: float, low: float, high: float, finest: float) -> list[str]:
    """To the digit at which the interval's ends are six or more steps apart."""
    step = max((high - low) / 6, finest)
    digits = -math.floor(math.log10(step)) if 0 < step < math.inf else 0
    # Angles and millimetres read best as whole numbers, even when the interval spans tens.
    digits = max(digits, 0)
    return [f"{round(each, digits) + 0.0:.{digits}f}" for each in (value, low, high)]


def counted(count: int) -> str:
    return f"{count or 'no'} obstacle{'s' * (count > 1)}"


def capture_findings(result: Sizing) -> str:
    """Never a bare "no obstacle", unless the block was cleared."""
    unsized = sum(each.obstacle is None for each in result.location.indications)
    left = f"{unsized} indication{'s' * (unsized > 1)} that could not be sized"
    if result.obstacles:
        return counted(len(result.obstacles)) + f", and {left}" * bool(unsized)
    if unsized:
        return left
    return "no obstacle" + (
        " in the inspected region" if result.trust == "high" else ", but the block is not cleared"
    )
