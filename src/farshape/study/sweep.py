"""A sweep: the combinations of values that a study tries, and which jobs read each key.

The jobs that summarise a study list its cases again from this, so it imports nothing heavy.
"""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from farshape.digests import digest
from farshape.inverse.methods import OWN_SOLVER

LOCATION = "location"  # stands for the method, in a study that has none
# The rule that first reads a key. Its files, and all that follow from them, show the value.
SIMULATE, LOCATE, RECONSTRUCT, EVALUATE = RULES = ("simulate", "locate", "reconstruct", "evaluate")
_FIRST_READER = {
    **dict.fromkeys(("medium", "simulation", "noise_models"), SIMULATE),
    **dict.fromkeys(("shapes", "apertures", "measurements"), SIMULATE),
    **dict.fromkeys(("locator", "locators", "esm"), LOCATE),
    "metrics": EVALUATE,
}  # any other section is a method's
CHOICES = ("locator", "simulation.noise_model", "esm.box")  # these decide if other keys are read
_LADDER = ("esm.alpha", "esm.directions")  # gauss-newton samples with these, under any locator
MAX_WORD = 32  # characters of a value in a file's name; a longer one ends in a digest
VALUE_PATTERN = r"[^./~]+(?:\.\d[^./~]*)*"  # a dot within a value is a decimal point
Grid = dict[str, list[Any]]


class Swept(NamedTuple):
    """One swept key at one of its values."""

    rule: str  # the first that reads it
    key: str  # such as enkf.particles
    json: str  # the value
    name: str  # the key, as short as the sweep allows

    @property
    def value(self) -> Any:
        return json.loads(self.json)

    @property
    def word(self) -> str:
        """For a file's name."""
        return f".{self.name}~{value_word(self.value)}"

    @property
    def cell(self) -> Any:
        return cell(self.value)


def cell(value: Any) -> Any:
    """For a table: a number or a text. A list of one is its element, and any other is JSON."""
    if isinstance(value, list) and len(value) == 1:
        return cell(value[0])
    return json.dumps(value, sort_keys=True) if isinstance(value, list | dict) else value


def value_word(value: Any) -> str:
    """Such as 100, 1e-05, 0_90 for a list, and 0_90+180_270 for a list of lists."""

    def plain(each: Any) -> str:
        if isinstance(each, list):
            return "+_"[not any(isinstance(part, list) for part in each)].join(map(plain, each))
        return repr(each).removesuffix(".0") if isinstance(each, float) else str(each)

    text = plain(value)
    if len(text) <= MAX_WORD and re.fullmatch(r"(?:[\w+-]|(?<=\d)\.(?=\d))+", text, re.ASCII):
        return text
    start = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[: MAX_WORD - 9]
    return f"{start}-{digest(value, 8)}"


def in_words(swept: Iterable[Swept]) -> str:
    """Such as "particles 100, alpha 1e-05"."""
    values = ((each.name, each.cell) for each in swept)
    return ", ".join(f"{k} {v:.6g}" if isinstance(v, float) else f"{k} {v}" for k, v in values)


def order(value: Any) -> tuple[Any, ...]:
    """Sorts values of any type: numbers by size, lists by their elements, the rest as text."""
    if isinstance(value, list):
        return (1, *map(order, value))
    return (0, value) if isinstance(value, int | float) else (2, json.dumps(value, sort_keys=True))


def _difference(value: Any, own: Any) -> float:
    """0 if they are equal, else up to 1: less for numbers, as their ratio nears 1."""
    if value == own:
        return 0.0
    if isinstance(value, int | float) and isinstance(own, int | float):
        return 0.9 + 0.1 * abs(value - own) / (abs(value) + abs(own))
    return 1.0


def first_reader(key: str) -> str:
    return _FIRST_READER.get(key.partition(".")[0], RECONSTRUCT)


def look_up(config: Mapping[str, Any], key: str) -> Any:
    found: Any = config
    for part in key.split("."):
        found = found.get(part) if isinstance(found, Mapping) else None
    return found


