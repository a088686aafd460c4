"""Config files as people save them, and how a later one is laid over an earlier one."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from farshape.errors import InputError
from farshape.files.text import read_text

MAX_BYTES = 1_000_000
CUSTOM = "custom"  # the section for the user's own rules
Key = tuple[str, ...]
Forms = tuple[Key, ...]

# Ways to say one thing. A layer that uses one way drops the others from the layers beneath it.
_FREQUENCY = (("omega",), ("frequency",))
_FORMS: dict[str, list[Forms]] = {
    "medium": [(("lambda", "mu"), ("cp", "cs")), _FREQUENCY],
    "apertures": [_FREQUENCY],
    "shapes": [(("named",), ("x", "y"), ("radius",), ("points",))],
}


class _Loader(yaml.SafeLoader):
    """Leaves scalars as text for the model to convert: YAML reads 010 as 8 and "no" as false."""

    yaml_implicit_resolvers = {
        first: [(tag, form) for tag, form in found if tag.endswith((":null", ":merge"))]
        for first, found in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        lines: dict[str, int] = {}
        for key, _ in node.value:
            if (name := str(key.value)) in lines:
                problem = f'"{name}" is given twice, here and on line {lines[name]}; keep one'
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            lines[name] = key.start_mark.line + 1
        return node


def read_layer(path: Path) -> dict[str, Any]:
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: a config file may hold at most {MAX_BYTES:,} bytes.")
    text = _without_tabs(read_text(path), path)
    try:
        layer = yaml.load(text, _Loader)
        if isinstance(layer, dict) and CUSTOM in layer:  # no model converts it
            layer[CUSTOM] = yaml.safe_load(text)[CUSTOM]
    except yaml.MarkedYAMLError as error:
        # An unclosed bracket or quote is noticed lines after the place where it opens.
        opened = error.context_mark if "flow" in (error.context or "") else None
        mark = opened or error.problem_mark
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{line}: cannot be read as YAML: {error.problem}.") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(layer, dict | None):
        raise InputError(f'{path}: expected lines of "key: value", found {str(layer)[:40]!r}.')
    return layer or {}


def _without_tabs(text: str, path: Path) -> str:
    """YAML forbids indenting with tabs, but a file that uses nothing else has one meaning."""
    lines = text.replace("\N{NO-BREAK SPACE}", " ").split("\n")
    first: dict[str, int] = {}
    for number, line in enumerate(lines, 1):
        if indent := re.match(r"[ \t]+(?=[^\s#])", line):
            for character in indent[0]:
                first.setdefault(character, number)
    if len(first) > 1:
        tab, space = first["\t"], first[" "]
        raise InputError(
            f"{path}, line {tab}: indented with a tab, but line {space} with spaces. Use spaces."
        )
    return "\n".join(lines).replace("\t", "  ")


def merge(layers: Mapping[str, Mapping[str, Any]]) -> tuple[dict[str, Any], dict[Key, str]]:
    """Mappings merge and all else replaces. Also gives the layer that last set each key."""
    merged: dict[str, Any] = {}
    origins: dict[Key, str] = {}

    def lay(base: dict[str, Any], over: Mapping[str, Any], at: Key, origin: str) -> None:
        if at and len(at) == (1 if at[0] == "medium" else 2):
            for forms in _FORMS.get(at[0], []):
                _drop_other_forms(base, over, forms)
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


def _drop_other_forms(base: dict[str, Any], over: Mapping[str, Any], forms: Forms) -> None:
    used = [form for form in forms if any(over.get(key) is not None for key in form)]
    for form in forms:
        if used and form not in used:
            for key in form:
                base.pop(key, None)
