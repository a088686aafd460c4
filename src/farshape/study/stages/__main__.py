"""The process of a job: ``python -m farshape.study.stages ORDER``."""

import gc
import os
import sys
from importlib import import_module
from pathlib import Path

from farshape.errors import InputError
from farshape.study.job import Job
from farshape.study.locks import hold_job_lock

THREADS = ("OMP", "OPENBLAS", "MKL", "NUMBA")


def main(order: Path) -> None:
    # One thread, whatever the core count: a threaded BLAS would change the last bits too.
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in THREADS}, VECLIB_MAXIMUM_THREADS="1")
    job = Job.read(order)
    hold_job_lock(job.folder.parent)
    gc.disable()  # imports make no garbage, but set off collections that cost a tenth of them
    stage = import_module(f"farshape.study.stages.{job.rule}")
    gc.freeze()
    gc.enable()
    try:
        stage.run(job)
        job.write_receipt()
    except InputError as error:
        sys.exit(str(error))
    gc.freeze()  # spares the collection at exit


if __name__ == "__main__":
    main(Path(sys.argv[1]))
