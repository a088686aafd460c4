"""The section ``sweep``, from what was typed to checked values in a standard order."""

import json
import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from pydantic import ValidationError

from farshape.errors import InputError, unknown
from farshape.schema.faults import first_fault, shown
from farshape.study.config.check import MAX_RUNS, KeyFault
from farshape.study.config.model import Config
from farshape.study.sweep import Grid, look_up, order, value_word

MAX_TEXT = 100_000  # characters of a sweep, which is one argument of a job's command
_NAMED = ("shapes", "apertures", "measurements", "methods", "locators", "noise_models", "metrics")
_FIXED = {
    "matrix": "the matrix takes lists itself",
    "poor_start": "it serves figure 4 alone",
    **dict.fromkeys(("study", "sweep", "baseline", "tracking", "figures"), "it changes no result"),
}


def checked(config: Config, typed: Any) -> list[Grid]:
    """The grids, with their keys and values sorted, so that the order of a list changes nothing."""
    listed = typed if isinstance(typed, list) else [typed] * bool(typed)
    if not all(isinstance(each, Mapping) for each in listed):
        raise KeyFault(
            ("sweep",),
            'expected keys with their values, as in "enkf.particles: [100, 200]", or a list of '
            f"such mappings; found {shown(typed)}.",
        )
    grids = [_lists(config, each) for each in listed]
    if (count := sum(math.prod(map(len, grid.values())) for grid in grids)) > MAX_RUNS:
        limit = f"the limit is {MAX_RUNS:,} runs a study"
        raise KeyFault(("sweep",), f"it makes {count:,} combinations of values; {limit}.")
    texts = [json.dumps(_converted(config, grid)) for grid in grids]
    if len(set(texts)) < len(texts):
        twice = next(text for text in texts if texts.count(text) > 1)
        raise KeyFault(("sweep",), f"{twice} is listed twice.")
    if sum(map(len, texts)) > MAX_TEXT:
        raise KeyFault(("sweep",), f"it is too long; the limit is {MAX_TEXT:,} characters.")
    return [json.loads(text) for text in sorted(texts)]


def _lists(config: Config, typed: Mapping[str, Any]) -> Grid:
    grid: Grid = {}
    for key, given in _dotted(typed):
        try:
            _require_sweepable(config, key)
        except InputError as error:
            raise KeyFault(("sweep", key), str(error)) from None
        if key in grid:
            raise KeyFault(("sweep", key), "this key is given twice.")
        if given is None or given == []:
            raise KeyFault(("sweep", key), "the list is empty. Give one value or more.")
        several = isinstance(given, list) and not _is_one_value(config, key, given)
        grid[key] = given if several else [given]
    return dict(sorted(grid.items()))


def _dotted(typed: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A key may also be written as the config's nested mappings."""
    for name, value in typed.items():
        if isinstance(value, Mapping) and value:
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _require_sweepable(config: Config, key: str) -> None:
    section, *rest = key.split(".")
    if section in _FIXED:
        raise InputError(f"this key cannot be swept: {_FIXED[section]}.")
    if section not in config.known():
        if owners := [name for name, keys in config.unswept.items() if _has_key(keys, key)]:
            raise InputError(f"write a key with its section, as in {owners[0]}.{key}.")
        advice = " Write a key with its section, as in enkf.particles." * (not rest)
        known = [name for name in config.known() if name not in _FIXED]
        raise InputError(f"{unknown('section', section, known)}{advice}")
    if section in _NAMED and rest and rest[0] not in getattr(config, section):
        raise unknown("name", rest[0], list(getattr(config, section)) or ["none"])
    if section != "locator" and len(rest) < 1 + (section in _NAMED):
        raise InputError("a whole section cannot be swept. Name one of its keys.")
    parents = (".".join([section, *rest[:length]]) for length in range(len(rest)))
    if inside := [each for each in parents if isinstance(look_up(config.unswept, each), list)]:
        raise InputError(f'a part of a list cannot be swept. Give whole lists for "{inside[0]}".')


def _has_key(section: Any, key: str) -> bool:
    return isinstance(section, Mapping) and key in section


def _is_one_value(config: Config, key: str, given: list[Any]) -> bool:
    """Whether the list is the key's one value, as a centre's [x, y] is."""

    def valid(value: Any) -> bool:
        try:
            config.at({key: value})
        except ValidationError:
            return False
        return True

    return not valid(given[0]) and valid(given)


def _converted(config: Config, grid: Grid) -> Grid:
    """Each combination is checked whole, since one key's value may rule out another's."""
    converted: dict[str, dict[int, Any]] = {key: {} for key in grid}
    for places in product(*(range(len(each)) for each in grid.values())):
        values = {key: grid[key][place] for key, place in zip(grid, places, strict=True)}
        try:
            varied = config.at(values)
        except ValidationError as error:
            raise _fault(values, *first_fault(error)) from None
        for key, place in zip(grid, places, strict=True):
            converted[key][place] = look_up(varied, key)
    for key, found in converted.items():
        words: set[str] = set()
        for place, value in found.items():
            if (word := value_word(value).lower()) in words:
                raise KeyFault(("sweep", key), f"{shown(grid[key][place])} is listed twice.")
            words.add(word)
    return {key: sorted(found.values(), key=order) for key, found in converted.items()}


def _fault(values: Mapping[str, Any], where: tuple[str, ...], text: str) -> KeyFault:
    place = ".".join(where)
    related = [key for key in values if f"{key}.".startswith(f"{place}.") or place.startswith(key)]
    named = [key for key in related if f'"{key.rpartition(".")[2]}"' in text] or related
    if len(named) == 1:
        return KeyFault(("sweep", *named), text)
    setting = " and ".join(f"{key} = {shown(values[key])}" for key in named or values)
    return KeyFault(("sweep",), f"with {setting}: {text}")
