"""Choose the columns or arrays that hold the complex values, and combine their parts."""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from farshape.files.facts.meanings import MAPPED, VAGUE, Meaning, best
from farshape.files.facts.parse import TWO_TURNS, map_flag
from farshape.files.facts.spellings import VALUE_FIELDS
from farshape.files.facts.stated_units import StatedUnits
from farshape.files.raw import Series, scaled
from farshape.files.text import PlaceError, quoted

Key = TypeVar("Key")
_REAL = "the values must be complex, since the phase is needed; found real ones."
_FORMS = (("re", "im"), ("values",), ("magnitude", "phase"))  # the first that is whole is read


def choose(
    claims: Mapping[Key, Meaning], real: Collection[Key], *, waves_first: bool
) -> list[dict[Key, Meaning]]:
    """Group the names that make up each set of values: one, or one for each wave or condition.

    ``real`` are the names that hold no complex numbers. They are ignored beside names that do, as
    an "S" of singular values should be. ``waves_first`` prefers "P" and "S" to "value".
    """
    groups: dict[tuple[str, object], dict[Key, Meaning]] = {}
    phased = {(claim.wave, claim.at) for claim in claims.values() if claim.field == "phase"}
    for name, claim in claims.items():
        if claim.field == "values" and name in real and claim.rank > MAPPED:
            if (claim.wave, claim.at) not in phased:
                continue
            claim = claim._replace(field="magnitude", rank=VAGUE)
        if claim.field in VALUE_FIELDS:
            groups.setdefault((claim.wave, claim.at), {})[name] = claim
    whole = [form for group in groups.values() if (form := _form(best(group)))]

    def standing(group: dict[Key, Meaning]) -> tuple[bool, bool, bool]:
        claim = min(group.values(), key=lambda each: each.rank)
        polar = all(each.field in _FORMS[-1] for each in group.values())
        return polar and not claim.wave, bool(claim.wave) != waves_first, claim.rank == VAGUE

    mapped = [each for each in whole if any(claim.rank == MAPPED for claim in each.values())]
    top = min(map(standing, mapped or whole), default=None)
    chosen = [each for each in whole if standing(each) == top]
    for group in chosen:
        first = next(iter(group.values()))
        if first.wave or first.at:
            own = ("sigma", first.wave, first.at, ())
            group |= best({name: claim for name, claim in claims.items() if claim.key == own})
    return chosen


def combine(series: list[Series], units: StatedUnits) -> NDArray[Any]:
    """A block's complex values, from two parts, a magnitude and a phase, or one complex series."""
    parts = {
        each.meaning.field: each._replace(meaning=units.complete(each.meaning))
        for each in series
        if each.meaning.field in VALUE_FIELDS
    }
    if "re" in parts:
        _require_one_unit(parts["re"], parts["im"])
        values = scaled(parts["re"]).astype(complex)
        values.imag = scaled(parts["im"])
        return values
    if "phase" in parts:
        return np.asarray(_magnitude(parts["magnitude"]) * np.exp(1j * _radians(parts["phase"])))
    values = scaled(parts["values"])
    if not np.iscomplexobj(values) and np.nan_to_num(values).any():
        raise PlaceError(parts["values"].place, _REAL)
    return values.astype(complex)


def incomplete(claims: Mapping[str, Meaning]) -> str:
    """A message that says which part of the values is missing; empty if no part is there."""
    found = {
        claim.field: quoted(name) for name, claim in claims.items() if claim.field in VALUE_FIELDS
    }
    for one, other in (("re", "im"), ("im", "re"), ("magnitude", "phase"), ("phase", "magnitude")):
        if one in found:
            needed = "the phase is needed: " * (other == "phase")
            expected = 'expected "re" and "im", or "magnitude" and "phase"'
            return f'{needed}{expected}, but {found[one]} has no "{other}"'
    return f"{found['values']}: {_REAL[:-1]}" if found else ""


def _form(group: dict[Key, Meaning]) -> dict[Key, Meaning]:
    fields = {claim.field for claim in group.values()}
    mapped = {claim.field for claim in group.values() if claim.rank == MAPPED}
    forms = [form for form in _FORMS if fields >= set(form)]
    form = next((form for form in forms if mapped & set(form)), forms[0] if forms else ())
    return {name: claim for name, claim in group.items() if claim.field in form}


def _require_one_unit(real: Series, imaginary: Series) -> None:
    one, other = real.meaning.unit, imaginary.meaning.unit
    if one and other and one != other:
        raise PlaceError(imaginary.place, f"its unit is not that of {real.place}.")


def _magnitude(series: Series) -> NDArray[Any]:
    if series.meaning.unit.startswith("db"):
        return np.asarray(10 ** (series.values / 20))
    if (series.values < 0).any():
        ours = f"{series.meaning.wave}_magnitude_db".lstrip("_")
        raise PlaceError(
            series.place,
            f'a magnitude cannot be negative. If it is in decibels, name it "{ours}", or give '
            f"{map_flag(ours, series.name)}.",
        )
    return scaled(series)


def _radians(series: Series) -> NDArray[Any]:
    phase = series.values
    if np.isinf(phase).any():
        raise PlaceError(series.place, "a phase must be finite.")
    if not (series.meaning.unit or "" in series.meaning.units or _in_degrees(phase)):
        stem = series.meaning.ours
        raise PlaceError(
            series.place,
            f'the phase may be in degrees or radians. Name it "{stem}_deg" or "{stem}_rad", or say '
            f"which with {map_flag(f'{stem}_rad', series.name)} or "
            f"{map_flag(f'{stem}_deg', series.name)}.",
        )
    return np.asarray(np.radians(scaled(series)))


def _in_degrees(phase: NDArray[Any]) -> bool:
    """Whether a phase with no unit is plainly in degrees.

    Radians exceed two turns only when unwrapped, and then they step by less than half a turn.
    """
    phase = phase[~np.isnan(phase)]
    if len(phase) < 2 or not TWO_TURNS < np.abs(phase).max() <= 360:
        return not phase.any()
    wrapped = np.abs(phase).max() <= 180 or phase.min() >= 0
    return bool(wrapped and np.ptp(phase) > 180 and np.median(np.abs(np.diff(phase))) > np.pi)
