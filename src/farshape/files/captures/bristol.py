"""The University of Bristol's ``exp_data``: a MATLAB structure, in SI units."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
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
from farshape.files.matlab import classic
from farshape.files.matrices.stored import MAX_DEPTH
from farshape.files.text import listing, quoted
from farshape.measurements.checks import MAX_SAMPLES, indices, require_size

NAME, MARKS = "exp_data", ("time_data", "tx", "rx")
# The fields that give the P speed. The first that is there holds, as in Bristol's own software.
HARMONICS, ELLIPSE, POLYNOMIAL = (
    "material.vel_spherical_harmonic_coeffs",
    "vel_elipse",
    "vel_poly.p",
)
SPEEDS = ("material_L_velocity", HARMONICS, ELLIPSE, POLYNOMIAL, "ph_velocity")
SHEAR_SPEED, DELAY, FREQUENCY = "material_T_velocity", "instrument_delay", "array.centre_freq"
ISOTROPIC = 2e-3  # the share by which a speed may vary with direction: well under its uncertainty
LONGEST_DELAY = 1e-3  # s; a longer one is in other units
MAX_BYTES = 8 * MAX_SAMPLES + 10**7
MAX_VALUES = 10**7  # in any other field
_USED = r"time_data|time|tx|rx|array\.el_[xyz][c12]|vel_poly\.\w+"

# By name, each an array or a dataset with its axes reversed, as HDF5 has them.
Fields = dict[str, Any]


def read(path: Path, v73: bool, frame: int | None) -> Frame | None:
    """None if the file holds no such structure."""
    with (_v73 if v73 else _classic)(path) as fields:
        return None if fields is None else _frame(fields, frame)


def _only(found: list[str]) -> str | None:
    if len(found) > 1 and NAME not in found:
        names = listing([quoted(name) for name in found])
        raise InputError(f'there are several captures, {names}. Save one, or name it "{NAME}".')
    return NAME if NAME in found else next(iter(found), None)


def _is_capture(name: str, fields: set[str]) -> bool:
    return fields >= set(MARKS) or (name == NAME and MARKS[0] in fields)


@contextmanager
def _classic(path: Path) -> Iterator[Fields | None]:
    from scipy.io import loadmat

    with classic.reporting_damage():
        variables, _ = classic.variables(path)
        found = [
            name
            for name, each in variables.items()
            if _is_capture(name, set(re.findall(r"\w+", each.start.decode("latin-1"))))
        ]
        name = _only(found or [""] * _is_capture("", set(variables)))
        if name is None:
            yield None
            return
        wanted = [name] if name else list(variables)
        if (size := sum(variables[each].size for each in wanted)) > MAX_BYTES:
            raise InputError(
                f"the capture unpacks to {size // 10**6:,} MB; the limit is {MAX_BYTES // 10**6:,} "
                f"MB, or {MAX_SAMPLES:,} samples. Keep a shorter time, or half the matrix."
            )
        with path.open("rb") as stream:
            loaded = loadmat(stream, variable_names=wanted)
    if name and loaded[name].size != 1:
        raise InputError(f"{quoted(name)} holds {loaded[name].size} captures. Save one of them.")
    yield dict(
        each for key in wanted for each in _flattened("" if name else key, loaded.get(key), 0)
    )


def _flattened(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, np.ndarray) or not value.size or depth > MAX_DEPTH:
        return
    for field in value.dtype.names or ():
        yield from _flattened(f"{name}.{field}".lstrip("."), value.flat[0][field], depth + 1)
    if not value.dtype.names:
        yield name, value.T


@contextmanager
def _v73(path: Path) -> Iterator[Fields | None]:
    with hdf5.opened(path, "MATLAB") as file:
        items = {name: item for name, item in hdf5.walk(file, skip="#") if item is not None}
        groups = {name: item for name, item in items.items() if not hasattr(item, "shape")}
        name = _only([n for n, group in (groups | {"": file}).items() if _is_capture(n, {*group})])
        if name is None:
            yield None
            return
        prefix, fields = f"{name}." * bool(name), {}
        for key, item in items.items():
            empty = np.any(item.attrs.get("MATLAB_empty", 0)) or not getattr(item, "size", 0)
            if key.startswith(prefix) and not empty:
                hdf5.require_inside(item)
                is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
                fields[key.removeprefix(prefix)] = np.array("") if is_text else item
        yield fields


def _frame(fields: Fields, frame: int | None) -> Frame:
    _require_contact(fields)
    centres = _points(fields, "c")
    edges = [_points(fields, end) - centres for end in "12" if f"array.el_x{end}" in fields]
    x, width = element_geometry(centres, edges)
    traces, sent, heard, frames = _traces(fields, frame)
    speeds = {name: _speed(fields, name) for name in SPEEDS if name in fields}
    source = next((name for name in speeds if if_known(speeds[name])), "")
    delay = _scalar(fields, DELAY)
    if not abs(delay) < LONGEST_DELAY:
        raise InputError(f'"{DELAY}" must be in seconds, found {delay:g}.')
    arguments = {
        "traces": traces,
        "time": _numbers(fields, "time") - delay,
        "transmit": indices("tx", sent, len(x), first=1),
        "receive": indices("rx", heard, len(x), first=1),
        "element_x": x,
        "element_width": width,
        "cp": speeds.get(source),
        "cs": if_known(_scalar(fields, SHEAR_SPEED)),
        "frequency": if_known(_scalar(fields, FREQUENCY)),
    }
    sources = {"cp": source, "cs": SHEAR_SPEED, "frequency": FREQUENCY}
    used = {*SPEEDS, SHEAR_SPEED, DELAY, FREQUENCY}
    ignored = tuple(name for name in fields if name not in used and not re.fullmatch(_USED, name))
    note = f'The "{DELAY}" of {1e6 * delay:.3g} µs was subtracted from the times.'
    return Frame(arguments, sources, frames, ignored, (note,) if delay else ())


def _traces(fields: Fields, frame: int | None) -> tuple[Any, Real, Real, int]:
    """One frame as (traces, samples), each trace's "tx" and "rx", and the number of frames."""
    data = fields.get("time_data")
    if data is None or data.ndim not in (2, 3) or not _is_numeric(data):
        raise InputError('"time_data" must be one matrix of numbers, samples by traces.')
    sent, heard = (np.squeeze(_numbers(fields, name)) for name in ("tx", "rx"))
    if max(sent.ndim, heard.ndim) > 1:
        raise InputError(FOCUSED)
    # Samples by transmitters by receivers, where "tx" and "rx" name each element once.
    each_once = all(len(np.unique(elements)) == elements.size for elements in (sent, heard))
    is_cube = each_once and data.shape[:-1] == (heard.size, sent.size)
    frames = len(data) if data.ndim == 3 and not is_cube else 1
    place = frame_index(frame, frames)
    require_size(sent.size * heard.size if is_cube else data.shape[-2], data.shape[-1])
    if is_cube:
        traces = data[()].reshape(-1, data.shape[-1])
        sent, heard = np.tile(sent, heard.size), np.repeat(heard, sent.size)
    else:
        traces = data[place] if data.ndim == 3 else data[()]
    if traces.dtype.names:
        traces = traces["real"] + np.complex64(1j) * traces["imag"]
    return traces, sent, heard, frames


