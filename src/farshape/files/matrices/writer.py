"""Measurements as a vector for each column."""

from typing import Any

import numpy as np

from farshape.files.facts import DISTANCES, FORMAT_VERSION
from farshape.measurements.rows import COLUMNS, Measurements


def to_arrays(data: Measurements) -> dict[str, Any]:
    """The data as a vector for each column, with their facts."""
    medium = data.medium
    arrays: dict[str, Any] = {
        "farshape_data": FORMAT_VERSION,
        "lambda": medium.lam,
        "mu": medium.mu,
    }
    if data.length_unit:  # a reader learns it from the speed's
        arrays["cs"] = f"{medium.speed('S')} {data.length_unit}/s"
    noise: Any = f"{100 * data.noise}%" if (data.noise or 0) > 1 and data.noise else data.noise
    arrays |= {"density": medium.density, "noise": noise}
    arrays |= {name: getattr(data, name) for name in COLUMNS}
    far = [name for name in DISTANCES if np.isinf(getattr(data, name)).all()]
    return {name: value for name, value in arrays.items() if value is not None and name not in far}
