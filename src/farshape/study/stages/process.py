"""What makes a job's process cheap. A study starts hundreds, each for a second or two of work."""

import atexit
import gc
import importlib.util
import os
import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType

THREADS = ("OMP", "OPENBLAS", "MKL", "NUMBA")
UNUSED = ("f2py", "testing")  # of NumPy; SciPy names them as it loads, which would import them
# New objects between collections. Python's own few hundred make Numba and MLflow, which load
# during the work, take a sixth longer.
COLLECT_EVERY = 100_000


def load_stage(rule: str) -> ModuleType:
    # One thread, whatever the core count: a threaded BLAS would change the last bits too.
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in THREADS}, VECLIB_MAXIMUM_THREADS="1")
    os.environ["MPLBACKEND"] = "agg"  # a notebook passes on its own, which may not be installed
    gc.disable()  # imports make no garbage
    for name in UNUSED:
        _import_on_first_use("numpy", name)
    stage = import_module(f"farshape.study.stages.{rule}")
    gc.freeze()
    gc.set_threshold(COLLECT_EVERY)
    gc.enable()
    return stage


def _import_on_first_use(package: str, name: str) -> None:
    spec = importlib.util.find_spec(f"{package}.{name}")
    if spec and spec.loader and spec.name not in sys.modules:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules[package], name, module)


def run_and_exit(main: Callable[[], int]) -> None:
    """After a success, run the exit handlers but do not take every module apart."""
    status = 1

    @atexit.register  # the first, so it runs last
    def leave() -> None:
        if status == 0:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)

    status = main()
    sys.exit(status)