@dataclass(frozen=True)
class Sweep:
    """All of its fields are plain values, which a job gets on its command line."""

    grids: list[Grid] = field(default_factory=list)  # their union; each gives every combination
    own: dict[str, Any] = field(default_factory=dict)  # the config's value of each key and choice
    names: dict[str, str] = field(default_factory=dict)  # of each swept key, in files' names
    # For an aperture with frequencies or incident waves of its own, the keys that it does not read.
    unread: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "Sweep":
        grids = config.get("sweep", [])
        keys = sorted({key for grid in grids for key in grid})
        if not keys:
            return cls()
        endings = {key: key.rpartition(".")[2] for key in keys}
        uses = Counter(endings.values())
        unread = {}
        for name in config["matrix"]["apertures"]:
            swept = (endings[key] for key in keys if key.startswith(f"apertures.{name}."))
            stated = {*config["apertures"][name], *swept}
            replaced = {"simulation.incident_waves"} if "incident_waves" in stated else set()
            if stated & {"omega", "frequency"}:
                replaced |= {"medium.omega", "medium.frequency"}
            unread[name] = sorted(replaced.intersection(keys))
        return cls(
            grids=grids,
            own={key: look_up(config, key) for key in (*keys, *CHOICES)},
            names={key: end if uses[end] == 1 else key for key, end in endings.items()},
            unread={name: each for name, each in unread.items() if each},
        )

    def plain(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("grids", "own", "names", "unread")}

    @cached_property
    def combinations(self) -> list[dict[str, Any]]:
        """In rising order. A key that a grid leaves out has the config's own value."""
        every = [
            self.own | dict(zip(grid, values, strict=True))
            for grid in self.grids or [{}]
            for values in product(*grid.values())
        ]
        return sorted(every, key=lambda each: [order(each[key]) for key in self.names])

    def distance_from_config(self, swept: Iterable[Swept]) -> float:
        """How many of these values are not the config's own; a near number counts a little less."""
        return sum(_difference(each.value, self.own[each.key]) for each in swept)

    def nearest_to_config(self, *, for_each: str | None = None) -> "Sweep":
        """Only the combination nearest to the config's own values; of equals, the first.

        With ``for_each``, one such for each value of that key.
        """

        def changes(each: dict[str, Any]) -> float:
            return sum(_difference(each[key], self.own[key]) for key in self.names)

        best: dict[Any, Grid] = {}
        for each in sorted(self.combinations, key=changes):
            best.setdefault(each.get(for_each or ""), {key: [each[key]] for key in self.names})
        return replace(self, grids=list(best.values()))

    def only(self, keys: Collection[str]) -> "Sweep":
        """Without its other keys, so that their values are no part of a job that ignores them."""
        if not keys:
            return Sweep()
        cut = ({key: each for key, each in grid.items() if key in keys} for grid in self.grids)
        return Sweep(
            grids=[each for _, each in sorted({json.dumps(grid): grid for grid in cut}.items())],
            own={key: each for key, each in self.own.items() if key in keys or key in CHOICES},
            names={key: name for key, name in self.names.items() if key in keys},
            unread=self.unread,
        )

    def read_by(self, shape: str, aperture: str | None, method: str) -> list[tuple[Swept, ...]]:
        """The distinct sets of values that such cases read. A measurement has no aperture."""
        keys = tuple(key for key in self.names if self._concerns(key, shape, aperture, method))
        known = (keys, method in OWN_SOLVER)
        if known not in self._read:
            found = (self._values_read(each, *known) for each in self.combinations)
            self._read[known] = list(dict.fromkeys(found))
        return self._read[known]

    @cached_property
    def _read(self) -> dict[tuple[tuple[str, ...], bool], list[tuple[Swept, ...]]]:
        return {}

    def _concerns(self, key: str, shape: str, aperture: str | None, method: str) -> bool:
        simulated = aperture is not None
        match key.split("."):
            case ["locator" | "locators" | "esm", *_]:
                return True
            case ["medium" | "simulation" | "noise_models", *_]:
                return simulated and key not in self.unread.get(aperture or "", ())
            case ["shapes", name, *_]:
                return simulated and name == shape
            case ["apertures", name, *_]:
                return name == aperture
            case ["measurements", name, *_]:
                return not simulated and name == shape
            case ["metrics", *_]:
                return simulated and method != LOCATION
            case ["inversion", *_]:
                return method not in (*OWN_SOLVER, LOCATION)
            case ["methods", name, *_]:
                return name == method
        return key.partition(".")[0] == method.replace("-", "_")

    def _values_read(
        self, values: dict[str, Any], keys: tuple[str, ...], has_ladder: bool
    ) -> tuple[Swept, ...]:
        def reader(key: str) -> str | None:
            match key.split("."):
                case ["noise_models", name, *_] if name != values["simulation.noise_model"]:
                    return None
                case ["locators", name, *_] if name != values["locator"]:
                    return None
                case ["esm", "half_width"] if values["esm.box"]:
                    return None
                case ["esm", "alpha" | "directions" | "radius"] if values["locator"] != "esm":
                    return RECONSTRUCT if has_ladder and key in _LADDER else None
            return None if values[key] is None else first_reader(key)

        found = [
            Swept(rule, key, json.dumps(values[key], sort_keys=True), self.names[key])
            for key in keys
            if (rule := reader(key))
        ]
        return tuple(sorted(found, key=lambda each: RULES.index(each.rule)))
