"""The files that `farshape invert` writes, as text."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from farshape import __version__
from farshape.arrays import Real
from farshape.cli import captures
from farshape.geometry.curve import centroid
from farshape.inverse.array.result import Sizing
from farshape.inverse.finding import SIZES, Finding
from farshape.inverse.result import Reconstruction
from farshape.measurements.capture import Capture
from farshape.measurements.rows import Measurements

FORMAT_VERSION = 1  # a new key or a new file leaves it as it is
_COLUMNS = "x,y,x_inner,y_inner,x_outer,y_outer"


def boundary_csv(result: Reconstruction) -> str:
    unfitted = isinstance(result, Sizing) and not result.obstacles
    return "\n".join([_COLUMNS, *([] if unfitted else _rows(result)), ""])


def obstacles_csv(result: Reconstruction) -> str:
    numbered = enumerate(result.obstacles, 1)
    rows = [f"{number},{row}" for number, each in numbered for row in _rows(each)]
    return "\n".join([f"obstacle,{_COLUMNS}", *rows, ""])


def _rows(outline: Reconstruction | Finding) -> list[str]:
    rows = np.hstack([outline.boundary, *outline.band()]).tolist()
    return [",".join(map(str, row)) for row in rows]


def summary_json(data: Measurements | Capture, result: Reconstruction, seed: int) -> str:
    middle = result.obstacles[0].centroid if result.obstacles else centroid(result.boundary)
    record = {
        "format_version": FORMAT_VERSION,
        "farshape_version": __version__,
        "method": result.method,
        "seed": seed,
        "verdict": result.verdict,
        "trust": result.trust,
        "explained": result.explained,
        "set_aside": list(result.set_aside),
        "calibration": result.calibration,
        "location": _listed(result.location.point),
        "centre": _listed(result.centre),
        "centroid": _listed(middle),
        "extent": _listed(np.ptp(result.boundary, axis=0)),
        "misfit": _finite(result.misfit),
        "noise": [
            {"omega": float(omega), "level": _finite(level)}
            for omega, level in sorted(result.noise.items())
        ],
        "noise_estimated": bool(result.noise_estimated),
        "band_reliable": bool(result.band_reliable),
        "stop_reason": result.stop_reason,
        "forward_solves": int(result.forward_solves),
        "seconds": _finite(result.seconds),
        "notes": list(result.notes),
        "obstacles": [_obstacle(each) for each in result.obstacles],
    }
    if isinstance(data, Capture):
        assert isinstance(result, Sizing)
        record |= captures.record(data, result)
    else:
        record |= {"rows": len(data), "skipped": int(data.skipped), "length_unit": data.length_unit}
    return json.dumps(record, indent=2, allow_nan=False) + "\n"


def _obstacle(found: Finding) -> dict[str, Any]:
    record: dict[str, Any] = {
        "kind": found.kind,
        "kind_probability": _finite(found.kind_probability),
        "centroid": _listed(found.centroid),
        "extent": _listed(found.extent),
        **{name: _finite(getattr(found, name)) for name in SIZES},
        "intervals": {name: _listed(found.intervals[name]) for name in SIZES},
    }
    if found.trust:  # only a capture's flaws have their own
        record |= {"breaks_wall": found.breaks_wall, "trust": found.trust}
    if found.inside:
        record["inside"] = {name: _finite(value) for name, value in found.inside.items()}
    return record


def _listed(values: Real | Iterable[float]) -> list[float | None]:
    return [_finite(each) for each in values]


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
