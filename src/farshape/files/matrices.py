"""Measurements as named arrays: a matrix for each wave, or a vector for each column."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files import names
from farshape.files.facts import (
    CONSTANT_COLUMNS,
    DISTANCES,
    FACTS,
    FORMAT_VERSION,
    Fact,
    Facts,
    agree,
    parse,
    require_degrees,
    wave_name,
)
from farshape.files.sheet import Columns, Sheet
from farshape.files.text import quoted
from farshape.measurements.rows import COLUMNS, MAX_ROWS, Measurements
from farshape.medium import WAVES

_AXES = ("observation_deg", "incident_deg", "omega")
_ALONG = {"wave": 0, "receiver_distance": 0, "incident_wave": 1, "source_distance": 1}
_ALONG |= {field: axis for axis, field in enumerate(_AXES)}


class Stored(NamedTuple):
    """An array that has been listed but not yet loaded."""

    shape: tuple[int, ...]
    kind: str  # a word for messages
    load: Callable[[], NDArray[Any]] | None  # None if it is neither numbers nor text


def to_arrays(data: Measurements) -> dict[str, Any]:
    """The data as a vector for each column, which `to_sheet` reads back."""
    medium = data.medium
    arrays = {"farshape_data": FORMAT_VERSION, "lambda": medium.lam, "mu": medium.mu}
    noise: Any = f"{100 * data.noise}%" if (data.noise or 0) > 1 and data.noise else data.noise
    arrays |= {"density": medium.density, "noise": noise}
    arrays |= {name: getattr(data, name) for name in COLUMNS}
    far = [name for name in DISTANCES if np.isinf(getattr(data, name)).all()]
    return {name: value for name, value in arrays.items() if value is not None and name not in far}


def to_sheet(
    stored: dict[str, Stored], mapped: Mapping[str, str], given: Facts, survey: bool
) -> Sheet:
    stored = {name: array for name, array in stored.items() if math.prod(array.shape)}
    listed = [f"{quoted(name)} ({_size(s.shape)} {s.kind})" for name, s in stored.items()]
    contents = ", ".join(listed[:40] + ["..."] * (len(listed) > 40)) or "no arrays"
    names.require_mapped(stored, mapped)
    arrays, facts = _load(stored, mapped, given)
    if "re" in arrays and "im" in arrays:
        real, imaginary = arrays.pop("re"), arrays.pop("im")
        if real.shape != imaginary.shape:
            raise InputError(f'"re" and "im" must have the same shape; found {contents}.')
        arrays["values"] = real + 1j * imaginary
    matrices = {wave: arrays.pop(wave) for wave in WAVES if wave in arrays}
    if not matrices and "values" in arrays:
        matrices = {"values": arrays["values"]}
    if not matrices and survey:
        matrices = {"values": _placeholder(arrays)}
    if not matrices or not {"observation_deg", "incident_deg"} <= {*arrays, *facts, *given}:
        raise InputError(
            'expected a complex matrix for each wave ("P", "S" or "SH") and the vectors '
            f'"observation_deg" and "incident_deg"; found {contents}. Give the file\'s own names '
            "as in --map P=NAME --map observation_deg=NAME --map incident_rad=NAME."
        )
    arrays = {field: array for field, array in arrays.items() if field in CONSTANT_COLUMNS}
    orientation = (facts | given).get("orientation", Fact(None)).value
    blocks = [_block(name, matrix, arrays, orientation) for name, matrix in matrices.items()]
    columns = {field: np.concatenate([block[field] for block in blocks]) for field in blocks[0]}
    if "values" not in matrices:
        facts.pop("wave", None)  # the matrices' names say it

    def blame(row: int, fault: str) -> InputError:
        for name, matrix in matrices.items():
            if row < matrix.size:
                place = [int(i) + 1 for i in np.unravel_index(row, matrix.shape or 1)]
                return InputError(f'entry {place} of "{name}", counting from 1: {fault}')
            row -= matrix.size
        return InputError(fault)

    return Sheet(len(columns["values"]), columns, facts, contents, blame)


def _placeholder(arrays: Columns) -> NDArray[Any]:
    """Zeros for a survey with no values: one for each row, or for each combination of angles."""
    shapes = [arrays[field].shape for field in _AXES if field in arrays]
    # Two vectors of one length are rows only if the waves, too, are listed row by row.
    if "wave" in arrays and all(shape == arrays["wave"].shape for shape in shapes):
        return np.zeros(arrays["wave"].shape)
    shape = tuple(itertools.chain(*shapes))
    if (rows := math.prod(shape)) > MAX_ROWS:
        raise InputError(f"the angles give {rows:,} rows; the limit is {MAX_ROWS:,}.")
    return np.zeros(shape)


def _load(
    stored: dict[str, Stored], mapped: Mapping[str, str], given: Facts
) -> tuple[Columns, Facts]:
    """The arrays that have a meaning, and no other; those with one entry are facts."""
    keys = list(stored)
    claims = {keys[place]: claim for place, claim in names.meanings(keys, mapped).items()}
    sizes = {name: math.prod(stored[name].shape) for name in claims}
    rows = sum(size for name, size in sizes.items() if claims[name].field in WAVES)
    if (rows := max([rows, *sizes.values()])) > MAX_ROWS:
        raise InputError(f"found {rows:,} values, each a row; the limit is {MAX_ROWS:,} rows.")
    arrays: Columns = {}
    facts: Facts = {}
    loaded: dict[str, tuple[str, Any]] = {}
    for name, claim in claims.items():
        field, load = claim.field, stored[name].load
        if field in given and (load is None or sizes[name] == 1):
            continue
        try:
            if load is None:
                raise InputError(f"expected numbers or characters, found {stored[name].kind}.")
            array = np.squeeze(load())
            if array.size == 1 and field in FACTS:
                value = parse(claim, array.astype(str).item())
                facts[field] = Fact(value)
            else:
                value = arrays[field] = _convert(claim, array)
        except InputError as error:
            raise InputError(f"array {quoted(name)}: {error}") from None
        rival, earlier = loaded.setdefault(field, (name, value))
        if np.shape(earlier) != np.shape(value) or not agree(earlier, value):
            raise InputError(
                f'{quoted(rival)} and {quoted(name)} each give "{field}", and they differ. '
                f"Choose with --map {field}=NAME."
            )
    return arrays, facts


def _convert(claim: names.Meaning, array: NDArray[Any]) -> NDArray[Any]:
    if claim.field in FACTS and claim.field not in CONSTANT_COLUMNS:
        raise InputError(f"expected one value, found {_size(array.shape)}.")
    if claim.field.endswith("wave"):
        found, index = np.unique(array.astype(str), return_inverse=True)
        spelled = np.array([wave_name(str(name)) for name in found])
        return np.array(spelled[index].reshape(array.shape), dtype=str)
    is_value = claim.field == "values" or claim.field in WAVES
    if array.dtype.kind not in ("iufc" if is_value else "iuf"):
        expected = "complex" if is_value else "real"
        raise InputError(f"expected {expected} numbers, found {array.dtype.name}.")
    if is_value:
        return array.astype(complex if array.dtype.kind == "c" else float)
    if claim.bare_angle:
        require_degrees(claim.field, array)
    return np.asarray(array.astype(float) * claim.scale())


def _block(name: str, matrix: NDArray[Any], arrays: Columns, orientation: str | None) -> Columns:
    """The rows of one matrix, in its own order."""
    if name in WAVES:
        arrays = {field: array for field, array in arrays.items() if field != "wave"}
    block = {"values": matrix} | ({"wave": np.array(name)} if name in WAVES else {})
    vectors = {field: array for field, array in arrays.items() if array.shape != matrix.shape}
    block |= arrays
    if vectors:
        lengths = [vectors[field].size if field in vectors else 1 for field in _AXES]
        axes = _axes(name, matrix.shape, lengths, orientation)
        for field, vector in vectors.items():
            axis = _ALONG.get(field)
            if axis not in axes or vector.shape != (lengths[axis],):
                raise InputError(
                    f'"{field}" ({_size(vector.shape)}) does not match "{name}" '
                    f"({_size(matrix.shape)})."
                )
            block[field] = vector.reshape([-1 if each == axis else 1 for each in axes])
    return {field: np.broadcast_to(array, matrix.shape).ravel() for field, array in block.items()}


def _axes(
    name: str, shape: tuple[int, ...], lengths: list[int], orientation: str | None
) -> tuple[int, ...]:
    """For each axis of a matrix, its place in _AXES."""
    present = [axis for axis, length in enumerate(lengths) if length > 1]
    fits = [
        order
        for order in itertools.permutations(present)
        if tuple(lengths[axis] for axis in order) == shape
    ]
    if orientation:
        order = (0, 1, 2) if orientation.startswith("obs") else (1, 0, 2)
        stated = tuple(axis for axis in order if axis in present)
        if stated in fits:
            return stated
        if {0, 1} <= set(present):
            fits = [fit for fit in fits if fit.index(order[0]) < fit.index(order[1])]
    if not fits:
        raise InputError(
            f'"{name}" is {_size(shape)}, which does not match {lengths[0]} observation angles, '
            f"{lengths[1]} incident angles and {lengths[2]} frequencies"
            + (f" as {orientation}." if orientation else ".")
        )
    if len(fits) > 1:
        raise InputError(
            f'"{name}" is square ({_size(shape)}), so its orientation cannot be told. Give '
            "--orientation observations-by-incidences if it has a row for each observation angle, "
            "or --orientation incidences-by-observations. Frequencies then come last. "
            "Do not guess: the wrong one can fit well, with the obstacle turned by half a circle."
        )
    return fits[0]


def _size(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "1"
