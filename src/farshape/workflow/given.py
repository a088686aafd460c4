"""The config that Snakemake was given, with each value traced back to its file.

Snakemake merges all files into one dictionary, and reads 010 as 8. So the files are read again,
which also lets a message name the one at fault, and the dictionary adds whatever else it holds.
"""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from farshape.study.config.layers import CUSTOM, read_layer


class Given(NamedTuple):
    files: list[Path]  # that the dictionary was merged from
    rest: dict[str, Any]  # what came from --config, or from Python


def trace(files: Sequence[Path], config: Mapping[str, Any]) -> Given:
    merged: dict[str, Any] = {}
    for file in files:
        update_config(merged, load_configfile(str(file)))
    if not _within(merged, config):  # as in a module, which gets a part of its parent's config
        return Given([], deepcopy(dict(config)))
    return Given(list(files), deepcopy(_beyond(config, merged)))


def custom(base: Path, config: Mapping[str, Any]) -> Any:
    """The user's own section, merged as Snakemake would merge it."""
    merged = {CUSTOM: read_layer(base).get(CUSTOM) or {}}
    if config.get(CUSTOM) is not None:
        update_config(merged, {CUSTOM: config[CUSTOM]})
    return merged[CUSTOM]


def _within(part: Any, whole: Any) -> bool:
    if not (isinstance(part, Mapping) and isinstance(whole, Mapping)):
        return True
    return all(key in whole and _within(value, whole[key]) for key, value in part.items())


def _beyond(config: Mapping[str, Any], merged: Mapping[str, Any]) -> dict[str, Any]:
    rest = {}
    for key, value in config.items():
        if key not in merged or value != merged[key]:
            nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
            rest[key] = _beyond(value, merged[key]) if nested else value
    return rest
