"""Measurements as CSV, with their facts in ``#`` lines."""

from typing import BinaryIO

import numpy as np

from farshape.files.facts import DISTANCES, FORMAT_VERSION
from farshape.measurements.rows import Measurements

LAYOUT = ("omega", "incident_wave", "incident_deg", "wave", "observation_deg")


def write(data: Measurements, stream: BinaryIO) -> None:
    """Every number in its shortest form that reads back exactly."""
    medium = data.medium
    facts: dict[str, object] = {"farshape-data": FORMAT_VERSION}
    stated = {"lambda": medium.lam, "mu": medium.mu, "density": medium.density, "noise": data.noise}
    facts |= {name: float(value) for name, value in stated.items() if value is not None}
    if data.length_unit:  # a reader learns it from the speed's
        facts["cs"] = f"{medium.speed('S')} {data.length_unit}/s"
    if data.noise is not None and data.noise > 1:
        facts["noise"] = f"{100 * data.noise}%"  # a bare 3 is refused as a likely slip for 3%
    columns = {name: getattr(data, name) for name in LAYOUT}
    columns |= {"re": data.values.real, "im": data.values.imag}
    if data.sigma is not None:
        columns["sigma"] = data.sigma
    for name in DISTANCES:
        distance = getattr(data, name)
        if (distance != distance[0]).any():
            columns[name] = distance
        elif np.isfinite(distance[0]):
            facts[name] = float(distance[0])
    head = [f"# {name}: {value}" for name, value in facts.items()] + [",".join(columns)]
    stream.write("".join(f"{line}\n" for line in head).encode())
    for start in range(0, len(data), 10_000):
        cells = [map(str, column[start : start + 10_000].tolist()) for column in columns.values()]
        stream.write("".join(",".join(row) + "\n" for row in zip(*cells, strict=True)).encode())
