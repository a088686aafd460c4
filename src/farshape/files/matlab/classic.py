"""MATLAB's formats up to v7. A numeric variable is loaded only if it is used."""

import io
import math
import re
import struct
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files.matlab import objects
from farshape.files.matrices.stored import TEXT, Listing, SizeLimit, StoredArray
from farshape.files.matrices.writer import to_arrays
from farshape.measurements.rows import Measurements

NUMERIC = {"double", "single", "logical"} | {
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
}
_HEADER = 128  # bytes
_START = 1 << 16  # bytes of a variable that hold its name, class and shape
_COMPRESSED = 15  # the type of a data element that holds a zlib stream


def is_v4(head: bytes) -> bool:
    """Version 4 has no signature, so test its header: a type, two lengths, a flag and a name."""
    for order in "<>" if len(head) > 20 else "":
        code, rows, columns, is_complex, length = struct.unpack(f"{order}5i", head[:20])
        name = head[20 : 20 + length]
        plausible = 0 <= code <= 1052 and min(rows, columns) >= 0 and is_complex in (0, 1)
        if plausible and 1 < length < 100 and name[-1:] == b"\0" and name[:1].isalpha():
            return True
    return False


@contextmanager
def arrays(path: Path) -> Iterator[Listing]:
    with reporting_damage():
        yield _listed(path)


def peek_variables(path: Path) -> dict[str, tuple[int, set[str]]]:
    """Without loading them: each variable's size in bytes, and a superset of its field names."""
    from scipy.io import whosmat

    with path.open("rb") as stream:
        sizes, _ = _copy_starts(stream, copy := io.BytesIO())
    found, order = {}, "<" if copy.getvalue()[126:_HEADER] == b"IM" else ">"
    copy.seek(0)
    header = copy.read(_HEADER)
    for size in sizes:
        tag = copy.read(8)
        start = copy.read(struct.unpack(f"{order}II", tag)[1])
        with suppress(TypeError, ValueError):  # SciPy cannot list an object
            ((name, _, kind),) = whosmat(io.BytesIO(header + tag + start))
            words = re.findall(r"\w+", start.decode("latin-1")) if kind == "struct" else []
            found[name] = size, set(words)
    return found


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Report any error of a MATLAB library inside the block as a damaged file."""
    from scipy.io.matlab import MatReadError

    try:
        yield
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


def _listed(path: Path) -> Listing:
    with path.open("rb") as stream, tempfile.TemporaryDirectory(prefix="farshape-") as folder:
        if is_v4(stream.read(_HEADER)):  # which is never compressed
            variables = _variables(path)
            sizes, store = [16 * math.prod(shape) for shape, _ in variables.values()], 0
        else:
            with (starts := Path(folder, "starts.mat")).open("wb") as copy:
                sizes, store = _copy_starts(stream, copy)
            variables = _variables(starts)
    if len(sizes) != len(variables):
        raise InputError("two variables have the same name. Load the file, and save it again.")
    # What is opened to see its fields has a limit of its own, so that strays cost the data nothing.
    used, seen = SizeLimit(), SizeLimit()
    stored: Listing = {}
    opened: list[str] = []
    for size, (name, (shape, kind)) in sorted(zip(sizes, variables.items(), strict=True)):
        load = partial(_load, path, name, size, used)
        if kind.removeprefix("complex ") in NUMERIC:
            stored[name] = StoredArray(shape, "complex" if "complex" in kind else "real", load)
        elif kind == "char":
            stored[name] = StoredArray(shape[:1] if math.prod(shape) else (0,), TEXT, load)
        elif kind not in objects.OPENED:
            stored[name] = StoredArray(shape, kind)
        else:
            try:
                seen.add(size + store * (not opened))
                opened.append(name)
            except InputError as error:
                stored[name] = StoredArray(shape, f"{kind}, not unpacked: {str(error).rstrip('.')}")
    stored |= objects.unpacked(path, opened) if opened else {}
    order = {name: place for place, name in enumerate(variables)}
    return dict(sorted(stored.items(), key=lambda each: order[objects.variable(each[0])]))


def _load(path: Path, name: str, size: int, limit: SizeLimit) -> NDArray[Any]:
    # Unlike mat-io, SciPy leaves the store of objects unread, however large that is.
    from scipy.io import loadmat

    limit.add(size)
    with path.open("rb") as stream:
        array: NDArray[Any] = loadmat(stream, variable_names=[name])[name]
    return array


def _variables(path: Path) -> dict[str, tuple[tuple[int, ...], str]]:
    """The shape and the MATLAB class of each variable."""
    from matio import whosmat

    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(whosmat(path))
    except Exception as error:  # the library's own kinds are not public
        raise ValueError(error) from None


def _copy_starts(stream: BinaryIO, copy: BinaryIO) -> tuple[list[int], int]:
    """Copy only the start of each variable, which can be listed without unpacking the rest.

    Returns the unpacked bytes of each variable, and those of the file's store of objects.
    """
    stream.seek(0)
    header, end = stream.read(_HEADER), stream.seek(0, io.SEEK_END)
    order = "<" if header[126:] == b"IM" else ">"
    tag, (store,) = struct.Struct(f"{order}II"), struct.unpack(f"{order}Q", header[116:124])
    copy.write(header)
    sizes, place = {}, _HEADER
    while stream.seek(place) < end:
        kind, size = tag.unpack(stream.read(tag.size))
        start, following = stream.read(min(size, _START)), place + tag.size + size
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(start, _START)
            (kind, size), start = tag.unpack(start[: tag.size]), start[tag.size :]
        copy.write(tag.pack(kind, len(start)) + start)
        sizes[place], place = size, following
    if place != end:
        raise ValueError("its last variable is incomplete")
    stored = sizes.pop(store, 0)
    return list(sizes.values()), stored
