"""Files as other programs write them, from plain arrays and cells."""

import io
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat


def hdf5(arrays, attributes=None):
    """As h5py does. ``attributes`` are by the path of their group or dataset."""
    with h5py.File(stream := io.BytesIO(), "w") as file:
        for name, value in arrays.items():
            is_text = np.asarray(value).dtype.kind == "U"
            file[name] = np.asarray(value).astype(h5py.string_dtype()) if is_text else value
        for name, values in (attributes or {}).items():
            (file[name] if name in file else file.create_group(name)).attrs.update(values)
    return stream.getvalue()


def xlsx(**sheets):
    """As openpyxl does, from each sheet's rows. Text that is a number becomes one."""
    from openpyxl import Workbook

    def typed(cell):
        try:
            return float(cell) if isinstance(cell, str) else cell
        except ValueError:
            return cell or None

    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(map(typed, row)))
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def mat4(arrays):
    savemat(stream := io.BytesIO(), arrays, format="4")
    return stream.getvalue()


def mat_objects(arrays, version="v7"):
    """As mat-io does: a str becomes a MATLAB string, and a DataFrame a table."""
    save_to_mat = pytest.importorskip("matio").save_to_mat

    def typed(value):
        if isinstance(value, str):
            return np.array([[value]], dtype=np.dtypes.StringDType())
        return np.array([[float(value)]]) if np.isscalar(value) else value

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "objects.mat")
        save_to_mat(path, {name: typed(value) for name, value in arrays.items()}, version=version)
        return path.read_bytes()


def structures(elements):
    """A MATLAB structure array, from a dict for each element."""
    array = np.empty((1, len(elements)), dtype=[(name, object) for name in elements[0]])
    for place, element in enumerate(elements):
        for name, value in element.items():
            array[name][0, place] = value if isinstance(value, str) else np.atleast_2d(value)
    return array