def _speed(fields: Fields, name: str) -> float:
    """The speed that one of SPEEDS gives, which must be the same in every direction."""
    values = _numbers(fields, name).ravel()
    if name == POLYNOMIAL:  # in the angle, with the highest power first
        speed, change = values[-1], np.abs(values[:-1]).sum()
    elif name == HARMONICS:  # the mean speed, among the terms that vary
        speed, change = values.max(), np.abs(values).sum() - values.max()
    else:
        speed, change = values.mean(), np.ptp(values)
    if change > ISOTROPIC * abs(speed):
        raise InputError(
            f'the solid is anisotropic: "{name}" varies with direction. Only an isotropic one is '
            "modelled."
        )
    return float(speed)


def _scalar(fields: Fields, name: str) -> float:
    """Zero if the field is missing or NaN."""
    values = np.nan_to_num(_numbers(fields, name)) if name in fields else np.zeros(1)
    if np.ptp(values):
        raise InputError(f'"{name}" must be one number, found {values.size:,} that differ.')
    return float(values.flat[0])


def _require_contact(fields: Fields) -> None:
    for name in fields:
        if name == "time_data" or not _is_numeric(fields[name]):
            continue
        if (what := coupling(name)) and np.nan_to_num(_numbers(fields, name)).any():
            raise InputError(f"{quoted(name)} shows {what}. {IN_CONTACT}")
        delays = re.search(r"(tx|rx|focal)_?(delay|law)", name.lower())
        if delays and np.ptp(_numbers(fields, name)):
            raise InputError(FOCUSED)


def _is_numeric(field: Any) -> bool:
    return bool(field.dtype.kind in "biufc" or field.dtype.names == ("real", "imag"))


def _numbers(fields: Fields, name: str) -> Real:
    if name not in fields:
        raise InputError(f'the capture has no "{name}".')
    if fields[name].dtype.kind not in "biuf" or fields[name].size > MAX_VALUES:
        raise InputError(f"{quoted(name)} must be real numbers, and at most {MAX_VALUES:,}.")
    return np.asarray(fields[name][()], float)


def _points(fields: Fields, which: str) -> Real:
    count = _numbers(fields, "array.el_xc").size
    names = [f"array.el_{axis}{which}" for axis in "xyz"]
    columns = [_numbers(fields, n).ravel() if n in fields else np.zeros(count) for n in names]
    for name, column in zip(names, columns, strict=True):
        if len(column) != count:
            raise InputError(f'"{name}" has {len(column):,} values, for {count:,} elements.')
    return np.column_stack(columns)
