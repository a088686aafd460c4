"""A case: one data set, one choice of its waves, one method. Its names, files and randomness."""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from farshape.measurements.rows import Measurements
from farshape.study.sweep import (
    EVALUATE,
    LOCATE,
    LOCATION,
    RECONSTRUCT,
    SIMULATE,
    Sweep,
    Swept,
    in_words,
)

FULL = "full"  # every wave that was simulated
ALL, MEASURED = "all", "measured"  # the data type and the aperture of a user's file
# Snakemake records all of a job's inputs with each of its outputs, which is one for each seed.
MAX_BATCHED_SEEDS = 40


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
    swept: tuple[Swept, ...] = ()  # the values of the swept keys that it reads

    @property
    def simulated(self) -> bool:
        return self.noise is not None

    @property
    def unswept(self) -> "Case":
        """Its names seed the random streams, so that all values of a sweep are paired."""
        return replace(self, swept=())

    @property
    def fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*AXES.values(), "poor_start")}

    @property
    def cells(self) -> dict[str, Any]:
        """Its swept values, by the dotted names of their keys."""
        return {each.key: each.cell for each in self.swept}

    def read_by(self, *rules: str) -> tuple[Swept, ...]:
        return tuple(each for each in self.swept if each.rule in rules)

    @cached_property
    def words(self) -> dict[str, str]:
        """What the values that each rule is the first to read add to a file's name."""
        rules = (SIMULATE, LOCATE, RECONSTRUCT, EVALUATE)
        return {rule: "".join(each.word for each in self.read_by(rule)) for rule in rules}

    @property
    def dataset(self) -> str:
        """Shared by all data types and methods, so that comparisons are paired."""
        source = f"{self.shape}.{self.aperture}.{self._draw}" if self.simulated else self.shape
        return source + self.words[SIMULATE]

    @property
    def located(self) -> str:
        return self.dataset + self.words[LOCATE]

    @property
    def solved(self) -> str:
        words, ending = self.words, ".poor-start" if self.poor_start else ""
        data = f"{self.shape}.{self.aperture}.{self.data}.{self._draw}{words[SIMULATE]}"
        return f"{data}{words[LOCATE]}.{self.method}{words[RECONSTRUCT]}{ending}"

    @cached_property
    def id(self) -> str:
        return self.solved + self.words[EVALUATE]

    @property
    def batch(self) -> str:
        """The cases of all apertures, data types and swept values share a file of scores."""
        return f"{self.shape}.{self._draw}.{self.method}"

    @property
    def title(self) -> str:
        what = f"{self.aperture} {self.data}" if self.simulated else MEASURED
        values = f", {in_words(self.swept)}" * bool(self.swept)
        noise = "" if self.noise is None else f", {100 * self.noise:g}% noise"
        start = "poor start: " if self.poor_start else ""  # a table cuts off the end
        return f"{start}{self.shape} {what} {self.method}{values}{noise}, seed {self.seed}"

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
        return f"locations/{self.located}.npz"

    @property
    def result_file(self) -> str:
        return (
            self.location_file if self.method == LOCATION else f"reconstructions/{self.solved}.npz"
        )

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


def list_cases(selection: Mapping[str, Any], sweep: Sweep | None = None) -> list[Case]:
    """Every combination in ``matrix`` at the swept values that it reads, then those of ``also``."""
    m = selection["matrix"] | {"methods": selection["matrix"]["methods"] or [LOCATION]}
    sweep = sweep or sweep_of(selection)
    simulated = product(*(m[axis] for axis in AXES))
    measured = product(m["measurements"], [MEASURED], [ALL], [None], m["seeds"], m["methods"])
    cases = [
        Case(**dict(zip(AXES.values(), each, strict=True))) for each in (*simulated, *measured)
    ]
    also = [
        Case(**each | {"swept": tuple(Swept(*value) for value in each["swept"])})
        for each in selection.get("also", [])
    ]
    return [*(each for case in cases for each in variants(case, sweep)), *also]


