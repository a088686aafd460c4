"""A listing of a file's arrays, with their shapes and types, made before any is loaded."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farshape.files.text import quoted, require_size

MAX_DEPTH = 8  # of structures within structures
MAX_ITEMS = 100_000  # arrays, fields and cells in a file
NUMBERS, TEXT = ("real", "complex"), "text"
CELLS, PICKLED = "cell array of matrices", "pickled objects"  # which may hold numbers, out of reach


class StoredArray(NamedTuple):
    """An array that has been listed but not yet loaded."""

    shape: tuple[int, ...]
    kind: str  # one of NUMBERS, TEXT, or words for what else it is
    load: Callable[[], NDArray[Any]] | None = None  # None if it is neither numbers nor text
    unit: str = ""  # where the format keeps one with the array
    noun: str = "array"

    @property
    def size(self) -> int:
        return math.prod(self.shape)


# By name. A field is "structure.field", and an element "structures(2)" or "cells{2}".
Listing = dict[str, StoredArray]


class SizeLimit:
    """Counts the bytes that are about to be unpacked, and refuses them past the limit."""

    def __init__(self) -> None:
        self._total = 0

    def add(self, size: int) -> None:
        require_size(self._total + size)
        self._total += size


def kind_of(dtype: np.dtype[Any]) -> str:
    kinds = {"c": "complex", "O": "objects"} | dict.fromkeys("SUT", TEXT)
    return (kinds | dict.fromkeys("biuf", "real")).get(dtype.kind, dtype.name)


def in_memory(value: NDArray[Any], unit: str = "", noun: str = "array") -> StoredArray:
    """List an array that is already loaded."""
    kind = kind_of(value.dtype)
    return StoredArray(
        value.shape, kind, (lambda: value) if kind in (*NUMBERS, TEXT) else None, unit, noun
    )


def columns_of(
    name: str, shape: tuple[int, ...], dtype: np.dtype[Any], load: Callable[[], NDArray[Any]]
) -> Iterator[tuple[str, StoredArray]]:
    """List an array, or each field of a structured one. ``load`` should cache its result."""
    if not dtype.names:
        kind = kind_of(dtype)
        yield name, StoredArray(shape, kind, load if kind in (*NUMBERS, TEXT) else None)
    for field in dtype.names or ():
        inner, key = dtype[field], f"{name}.{field}".lstrip(".")
        yield from columns_of(key, shape + inner.shape, inner.base, lambda f=field: load()[f])  # type: ignore[misc]


def dimensions(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "1"


def described(name: str, stored: StoredArray) -> str:
    return f"{quoted(name)} ({dimensions(stored.shape)} {stored.kind})"
