"""Detect a file's format from its content. Its name is never used."""

import re
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from farshape.errors import InputError
from farshape.files import hdf5, npz
from farshape.files.matlab import classic, v73
from farshape.files.matrices.stored import Listing
from farshape.files.text import listing, quoted

TEXT, WORKBOOK = "delimited text", "Excel .xlsx"
# The formats that hold named arrays. Each lists them, and can load them while it is open.
ARRAYS: dict[str, Callable[[Path], AbstractContextManager[Listing]]] = {
    "NumPy .npz": npz.arrays,
    "NumPy .npy": npz.arrays,
    "MATLAB v4": classic.arrays,
    "MATLAB v6 or v7": classic.arrays,
    "MATLAB v7.3": v73.arrays,
    "HDF5": hdf5.arrays,
}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, 512, 1024, 2048, 4096)  # a writer may put a block of its own first
_HEAD = 8192  # bytes
_AS_CSV = "Save the sheet as CSV or .xlsx"
# What is known and not read, with the remedy.
_REFUSED = {
    rb"(?s)(# Created by Octave[^\n]*\n\s*)?# name: \w+\r?\n# type: ": (
        "Octave's text format. In Octave, save with -v7"
    ),
    rb"Octave-1-[LB]": "Octave's binary format. In Octave, save with -v7",
    rb"\xd0\xcf\x11\xe0": f"an old or password-protected Office file, such as .xls. {_AS_CSV}",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded. Save with numpy.savez or as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|\x1f\x8b|(?s:.{257})ustar": (
        "an archive, or packed in a way that is not read. Unpack it first"
    ),
    rb"PAR1|ARROW1": "Parquet or Arrow. Save the table as CSV",
    rb"CDF[\x01\x02\x05]": "classic NetCDF. Save as NetCDF-4, which is HDF5, or with numpy.savez",
    rb"%PDF-": "a PDF. Give the file that its numbers came from",
    rb'\s*(\{\s*"|\[\s*[{\[])': "JSON. Save the table as CSV, or the arrays with numpy.savez",
    rb"(?i)\s*<(\?xml|html|!doctype)": "XML or a web page. Save the table as CSV",
}


def format_of(path: Path) -> str:
    """TEXT, WORKBOOK or a key of ARRAYS."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD)
    if head.startswith(b"MATLAB 7.3 MAT"):
        return "MATLAB v7.3"
    if any(head.startswith(_HDF5, start) for start in _HDF5_STARTS):
        return "MATLAB v7.3" if _has_matlab_classes(path) else "HDF5"
    if head.startswith(b"MATLAB 5.0 MAT") or head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return "MATLAB v6 or v7"
    if head.startswith(b"\x93NUMPY"):
        return "NumPy .npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive(path)
    for mark, cause in _REFUSED.items():
        if re.match(mark, head):
            raise InputError(f"this is {cause}.")
    return "MATLAB v4" if classic.is_v4(head) else TEXT


def _has_matlab_classes(path: Path) -> bool:
    with hdf5.opened(path) as file:
        return any(
            item is not None and "MATLAB_class" in item.attrs
            for name, item in hdf5.walk(file)
            if "." not in name
        )


def _archive(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise InputError(
            f"the archive (.npz or .xlsx) is damaged or cut short ({error})."
        ) from None
    if not members or any(name.endswith(".npy") for name in members):
        return "NumPy .npz"
    if "xl/workbook.xml" in members:
        return WORKBOOK
    if {"xl/workbook.bin", "content.xml", "Index/Document.iwa"} & set(members):
        raise InputError(f"this is a spreadsheet, but not .xlsx. {_AS_CSV}.")
    raise InputError(
        f"this is a zip archive of {listing(list(map(quoted, members)))}. Unpack it first."
    )
