"""One run at a time in a folder. The system frees these locks when their process dies."""

import fcntl
import os
import sys
from pathlib import Path

from farshape.errors import InputError


def hold_run_lock(results: Path) -> None:
    """Until this process ends. Refuses a second run, and waits for the jobs of a killed one."""
    if not _take(_open(results / ".run.lock"), fcntl.LOCK_EX | fcntl.LOCK_NB):
        raise InputError(
            f"another run is working in {results.resolve()}. Wait for it to end, or stop it."
        )
    jobs = _open(results / ".jobs.lock")
    if not _take(jobs, fcntl.LOCK_EX | fcntl.LOCK_NB):
        print("Waiting for the jobs that a killed run left running.", file=sys.stderr, flush=True)
        _take(jobs, fcntl.LOCK_EX)
    os.close(jobs)


def hold_job_lock(results: Path) -> None:
    """Until this process ends; any number of jobs share it."""
    _take(_open(results / ".jobs.lock"), fcntl.LOCK_SH)


def _open(path: Path) -> int:
    path.parent.mkdir(parents=True, exist_ok=True)
    return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)


def _take(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode)
    except BlockingIOError:
        return False
    except OSError as error:  # some cluster file systems have no locks
        print(f"Running without a lock: {error.strerror}.", file=sys.stderr)
    return True
