"""The files that stages pass on: NumPy archives, with all that is no array in a JSON entry."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, fields
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from farshape.atomic import replacing, write_text
from farshape.errors import InputError
from farshape.inverse.array.result import Image, Sizing
from farshape.inverse.result import Location, Reconstruction
from farshape.measurements.capture import Capture
from farshape.measurements.rows import Measurements
from farshape.medium import Medium
from farshape.study import captures

FORMAT = 3
Origin = dict[str, Any]  # how a result was made; see origin.py


def save(path: Path, origin: Origin, values: Mapping[str, Any]) -> None:
    arrays: dict[str, Any] = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
    facts = {name: value for name, value in values.items() if name not in arrays}
    with replacing(path) as stream:
        np.savez(stream, facts=_json(origin, facts), **arrays)


def load(path: Path) -> dict[str, Any]:
    with np.load(path) as archive:
        arrays = dict(archive)
    facts = _facts(path, str(arrays.pop("facts")))
    del facts["origin"]
    return facts | arrays


def load_origin(path: Path) -> Origin:
    facts = _facts(path, path.read_text()) if path.suffix == ".json" else _stored_facts(path)
    origin: Origin = facts["origin"]
    return origin


def _stored_facts(path: Path) -> dict[str, Any]:
    with np.load(path) as archive:
        return _facts(path, str(archive["facts"]))


def _json(origin: Origin, facts: Mapping[str, Any]) -> str:
    stamped = {"format": FORMAT, "fingerprint": origin["fingerprint"], "origin": origin, **facts}
    return json.dumps(stamped, default=lambda scalar: scalar.item())


def _facts(path: Path, text: str) -> dict[str, Any]:
    facts: dict[str, Any] = json.loads(text)
    if (found := facts.pop("format")) > FORMAT:
        raise InputError(
            f"{path} has format {found}, but this farshape reads up to {FORMAT}. Upgrade farshape."
        )
    # Format 1 kept the fingerprint alone.
    bare = {"fingerprint": facts.pop("fingerprint"), "settings": {}, "code": {}, "files": {}}
    return {"origin": bare} | facts


def require_known_format(folder: Path) -> None:
    """Refuse to overwrite the results of a newer farshape."""
    for path in islice(folder.glob("evaluations/*.json"), 1):
        with suppress(json.JSONDecodeError):
            _facts(path, path.read_text())


def save_data(path: Path, origin: Origin, data: Measurements, notes: Sequence[str] = ()) -> None:
    save(path, origin, vars(data) | {"medium": asdict(data.medium), "notes": list(notes)})


def load_data(path: Path) -> Measurements:
    values = load(path)
    values.pop("notes", None)
    return Measurements(medium=Medium(**values.pop("medium")), **values)


def save_capture(path: Path, origin: Origin, capture: Capture, notes: Sequence[str]) -> None:
    save(path, origin, captures.of_capture(capture) | {"notes": list(notes)})


def is_capture(path: Path) -> bool:
    with np.load(path) as archive:
        return captures.MARK in archive


def load_capture(path: Path) -> Capture | None:
    """None if the data are rows."""
    if not is_capture(path):
        return None
    return captures.to_capture({name: each for name, each in load(path).items() if name != "notes"})


def load_notes(path: Path) -> list[str]:
    """What the reader of a user's file had to say."""
    return list(_stored_facts(path).get("notes", []))


def save_locations(path: Path, origin: Origin, locations: Mapping[str, Location]) -> None:
    parts = [_prefixed(name, location) for name, location in locations.items()]
    save(path, origin, {key: value for part in parts for key, value in part.items()})


def load_location(path: Path, data_type: str) -> Location:
    return _location(load(path), data_type)


def _prefixed(prefix: str, location: Location) -> dict[str, Any]:
    return {f"{prefix}_{name}": each for name, each in captures.of_location(location).items()}


def _location(values: dict[str, Any], prefix: str) -> Location:
    names = [each.name for each in fields(Image) if f"{prefix}_{each.name}" in values]
    return captures.to_location({name: values.pop(f"{prefix}_{name}") for name in names})


def save_result(path: Path, origin: Origin, result: Reconstruction) -> None:
    values = {each.name: getattr(result, each.name) for each in fields(result)}
    for name in [name for name, each in values.items() if isinstance(each, Location)]:
        values |= _prefixed(name, values.pop(name))
    save(path, origin, values | {"noise": list(result.noise.items())})


def load_result(path: Path) -> Reconstruction:
    values = load(path)
    values["location"] = _location(values, "location")
    values.update(noise=dict(values["noise"]), notes=tuple(values["notes"]))
    values["set_aside"] = tuple(values.get("set_aside", ()))
    if not isinstance(values["location"], Image):
        return Reconstruction(**values)
    if "close_up" not in values:
        values["close_up"] = _location(values, "close_up")
    return captures.numbered(Sizing(**values))


def save_scores(path: Path, origin: Origin, scores: Mapping[str, Any]) -> None:
    write_text(path, _json(origin, {"cases": scores}))


def load_scores(*paths: Path) -> dict[str, dict[str, Any]]:
    """Each case's scores, by its id, from any number of evaluations."""
    return {
        name: {"origin": batch["origin"]} | scores
        for batch in (_facts(path, path.read_text()) for path in paths)
        for name, scores in batch["cases"].items()
    }
