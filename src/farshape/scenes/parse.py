"""A scene file, or the same keys from Python, checked by the model that checks the config."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from farshape.errors import InputError
from farshape.files.text import naming
from farshape.forward.scene import Scene
from farshape.medium import Medium
from farshape.scenes.build import build_scene
from farshape.scenes.model import Shape
from farshape.schema.document import read_document
from farshape.schema.faults import first_fault, shown

SUFFIXES = (".yaml", ".yml", ".json")  # by which a text is a scene file's name, and not a shape's


def obstacles_of(shape: Any, kind: str | None, host: Medium) -> Scene:
    """From what the library's `simulate` takes: a name, points, a scene file or a scene's keys."""
    named_file = isinstance(shape, str) and Path(shape).suffix.lower() in SUFFIXES
    is_file = named_file or isinstance(shape, os.PathLike)
    listed = isinstance(shape, list | tuple) and any(isinstance(each, Mapping) for each in shape)
    if not (is_file or listed or isinstance(shape, Mapping)):
        shape = {"named" if isinstance(shape, str) else "points": shape, "kind": kind}
    elif kind is not None:
        raise InputError('a scene states its own kinds, so leave out "kind".')
    if not is_file:
        return build_scene(parse_scene(shape), host)[0]
    keys = read_scene(shape)
    with naming(shape):
        return build_scene(keys, host)[0]


def read_scene(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The checked keys. A file of points is sought beside the scene file, and then from here."""
    document = read_document(Path(path))
    with naming(path):
        if not (document and isinstance(document, dict | list)):
            found = shown(document) if document else "nothing"
            raise InputError(f'expected "obstacles:" and a list of them, found {found}.')
        shape = _checked(document)
        for each in shape.get("obstacles", [shape]):
            if "points" in each:
                given = Path(each["points"]).expanduser()
                beside = Path(path).parent / given
                each["points"] = str(given if given.exists() and not beside.exists() else beside)
    return shape


def parse_scene(keys: object) -> dict[str, Any]:
    """The checked keys, from a mapping or a list of mappings with Python's values in them."""
    return _checked(_plain(keys))


def _checked(document: Any) -> dict[str, Any]:
    try:
        shape = Shape.model_validate(
            {"obstacles": document} if isinstance(document, list) else document
        )
    except ValidationError as error:
        key, text = first_fault(error)
        # A message that names its key needs no prefix.
        place = "" if text.startswith(f"unknown {'.'.join(key)} ") else ".".join(key)
        raise InputError(f"{place}: {text}" if place else text) from None
    return shape.model_dump(by_alias=True, exclude_none=True)


def _plain(value: Any, key: object = None) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if key == "points" and not isinstance(value, str | None):
        return _array(value)
    if isinstance(value, Medium):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {"lambda" if k == "lam" else k: _plain(v, k) for k, v in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value


def _array(points: Any) -> Any:
    try:
        return np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError("a curve must be an array of x, y pairs.") from None
