"""Measurements as a flat list of rows, which fits any aperture and any set of frequencies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from farshape.arrays import Complex, Index, Mask, Real, Text
from farshape.errors import InputError
from farshape.medium import WAVES, Medium

MAX_ROWS = 1_000_000
COLUMNS: dict[str, type] = {
    "omega": float,
    "incident_wave": str,
    "incident_deg": float,
    "wave": str,
    "observation_deg": float,
    "values": complex,
    "sigma": float,
    "source_distance": float,
    "receiver_distance": float,
}


@dataclass(frozen=True, init=False, eq=False)
class Measurements:
    """Scattered waves, a row for each frequency, incident wave and observed wave.

    The array arguments are broadcast against each other and flattened, so a matrix of
    observations by incidences goes with ``observation_deg[:, None]`` and
    ``incident_deg[None, :]``. Rows whose value is NaN are dead receivers: they are dropped, and
    counted in ``skipped``.

    ``values`` are far fields of unit incident waves with the time factor exp(-i omega t); leave
    them out to describe a survey for `simulate`. ``incident_deg`` is the direction of travel.
    The noise is ``sigma`` (the root mean square of each value's complex error), else ``noise``
    (the same, as a share of the root mean square value of each wave and frequency), else unknown.
    The distances are from the origin; infinity means plane waves and far fields.
    ``length_unit="m"`` says that all is in SI, so that results can be shown with units.
    """

    medium: Medium
    omega: Real
    incident_wave: Text
    incident_deg: Real
    wave: Text
    observation_deg: Real
    values: Complex
    sigma: Real | None
    source_distance: Real
    receiver_distance: Real
    noise: float | None
    skipped: int
    length_unit: str | None

    def __init__(
        self,
        *,
        medium: Medium,
        omega: ArrayLike,
        incident_wave: ArrayLike,
        incident_deg: ArrayLike,
        wave: ArrayLike,
        observation_deg: ArrayLike,
        values: ArrayLike = 0,
        sigma: ArrayLike | None = None,
        source_distance: ArrayLike = np.inf,
        receiver_distance: ArrayLike = np.inf,
        noise: float | None = None,
        skipped: int = 0,
        length_unit: str | None = None,
    ) -> None:
        arguments = locals()
        columns = _flatten({n: arguments[n] for n in COLUMNS if arguments[n] is not None})
        alive = ~np.isnan(columns["values"])
        if not alive.any():
            raise InputError("there are no measurements: every value is missing.")
        columns = {name: column[alive] for name, column in columns.items()}
        _check(columns, np.flatnonzero(alive), medium)
        if noise is not None and not 0 <= noise < np.inf:
            raise InputError(f'"noise" must be zero or positive, found {noise}.')
        if length_unit not in ("m", None):
            raise InputError(f'"length_unit" must be "m" or None, found "{length_unit}".')
        for column in columns.values():
            column.flags.writeable = False
        facts = {"medium": medium, "noise": noise, "skipped": skipped + int((~alive).sum())}
        vars(self).update({"sigma": None} | columns | facts, length_unit=length_unit)

    def __len__(self) -> int:
        return len(self.values)

    def replace(self, **changes: Any) -> "Measurements":
        """A copy with some arguments changed."""
        return Measurements(**(vars(self) | changes))

    def select(self, rows: Index | Mask) -> "Measurements":
        """The given rows, in the given order."""
        columns = {name: getattr(self, name) for name in COLUMNS}
        return self.replace(**{n: c[rows] for n, c in columns.items() if c is not None})


def _flatten(given: dict[str, ArrayLike]) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for name, value in given.items():
        kind = COLUMNS[name]
        try:
            if kind is float and np.iscomplexobj(value):
                raise TypeError
            arrays[name] = np.asarray(value, dtype=kind)
        except (TypeError, ValueError):
            expected = "real numbers" if kind is float else "numbers"
            raise InputError(f'"{name}" must be an array of {expected}.') from None
    shapes = {name: array.shape for name, array in arrays.items() if array.size != 1}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        # Broadcasting a vector against a square matrix would guess its orientation.
        if len({len(each) for each in shapes.values()}) > 1:
            raise ValueError
    except ValueError:
        found = ", ".join(f"{name} {each}" for name, each in shapes.items())
        raise InputError(
            f"the arrays do not line up: {found}. Give one entry for each row or, with a matrix "
            "of observations by incidences, observation_deg[:, None] and incident_deg[None, :]."
        ) from None
    if (rows := int(np.prod(shape))) > MAX_ROWS:
        raise InputError(f"found {rows:,} rows; the limit is {MAX_ROWS:,}.")
    return {name: np.broadcast_to(array, shape).ravel() for name, array in arrays.items()}


def _check(columns: dict[str, Any], row_numbers: Index, medium: Medium) -> None:
    def require(name: str, good: Mask, expected: str) -> None:
        if not good.all():
            first = int(np.argmin(good))
            raise RowError(
                int(row_numbers[first]),
                f'"{name}" must be {expected}, found "{columns[name][first]}".',
            )

    for name in ("incident_wave", "wave"):
        require(name, np.isin(columns[name], list(WAVES)), " or ".join(WAVES))
    for name in ("incident_deg", "observation_deg", "values"):
        require(name, np.isfinite(columns[name]), "finite")
    for name in ("omega", "sigma"):
        if name in columns:
            require(name, np.isfinite(columns[name]) & (columns[name] > 0), "positive")
    for incident, kind in WAVES.items():
        others = columns["incident_wave"] != incident
        if others.all():
            continue
        partners = [name for name, wave in WAVES.items() if wave.physics == kind.physics]
        expected = f"{' or '.join(partners)} under {incident} incidence"
        require("wave", others | np.isin(columns["wave"], partners), expected)
        for partner in partners:
            medium.speed(partner)  # raises if the medium does not define it
        for name in ("source_distance", "receiver_distance"):
            require(name, columns[name] > 0, "positive")
            if not kind.finite_range:
                expected = f"absent for {incident} waves, whose finite range is not modelled"
                require(name, others | np.isinf(columns[name]), expected)


class RowError(InputError):
    """A fault in one row, numbered from 0, so that a reader can name the line instead."""

    def __init__(self, row: int, fault: str) -> None:
        super().__init__(row, fault)
        self.row, self.fault = row, fault

    def __str__(self) -> str:
        return f"row {self.row}: {self.fault}"
