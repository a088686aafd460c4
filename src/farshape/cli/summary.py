"""A reconstruction as `farshape invert` prints it."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from farshape.inverse.finding import Finding
from farshape.inverse.result import Location, Reconstruction
from farshape.inverse.units import unit_length
from farshape.measurements.rows import Measurements
from farshape.plots.wording import Unit, counted, sizes

ADVICE = {
    "high": "only noise is left",
    "fair": "the model is imperfect or the calibration was fitted, but the answer stands",
    "low": "do not use this answer",
}
NARROW_BAND = "only noise is left, but this method's band is too narrow to show the error"


def in_words(data: Measurements, result: Reconstruction, *, kind_assumed: bool) -> str:
    low, high = (f"{100 * pick(result.noise.values()):.3g}%" for pick in (min, max))
    noise = low if low == high else f"{low} to {high}"
    rows = f"{len(data):,} rows"
    if result.set_aside_rows is not None and len(result.set_aside_rows):
        rows = f"{len(data) - len(result.set_aside_rows):,} of {rows}"
    fit = f"Misfit   {result.misfit:.3g} on {rows}, with stated noise of {noise}"
    if result.noise_estimated:  # the misfit is then 1 whatever the fit
        fit = f"Residual {noise} of the signal on {rows}"
    found = result.obstacles
    lines = [
        *judged(result),
        f"Found    {counted(len(found))}" + "; brackets hold 90% intervals" * bool(found),
    ]
    for number, each in enumerate(found, 1):
        sure = "assumed" if kind_assumed else probability(each.kind_probability)
        which = f"{number}: " * (len(found) > 1)
        lines += ["", f"Obstacle {which}{each.kind}, {sure}", *_obstacle(each, data)]
    lines += [""] * bool(found) + [
        fit,
        f"Explains {result.explained:.1%} of the signal's power",
        *_calibration(result.calibration or {}),
        searched(data, result.location),
        f"Method   {result.method}: {result.forward_solves:,} solves in {result.seconds:.1f} s",
    ]
    return "\n".join([*lines, *notes(result.notes)])


def judged(result: Reconstruction) -> list[str]:
    narrow = result.trust == "fair" and result.verdict == "good" and not result.band_reliable
    advice = NARROW_BAND if narrow else ADVICE[str(result.trust)]
    return [f"Verdict  {result.verdict}", f"Trust    {result.trust}: {advice}"]


def _calibration(found: dict[str, Any]) -> Iterator[str]:
    def span(entries: list[dict[str, Any]], key: str, form: str) -> str:
        low, high = (form.format(pick(each[key] for each in entries)) for pick in (min, max))
        return low if low == high else f"{low} to {high}"

    if factors := found.get("frequencies"):
        gains, phases = span(factors, "gain", "{:.3g}"), span(factors, "phase_deg", "{:.0f}°")
        yield f"Fitted   a factor for each frequency: gain {gains}, phase {phases}"
    if axis := found.get("axis"):
        offsets = "{along:.3g} along the incident wave, {left:.3g} to its left".format(**axis)
        yield f"Fitted   the offset of the turntable's axis: {offsets}"
    if channels := found.get("channels"):
        gains, delays = span(channels, "gain", "{:.3g}"), span(channels, "delay", "{:.2g}")
        yield f"Fitted   for each source and receiver: gain {gains}, delay {delays}"


def probability(share: float) -> str:
    return "with a probability " + ("over 99%" if share > 0.99 else f"of {share:.0%}")


def _obstacle(found: Finding, data: Measurements) -> Iterator[str]:
    unit = Unit.of(data)
    across, up = map(unit.length, found.extent)
    yield f"Centroid {unit.point(found.centroid, found.length)}"
    yield f"Extent   {across} in x, {up} in y"
    yield from (f"{name.capitalize():<9}{text}" for name, text in sizes(found, unit).items())
    if inside := found.inside:
        speed = f" {data.length_unit}/s" if data.length_unit else ""
        speeds = [f"{name} {inside[name]:.4g}{speed}" for name in ("cp", "cs") if name in inside]
        # A file may leave the host's density at 1, so the data fix only the ratio.
        density = f"density {inside['density'] / data.medium.density:.3g} times the host's"
        yield f"Inside   {', '.join([*speeds, density])}"


def searched(data: Measurements, location: Location) -> str:
    """The scale of the search, which shows up a mistake in the units."""
    x, y, omega = location.x, location.y, data.omega.min()
    as_stated = Unit(data.length_unit or "")  # so that the limits can be given to --box
    limits = as_stated.named(f"x from {x[0]:.3g} to {x[-1]:.3g}, y from {y[0]:.3g} to {y[-1]:.3g}")
    return (
        f"Searched {limits} (--box), at {omega / (2 * np.pi):.4g} Hz: "
        f"a shear wavelength of {Unit.of(data).length(2 * unit_length(data))}"
    )


def notes(texts: Iterable[str]) -> list[str]:
    return [f"Note     {text}" for text in texts]
