"""A YAML file in any encoding, with any line ends, and indented with spaces or with tabs."""

import re
from pathlib import Path
from typing import Any

import yaml

from farshape.errors import InputError
from farshape.files.text import read_text

MAX_BYTES = 1_000_000
_TYPESET_MINUS = re.compile(r"(?<=[\s\[,])[−–](?=[\d.e+-]+\s*(?:[],}#]|$))", re.MULTILINE)


class _Quoted(str):
    """A scalar that was written in quotes."""


class _Loader(yaml.SafeLoader):
    """Leaves scalars as text for the model to convert: YAML reads 010 as 8 and "no" as false."""

    yaml_implicit_resolvers = {  # noqa: RUF012 (PyYAML's own attribute)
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

    def construct_scalar(self, node: Any) -> Any:
        text = super().construct_scalar(node)
        return _Quoted(text) if node.style else text


def typed_value(value: Any) -> Any:
    """For a setting that no model describes: unquoted text as the number or boolean it spells."""
    if isinstance(value, list):
        return [typed_value(each) for each in value]
    if isinstance(value, dict):
        return {str(key): typed_value(each) for key, each in value.items()}
    if not isinstance(value, str | int | float | None):
        raise InputError(f"expected a number, a text, a list or a mapping, found {value!r}.")
    if isinstance(value, _Quoted):
        return str(value)
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"[-+]?\d+(_\d{3})*", value):
        return int(value)
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", value):
        return float(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def read_value(text: str) -> Any:
    """One value as YAML writes it, such as 200, 1e-5, rigid or [1, 2]."""
    try:
        return typed_value(yaml.load(text, _Loader))
    except yaml.YAMLError:
        raise InputError(f'"{text}" cannot be read as a value. Put a text in quotes.') from None


def read_document(path: Path, *, typed: str | None = None) -> Any:
    """Its scalars are text, but for those of the section ``typed``, which no model converts."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: a YAML file may hold at most {MAX_BYTES:,} bytes.")
    text = _TYPESET_MINUS.sub("-", _without_tabs(read_text(path), path))
    try:
        document = yaml.load(text, _Loader)
        if typed and isinstance(document, dict) and typed in document:
            document[typed] = yaml.safe_load(text)[typed]
    except yaml.MarkedYAMLError as error:
        # An unclosed bracket or quote is noticed lines after the place where it opens.
        opened = error.context_mark if "flow" in (error.context or "") else None
        mark = opened or error.problem_mark
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{line}: cannot be read as YAML: {error.problem}.") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as YAML: {str(error).splitlines()[0]}") from None
    return document


def _without_tabs(text: str, path: Path) -> str:
    """YAML forbids indenting with tabs, but a file that uses nothing else has one meaning."""
    lines = text.replace("\N{NO-BREAK SPACE}", " ").split("\n")
    first: dict[str, int] = {}
    for number, line in enumerate(lines, 1):
        if indent := re.match(r"[ \t]+(?=[^\s#])", line):
            # Two spaces after the tabs line a key up under the one that follows a list's "- ".
            for character in re.sub(r"(?<=\t)  $", "", indent[0]):
                first.setdefault(character, number)
    if len(first) > 1:
        tab, space = first["\t"], first[" "]
        raise InputError(
            f"{path}, line {tab}: indented with a tab, but line {space} with spaces. Use spaces."
        )
    return "\n".join(lines).replace("\t", "  ")
