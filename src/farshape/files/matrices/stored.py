"""The arrays of a file, listed before any is loaded. Any kind of data can be read from these."""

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


class Stored(NamedTuple):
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
Listing = dict[str, Stored]


class Budget:
    """Counts the bytes that are about to be unpacked, and refuses them past the limit."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, size: int) -> None:
        require_size(self._spent + size)
        self._spent += size


def kind_of(dtype: np.dtype[Any]) -> str:
    kinds = {"c": "complex", "O": "objects"} | dict.fromkeys("SUT", TEXT)
    return (kinds | dict.fromkeys("biuf", "real")).get(dtype.kind, dtype.name)


def held(value: NDArray[Any], unit: str = "", noun: str = "array") -> Stored:
    """An array that is in memory already."""
    kind = kind_of(value.dtype)
    return Stored(
        value.shape, kind, (lambda: value) if kind in (*NUMBERS, TEXT) else None, unit, noun
    )


def columns_of(
    name: str, shape: tuple[int, ...], dtype: np.dtype[Any], load: Callable[[], NDArray[Any]]
) -> Iterator[tuple[str, Stored]]:
    """An array, or each field of a structured one. ``load`` should keep what it loads."""
    if not dtype.names:
        kind = kind_of(dtype)
        yield name, Stored(shape, kind, load if kind in (*NUMBERS, TEXT) else None)
    for field in dtype.names or ():
        inner, key = dtype[field], f"{name}.{field}".lstrip(".")
        yield from columns_of(key, shape + inner.shape, inner.base, lambda f=field: load()[f])  # type: ignore[misc]


def dimensions(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "1"


def described(name: str, stored: Stored) -> str:
    return f"{quoted(name)} ({dimensions(stored.shape)} {stored.kind})"
