"""MFMC 2, the multi-frame full matrix capture format: HDF5, in SI units, counting from 1.

Groups may lie anywhere, and are known by their attribute TYPE.
"""

from pathlib import Path
from typing import Any

import numpy as np

from farshape.arrays import Index, Real
from farshape.errors import InputError
from farshape.files import hdf5
from farshape.files.captures.frame import (
    FOCUSED,
    IN_CONTACT,
    Frame,
    element_geometry,
    frame_index,
    if_known,
)
from farshape.files.text import quoted
from farshape.measurements.checks import MAX_ELEMENTS, WATER, indices, require_size

MAX_VALUES = 10**7  # in any field but the traces
MAX_TRACES = 2 * MAX_ELEMENTS**2
TOUCHING = 1e-6  # m; a surface that near the elements is their own face


def read(path: Path, frame: int | None) -> Frame | None:
    """None if the file is not MFMC."""
    with hdf5.opened(path) as file:
        groups = [file, *(item for _, item in hdf5.walk(file) if hasattr(item, "keys"))]
        sequences = [each for each in groups if _type(each) == "SEQUENCE" and "MFMC_DATA" in each]
        if not sequences:
            if any(_type(each) == "MFMC" for each in groups):
                raise InputError('this MFMC file has no "SEQUENCE" group with "MFMC_DATA".')
            return None
        # A scan's frames are counted on through its sequences, with <2> before <10>.
        sequences.sort(key=lambda each: (len(each.name), each.name))
        shapes = [_dataset(each, "MFMC_DATA").shape for each in sequences]
        if any(len(shape) not in (2, 3) for shape in shapes):
            raise InputError('"MFMC_DATA" must be frames by traces by samples.')
        ends = np.cumsum([0, *(shape[0] if len(shape) == 3 else 1 for shape in shapes)])
        place = frame_index(frame, int(ends[-1]))
        which = int(np.searchsorted(ends, place, side="right")) - 1
        return _frame(sequences[which], place - int(ends[which]), int(ends[-1]))


def _frame(sequence: Any, place: int, frames: int) -> Frame:
    data = _dataset(sequence, "MFMC_DATA")
    count, samples = data.shape[-2:]
    require_size(count, samples)
    probes: set[Any] = set()
    sent = _elements(sequence, "TRANSMIT_LAW", probes)
    heard = _elements(sequence, "RECEIVE_LAW", probes)
    if len(probes) != 1:
        raise InputError(f"the traces come from {len(probes)} probes. {IN_CONTACT}")
    (probe,) = probes
    _require_contact(probe, sequence)
    _require_still(sequence, place)
    edges = [_points(probe, n) for n in ("ELEMENT_MINOR", "ELEMENT_MAJOR") if _has(probe, n)]
    x, width = element_geometry(_points(probe, "ELEMENT_POSITION"), edges)
    speeds = np.append(0, np.nan_to_num(_numbers(sequence, "SPECIMEN_VELOCITY", 0.0)))
    cs, cp = np.sort(speeds)[-2:]  # shear comes first, but some writers swap them
    step, start = _numbers(sequence, "TIME_STEP")[0], _numbers(sequence, "START_TIME")[0]
    dead = np.flatnonzero(_numbers(probe, "DEAD_ELEMENT", 0.0))
    arguments = {
        "time": start + step * np.arange(samples),
        "transmit": indices("TRANSMIT_LAW", sent, len(x), first=1),
        "receive": indices("RECEIVE_LAW", heard, len(x), first=1),
        "element_x": x,
        "element_width": width,
        "cp": if_known(cp),
        "cs": if_known(cs),
        "frequency": if_known(_numbers(probe, "CENTRE_FREQUENCY", 0.0)[0]),
        "gain": _numbers(sequence, "DAC_CURVE") if _has(sequence, "DAC_CURVE") else None,
        "dead": dead,
        "traces": data[place] if data.ndim == 3 else data[()],
    }
    sources = dict.fromkeys(("cp", "cs"), "SPECIMEN_VELOCITY") | {"frequency": "CENTRE_FREQUENCY"}
    # The imaginary part of an analytic trace follows from its real part.
    ignored = ("MFMC_DATA_IM",) * ("MFMC_DATA_IM" in sequence)
    return Frame(arguments, sources, frames, ignored)


