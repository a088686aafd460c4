"""A model's first complaint, as a place and a sentence."""

import reprlib

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from farshape.files.text import quoted

_EXPECTED = {
    "int_": "a whole number",
    "float_": "a number",
    "finite_": "a finite number",
    "string_": "text",
    "list_": "a list in [ ]",
    "model_": 'keys, as in "{key: value}"',
    "dict_": 'keys, as in "{key: value}"',
}


def first_fault(error: ValidationError) -> tuple[tuple[str, ...], str]:
    """The keys that lead to it, and what is wrong. An entry of a list is counted from 1."""
    first = error.errors()[0]
    place = [part for part in first["loc"] if part != "[key]"]
    keys: list[str] = []
    for part in place:
        if isinstance(part, int) and keys[-1:] == ["obstacles"]:
            inner = ".".join(each for each in place[len(keys) + 1 :] if isinstance(each, str))
            where = ", ".join(filter(None, [f"obstacle {part + 1}", inner]))
            return tuple(keys[:-1]), f"{where}: {_explain(first)}"
        if isinstance(part, str):
            keys.append(part)
    return tuple(keys), _explain(first)


def shown(value: object) -> str:
    """Short, even for a list whose aliases would unfold to any size."""
    return quoted(reprlib.repr(value) if isinstance(value, list | dict) else value)


def _explain(error: ErrorDetails) -> str:
    kind, context = error["type"], error.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return "this key is needed."
    found = "nothing" if error["input"] in (None, []) else shown(error["input"])
    if kind == "too_short":
        return f"expected {context['min_length']} or more values, found {found}."
    if kind == "too_long":
        return f"expected at most {context['max_length']} values, found {len(error['input'])}."
    expected = next((text for start, text in _EXPECTED.items() if kind.startswith(start)), None)
    return f"expected {expected or error['msg'].removeprefix('Input should be ')}, found {found}."
