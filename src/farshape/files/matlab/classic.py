"""MATLAB's formats up to v7. A numeric variable is loaded only if it is used."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files.matlab import objects
from farshape.files.matrices.stored import TEXT, Listing, SizeLimit, StoredArray
from farshape.files.matrices.writer import to_arrays
from farshape.measurements.rows import Measurements

_INTEGERS = [f"{u}int{bits}" for bits in (8, 16, 32, 64) for u in ("", "u")]
NUMERIC = {"double", "single", "logical", *_INTEGERS}
# By their number in "MAT-File Format" (MathWorks), which gives the layouts below.
_CLASSES = ["empty", "cell", "struct", "object", "char", "sparse", "double", "single", *_INTEGERS]
_CLASSES += ["function", "opaque"]
_IS_COMPLEX = 0x800  # a bit of the flags
_HEADER = 128  # bytes
_START = 1 << 16  # bytes of a variable that hold its name, class and shape
_COMPRESSED = 15  # the type of a data element that holds a zlib stream


class Variable(NamedTuple):
    size: int  # in bytes, unpacked
    name: str
    shape: tuple[int, ...]
    kind: str  # its MATLAB class, after "complex " if it is that
    start: bytes  # of a structure: its first bytes, which hold the names of its fields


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


def variables(path: Path) -> tuple[dict[str, Variable], int]:
    """The variables by name, from their headers, and the unpacked bytes of the store of objects.

    SciPy's own listing unpacks far more, fails on an object, and does not say what is complex.
    """
    with path.open("rb") as stream:
        header, end = stream.read(_HEADER), stream.seek(0, io.SEEK_END)
        found = list(_v4_variables(stream, end) if is_v4(header) else _v5_variables(stream, end))
        if stream.tell() != end:
            raise ValueError("its last variable is incomplete")
    named = {each.name: each for each in found if each.name}  # the store has no name
    if len(named) < sum(bool(each.name) for each in found):
        raise InputError("two variables have the same name. Load the file, and save it again.")
    return named, sum(each.size for each in found if not each.name)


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
    listed, store = variables(path)
    # What is opened to see its fields has a limit of its own, so that strays cost the data nothing.
    used, seen = SizeLimit(), SizeLimit()
    stored: Listing = {}
    opened: list[str] = []
    for size, name, shape, kind, _ in sorted(listed.values()):
        load = partial(_load, path, name, size, used)
        if kind.removeprefix("complex ") in NUMERIC:
            stored[name] = StoredArray(shape, "complex" if "complex" in kind else "real", load)
        elif kind == "char":
            stored[name] = StoredArray(shape[:1] if math.prod(shape) else (0,), TEXT, load)
        elif kind not in objects.OPENED:
            stored[name] = StoredArray(shape, kind)
        elif kind not in ("struct", "cell") and not objects.has_mat_io():
            stored[name] = objects.unread(shape, kind)
        else:
            try:
                seen.add(size + store * (not opened))
                opened.append(name)
            except InputError as error:
                stored[name] = StoredArray(shape, f"{kind}, not unpacked: {str(error).rstrip('.')}")
    stored |= objects.unpacked(path, opened) if opened else {}
    order = {name: place for place, name in enumerate(listed)}
    return dict(sorted(stored.items(), key=lambda each: order[objects.variable(each[0])]))


def _load(path: Path, name: str, size: int, limit: SizeLimit) -> NDArray[Any]:
    # Unlike mat-io, SciPy leaves the store of objects unread, however large that is.
    from scipy.io import loadmat

    limit.add(size)
    with path.open("rb") as stream:
        array: NDArray[Any] = loadmat(stream, variable_names=[name])[name]
    return array


def _v4_variables(stream: BinaryIO, end: int) -> Iterator[Variable]:
    """Each has five integers, its name and its values. The type's digits give their form."""
    stream.seek(0)
    while stream.tell() < end:
        head = stream.read(20)
        order = "<" if struct.unpack("<I", head[:4])[0] < 1000 else ">"
        code, rows, columns, is_complex, length = struct.unpack(f"{order}5I", head)
        name = stream.read(min(length, _START)).rstrip(b"\0").decode("latin-1")
        kind = "complex double" if is_complex else ("double", "char", "sparse")[code % 10]
        yield Variable(16 * rows * columns, name, (rows, columns), kind, b"")
        item_size = (8, 4, 4, 2, 2, 1)[code // 10 % 10] * (2 if is_complex else 1)
        stream.seek(min(item_size * rows * columns, end), io.SEEK_CUR)


def _v5_variables(stream: BinaryIO, end: int) -> Iterator[Variable]:
    """Each is a data element, perhaps compressed, that starts with its flags, shape and name."""
    stream.seek(_HEADER - 2)
    order = "<" if stream.read(2) == b"IM" else ">"
    tag = struct.Struct(f"{order}II")
    while stream.tell() < end:
        element, size = tag.unpack(stream.read(tag.size))
        following, start = stream.tell() + size, stream.read(min(size, _START))
        if element == _COMPRESSED:
            start = zlib.decompressobj().decompress(start, _START)
            size, start = tag.unpack_from(start)[1], start[tag.size :]
        fields = io.BytesIO(start)
        flags = tag.unpack(_element(fields, order))[0]
        if (kind := _CLASSES[flags & 0xFF]) == "opaque":  # an object, such as a string or a table
            name, _, kind = (_element(fields, order).decode("latin-1") for _ in range(3))
            shape: tuple[int, ...] = (1,)
        else:
            shape = tuple(np.frombuffer(_element(fields, order), f"{order}i4").tolist())
            name = _element(fields, order).decode("latin-1")
            kind = "complex " * bool(flags & _IS_COMPLEX and kind in NUMERIC) + kind
        yield Variable(size, name, shape, kind, start if kind == "struct" else b"")
        stream.seek(following)


def _element(stream: BinaryIO, order: str) -> bytes:
    """The next data element. One of up to four bytes shares eight with its type and length."""
    tag = stream.read(8)
    first, size = struct.unpack(f"{order}II", tag)
    if short := first >> 16:
        return tag[4 : 4 + short]
    return stream.read(size + -size % 8)[:size]
