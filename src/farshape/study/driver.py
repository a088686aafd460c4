"""What the Snakefile asks of a study: its jobs' inputs, and what to do at the start and the end.

Snakemake goes by timestamps and by its own records, which a copy or a deleted .snakemake/ can
mislead. Here the receipts decide. The inputs of a current job are ancient to Snakemake, and a job
that is out of date gets one more input, a marker that is newer than any result.
"""

import atexit
import os
import shlex
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from farshape.errors import InputError
from farshape.study import messages, status
from farshape.study.config.load import load
from farshape.study.job import Job
from farshape.study.locks import hold_run_lock
from farshape.study.plan import RESULTS, WHOLE, Plan
from farshape.study.salvage import COMMAND, has_failed, salvage


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def _one_message() -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        _say(f"Error: {error}")
        raise SystemExit(2) from None


class Study:
    def __init__(self, workflow: Any) -> None:
        self._workflow, self._interrupted = workflow, False
        given = workflow.config_settings
        files = [Path(workflow.basedir) / "config.yaml", *given.configfiles]
        with _one_message():
            self.config = load([Path(os.path.relpath(file)) for file in files], given.config)
            self.plan = Plan(self.config)
            # A cluster's job reads the Snakefile again, only to run what it was given.
            self._outdated = self._survey() if workflow.is_main_process else {}
        self.folder = self.plan.folder.as_posix()

    def _survey(self) -> dict[str, Job]:
        status.require_known_format(self.plan)
        outdated = status.outdated(self.plan)
        options = {argument.partition("=")[0] for argument in sys.argv}
        if "--report" in options:
            self._allow_report(bool(outdated) and "--report-after-run" not in options)
        if not outdated:
            atexit.register(_say, messages.where(self.plan, ran=False))
            return outdated
        self._marker = Path(f".snakemake/out-of-date-{os.getpid()}")
        self._marker.parent.mkdir(exist_ok=True)
        self._marker.touch()
        os.utime(self._marker, (0, time.time() + 1e8))  # beyond any error of a clock
        atexit.register(self._marker.unlink, missing_ok=True)
        if any(map(status.needs_kernel, outdated.values())):
            outdated[status.COMPILE] = self.plan.jobs[status.COMPILE]
        return outdated

    def _allow_report(self, stale: bool) -> None:
        if stale:
            raise InputError(
                f'the study "{self.config.study}" is not up to date, so a report would mislead. '
                "Run the same command without --report first."
            )
        # A job that outlived a killed run is done, but Snakemake's mark on it would stop a report.
        for mark in Path(".snakemake/incomplete").rglob("*"):
            if mark.is_file():
                mark.unlink()

    def targets(self) -> list[str]:
        return [str(job.receipt) for key, job in self.plan.jobs.items() if key != status.COMPILE]

    def inputs(self, rule: str) -> Callable[[Any], list[Any]]:
        def inputs_of(wildcards: Any) -> list[Any]:
            if not self._workflow.is_main_process:
                # Snakemake does not pass this on to a cluster's group of jobs, and its settings
                # do not exist yet when the Snakefile is read.
                self._workflow.execution_settings.keep_going = True
            key = f"{rule}/{wildcards.get('name', WHOLE)}"
            if key not in self.plan.jobs:
                with _one_message():
                    raise InputError(f'the study "{self.config.study}" has no job "{key}".')
            job, due = self.plan.jobs[key], key in self._outdated
            after = [*job.after, *[status.COMPILE] * (due and status.needs_kernel(job))]
            receipts = [str(self.plan.jobs[each].receipt) for each in after]
            if due:
                return [*receipts, str(self._marker)]
            forcing = getattr(self._workflow.dag_settings, "forcerun", None)
            return receipts if forcing else [ancient(receipt) for receipt in receipts]

        return inputs_of

    def receipt(self, rule: str) -> str:
        return f"{self.folder}/jobs/{self._pattern(rule)}.done"

    def log(self, rule: str) -> str:
        return f"{self.folder}/logs/{self._pattern(rule)}.log"

    def command(self, rule: str) -> str:
        """Names are checked to need no quoting; the path of Python may hold anything."""
        python = shlex.join(COMMAND).replace("{", "{{").replace("}", "}}")
        name = self._pattern(rule).replace("{name}", "{wildcards.name:q}")
        return f"{python} {self.folder}/jobs/{name}.json > {{log:q}} 2>&1"

    def _pattern(self, rule: str) -> str:
        single = rule in ("compile", "describe", "tabulate", "track")
        return f"{rule}/{WHOLE if single else '{name}'}"

    def start(self) -> None:
        with _one_message():
            hold_run_lock(RESULTS)
            if self._outdated:
                os.utime(self._marker, (0, 0))  # or Snakemake would fault each new result's age
            status.clear(self.plan, self._outdated.values())
            for job in self.plan.jobs.values():
                job.write_order()
        for number in (signal.SIGINT, signal.SIGTERM):
            self._watch(number)

    def _watch(self, number: int) -> None:
        previous = signal.getsignal(number)

        def handler(*arguments: Any) -> None:
            self._interrupted = True
            previous(*arguments)  # type: ignore[misc, operator]

        if callable(previous):
            signal.signal(number, handler)

    def succeed(self) -> None:
        if self._outdated:  # otherwise the message is registered already
            atexit.register(_say, messages.where(self.plan))
        if any(job.receipt.exists() and not job.is_done() for job in self._outdated.values()):
            atexit.register(_say, "The code changed during the run. Run the same command again.")

    def fail(self) -> None:
        # At exit, so that it comes after all of Snakemake's own lines.
        atexit.register(_say, self._after_failure())

    def _after_failure(self) -> str:
        if self._interrupted:
            return "Interrupted. The same command finishes the study, and keeps what is finished."
        plan, troubles = self.plan, []
        _say("Bringing the finished cases into the tables, the figures and MLflow.")
        try:
            plan = salvage(plan, self._workflow.resource_settings.cores or 1)
        except (InputError, OSError) as error:
            troubles = [f"Error: {error}"]
        failed = [job for job in self.plan.jobs.values() if has_failed(job)]
        return "\n".join([messages.where(plan), *troubles, messages.failures(plan, failed)])
