"""A reconstruction as `farshape invert` writes and prints it."""

import json
import math
from collections.abc import Iterable

import numpy as np

from farshape import __version__
from farshape.arrays import Real
from farshape.geometry.curve import centroid
from farshape.inverse.result import Location, Reconstruction
from farshape.inverse.units import unit_length
from farshape.measurements.rows import Measurements

FORMAT_VERSION = 1


def boundary_csv(result: Reconstruction) -> str:
    rows = np.hstack([result.boundary, *result.band()]).tolist()
    lines = ["x,y,x_inner,y_inner,x_outer,y_outer", *(",".join(map(str, row)) for row in rows)]
    return "\n".join(lines) + "\n"


def summary_json(data: Measurements, result: Reconstruction, seed: int) -> str:
    record = {
        "format_version": FORMAT_VERSION,
        "farshape_version": __version__,
        "method": result.method,
        "seed": seed,
        "verdict": result.verdict,
        "location": [_finite(each) for each in result.location.point],
        "centre": [_finite(each) for each in result.centre],
        "centroid": [_finite(each) for each in centroid(result.boundary)],
        "extent": [_finite(each) for each in np.ptp(result.boundary, axis=0)],
        "misfit": _finite(result.misfit),
        "noise": [
            {"omega": float(omega), "level": _finite(level)}
            for omega, level in sorted(result.noise.items())
        ],
        "noise_estimated": bool(result.noise_estimated),
        "band_reliable": bool(result.band_reliable),
        "rows": len(data),
        "skipped": int(data.skipped),
        "stop_reason": result.stop_reason,
        "forward_solves": int(result.forward_solves),
        "seconds": _finite(result.seconds),
        "notes": list(result.notes),
    }
    return json.dumps(record, indent=2, allow_nan=False) + "\n"


def in_words(data: Measurements, result: Reconstruction) -> str:
    width, height = np.ptp(result.boundary, axis=0)
    low, high = (f"{100 * pick(result.noise.values()):.3g}%" for pick in (min, max))
    noise = low if low == high else f"{low} to {high}"
    fit = f"Misfit   {result.misfit:.3g} on {len(data):,} rows, with stated noise of {noise}"
    if result.noise_estimated:  # the misfit is then 1 whatever the fit
        fit = f"Residual {noise} of the signal on {len(data):,} rows"
    lines = [
        f"Verdict  {result.verdict}",
        f"Centroid {point(centroid(result.boundary), max(width, height))}",
        f"Extent   {width:.4g} in x, {height:.4g} in y",
        fit,
        searched(data, result.location),
        f"Method   {result.method}: {result.forward_solves:,} solves in {result.seconds:.1f} s",
    ]
    return "\n".join([*lines, *notes(result.notes)])


def searched(data: Measurements, location: Location) -> str:
    """The scale of the search, which shows up a mistake in the units."""
    x, y, omega = location.x, location.y, data.omega.min()
    return (
        f"Searched x from {x[0]:.3g} to {x[-1]:.3g}, y from {y[0]:.3g} to {y[-1]:.3g} (--box), at "
        f"{omega / (2 * np.pi):.4g} Hz: a shear wavelength of {2 * unit_length(data):.4g}"
    )


def notes(texts: Iterable[str]) -> list[str]:
    return [f"Note     {text}" for text in texts]


def point(xy: Real, scale: float) -> str:
    """To four digits of ``scale``, so that rounding error near zero reads as zero."""
    digits = 3 - math.floor(math.log10(scale)) if 0 < scale < math.inf else 0
    x, y = (round(float(each), digits) + 0.0 for each in xy)
    return f"({x:g}, {y:g})"


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
