"""Captures as Bristol's software and MFMC writers save them, and the measured ones."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

EXAMPLE = Path(__file__).parents[2] / "examples/crack.mfmc"
N, SAMPLES, PITCH, WIDTH, STEP, START = 8, 200, 0.7e-3, 0.6e-3, 4e-8, 1e-6
X = PITCH * (np.arange(N) - 3.5)
TX, RX = np.triu_indices(N)
TRACES = np.random.default_rng(1).integers(-100, 100, (len(TX), SAMPLES)).astype(float)


def measured(name):
    path = Path(os.environ.get("FARSHAPE_ULTRASOUND", ""), name).resolve()
    if not path.is_file():
        pytest.skip(f"set FARSHAPE_ULTRASOUND to the folder with {name}: see docs/ultrasound.md")
    return path


def exp_data(array=None, **changes):
    """A field that is None is left out."""
    zero = np.zeros(N)
    geometry = {"el_xc": X, "el_yc": zero, "el_zc": zero, "el_x1": X + WIDTH / 2, "el_y1": zero}
    geometry |= {"el_x2": X, "el_y2": zero + 7e-3, "centre_freq": 5e6, "maker": "someone"}
    fields = {
        "time_data": TRACES.T,
        "time": START + STEP * np.arange(SAMPLES)[:, None],
        "tx": (TX + 1).astype(np.uint8),
        "rx": (RX + 1).astype(np.uint8),
        "array": geometry | (array or {}),
        "ph_velocity": 5900.0,
    }
    return {name: each for name, each in (fields | changes).items() if each is not None}


def write_mat(path, fields, version="v7", name="exp_data"):
    def put(group, key, value):
        if isinstance(value, dict):
            item = group.create_group(key)
            for inner, each in value.items():
                put(item, inner, each)
        else:
            codes = np.array(list(map(ord, value)), "u2") if isinstance(value, str) else value
            item = group.create_dataset(key, data=np.atleast_2d(codes).T)
        kinds = {dict: "struct", str: "char"}
        item.attrs["MATLAB_class"] = np.bytes_(kinds.get(type(value), "double"))

    variables = {name: fields} if name else fields
    if version == "v7":
        savemat(path, variables, do_compression=True)
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            for key, each in variables.items():
                put(file, key, each)
    return path


def write_mfmc(path, probe=None, sequence=None, law=None, frames=(TRACES,)):
    """In a group of its own, with bytes for text and floats for indices. Extras are attributes."""

    def group(parent, name, kind, attributes):
        made = parent.create_group(name)
        made.attrs.update({"TYPE": np.bytes_(kind)} | attributes)
        return made

    with h5py.File(path, "w") as file:
        root = group(file, "day 1", "MFMC", {})
        own = group(root, "array", "PROBE", {"CENTRE_FREQUENCY": [5e6]})
        for name, value in ({"ELEMENT_POSITION": np.outer(X, [1, 0, 0])} | (probe or {})).items():
            (own.attrs if name.startswith("WEDGE") else own)[name] = value
        own["ELEMENT_MINOR"] = np.tile([WIDTH / 2, 0, 0], (N, 1))
        own["ELEMENT_MAJOR"] = np.tile([0, 7e-3, 0], (N, 1))
        facts = {"TIME_STEP": [STEP], "START_TIME": START, "SPECIMEN_VELOCITY": [3200, 5900]}
        scan = group(root, "scan", "SEQUENCE", facts | (sequence or {}))
        laws = []
        for number in range(1, N + 1):
            laws.append(each := group(root, f"law {number}", "LAW", {}))
            each["PROBE"] = np.array([own.ref], h5py.ref_dtype)
            each.update(law(number) if law else {"ELEMENT": float(number)})
        references = np.array([each.ref for each in laws], h5py.ref_dtype)
        scan["TRANSMIT_LAW"], scan["RECEIVE_LAW"] = references[TX], references[RX]
        scan["MFMC_DATA"] = np.array(frames)
    return path