def _elements(sequence: Any, name: str, probes: set[Any]) -> Index:
    """The one element of each trace's law, counted from 1. Its probe is added to ``probes``."""
    import h5py

    references = _dataset(sequence, name)
    if not h5py.check_ref_dtype(references.dtype) or references.size > MAX_TRACES:
        raise InputError(f'"{name}" must refer to a law for each of at most {MAX_TRACES:,} traces.')
    file, known, found = sequence.file, {}, []
    for reference in np.ravel(references[()]):
        law = file[reference]
        if law not in known:
            elements = _numbers(law, "ELEMENT")
            weights = _numbers(law, "WEIGHTING", np.ones(len(elements)))
            delays = _numbers(law, "DELAY", np.zeros(len(elements)))
            if not (len(elements) == len(weights) == len(delays) and weights.any()):
                raise InputError(
                    f'{quoted(law.name)} must have a "DELAY" and a "WEIGHTING" for each element, '
                    "or none, and a weight that is not zero."
                )
            active, *others = map(int, np.flatnonzero(weights))
            if others or delays[active]:
                raise InputError(FOCUSED)
            known[law] = elements[active]
            owners = np.ravel(_dataset(law, "PROBE")[()])
            probes.add(file[owners[min(active, len(owners) - 1)]])
        found.append(known[law])
    return np.array(found)


def _require_contact(probe: Any, sequence: Any) -> None:
    speed = np.nan_to_num(_numbers(sequence, "WEDGE_VELOCITY", 0.0)).max()
    what = "in immersion" if WATER[0] <= speed <= WATER[1] else "on a wedge"
    point = _numbers(probe, "WEDGE_SURFACE_POINT", np.nan)
    normal = np.nan_to_num(_numbers(probe, "WEDGE_SURFACE_NORMAL", 0.0))
    if np.isfinite(point).all():
        if abs(point[-1]) > TOUCHING or np.abs(normal[:2]).max() > 1e-3:
            raise InputError(f'the array is {what}, as "WEDGE_SURFACE_POINT" shows. {IN_CONTACT}')
    elif speed > 0:
        raise InputError(f'the array is {what}, as "WEDGE_VELOCITY" shows. {IN_CONTACT}')


def _require_still(sequence: Any, place: int) -> None:
    if not ("PROBE_PLACEMENT_INDEX" in sequence and "PROBE_POSITION" in sequence):
        return
    index, positions = (_dataset(sequence, n) for n in ("PROBE_PLACEMENT_INDEX", "PROBE_POSITION"))
    if index.ndim == 2 and place < len(index) and max(index.shape[1], positions.size) < MAX_VALUES:
        used = np.unique(index[place]).astype(int) - 1
        if len(used) > 1 and np.ptp(positions[()][used], axis=0).max() > TOUCHING:
            raise InputError("the probe moves within the frame. It must stand still for a capture.")


def _type(group: Any) -> str:
    value = np.ravel(group.attrs.get("TYPE", ""))[:1].tolist() or [""]
    text = value[0].decode(errors="replace") if isinstance(value[0], bytes) else str(value[0])
    return text.strip("\0 ").upper()


def _has(group: Any, name: str) -> bool:
    return name in group.attrs or name in group


def _dataset(group: Any, name: str) -> Any:
    import h5py

    is_here = isinstance(group.get(name, getlink=True), h5py.HardLink)
    if not is_here or getattr(group[name], "shape", None) is None:
        raise InputError(f'{quoted(group.name)} has no dataset "{name}".')
    hdf5.require_inside(group[name])
    return group[name]


def _numbers(group: Any, name: str, default: float | Real | None = None) -> Real:
    """An attribute or a dataset, since writers differ in which they use; flattened."""
    if not _has(group, name):
        if default is None:
            raise InputError(f'{quoted(group.name)} has no "{name}".')
        return np.ravel(default)
    value = np.asarray(group.attrs[name]) if name in group.attrs else _dataset(group, name)
    if value.dtype.kind not in "biuf" or not 0 < value.size <= MAX_VALUES:
        raise InputError(f'"{name}" must be real numbers, from 1 to {MAX_VALUES:,} of them.')
    return np.asarray(value[()], float).ravel()


def _points(probe: Any, name: str) -> Real:
    values = _numbers(probe, name)
    if len(values) % 3:
        raise InputError(f'"{name}" must hold x, y and z for each element.')
    by_rows = name in probe and probe[name].shape[-1] != 3
    return values.reshape(3, -1).T if by_rows else values.reshape(-1, 3)
