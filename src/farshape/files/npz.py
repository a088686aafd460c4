"""Measurements as NumPy's .npz. Pickled entries are listed and never loaded."""

import zipfile
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files.facts import Facts
from farshape.files.matrices import Stored, to_arrays, to_sheet
from farshape.files.sheet import Sheet
from farshape.files.text import require_size
from farshape.measurements.rows import Measurements


def read(path: Path, mapped: Mapping[str, str], given: Facts, survey: bool) -> Sheet:
    unpacked = 0

    def load(member: zipfile.ZipInfo, size: int) -> NDArray[Any]:
        nonlocal unpacked
        unpacked += size
        require_size(unpacked)
        with archive.open(member) as stream:
            return npy.read_array(stream, allow_pickle=False)

    try:
        with zipfile.ZipFile(path) as archive:
            stored = {}
            for member in archive.infolist():
                if member.filename.endswith(".npy"):
                    shape, dtype = _header(archive, member)
                    size = dtype.itemsize * int(np.prod(shape, dtype=float))
                    loader = partial(load, member, size) if dtype.kind in "biufcSU" else None
                    kind = {"O": "pickled objects", "U": "text"}.get(dtype.kind, dtype.name)
                    stored[member.filename[:-4]] = Stored(shape, kind, loader)
            if not stored:
                raise InputError(
                    "expected arrays saved by numpy.savez, found another kind of archive. "
                    "From a spreadsheet, save the sheet as CSV."
                )
            return to_sheet(stored, mapped, given, survey)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError) as error:
        raise InputError(f"the .npz file is damaged or cut short ({error}).") from None


def write(data: Measurements, stream: BinaryIO) -> None:
    np.savez_compressed(stream, **to_arrays(data))


def _header(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[tuple[int, ...], Any]:
    with archive.open(member) as stream:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )
    return shape, dtype
