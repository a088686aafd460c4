"""The errors that users see as one message, with no traceback."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real

ON_WINDOWS = (
    "studies and their MLflow runs need file locks that Windows lacks. Run them under WSL "
    "(https://learn.microsoft.com/windows/wsl/install). The library and every command but init "
    "and ui need no such locks."
)


class InputError(ValueError):
    """A file, argument or setting cannot be used. The message names the cause."""


def unknown(kind: str, found: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``, with the nearest one that is."""
    names = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(found).lower(), names, n=1, cutoff=0.5)
    hint = f' Did you mean "{names[near[0]]}"?' if near else ""
    return InputError(f'unknown {kind} "{found}".{hint} Known: {", ".join(names.values())}.')


def require_positive(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f'"{name}" must be a positive number, found {value}.')


def require_count(name: str, value: object, low: int, high: int) -> None:
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f'"{name}" must be a whole number from {low} to {high:,}, found {value}.')
