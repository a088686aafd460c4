"""Columns whose cells are text: waves, time factors, and facts that should be constant."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from farshape.errors import InputError
from farshape.files.facts.parse import wave_name
from farshape.files.facts.statement import Statement
from farshape.files.facts.time_factor import time_sign
from farshape.files.numbers import tidy
from farshape.files.raw import Series, blank
from farshape.files.text import PlaceError

_MAX_SPELLINGS = 100  # of a column that should hold one value


def statements(series: Series) -> list[Statement]:
    """A statement for each distinct cell of a column that should be constant.

    Each gets a negative ``row``, to show that they are for different rows but head no block.
    """
    found = np.unique(series.values[~blank(series.values)])
    found = found[np.r_[: min(len(found), _MAX_SPELLINGS), len(found) - 1]] if len(found) else found
    return [
        Statement(series.meaning, series.name, str(cell), series.place, row=-1 - count)
        for count, cell in enumerate(dict.fromkeys(found.tolist()))
    ]


def decode(series: Series) -> NDArray[Any]:
    """A column of waves as keys of WAVES, or one of time factors as signs."""
    found, index = np.unique(series.values.astype(str), return_inverse=True)
    if series.meaning.field != "time_factor":
        return np.array([wave_name(cell) for cell in found.tolist()])[index]
    try:
        cells = [tidy(cell).strip() for cell in found.tolist()]
        signs = np.array([np.nan if c in ("", "nan") else float(time_sign(c)) for c in cells])
    except InputError as error:
        raise PlaceError(series.place, str(error)) from None
    stated = np.unique(signs[~np.isnan(signs)])
    # One that is written only on the first row holds for all.
    return np.full(len(index), stated[0]) if len(stated) == 1 else signs[index]
