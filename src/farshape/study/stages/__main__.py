"""The process of a job: ``python -m farshape.study.stages RULE KEY=JSON ... -- NAME=PATH ...``."""

import os
import sys
import traceback
from dataclasses import replace

from farshape.errors import InputError
from farshape.study.job import Job
from farshape.study.locks import hold_job_lock
from farshape.study.stages.process import load_stage, run_and_exit


def main(arguments: list[str]) -> int:
    job = _logged(Job.parse(arguments))
    hold_job_lock()
    try:
        load_stage(job.rule).run(job)
    except InputError as error:
        print(error)
        job.say(f"Error: {error}")
        return 1
    except Exception as error:
        traceback.print_exc()
        job.say(f"Error: {type(error).__name__}: {error}\n  log: {job.files['log']}")
        return 1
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
    run_and_exit(lambda: main(sys.argv[1:]))
