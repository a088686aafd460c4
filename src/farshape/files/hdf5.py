"""List the datasets and attributes of an HDF5 file, with their axes as h5py shows them.

Links to other files are never followed.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files.matrices.stored import (
    MAX_DEPTH,
    MAX_ITEMS,
    TEXT,
    Listing,
    SizeLimit,
    StoredArray,
    columns_of,
    in_memory,
)

_COMPLEX = [("real", "imag"), ("r", "i"), ("re", "im"), ("real", "imaginary")]
_UNITS = ("unit", "units")
# What libraries attach for their own use.
_INTERNAL_ATTRIBUTES = (
    "CLASS",
    "NAME",
    "DIMENSION_LIST",
    "REFERENCE_LIST",
    "VERSION",
    "FLAVOR",
    "TITLE",
)
_FOREIGN = {
    "pandas_type": "a pandas store, whose tables may hold pickles. Save the table with to_csv",
    "OCTAVE_NEW_FORMAT": "Octave's own HDF5 format. In Octave, save with -v7",
}
_TEXT_BYTES = 1000  # counted for a string whose length is not known until it is read


@contextmanager
def opened(path: Path, form: str = "HDF5") -> Iterator[Any]:
    """Open with h5py. Any error of the library inside the block is reported as a damaged file."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (InputError, PermissionError):
        raise
    except (OSError, ValueError, TypeError, LookupError, RuntimeError) as error:
        raise InputError(f"the {form} file is damaged or cut short ({error}).") from None


@contextmanager
def arrays(path: Path) -> Iterator[Listing]:
    import h5py

    limit = SizeLimit()
    with opened(path) as file:
        stored = dict(_attributes("", file))
        for name, item in walk(file):
            if item is None:
                stored[name] = StoredArray((1,), "link, or deeply nested group", noun="link")
                continue
            for mark, cause in _FOREIGN.items():
                if mark in item.attrs:
                    raise InputError(f"this is {cause}.")
            if isinstance(item, h5py.Dataset) and item.shape is not None:
                stored |= dataset(name, item, limit)
            stored |= _attributes(name, item)
        yield stored


def walk(file: Any, skip: str = "\0") -> Iterator[tuple[str, Any]]:
    """Each group and dataset as "group.dataset", or None where it is not followed.

    Names that start with ``skip`` are left out.
    """
    import h5py

    waiting, count = [("", file, 0)], 0
    for prefix, group, depth in waiting:
        for key in (key for key in group if not key.startswith(skip)):
            if (count := count + 1) > MAX_ITEMS:
                raise InputError(f"found more than {MAX_ITEMS:,} arrays and groups, the limit.")
            followed = depth <= MAX_DEPTH and isinstance(
                group.get(key, getlink=True), h5py.HardLink
            )
            item = group[key] if followed else None
            yield prefix + key, item
            if isinstance(item, h5py.Group):
                waiting.append((f"{prefix}{key}.", item, depth + 1))


def dataset(name: str, item: Any, limit: SizeLimit) -> Listing:
    """List a dataset as one array or, if it is a table, as an array for each column."""
    import h5py

    fields = tuple(field.lower() for field in item.dtype.names or ())
    is_text = h5py.check_string_dtype(item.dtype) is not None

    @cache
    def load() -> NDArray[Any]:
        require_inside(item)
        limit.add(item.size * (_TEXT_BYTES if item.dtype.hasobject else item.dtype.itemsize))
        value = np.asarray(item[()])
        if fields in _COMPLEX:
            joined = value[item.dtype.names[0]].astype(complex)
            joined.imag = value[item.dtype.names[1]]
            return np.asarray(joined)
        return _text(value) if is_text else value

    if is_text or fields in _COMPLEX:
        found = {name: StoredArray(item.shape, TEXT if is_text else "complex", load)}
    else:
        found = dict(columns_of(name, item.shape, item.dtype, load))
    for field in item.dtype.names or ():
        if h5py.check_string_dtype(item.dtype[field]):
            text = partial(lambda column: _text(load()[column]), field)
            found[f"{name}.{field}"] = StoredArray(item.shape, TEXT, text)
    units = [_text(item.attrs[key]) for key in item.attrs if key.lower() in _UNITS]
    if name in found and units and units[0].size == 1:
        found[name] = found[name]._replace(unit=units[0].item())
    return found


def require_inside(item: Any) -> None:
    if item.external or item.is_virtual:
        raise InputError("its values are kept in another file, which is not opened.")


def _attributes(name: str, item: Any) -> Iterator[tuple[str, StoredArray]]:
    import h5py

    for key in item.attrs:
        is_unit = isinstance(item, h5py.Dataset) and key.lower() in _UNITS
        if not (is_unit or key in _INTERNAL_ATTRIBUTES or key.startswith("_")):
            try:
                value = np.asarray(item.attrs[key])
            except (OSError, TypeError):  # of a type that h5py cannot read
                value = np.asarray(None)
            if value.dtype.kind == "O" and all(isinstance(v, str | bytes) for v in value.flat):
                value = _text(value)
            yield f"{name}.{key}".lstrip("."), in_memory(value, noun="attribute")


def _text(value: Any) -> NDArray[Any]:
    cells = np.asarray(value).ravel().tolist()
    longest = 100 if len(cells) > 100 else 100 * _TEXT_BYTES
    words = [
        c[:longest].decode(errors="replace") if isinstance(c, bytes) else str(c)[:longest]
        for c in cells
    ]
    return np.array(words, dtype=str).reshape(np.shape(value))
