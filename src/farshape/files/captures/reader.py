"""Read a capture from any supported file, and apply the caller's flags to it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from farshape.errors import InputError, require_count
from farshape.files.captures import bristol, mfmc
from farshape.files.captures.frame import Frame
from farshape.files.facts import Facts
from farshape.files.facts.parse import flag
from farshape.files.text import listing, quoted
from farshape.measurements.capture import Capture
from farshape.measurements.traces import band_centre

# A file's centre frequency is nominal. Past this ratio to that of the echoes, the image's filter
# and the gates would miss them.
OFF_NOMINAL = 1.5
OVERLAPPING = 1.05  # a width, in pitches, that rounding cannot explain
# The names of fields that may change the physics. One that no reader knows gets a note.
_PHYSICAL = re.compile(r"veloc|speed|\bvel_|delay|curvature|(?<![a-z])(dac|tcg|tgc)(?![a-z])", re.I)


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
        of_p_waves = " for P waves, only for S" * bool(found.arguments["cs"])
        raise InputError(
            f"the file gives no speed of sound{of_p_waves}. State it in m/s, as in --cp 5900."
        )
    notes = [*found.notes, *_halve_overlapping(arguments)]
    capture = Capture(**arguments)
    measured = None if "frequency" in stated else band_centre(capture.traces, capture.step)
    if measured and not 1 / OFF_NOMINAL < measured / capture.frequency < OFF_NOMINAL:
        notes.append(
            f"The file's centre frequency is {capture.frequency / 1e6:.3g} MHz, but that of the "
            f"echoes, {measured / 1e6:.3g} MHz, was used. --frequency overrides both."
        )
        arguments["frequency"] = None
        capture = Capture(**arguments)
    if unused := [quoted(name) for name in found.ignored if _PHYSICAL.search(name)]:
        notes.append(
            f"Not used, since their meaning is not known: {listing(unused)}. If they change the "
            "speeds, the times or the gain, so does the answer."
        )
    sources = {
        name: "given" if name in stated else f'"{found.sources[name]}"'
        for name in ("cp", "cs", "frequency")
        if arguments.get(name) is not None
    }
    if frame is None and found.frames > 1:
        notes.append(
            f"The file holds {found.frames:,} frames, and this is the first. --frame picks another."
        )
    return CaptureReading(
        capture, form, sources, found.ignored, tuple(notes), frame or 1, found.frames
    )


def _halve_overlapping(arguments: dict[str, Any]) -> list[str]:
    """Halve a width that exceeds the pitch, and say so: some writers give whole sides."""
    width, x = arguments["element_width"] or 0, arguments["element_x"]
    pitch = np.median(np.diff(np.sort(x))) if len(x) > 1 else 0
    if not OVERLAPPING * pitch < width <= 2 * OVERLAPPING * pitch:
        return []
    arguments["element_width"] = width / 2
    return [
        f"Elements {1e3 * width:.3g} mm wide would overlap, so the file was taken to give their "
        "whole sides where it should give halves. The width was halved."
    ]
