"""Read a capture from any supported file, and apply the caller's flags to it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from farshape.errors import InputError, require_count
from farshape.files.captures import bristol, mfmc
from farshape.files.captures.frame import Frame
from farshape.files.facts import Facts
from farshape.files.facts.parse import flag
from farshape.measurements.capture import Capture


@dataclass(frozen=True)
class CaptureReading:
    data: Capture
    format: str  # in words
    sources: dict[str, str]  # of cp, cs and frequency: the file's name for it, or "given"
    ignored: tuple[str, ...]
    notes: tuple[str, ...]  # the reader's own; the capture has more
    frame: int  # from 1
    frames: int


def read(
    path: Path, detected: str, frame: int | None, given: Facts, names: Mapping[str, str]
) -> CaptureReading | None:
    """None if the file holds no capture. ``detected`` is its format, from `detect.format_of`."""
    if frame is not None:
        require_count("frame", frame, 1, 10**9)
    found: Frame | None = None
    if detected == "HDF5":
        found, form = mfmc.read(path, frame), "MFMC"
    elif detected in ("MATLAB v6 or v7", "MATLAB v7.3"):
        found, form = (
            bristol.read(path, detected == "MATLAB v7.3", frame),
            f"Bristol exp_data, {detected}",
        )
    if found is None:
        if frame is not None:
            raise InputError("--frame is for an array's traces, and this file holds none.")
        return None
    for field in sorted(given.keys() - {"cp", "cs", "omega"}) + ["map"] * bool(names):
        raise InputError(
            f"{flag(field)} does not apply to an array's traces, which take --cp, --cs and "
            "--frequency."
        )
    stated: dict[str, float] = {name: given[name].value for name in ("cp", "cs") if name in given}
    if "omega" in given:
        stated["frequency"] = given["omega"].value / math.tau
    arguments = found.arguments | stated
    if arguments["cp"] is None:
        raise InputError("the file gives no speed of sound. State it in m/s, as in --cp 5900.")
    sources = {
        name: "given" if name in stated else f'"{found.sources[name]}"'
        for name in ("cp", "cs", "frequency")
        if arguments.get(name) is not None
    }
    capture = Capture(**arguments)
    notes = []
    if frame is None and found.frames > 1:
        notes.append(
            f"The file holds {found.frames:,} frames, and this is the first. --frame picks another."
        )
    return CaptureReading(
        capture, form, sources, found.ignored, tuple(notes), frame or 1, found.frames
    )
