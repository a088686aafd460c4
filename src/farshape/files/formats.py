"""Reading and writing measurements, in whichever format a file has."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from farshape.atomic import replacing
from farshape.files import delimited, matlab, npz
from farshape.files.facts import Facts, given_facts
from farshape.files.reading import Reading
from farshape.files.sheet import Sheet, to_measurements
from farshape.files.text import naming
from farshape.measurements.rows import Measurements


class Format(NamedTuple):
    marks: tuple[bytes, ...]  # what a file starts with, whatever its name
    read: Callable[[Path, Mapping[str, str], Facts, bool], Sheet]
    write: Callable[[Measurements, BinaryIO], None]


FORMATS = {
    ".npz": Format((b"PK\x03\x04", b"PK\x05\x06"), npz.read, npz.write),
    ".mat": Format((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT", b"\x89HDF"), matlab.read, matlab.write),
    ".csv": Format((b"",), delimited.read, delimited.write),
}


def read_data(
    path: str | os.PathLike[str], *, names: Mapping[str, str] | None = None, **facts: object
) -> Measurements:
    """Measurements from delimited text, .npz or MATLAB .mat.

    ``facts`` add to the file's, or override them: ``lam``, ``mu``, ``density``, ``cp``, ``cs``,
    ``omega``, ``frequency``, ``noise``, ``time_factor``, ``incident_wave``, ``incident_deg``,
    ``wave``, ``source_distance``, ``receiver_distance`` and ``orientation``.
    ``names`` maps our names to the file's, as in ``{"P": "Fp", "observation_rad": "theta"}``.
    """
    return _read(path, names, facts, survey=False)


def read_file(
    path: str | os.PathLike[str], *, names: Mapping[str, str] | None = None, **facts: object
) -> Reading:
    """Like `read_data`, with an account of what was read."""
    return Reading(read_data(path, names=names, **facts), "a file", {}, (), (), 0)


def read_survey(
    path: str | os.PathLike[str], *, names: Mapping[str, str] | None = None, **facts: object
) -> Measurements:
    """Like `read_data`, but only the medium and the rows: all of them, with zero for a value."""
    return _read(path, names, facts, survey=True)


def write_data(data: Measurements, path: str | os.PathLike[str]) -> None:
    """Write a file that needs no facts to be read: .npz or .mat by its suffix, else CSV."""
    with replacing(path) as stream:
        FORMATS.get(Path(path).suffix.lower(), FORMATS[".csv"]).write(data, stream)


def _read(
    path: str | os.PathLike[str],
    names: Mapping[str, str] | None,
    facts: Mapping[str, object],
    survey: bool,
) -> Measurements:
    given = given_facts(facts)
    # A value that overflows becomes infinite, and is then refused with its line.
    with naming(path), np.errstate(over="ignore", invalid="ignore"):
        sheet = _format(Path(path)).read(Path(path), names or {}, given, survey)
        return to_measurements(sheet, given, survey=survey)


def _format(path: Path) -> Format:
    head = b""
    if path.is_file():  # a pipe can be read only once
        with path.open("rb") as stream:
            head = stream.read(520)
    if head[512:].startswith(b"\x89HDF"):  # MATLAB 7.3 puts 512 bytes of its own first
        return FORMATS[".mat"]
    return next(each for each in FORMATS.values() if head.startswith(each.marks))
