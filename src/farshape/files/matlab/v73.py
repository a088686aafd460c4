"""MATLAB's v7.3, which is HDF5 stored by columns. A field is loaded only if it is used."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files import hdf5
from farshape.files.matlab import objects
from farshape.files.matlab.classic import NUMERIC
from farshape.files.matrices.stored import MAX_ITEMS, TEXT, Listing, SizeLimit, StoredArray

_STORE = "#subsystem#"  # where strings and tables keep their contents


@contextmanager
def arrays(path: Path) -> Iterator[Listing]:
    # mat-io opens the file itself, which HDF5 allows only while it is closed here.
    with hdf5.opened(path, "MATLAB") as file:
        closed = {
            name: StoredArray(item.shape[::-1], _class(item))
            for name, item in _items(file)
            if _is_object(item)
        }
        faults = _faults(file, {objects.variable(name) for name in closed})
    stored: Listing = {}
    if not objects.has_mat_io():
        stored = {name: objects.unread(each.shape, each.kind) for name, each in closed.items()}
        faults = {}
    for variable, fault in faults.items():
        found = {} if fault else objects.unpacked(path, [variable])
        if fault or (variable in found and variable not in closed):
            # Its fields keep their names, so that one which is needed is refused by name.
            why = f"not unpacked: {fault.rstrip('.')}" if fault else found[variable].kind
            found = {
                name: each._replace(kind=f"{each.kind}, {why}")
                for name, each in closed.items()
                if objects.variable(name) == variable
            }
        stored |= found
    limit = SizeLimit()
    with hdf5.opened(path, "MATLAB") as file:
        for name, item in _items(file):
            if item is None or "MATLAB_sparse" in item.attrs:
                stored[name] = StoredArray((1,), "sparse matrix or link")
            elif name not in closed and name.rpartition(".")[0] not in stored:
                stored[name] = _plain(name, item, limit)
        yield stored


def _items(file: Any) -> Iterator[tuple[str, Any]]:
    """Every dataset that is not empty, every sparse matrix, and None for each link."""
    for name, item in hdf5.walk(file, skip="#"):
        has_values = getattr(item, "size", None) and not np.any(item.attrs.get("MATLAB_empty", 0))
        if item is None or has_values or "MATLAB_sparse" in item.attrs:
            yield name, item


def _is_object(item: Any) -> bool:
    import h5py

    is_dataset = isinstance(item, h5py.Dataset)
    return is_dataset and (_class(item) in objects.OPENED or bool(h5py.check_ref_dtype(item.dtype)))


def _faults(file: Any, variables: set[str]) -> dict[str, str]:
    """For each variable, the limit or the link that forbids loading it; empty if there is none."""
    limit, faults = SizeLimit(), {}
    for variable in sorted(variables):
        try:
            limit.add(_size([file[key] for key in (variable, _STORE) if key in file]))
            faults[variable] = ""
        except InputError as error:
            faults[variable] = str(error)
    return faults


def _class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "double")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)


def _plain(name: str, item: Any, limit: SizeLimit) -> StoredArray:
    array, kind, shape = hdf5.dataset(name, item, limit).get(name), _class(item), item.shape[::-1]
    if array is None or array.load is None or kind not in (*NUMERIC, "char"):
        return StoredArray(shape, kind)
    if kind == "char":
        return StoredArray(shape[:1], TEXT, partial(_characters, array.load))
    return array._replace(shape=shape, load=partial(_transposed, array.load))


def _transposed(load: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    return load().T


def _characters(load: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    codes = np.ascontiguousarray(np.atleast_2d(load().T), dtype=np.uint32)
    return codes.view(f"U{codes.shape[1]}")[:, 0]


def _size(items: list[Any]) -> int:
    """The bytes of all that these items hold or refer to."""
    import h5py

    size = 0
    for item in items:
        is_group = isinstance(item, h5py.Group)
        refers = not is_group and h5py.check_ref_dtype(item.dtype)
        if len(items) + (len(item) if is_group else item.size if refers else 0) > MAX_ITEMS:
            raise InputError(f"it holds more than {MAX_ITEMS:,} arrays, the limit.")
        if is_group:
            if not all(isinstance(item.get(key, getlink=True), h5py.HardLink) for key in item):
                raise InputError("it holds a link, which is not followed.")
            items += [item[key] for key in item]
        else:
            hdf5.require_inside(item)
            size += item.nbytes
            items += [item.file[each] for each in item[()].flat] if refers else []
    return size
