"""Config files, and how a later one is laid over an earlier one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from farshape.errors import InputError
from farshape.scenes.model import FORMS
from farshape.schema.document import read_document
from farshape.schema.faults import shown

CUSTOM = "custom"  # the section for the user's own rules
Key = tuple[str, ...]
Forms = tuple[Key, ...]

# Ways to say one thing. A layer that uses one way drops the others from the layers beneath it.
_FREQUENCY = (("omega",), ("frequency",))
_SOLID = (("lambda", "mu"), ("cp", "cs"))
_SOURCE = (("file",), ("files",))


def read_layer(path: Path) -> dict[str, Any]:
    layer = read_document(path, typed=CUSTOM)
    if not isinstance(layer, dict | None):
        raise InputError(f'{path}: expected lines of "key: value", found {shown(layer)}.')
    return layer or {}


def merge(layers: Mapping[str, Mapping[str, Any]]) -> tuple[dict[str, Any], dict[Key, str]]:
    """Mappings merge and all else replaces. Also gives the layer that last set each key."""
    merged: dict[str, Any] = {}
    origins: dict[Key, str] = {}

    def lay(base: dict[str, Any], over: Mapping[str, Any], at: Key, origin: str) -> None:
        _make_room(base, over, at)
        for key, value in over.items():
            name = str(key)
            origins[(*at, name)] = origin
            if isinstance(value, Mapping) and len(at) < 3:
                if not isinstance(base.get(name), dict):
                    base[name] = {}
                lay(base[name], value, (*at, name), origin)
            elif not (value is None and isinstance(base.get(name), dict)):  # an empty section
                base[name] = value

    for origin, layer in layers.items():
        lay(merged, layer, (), origin)
    return merged, origins


def _make_room(base: dict[str, Any], over: Mapping[str, Any], at: Key) -> None:
    """Drop from the section ``at`` what cannot stand beside the keys that are laid over it."""
    match at:
        case ("medium",):
            _drop_other_forms(base, over, _SOLID)
            _drop_other_forms(base, over, _FREQUENCY)
        case ("esm",) if "half_width" in over:
            base.pop("box", None)
        case ("apertures", _):
            _drop_other_forms(base, over, _FREQUENCY)
        case ("measurements", _):
            _drop_other_forms(base, over, _SOURCE)
        case ("shapes", _, "inside"):
            _drop_other_forms(base, over, _SOLID)
        case ("shapes", _):
            if any(over.get(key) and key not in base for key in ("ends", "obstacles")):
                base.clear()  # these say where they lie, and an earlier "centre" would move them
            if over.get("kind") not in (None, base.get("kind")):
                base.pop("inside", None)
            _drop_other_forms(base, over, FORMS)


def _drop_other_forms(base: dict[str, Any], over: Mapping[str, Any], forms: Forms) -> None:
    used = [form for form in forms if any(over.get(key) is not None for key in form)]
    for form in forms:
        if used and form not in used:
            for key in form:
                base.pop(key, None)
