"""The files that stages pass on: NumPy archives, with all that is no array in a JSON entry."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from farshape.atomic import replacing, write_text
from farshape.inverse.result import Location, Reconstruction
from farshape.measurements.rows import Measurements
from farshape.medium import Medium
from farshape.study.job import FORMAT, require_format


def save(path: Path, fingerprint: str, values: Mapping[str, Any]) -> None:
    arrays: dict[str, Any] = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
    facts = {name: value for name, value in values.items() if name not in arrays}
    with replacing(path) as stream:
        np.savez(stream, facts=_json(fingerprint, facts), **arrays)


def load(path: Path) -> dict[str, Any]:
    with np.load(path) as archive:
        arrays = dict(archive)
    return _facts(path, str(arrays.pop("facts"))) | arrays


def _json(fingerprint: str, facts: Mapping[str, Any]) -> str:
    stamped = {"format": FORMAT, "fingerprint": fingerprint, **facts}
    return json.dumps(stamped, default=lambda scalar: scalar.item())


def _facts(path: Path, text: str) -> dict[str, Any]:
    facts: dict[str, Any] = json.loads(text)
    require_format(path, facts.pop("format"))
    del facts["fingerprint"]
    return facts


def save_data(path: Path, fingerprint: str, data: Measurements) -> None:
    save(path, fingerprint, vars(data) | {"medium": asdict(data.medium)})


def load_data(path: Path) -> Measurements:
    values = load(path)
    return Measurements(medium=Medium(**values.pop("medium")), **values)


def save_locations(path: Path, fingerprint: str, locations: Mapping[str, Location]) -> None:
    parts = [_prefixed(name, location) for name, location in locations.items()]
    save(path, fingerprint, {key: value for part in parts for key, value in part.items()})


def load_location(path: Path, data_type: str) -> Location:
    return _location(load(path), data_type)


def _prefixed(prefix: str, location: Location) -> dict[str, Any]:
    return {f"{prefix}_{each.name}": getattr(location, each.name) for each in fields(location)}


def _location(values: dict[str, Any], prefix: str) -> Location:
    return Location(**{each.name: values.pop(f"{prefix}_{each.name}") for each in fields(Location)})


def save_result(path: Path, fingerprint: str, result: Reconstruction) -> None:
    values = {each.name: getattr(result, each.name) for each in fields(result)}
    values |= _prefixed("location", values.pop("location"))
    save(path, fingerprint, values | {"noise": list(result.noise.items())})


def load_result(path: Path) -> Reconstruction:
    values = load(path)
    values["location"] = _location(values, "location")
    values.update(noise=dict(values["noise"]), notes=tuple(values["notes"]))
    return Reconstruction(**values)


def save_scores(path: Path, fingerprint: str, scores: Mapping[str, Any]) -> None:
    write_text(path, _json(fingerprint, {"cases": scores}))


def load_scores(*paths: Path) -> dict[str, dict[str, Any]]:
    """Each case's scores, by its id, from any number of evaluations."""
    batches = (_facts(path, path.read_text())["cases"] for path in paths)
    return {name: scores for batch in batches for name, scores in batch.items()}
