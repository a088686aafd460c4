"""One run at a time in a folder. Unlike Snakemake's, these locks die with their process."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from farshape.errors import ON_WINDOWS, InputError

try:
    import fcntl
except ImportError:
    raise InputError(ON_WINDOWS) from None

STATE = Path(".snakemake/farshape")


@cache
def hold_run_lock() -> None:
    """Until this process ends. Refuses a second run, and waits for the jobs of a killed one."""
    if not _take(_open("run.lock"), fcntl.LOCK_EX | fcntl.LOCK_NB):
        raise InputError(f"another run is working in {Path.cwd()}. Wait for it to end, or stop it.")
    jobs = _open("jobs.lock")
    if not _take(jobs, fcntl.LOCK_EX | fcntl.LOCK_NB):
        print("Waiting for the jobs that a killed run left running.", file=sys.stderr, flush=True)
        _take(jobs, fcntl.LOCK_EX)
    os.close(jobs)


def hold_job_lock() -> None:
    """Until this process ends; any number of jobs share it."""
    _take(_open("jobs.lock"), fcntl.LOCK_SH)


@contextmanager
def first_alone(name: str, version: str) -> Iterator[None]:
    """Other jobs wait here until one has been through with this version; then none waits."""
    with os.fdopen(_open(f"{name}.lock"), "r+b", buffering=0) as lock:
        _take(lock.fileno(), fcntl.LOCK_EX)
        first = lock.read(len(version)) != version.encode()
        if first:
            yield
            os.pwrite(lock.fileno(), version.encode(), 0)
    if not first:
        yield


def _open(name: str) -> int:
    STATE.mkdir(parents=True, exist_ok=True)
    return os.open(STATE / name, os.O_RDWR | os.O_CREAT, 0o666)


def _take(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode)
    except BlockingIOError:
        return False
    except OSError as error:  # some cluster file systems have no locks
        print(f"Running without a lock: {error.strerror}.", file=sys.stderr)
    return True
