"""Flatten MATLAB's structures, cells, strings and tables into plain arrays by name.

mat-io loads them. It has no wheel for some platforms; there, SciPy loads the structures and cells
of a v7 file, and the rest is listed as needing mat-io.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from farshape.files.matrices.stored import (
    CELLS,
    MAX_DEPTH,
    MAX_ITEMS,
    Listing,
    StoredArray,
    in_memory,
)
from farshape.files.text import quoted

OPENED = ("struct", "cell", "string", "table", "categorical", "containers.Map")  # their classes
_LONGEST = 100  # characters that are kept of each entry of a long list


def has_mat_io() -> bool:
    return find_spec("matio") is not None


def unread(shape: tuple[int, ...], kind: str) -> StoredArray:
    """An object that only mat-io can load. It may state a fact, so its note names the cause."""
    remedy = "pip install mat-io, or save plain arrays and char with -v7"
    return StoredArray(shape, f"{kind}: {remedy}", noun="object (not read without mat-io)")


def unpacked(path: Path, names: list[str]) -> Listing:
    """Load these variables and list their arrays. One that cannot be read is listed as such."""
    try:
        with warnings.catch_warnings(action="ignore"):
            loaded = _load(path, list(names))
        entries = (entry for name in names for entry in _entries(name, loaded[name], 0))
        found = dict(islice(entries, MAX_ITEMS + 1))
        if len(found) > MAX_ITEMS:
            raise ValueError(f"it holds more than {MAX_ITEMS:,} arrays, the limit")
    except MemoryError:
        raise
    except Exception as error:  # the library raises many kinds, for objects of many classes
        if len(names) == 1:
            return {names[0]: StoredArray((1,), f"object that cannot be read: {quoted(error)}")}
        return {key: each for name in names for key, each in unpacked(path, [name]).items()}
    return found


def variable(name: str) -> str:
    """The name of the top-level variable that holds an array."""
    return re.split(r"[.({]", name)[0]


def _load(path: Path, names: list[str]) -> Any:
    if has_mat_io():
        from matio import load_from_mat

        return load_from_mat(path, variable_names=names, add_table_attrs=True)
    from scipy.io import loadmat

    return loadmat(path, variable_names=names, appendmat=False)


def _entries(name: str, value: Any, depth: int) -> Iterator[tuple[str, StoredArray]]:
    import pandas as pd
    from scipy.io.matlab import MatlabOpaque

    if depth > MAX_DEPTH:
        yield name, StoredArray((1,), "deeply nested structure")
    elif isinstance(value, pd.DataFrame):
        units = list(value.attrs.get("VariableUnits", []))
        for place, column in enumerate(value):
            unit = str(units[place]) if len(units) == len(value.columns) else ""
            for key, stored in _entries(f"{name}.{column}", np.asarray(value[column]), depth + 1):
                yield key, stored._replace(unit=unit, noun="column")
        if description := value.attrs.get("Description"):
            yield f"{name}.Description", in_memory(np.array(str(description)))
    elif isinstance(value, Mapping):
        for key, each in value.items():
            yield from _entries(f"{name}.{key}", each, depth + 1)
    elif isinstance(value, pd.Categorical):
        yield from _entries(name, np.asarray(value), depth)
    elif isinstance(value, MatlabOpaque):
        yield name, unread((1,), "object")
    elif type(value) is not np.ndarray:
        yield name, StoredArray(getattr(value, "shape", (1,)), "object")
    elif value.dtype.names:
        for count, element in enumerate(value.ravel(order="F"), 1):
            prefix = name if value.size == 1 else f"{name}({count})"
            for field in value.dtype.names:
                yield from _entries(f"{prefix}.{field}", element[field], depth + 1)
    elif value.dtype.kind in "OT":
        yield from _cells(name, value, depth)
    else:
        yield name, in_memory(value)


def _cells(name: str, value: Any, depth: int) -> Iterator[tuple[str, StoredArray]]:
    """List a cell array: as one array if it holds words or scalars, else structure by structure."""
    cells = [_single(cell) for cell in value.flat]
    if all(isinstance(cell, int | float | complex) for cell in cells) and value.dtype.kind == "O":
        yield name, in_memory(np.array(cells).reshape(value.shape))
    elif None not in cells:
        longest = _LONGEST if len(cells) > _LONGEST else None
        words = ["" if cell != cell else str(cell)[:longest] for cell in cells]  # NaN is <missing>
        yield name, in_memory(np.array(words, dtype=str).reshape(value.shape))
    elif any(getattr(getattr(cell, "dtype", None), "names", None) for cell in value.flat):
        for count, cell in enumerate(value.ravel(order="F"), 1):
            yield from _entries(f"{name}{{{count}}}", cell, depth + 1)
    else:
        yield name, StoredArray(value.shape, CELLS)


def _single(cell: Any) -> str | complex | None:
    if isinstance(cell, np.ndarray) and cell.size <= 1 and cell.dtype.kind in "biufcUT":
        cell = cell.item() if cell.size else ""
    return cell if isinstance(cell, str | int | float | complex) else None