def variants(case: Case, sweep: Sweep) -> list[Case]:
    aperture = case.aperture if case.simulated else None
    return [replace(case, swept=each) for each in sweep.read_by(case.shape, aperture, case.method)]


def sweep_of(selection: Mapping[str, Any]) -> Sweep:
    return Sweep(**selection.get("swept", {}))


def swept_keys(cases: Iterable[Case]) -> list[str]:
    return sorted({each.key for case in cases for each in case.swept})


def baselines(cases: Sequence[Case], method: str, sweep: Sweep) -> dict[Case, Case]:
    """For each case, that of ``method`` on the same data and from the same location.

    If the method's own settings are swept, it is the one nearest to the config's values.
    """

    def problem(case: Case) -> tuple[Any, ...]:
        return case.located, case.data, case.seed, case.read_by(EVALUATE)

    chosen: dict[tuple[Any, ...], Case] = {}
    own = (case for case in cases if case.method == method)
    for case in sorted(own, key=lambda case: sweep.distance_from_config(case.swept)):
        chosen.setdefault(problem(case), case)
    return {case: chosen[problem(case)] for case in cases if problem(case) in chosen}


def selection_of(cases: Sequence[Case], sweep: Sweep | None = None) -> dict[str, Any]:
    """What `list_cases` takes, for cases that fill a part of a matrix. It stays short."""
    matrix: dict[str, dict[Any, None]] = {axis: {} for axis in (*AXES, "measurements")}
    measured = {"measurements": "shape", "seeds": "seed", "methods": "method"}
    also = []
    for case in cases:
        if case.poor_start:
            also.append(case.fields | {"swept": case.swept})
            continue
        for axis, field in (AXES if case.simulated else measured).items():
            matrix[axis][getattr(case, field)] = None
    selection = {"matrix": {axis: list(values) for axis, values in matrix.items()}, "also": also}
    keys = swept_keys(cases)
    return selection | ({"swept": sweep.only(keys).plain()} if sweep and keys else {})


def seed_batches(seeds: Collection[int]) -> tuple[list[int], list[int]]:
    """Which seeds are scored together: each whole ten past the least seed's, and all others.

    The tens are given by their leading digits, so 2 stands for 20 to 29. If the others are too
    many for one job, both lists are empty, and each seed is scored alone.
    """
    counts = Counter(seed // 10 for seed in seeds)
    whole = {ten for ten, count in counts.items() if count == 10} - {min(counts)}
    tens, others = sorted(whole), sorted(seed for seed in seeds if seed // 10 not in whole)
    return (tens, others) if len(others) <= MAX_BATCHED_SEEDS else ([], [])


def table_names(cases: Collection[Case]) -> list[str]:
    solved = all(case.method != LOCATION for case in cases)
    optional = {
        "sweep": any(case.swept for case in cases),
        MEASURED: solved and not all(case.simulated for case in cases),
    }
    always = [name for name in TABLES if solved or name in AXES]
    return [*always, "locations", *(name for name, wanted in optional.items() if wanted)]


def table_files(tables: Iterable[str]) -> list[str]:
    files = [f"tables/{name}.{kind}" for name in tables for kind in ("csv", "md", "tex")]
    return ["metrics.csv", "sizes.csv", "locations.csv", *files]


def summary_files(tables: Iterable[str], figures: Iterable[str], formats: list[str]) -> list[str]:
    """The files that describe a whole study, from its folder, without the figures' numbers."""
    drawn = [f"figures/{name}.{kind}" for name in figures for kind in formats]
    return ["config.yaml", "versions.txt", *table_files(tables), *drawn]


def stream(name: str) -> np.random.Generator:
    """The random stream of a data set or a case. The name holds the seed."""
    return np.random.default_rng(int.from_bytes(hashlib.sha256(name.encode()).digest()))


def select(data: Measurements, data_type: str) -> Measurements:
    return data if data_type in (FULL, ALL) else data.select(data.wave == data_type)
