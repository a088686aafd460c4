"""A capture as MFMC 2.0.0, with one probe and one frame."""

import io
from typing import Any, BinaryIO

import numpy as np

from farshape.measurements.capture import Capture

SUFFIXES = (".mfmc", ".h5", ".hdf5")
ELEMENT_LENGTH = 0.015  # m; the format asks for one, and a model in the plane has none
RECTANGULAR = 1


def write(capture: Capture, stream: BinaryIO) -> None:
    import h5py

    with h5py.File(image := io.BytesIO(), "w") as file:
        file.attrs.update(TYPE=_ascii("MFMC"), VERSION=_ascii("2.0.0"))
        probe = _probe(file, capture)
        sequence = _group(file, "SEQUENCE<1>", "SEQUENCE")
        sequence.attrs.update(
            TIME_STEP=capture.step,
            START_TIME=capture.time[0],
            SPECIMEN_VELOCITY=[capture.cs, capture.cp],
        )
        sequence["PROBE_LIST"] = probes = np.array([probe.ref], h5py.ref_dtype)
        laws = []
        for number in range(1, len(capture.element_x) + 1):
            law = _group(sequence, f"LAW<{number}>", "LAW")
            law["PROBE"], law["ELEMENT"] = probes, np.array([number], np.int32)
            laws.append(law.ref)
        sequence["TRANSMIT_LAW"] = np.array(laws, h5py.ref_dtype)[capture.transmit]
        sequence["RECEIVE_LAW"] = np.array(laws, h5py.ref_dtype)[capture.receive]
        _extensible(sequence, "PROBE_PLACEMENT_INDEX", np.ones(len(capture.traces), np.int32))
        _extensible(sequence, "PROBE_POSITION", np.zeros((1, 3)))
        _extensible(sequence, "PROBE_X_DIRECTION", np.array([[1.0, 0, 0]]))
        _extensible(sequence, "PROBE_Y_DIRECTION", np.array([[0, 1.0, 0]]))
        if (capture.gain != 1).any():
            sequence["DAC_CURVE"] = capture.gain
        _extensible(sequence, "MFMC_DATA", _compact(capture))
    stream.write(image.getbuffer())


def _ascii(text: str) -> Any:
    """The format asks for ASCII, and h5py would mark a str as UTF-8."""
    import h5py

    return np.array(text, h5py.string_dtype("ascii"))


def _extensible(group: Any, name: str, first: Any) -> None:
    """A dataset with one entry on its first axis, to which other programs can append frames."""
    group.create_dataset(name, data=first[None], maxshape=(None, *first.shape), compression="gzip")


def _group(parent: Any, name: str, kind: str) -> Any:
    group = parent.create_group(name)
    group.attrs["TYPE"] = _ascii(kind)
    return group


def _probe(file: Any, capture: Capture) -> Any:
    probe, each = _group(file, "PROBE<1>", "PROBE"), np.ones(len(capture.element_x))
    probe.attrs["CENTRE_FREQUENCY"] = capture.frequency
    probe["ELEMENT_POSITION"] = np.outer(capture.element_x, (1, 0, 0))
    probe["ELEMENT_MINOR"] = np.outer(each, (capture.element_width / 2, 0, 0))
    # MAJOR x MINOR is the direction of emission, +z.
    probe["ELEMENT_MAJOR"] = np.outer(each, (0, -ELEMENT_LENGTH / 2, 0))
    probe["ELEMENT_SHAPE"] = (RECTANGULAR * each).astype(np.int32)
    probe["DEAD_ELEMENT"] = np.isin(np.arange(len(each)), capture.dead).astype(np.int32)
    return probe


def _compact(capture: Capture) -> Any:
    """A digitiser's counts, as the integers that they are."""
    with np.errstate(invalid="ignore"):
        for kind in (np.int8, np.int16):
            if np.array_equal(counts := capture.traces.astype(kind), capture.traces):
                return counts
    return capture.traces
