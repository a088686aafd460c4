"""The table of reconstruction methods.

Each module has a frozen dataclass ``Settings`` and ``estimate(problem, settings, rng)``. They are
named, not imported, so that a job loads one method and its results depend on that one's code.
"""

from importlib import import_module
from types import ModuleType

from farshape.errors import unknown

METHODS = {
    "enkf": "farshape.inverse.ensemble.enkf",
    "esmda": "farshape.inverse.ensemble.esmda",
    "eki": "farshape.inverse.ensemble.eki",
    "smoother": "farshape.inverse.ensemble.smoother",
    "gauss-newton": "farshape.inverse.farfield.search",
}
# The module behind `Problem.predict_many`. It is named for the same reason, and loads Numba.
KERNEL = "farshape.forward.batch"
DIAGNOSTICS = "farshape.inverse.farfield.diagnostics"  # tries other conventions on a user's data
OWN_SOLVER = ("gauss-newton",)  # the methods that use neither that kernel nor `Problem.nodes`


def load(name: str) -> ModuleType:
    if name not in METHODS:
        raise unknown("method", name, METHODS)
    return import_module(METHODS[name])
