"""Match a matrix's axes to the angles and frequencies, and flatten all of them into rows."""

import itertools
import math

import numpy as np

from farshape.errors import InputError
from farshape.files.matrices.stored import dimensions
from farshape.files.raw import Series
from farshape.files.text import quoted
from farshape.measurements.rows import MAX_ROWS

_AXES = ("observation_deg", "incident_deg", "omega")
_ALONG = {"wave": 0, "receiver_distance": 0, "incident_wave": 1, "source_distance": 1}
_ALONG |= {field: axis for axis, field in enumerate(_AXES)}


def flattened(
    name: str, shape: tuple[int, ...], series: list[Series], orientation: str | None
) -> list[Series]:
    """Broadcast each series to the matrix's ``shape``, and flatten it in row-major order."""
    vectors = {each.meaning.field: each for each in series if each.values.shape != shape}
    lengths = [vectors[field].values.size if field in vectors else 1 for field in _AXES]
    axes = _axes(name, shape, lengths, orientation) if vectors.keys() & _ALONG else ()
    flat = []
    for each in series:
        values = each.values
        if values.shape != shape:
            axis = _ALONG.get(each.meaning.field)
            if axis not in axes or values.shape != (lengths[axis],):
                raise InputError(
                    f"{quoted(each.name)} ({dimensions(values.shape)}) does not match "
                    f"{quoted(name)} ({dimensions(shape)}). If it is a stray, leave it out."
                )
            values = values.reshape([-1 if other == axis else 1 for other in axes])
        flat.append(each._replace(values=np.broadcast_to(values, shape).ravel()))
    return flat


def survey_shape(series: list[Series]) -> tuple[int, ...]:
    """The shape of a survey with no values: a list of rows, or every combination of angles."""
    found = {each.meaning.field: each.values.shape for each in series}
    shapes = [found[field] for field in _AXES if field in found]
    # Two vectors of one length are rows only if the waves, too, are listed row by row.
    if "wave" in found and all(shape == found["wave"] for shape in shapes):
        return found["wave"]
    shape = tuple(itertools.chain(*shapes))
    if (rows := math.prod(shape)) > MAX_ROWS:
        raise InputError(f"the angles give {rows:,} rows; the limit is {MAX_ROWS:,}.")
    return shape


def _axes(
    name: str, shape: tuple[int, ...], lengths: list[int], orientation: str | None
) -> tuple[int, ...]:
    """For each axis of the matrix, the index in _AXES of the quantity that varies along it."""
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
            f"{quoted(name)} is {dimensions(shape)}, which does not match {lengths[0]} observation "
            f"angles, {lengths[1]} incident angles and {lengths[2]} frequencies"
            + (f" as {orientation}." if orientation else ".")
        )
    if len(fits) > 1:
        raise InputError(
            f"{quoted(name)} is square ({dimensions(shape)}), so its orientation cannot be told. "
            "Give --orientation observations-by-incidences if it has a row for each observation "
            "angle, or --orientation incidences-by-observations. Frequencies then come last. "
            "Do not guess: the wrong one can fit well, with the obstacle turned by half a circle."
        )
    return fits[0]
