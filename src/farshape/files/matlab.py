"""Measurements as MATLAB's .mat: versions up to 7 through SciPy, and 7.3 through h5py.

A field of a structure is listed as "structure.field".
"""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files.facts import Facts
from farshape.files.matrices import Stored, to_arrays, to_sheet
from farshape.files.sheet import Sheet
from farshape.files.text import MAX_BYTES, require_size
from farshape.measurements.rows import Measurements

_NUMBERS = {"double", "single", "logical"} | {
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
}
_READABLE = _NUMBERS | {"char", "cell"}
_COMPRESSED = 15  # the type of a data element that holds a zlib stream
_MAX_DEPTH = 8
Spend = Callable[[int], None]


def read(path: Path, mapped: Mapping[str, str], given: Facts, survey: bool) -> Sheet:
    import h5py
    from scipy.io.matlab import MatReadError

    unpacked = 0

    def spend(size: int) -> None:
        nonlocal unpacked
        unpacked += size
        require_size(unpacked)

    try:
        if h5py.is_hdf5(path):
            with h5py.File(path, "r", locking=False) as file:
                return to_sheet(dict(_list_hdf5(file, "", spend)), mapped, given, survey)
        with path.open("rb") as stream:
            return to_sheet(dict(_list_classic(stream, spend)), mapped, given, survey)
    except (InputError, PermissionError):
        raise
    except (
        *(MatReadError, zlib.error, struct.error, OSError),
        *(ValueError, TypeError, LookupError, RuntimeError),
    ) as error:
        raise InputError(f"the MATLAB file is damaged or cut short ({error}).") from None


def write(data: Measurements, stream: BinaryIO) -> None:
    from scipy.io import savemat

    savemat(stream, to_arrays(data), do_compression=True, oned_as="column")


def _list_classic(stream: BinaryIO, spend: Spend) -> Iterator[tuple[str, Stored]]:
    from scipy.io import loadmat

    def load(name: str, size: int) -> Any:
        spend(size)
        stream.seek(0)
        return loadmat(stream, variable_names=[name])[name]

    for name, shape, kind, size in _variables(stream):
        if kind != "struct" or math.prod(shape) != 1:
            loader = partial(lambda *which: _plain(load(*which)), name, size)
            yield name, Stored(shape, kind, loader if kind in _READABLE else None)
        elif size > MAX_BYTES:
            yield name, Stored(shape, f"struct, past the limit of {MAX_BYTES // 10**6} MB", None)
        else:
            yield from _fields(name, load(name, size))


def _variables(stream: BinaryIO) -> list[tuple[str, tuple[int, ...], str, int]]:
    """The name, shape, class and unpacked bytes of each variable, from its start alone."""
    from scipy.io import whosmat

    header, end = stream.read(128), stream.seek(0, io.SEEK_END)
    tag = struct.Struct("<II" if header[126:] == b"IM" else ">II")
    variables, place = [], len(header)
    while stream.seek(place) < end:
        kind, size = tag.unpack(stream.read(tag.size))
        place += tag.size + size
        start = tag.pack(kind, size) + stream.read(min(size, 4096))
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(start[tag.size :], 4096)
        # MATLAB's own objects, such as tables, have no name or shape that SciPy can read.
        with suppress(TypeError):
            name, shape, group = whosmat(io.BytesIO(header + start))[0]
            variables.append((name, shape, group, tag.unpack(start[: tag.size])[1]))
    if place != end or len(header) < 128:
        raise ValueError("its last variable is incomplete")
    return variables


def _fields(name: str, value: Any) -> Iterator[tuple[str, Stored]]:
    if type(value) is not np.ndarray or (value.dtype.names and value.size != 1):
        yield name, Stored(np.shape(value), "object", None)
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        kind = {"O": "cell", "U": "char"}.get(value.dtype.kind, value.dtype.name)
        yield name, Stored(value.shape, kind, partial(_plain, value))


def _plain(value: NDArray[Any]) -> NDArray[Any]:
    """An array as it is, or a cell array of words as text."""
    if value.dtype.kind != "O":
        return value
    cells = [np.asarray(cell) for cell in value.flat]
    if any(cell.dtype.kind != "U" or cell.size != 1 for cell in cells):
        raise InputError("expected numbers or words, found a cell array of other things.")
    return np.array([cell.item()[:100] for cell in cells]).reshape(value.shape)


def _list_hdf5(group: Any, prefix: str, spend: Spend) -> Iterator[tuple[str, Stored]]:
    import h5py

    for key in group:
        # Other links may lead into other files.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        if isinstance(item, h5py.Group):
            if "MATLAB_sparse" in item.attrs or prefix.count(".") >= _MAX_DEPTH:
                yield prefix + key, Stored((1,), "sparse or deeply nested", None)
            else:
                yield from _list_hdf5(item, f"{prefix}{key}.", spend)
        elif getattr(item, "size", None) and not np.any(item.attrs.get("MATLAB_empty", 0)):
            kind, shape = _class(item), item.shape[::-1]
            loader = partial(_load_hdf5, item, spend) if kind in _READABLE else None
            yield prefix + key, Stored(shape[:1] if kind == "char" else shape, kind, loader)


def _class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "double")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)


def _load_hdf5(item: Any, spend: Spend) -> NDArray[Any]:
    if item.external or item.is_virtual:
        raise InputError("its values are kept in another file, which is not opened.")
    spend(item.size * item.dtype.itemsize)
    value = np.asarray(item[()]).T  # MATLAB stores by columns
    if value.dtype.names == ("real", "imag"):
        joined = value["real"].astype(complex)
        joined.imag = value["imag"]
        return joined
    if _class(item) == "char":
        codes = np.ascontiguousarray(np.atleast_2d(value)[:, :100], dtype=np.uint32)
        return codes.view(f"U{codes.shape[1]}")[:, 0]
    if _class(item) == "cell":
        cells = [item.file[reference] for reference in value.flat]
        if any(_class(cell) != "char" for cell in cells):
            raise InputError("expected numbers or words, found a cell array of other things.")
        return np.array([_load_hdf5(cell, spend)[0] for cell in cells]).reshape(value.shape)
    return value
