"""A case: one data set, one choice of its waves, one method. Its names, files and randomness."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from farshape.measurements.rows import Measurements

FULL = "full"  # every wave that was simulated
ALL, MEASURED = "all", "measured"  # the data type and the aperture of a user's file


@dataclass(frozen=True, kw_only=True)
class Case:
    """Names hold no dot, so the ids below, which join them with dots, cannot collide."""

    shape: str  # or the name of a measurement
    aperture: str
    data: str
    noise: float | None  # None for a measurement
    seed: int
    method: str
    poor_start: bool = False

    @property
    def simulated(self) -> bool:
        return self.noise is not None

    @property
    def dataset(self) -> str:
        """Shared by all data types and methods, so that comparisons are paired."""
        return f"{self.shape}.{self.aperture}.{self._draw}" if self.simulated else self.shape

    @property
    def id(self) -> str:
        ending = ".poor-start" if self.poor_start else ""
        return f"{self.shape}.{self.aperture}.{self.data}.{self._draw}.{self.method}{ending}"

    @property
    def batch(self) -> str:
        """Scoring or drawing a case costs less than starting a process, so these share one."""
        return f"{self.shape}.{self._draw}.{self.method}"

    @property
    def title(self) -> str:
        what = f"{self.aperture} {self.data}" if self.simulated else MEASURED
        noise = "" if self.noise is None else f", {100 * self.noise:g}% noise"
        start = "poor start: " if self.poor_start else ""  # a table cuts off the end
        return f"{start}{self.shape} {what} {self.method}{noise}, seed {self.seed}"

    @property
    def _draw(self) -> str:
        return f"noise{self.noise!r}.seed{self.seed}" if self.simulated else f"seed{self.seed}"

    # Files, from the study's folder.

    @property
    def data_file(self) -> str:
        return f"{'data' if self.simulated else MEASURED}/{self.dataset}.npz"

    @property
    def truth_file(self) -> str:
        return f"truth/{self.dataset}.npz"

    @property
    def location_file(self) -> str:
        return f"locations/{self.dataset}.npz"

    @property
    def result_file(self) -> str:
        return f"reconstructions/{self.id}.npz"

    @property
    def score_file(self) -> str:
        return f"evaluations/{self.batch}.json"

    @property
    def picture_file(self) -> str:
        return f"pictures/{self.batch}/{self.id}.png"


# The lists of a matrix, each with the field of a case that it fills.
AXES = {
    "shapes": "shape",
    "apertures": "aperture",
    "data": "data",
    "noise": "noise",
    "seeds": "seed",
    "methods": "method",
}

# The tables that summarise metrics.csv, each with the field that splits its rows.
TABLES = {"paired": None} | {axis: field for axis, field in AXES.items() if axis != "methods"}
TABLES["kinds"] = "true_scene"


def list_cases(selection: Mapping[str, Any]) -> list[Case]:
    """Every combination in ``matrix``, then the cases under ``also``."""
    m = selection["matrix"]
    simulated = product(*(m[axis] for axis in AXES))
    measured = product(m["measurements"], [MEASURED], [ALL], [None], m["seeds"], m["methods"])
    fields = [dict(zip(AXES.values(), each, strict=True)) for each in (*simulated, *measured)]
    return [Case(**each) for each in (*fields, *selection.get("also", []))]


def selection_of(cases: Iterable[Case]) -> dict[str, Any]:
    """What `list_cases` takes, for cases that fill a part of a matrix. It stays short."""
    matrix: dict[str, dict[Any, None]] = {axis: {} for axis in (*AXES, "measurements")}
    measured = {"measurements": "shape", "seeds": "seed", "methods": "method"}
    also = []
    for case in cases:
        if case.poor_start:
            also.append(vars(case))
            continue
        for axis, field in (AXES if case.simulated else measured).items():
            matrix[axis][getattr(case, field)] = None
    return {"matrix": {axis: list(values) for axis, values in matrix.items()}, "also": also}


def table_names(figures: Collection[str]) -> list[str]:
    """A study of measured files has a table of them, beside their figure."""
    return [*TABLES, *[MEASURED] * (MEASURED in figures)]


def table_files(figures: Collection[str]) -> list[str]:
    names = table_names(figures)
    tables = [f"tables/{name}.{kind}" for name in names for kind in ("csv", "md", "tex")]
    return ["metrics.csv", "sizes.csv", *tables]


def summary_files(figures: Collection[str]) -> list[str]:
    """The files that describe a whole study, from its folder."""
    drawn = [f"figures/{name}.{kind}" for name in figures for kind in ("pdf", "png")]
    return ["config.yaml", "versions.txt", *table_files(figures), *drawn]


def stream(name: str) -> np.random.Generator:
    """The random stream of a data set or a case. The name holds the seed."""
    return np.random.default_rng(int.from_bytes(hashlib.sha256(name.encode()).digest()))


def select(data: Measurements, data_type: str) -> Measurements:
    return data if data_type in (FULL, ALL) else data.select(data.wave == data_type)
