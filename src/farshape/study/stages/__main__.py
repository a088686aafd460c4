"""The process of a job: ``python -m farshape.study.stages RULE KEY=JSON ... -- NAME=PATH ...``."""

import gc
import os
import sys
import traceback
from dataclasses import replace
from importlib import import_module

from farshape.errors import InputError
from farshape.study.job import Job
from farshape.study.locks import hold_job_lock

THREADS = ("OMP", "OPENBLAS", "MKL", "NUMBA")


def main(arguments: list[str]) -> int:
    # One thread, whatever the core count: a threaded BLAS would change the last bits too.
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in THREADS}, VECLIB_MAXIMUM_THREADS="1")
    job = _logged(Job.parse(arguments))
    hold_job_lock()
    try:
        gc.disable()  # imports make no garbage, but set off collections that cost a tenth of them
        stage = import_module(f"farshape.study.stages.{job.rule}")
        gc.freeze()
        gc.enable()
        stage.run(job)
    except InputError as error:
        print(error)
        job.say(f"Error: {error}")
        return 1
    except Exception as error:
        traceback.print_exc()
        job.say(f"Error: {type(error).__name__}: {error}\n  log: {job.files['log']}")
        return 1
    gc.freeze()  # spares the collection at exit
    return 0


def _logged(job: Job) -> Job:
    """Send all output to the job's log, and keep the terminal for what the user must see."""
    terminal = os.fdopen(os.dup(sys.stderr.fileno()), "w", errors="backslashreplace")
    job.files["log"].parent.mkdir(parents=True, exist_ok=True)
    with job.files["log"].open("wb") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    return replace(job, terminal=terminal)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
