"""MFMC 2, the multi-frame full matrix capture format: HDF5, in SI units, counting from 1.

Groups may lie anywhere, and are known by their attribute TYPE.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from farshape.arrays import Real
from farshape.errors import InputError
from farshape.files import hdf5
from farshape.files.captures.frame import (
    FOCUSED,
    IN_CONTACT,
    Frame,
    coupling,
    element_geometry,
    frame_index,
    if_known,
)
from farshape.files.text import quoted
from farshape.measurements.checks import MAX_ELEMENTS, WATER, indices, require_size

MAX_VALUES = 10**7  # in any field but the traces
MAX_TRACES = 2 * MAX_ELEMENTS**2
TOUCHING = 1e-6  # m; a surface that near the elements is their own face
_READ = re.compile(
    "TYPE|VERSION|MFMC_DATA(_IM)?|(TRANSMIT|RECEIVE)_LAW|TIME_STEP|START_TIME|DAC_CURVE|"
    "(SPECIMEN|WEDGE)_VELOCITY|WEDGE_SURFACE_(POINT|NORMAL)|CENTRE_FREQUENCY|DEAD_ELEMENT|"
    "ELEMENT_(POSITION|MINOR|MAJOR|SHAPE)|PROBE_(LIST|PLACEMENT_INDEX|POSITION|[XY]_DIRECTION)"
)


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
    count, samples = _dataset(sequence, "MFMC_DATA").shape[-2:]
    require_size(count, samples)
    probes: set[Any] = set()
    sent, sent_weights = _laws(sequence, "TRANSMIT_LAW", probes)
    heard, heard_weights = _laws(sequence, "RECEIVE_LAW", probes)
    if len(probes) != 1:
        raise InputError(f"the traces come from {len(probes)} probes. {IN_CONTACT}")
    (probe,) = probes
    ignored = tuple(name for group in (probe, sequence) for name in _unknown_fields(group))
    _require_contact(probe, sequence)
    _require_still(sequence, place)
    edges = [_points(probe, n) for n in ("ELEMENT_MINOR", "ELEMENT_MAJOR") if _has(probe, n)]
    x, width = element_geometry(_points(probe, "ELEMENT_POSITION"), edges)
    cs, cp = _speeds(sequence)
    step, start = _numbers(sequence, "TIME_STEP")[0], _numbers(sequence, "START_TIME")[0]
    gain, kept = _gain(sequence, samples)
    traces, notes = _traces(sequence, place)[:, kept], []
    if len(sent) == len(heard) == count and np.ptp(weights := sent_weights * heard_weights):
        # A trace of weight zero becomes NaN, which leaves it out.
        traces = traces / np.where(weights, weights, np.nan).astype(np.float32)[:, None]
        if np.ptp(weights[weights != 0]):
            notes.append('Each trace was divided by the "WEIGHTING" of its two laws.')
    if dropped := samples - traces.shape[1]:
        notes.append(f'Samples at which "DAC_CURVE" is zero were left out: {dropped:,} a trace.')
    arguments = {
        "traces": traces,
        "time": (start + step * np.arange(samples))[kept],
        "transmit": indices("TRANSMIT_LAW", sent, len(x), first=1),
        "receive": indices("RECEIVE_LAW", heard, len(x), first=1),
        "element_x": x,
        "element_width": width,
        "cp": if_known(cp),
        "cs": if_known(cs),
        "frequency": if_known(_numbers(probe, "CENTRE_FREQUENCY", 0.0)[0]),
        "gain": gain[kept],
        "dead": np.flatnonzero(_numbers(probe, "DEAD_ELEMENT", 0.0)),
    }
    sources = dict.fromkeys(("cp", "cs"), "SPECIMEN_VELOCITY") | {"frequency": "CENTRE_FREQUENCY"}
    return Frame(arguments, sources, frames, ignored, tuple(notes))


def _traces(sequence: Any, place: int) -> Any:
    parts = [_dataset(sequence, n) for n in ("MFMC_DATA", "MFMC_DATA_IM") if n in sequence]
    if parts[-1].shape != parts[0].shape:
        raise InputError('"MFMC_DATA_IM" must have the shape of "MFMC_DATA".')
    real, *imaginary = (part[place] if part.ndim == 3 else part[()] for part in parts)
    return real + np.complex64(1j) * imaginary[0] if imaginary else real


def _speeds(sequence: Any) -> tuple[float, float]:
    """cs and cp, with zero for one that is unknown. Shear comes first, but some swap the two."""
    speeds = np.append(0, np.nan_to_num(_numbers(sequence, "SPECIMEN_VELOCITY", 0.0)))
    cs, cp = np.sort(speeds)[-2:] if speeds[-1] > 0 else speeds[-2:]
    return cs, cp


def _gain(sequence: Any, samples: int) -> tuple[Real, slice]:
    """The gain that each sample holds, and the samples at which it is not zero."""
    gain = _numbers(sequence, "DAC_CURVE", np.ones(samples))
    positive = np.flatnonzero(np.isfinite(gain) & (gain > 0))
    is_one_run = len(positive) > 0 and np.ptp(positive) + 1 == len(positive)
    if len(gain) != samples or not is_one_run or np.count_nonzero(gain) > len(positive):
        raise InputError(
            f'"DAC_CURVE" must be {samples:,} linear factors, one for a sample, all positive but '
            "for zeros at either end."
        )
    return gain, slice(positive[0], positive[-1] + 1)


def _laws(sequence: Any, name: str, probes: set[Any]) -> tuple[Real, Real]:
    """The one element of each trace's law, counted from 1, and its weight.

    Each law's probe is added to ``probes``.
    """
    import h5py

    references = _dataset(sequence, name)
    if not h5py.check_ref_dtype(references.dtype) or not 0 < references.size <= MAX_TRACES:
        raise InputError(f'"{name}" must refer to a law for each of at most {MAX_TRACES:,} traces.')
    file, known, found = sequence.file, {}, []
    for reference in np.ravel(references[()]):
        law = file[reference]
        if law not in known:
            elements = _numbers(law, "ELEMENT")
            weights = _numbers(law, "WEIGHTING", np.ones(len(elements)))
            delays = _numbers(law, "DELAY", np.zeros(len(elements)))
            if not len(elements) == len(weights) == len(delays):
                raise InputError(
                    f'{quoted(law.name)} must have a "DELAY" and a "WEIGHTING" for each element, '
                    "or none."
                )
            if np.count_nonzero(weights) > 1:
                raise InputError(FOCUSED)
            active = int(np.abs(weights).argmax())
            known[law] = elements[active], weights[active], delays[active]
            owners = np.ravel(_dataset(law, "PROBE")[()])
            probes.add(file[owners[min(active, len(owners) - 1)]])
        found.append(known[law])
    elements, weights, delays = np.array(found).T
    # Delays are relative, so one that every law shares changes nothing.
    if len(np.unique(delays[weights != 0])) > 1:
        raise InputError(
            f'the laws of "{name}" differ in their "DELAY", which may or may not have shifted '
            "their traces. Give traces that start alike, and laws with no delay."
        )
    return elements, weights


def _unknown_fields(group: Any) -> list[str]:
    """The attributes and datasets that are not read. One that shows a wedge is refused."""
    import h5py

    here = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    datasets = (name for name in here if isinstance(group[name], h5py.Dataset))
    names = [name for name in (*group.attrs, *datasets) if not _READ.fullmatch(name)]
    for name in names:
        value = np.asarray(group.attrs[name]) if name in group.attrs else group[name]
        what = coupling(name)
        if what and value.dtype.kind in "biuf" and np.nan_to_num(_numbers(group, name)).any():
            raise InputError(f"{quoted(name)} shows {what}. {IN_CONTACT}")
    return names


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
