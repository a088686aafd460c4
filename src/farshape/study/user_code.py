"""Calling the user's locators, noise models and metrics, and checking what they return."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from farshape import functions
from farshape.arrays import Real
from farshape.errors import InputError
from farshape.measurements.noise import signal_size
from farshape.measurements.rows import Measurements

Entry = Mapping[str, Any]  # of the config: "function", and its settings


def loaded(entry: Entry) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The function, and a copy of its settings, which it may change."""
    settings = deepcopy(dict(entry))
    return functions.load(settings.pop("function")), settings


def indicator(entry: Entry, data: Measurements, x: Real, y: Real) -> Real:
    locator, settings = loaded(entry)
    expected = f"real numbers of the shape (len(y), len(x)) = {(len(y), len(x))}"
    found = locator(data, x.copy(), y.copy(), settings)
    return np.asarray(_checked(entry, found, float, (len(y), len(x)), expected))


def add_noise(
    entry: Entry, data: Measurements, level: float, rng: np.random.Generator
) -> Measurements:
    """The methods are told the relative root mean square of the errors that were really added."""
    model, settings = loaded(entry)
    expected = f"the noisy values, one for each of the {len(data):,} rows"
    noisy = _checked(entry, model(data, level, settings, rng), complex, (len(data),), expected)
    size = signal_size(data)
    errors = np.abs(noisy - data.values)[size > 0] / size[size > 0]
    return data.replace(values=noisy, noise=float(np.sqrt(np.mean(errors**2))), sigma=None)


def metric(entry: Entry, result: object, truth: list[Real]) -> float:
    function, settings = loaded(entry)
    found = function(result, truth, settings)
    return float(_checked(entry, found, float, (), "one real number", finite=False))


def _checked(
    entry: Entry,
    found: Any,
    kind: type,
    shape: tuple[int, ...],
    expected: str,
    *,
    finite: bool = True,
) -> Any:
    try:
        array = np.asarray(found)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        fault = type(found).__name__
    elif array.dtype.kind == "c" and kind is float:
        fault = "complex numbers"
    elif array.shape != shape:
        fault = f"the shape {array.shape}"
    elif finite and not np.isfinite(array).all():
        fault = "NaN or infinity"
    else:
        return array.astype(kind)
    raise InputError(f"{entry['function']} must return {expected}, found {fault}.")
