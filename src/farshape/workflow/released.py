"""Keeps a folder from `farshape init` 0.1 running. This is the `Study` of its Snakefile.

Its rules have no params, and its profile lets only dates start a job. So each job writes a digest
of its command to its receipt, and one whose receipt differs gets a new file as an input.
"""

import shlex
import sys
import time
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from farshape.atomic import write_text
from farshape.digests import digest
from farshape.study.cases import table_files
from farshape.study.locks import STATE
from farshape.study.plan import BEFORE, Step, files_of
from farshape.workflow import snakefile

RULES = [*(rule for rule in BEFORE if rule != "conclude"), "draw"]
SINGLE = ("compile", "describe", "tabulate", "track")  # these have the one job "study"


class Study:
    def __init__(self, snakemake: Any) -> None:
        self._study = snakefile.Study(snakemake, snakemake.config)
        self._plan, self.config = self._study.plan, self._study.config
        self._steps = cache(self._plan.steps)
        self.folder = f"results/{self.config.study}"

    def targets(self) -> list[str]:
        return [self.receipt(rule, name) for rule in RULES for name in self._steps(rule)]

    def receipt(self, rule: str, name: str = "{name}") -> str:
        return f"{self.folder}/jobs/{rule}/{'study' if rule in SINGLE else name}.done"

    def log(self, rule: str, name: str = "{name}") -> str:
        return f"{self.folder}/logs/{rule}/{'study' if rule in SINGLE else name}.log"

    def command(self, rule: str) -> str:
        """Snakemake formats this for each job, which calls `__format__`."""
        return f"{{study:{rule}/{'study' if rule in SINGLE else '{wildcards.name}'}/}}"

    def __format__(self, key: str) -> str:
        rule, name, _ = key.split("/")
        stages = [rule, "conclude"] if rule == "track" else [rule]
        python = [sys.executable, "-P", "-m", "farshape.study.stages"]
        commands = [shlex.join([*python, *self._arguments(each, name)]) for each in stages]
        stamp = f"echo {digest(self._arguments(rule, name))} > {self.receipt(rule, name)}"
        return " && ".join([*commands, stamp])

    def inputs(self, rule: str) -> Callable[[Any], list[str]]:
        def inputs_of(wildcards: Any) -> list[str]:
            self._study.guard()
            name = wildcards.get("name", "study")
            before = self._before(self._steps(rule)[name])
            return before if self._is_current(rule, name) else [*before, self._changed]

        return inputs_of

    def start(self) -> None:
        """The Snakefile's three hooks have nothing left to do."""

    succeed = fail = start

    @cached_property
    def _changed(self) -> str:
        write_text(path := STATE / "settings-or-code-changed", f"{time.time()}\n")
        return str(path)

    def _is_current(self, rule: str, name: str) -> bool:
        receipt = Path(self.receipt(rule, name))
        files = files_of(self._steps(rule)[name])
        also = table_files(self._plan.tables) if rule == "tabulate" else []
        also += [f"figures/{name}.{kind}" for kind in self.config.figures.formats if rule == "draw"]
        made = [Path(self.folder, file) for file in (*files.values(), *also)]
        if not all(path.exists() for path in (receipt, *made)):
            return False
        return receipt.read_text().strip() == digest(self._arguments(rule, name))

    def _before(self, step: Step) -> list[str]:
        if step.rule == "track":
            return [each for each in self.targets() if each != self.receipt("track")]
        rules = self._plan.sheets[step.figure].reads if step.figure else BEFORE[step.rule]
        return [
            self.receipt(rule, name)
            for rule in rules
            for name in {self._plan.name(rule, case) for case in step.cases}
            if name in self._steps(rule)
        ]

    def _arguments(self, rule: str, name: str) -> list[str]:
        step = self._steps(rule)[name]
        settings = [*self._plan.words(step), self._plan.upstream(step), self._study.attempt(step)]
        files = [f"{key}={self.folder}/{file}" for key, file in files_of(step).items()]
        return [rule, *settings, "--", *files, f"log={self.log(rule, name)}"]
