"""Find obstacles in a solid, with their kinds and shapes, from the waves that they scatter.

The names in ``__all__`` are the public library; the modules beneath them are private.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"
__all__ = [
    "Capture",
    "Estimate",
    "InputError",
    "Location",
    "Measurements",
    "Medium",
    "Problem",
    "Reconstruction",
    "hausdorff",
    "invert",
    "load_study",
    "locate",
    "read_data",
    "simulate",
    "write_data",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a workflow job imports only what it runs.
    if name in __all__:
        module = "farshape.study.saved" if name == "load_study" else "farshape.api"
        return getattr(import_module(module), name)
    raise AttributeError(f"module 'farshape' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
