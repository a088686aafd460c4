"""Reading and writing measurements, in whichever format a file has."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from farshape.atomic import replacing
from farshape.errors import InputError
from farshape.files import detect, npz
from farshape.files.assemble import assemble
from farshape.files.captures import mfmc_writer
from farshape.files.captures import reader as captures
from farshape.files.captures.reader import CaptureReading
from farshape.files.delimited import reader as delimited
from farshape.files.delimited import writer
from farshape.files.facts import given_facts
from farshape.files.facts.names import Names
from farshape.files.matlab import classic
from farshape.files.matrices.reader import to_raw_data
from farshape.files.packed import unpacked
from farshape.files.raw import RawData, Request
from farshape.files.reading import Reading
from farshape.files.text import naming
from farshape.files.workbook import reader as workbook
from farshape.measurements.capture import Capture
from farshape.measurements.rows import Measurements

_TABLES = {detect.TEXT: delimited.read, detect.WORKBOOK: workbook.read}
_WRITERS = {".npz": npz.write, ".mat": classic.write}


def read_data(
    path: str | os.PathLike[str],
    *,
    names: Mapping[str, str] | None = None,
    frame: int | None = None,
    **facts: object,
) -> Measurements | Capture:
    """Measurements from delimited text, .xlsx, .npz, MATLAB .mat or HDF5, gzipped or not.

    ``facts`` add to the file's, or override them: ``lam``, ``mu``, ``density``, ``cp``, ``cs``,
    ``omega``, ``frequency``, ``noise``, ``time_factor``, ``incident_wave``, ``incident_deg``,
    ``wave``, ``source_distance``, ``receiver_distance`` and ``orientation``.
    ``names`` maps our names to the file's, as in ``{"P": "Fp", "observation_rad": "theta"}``.
    A column or array that is ignored, and anything else worth a look, gives a UserWarning.

    An array's traces, in Bristol's ``exp_data`` or in MFMC, give a `Capture`. They take ``cp``,
    ``cs``, ``frequency``, and ``frame``, which counts the frames of a scan from 1.
    """
    reading = _read(path, names, frame, facts, survey=False)
    _warn(path, reading.notes)
    if isinstance(reading.data, Capture):
        _warn(path, reading.data.notes)
    return reading.data


def read_file(
    path: str | os.PathLike[str],
    *,
    names: Mapping[str, str] | None = None,
    frame: int | None = None,
    **facts: object,
) -> Reading | CaptureReading:
    """Like `read_data`, but return the data with a report on the reading, and do not warn."""
    return _read(path, names, frame, facts, survey=False)


def read_survey(
    path: str | os.PathLike[str], *, names: Mapping[str, str] | None = None, **facts: object
) -> Measurements:
    """Read only the medium and the rows. Every row is kept, and its value is zero."""
    reading = _read(path, names, None, facts, survey=True)
    if isinstance(reading, CaptureReading):
        raise InputError(f"{path} holds an array's traces. Use farshape simulate-array for those.")
    _warn(path, reading.notes)
    return reading.data


def write_data(data: Measurements | Capture, path: str | os.PathLike[str]) -> None:
    """Write a file that needs no facts to be read: .npz or .mat by its suffix, else CSV.

    A `Capture` is written as MFMC.
    """
    if isinstance(data, Capture):
        require_capture_name(path)
    with replacing(path) as stream:
        if isinstance(data, Capture):
            mfmc_writer.write(data, stream)
        else:
            _WRITERS.get(Path(path).suffix.lower(), writer.write)(data, stream)


def require_capture_name(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in mfmc_writer.SUFFIXES:
        raise InputError(f'a capture is written as MFMC, so name it .mfmc or .h5, not "{path}".')


def _read(
    path: str | os.PathLike[str],
    names: Mapping[str, str] | None,
    frame: int | None,
    facts: Mapping[str, object],
    survey: bool,
) -> Reading | CaptureReading:
    given, mapped = given_facts(facts), dict(names or {})
    sheet_name = mapped.pop("sheet", None)
    # A value that overflows becomes infinite, and is then refused with its line.
    with naming(path), np.errstate(over="ignore", invalid="ignore"):
        with unpacked(Path(path)) as (plain, gzipped):
            form = detect.format_of(plain)
            if sheet_name is not None and form != detect.WORKBOOK:
                raise InputError(f"only a workbook has sheets to choose from, and this is {form}.")
            if capture := captures.read(plain, form, frame, given, mapped):
                return capture
            raw = _raw_data(plain, form, Request(Names(mapped), given, survey, sheet_name))
        return assemble(raw, "gzipped " * gzipped + form, given, survey=survey)


def _raw_data(path: Path, form: str, request: Request) -> RawData:
    if form in detect.ARRAYS:
        with detect.ARRAYS[form](path) as stored:
            return to_raw_data(stored, request)
    raw = _TABLES[form](path, request)
    request.names.require_found(raw.names)
    return raw


def _warn(path: str | os.PathLike[str], notes: tuple[str, ...]) -> None:
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=3)
