"""After a job has failed: bring the other cases into the tables, the figures and MLflow."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from farshape.study.job import Job
from farshape.study.plan import Plan
from farshape.study.status import clear, outdated

# -P keeps a user's own random.py or numpy.py, in the study folder, from being imported.
COMMAND = [sys.executable, "-P", "-m", "farshape.study.stages"]
SOLVING = ("simulate", "read", "locate", "reconstruct")


def has_failed(job: Job) -> bool:
    """A run starts by removing the logs of its jobs, so a log with no receipt is a failure."""
    return job.log.exists() and not job.receipt.exists()


def salvage(plan: Plan, cores: int) -> Plan:
    """Run the plan without its failed jobs, as often as it takes. Returns the last such plan."""
    failed = {key for key, job in plan.jobs.items() if has_failed(job)}
    rest = Plan(plan.config, failed)
    needed = {key for key, job in rest.jobs.items() if job.rule in SOLVING} - _lost(rest, failed)
    if any(not rest.jobs[key].receipt.exists() for key in needed):
        return rest  # the run stopped early, or had other targets
    while True:
        lost = _lost(rest, failed)
        waiting = {key: job for key, job in outdated(rest).items() if key not in lost}
        clear(rest, waiting.values())
        if not (newly := _run(waiting, cores)):
            return rest
        failed |= newly
        rest = Plan(plan.config, failed)


def _lost(plan: Plan, failed: set[str]) -> set[str]:
    lost = set(failed)
    for key, job in plan.jobs.items():
        if not lost.isdisjoint(job.after):
            lost.add(key)
    return lost


def _run(waiting: dict[str, Job], cores: int) -> set[str]:
    """Run jobs in waves, until all are done or some fail. Returns the keys of the failed."""
    with ThreadPoolExecutor(min(cores, os.cpu_count() or 1)) as pool:
        while ready := [job for job in waiting.values() if waiting.keys().isdisjoint(job.after)]:
            codes = list(pool.map(_execute, ready))
            if any(codes):
                return {job.key for job, code in zip(ready, codes, strict=True) if code}
            for job in ready:
                del waiting[job.key]
    return set()


def _execute(job: Job) -> int:
    job.write_order()
    job.log.parent.mkdir(parents=True, exist_ok=True)
    with job.log.open("wb") as log:
        return subprocess.call([*COMMAND, job.order], stdout=log, stderr=log)
