"""What a Snakefile asks of a study: its checked config, its files, and the params of its rules."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from farshape.atomic import write_text
from farshape.errors import InputError
from farshape.inverse.methods import METHODS
from farshape.medium import WAVES
from farshape.study import store
from farshape.study.cases import ALL, FULL, MEASURED, Case, summary_files
from farshape.study.config.layers import CUSTOM
from farshape.study.config.load import load
from farshape.study.config.model import Config
from farshape.study.figures import NAMED
from farshape.study.job import words
from farshape.study.locks import STATE, hold_run_lock
from farshape.study.origin import next_attempt
from farshape.study.plan import BATCHED, SOLVING, Plan, Step, files_of
from farshape.study.setup import shape_files
from farshape.study.sweep import LOCATE, LOCATION, RECONSTRUCT, SIMULATE, VALUE_PATTERN, Swept
from farshape.tracking.record import next_sending
from farshape.workflow import given
from farshape.workflow.template import TEMPLATE

RECORDS = STATE / "records-begin"
CASES_A_MINUTE = 30  # to score or to draw; a tenth of the usual rate, for a slow node
Wildcards = Mapping[str, str]
# The wildcard that holds the swept values which each rule is the first to read.
SWEPT = {SIMULATE: "data_values", LOCATE: "locator_values", RECONSTRUCT: "method_values"}


@contextmanager
def _one_message() -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr, flush=True)
        raise SystemExit(2) from None


class Study:
    """The study of config.yaml, beside the Snakefile, under what Snakemake has in ``config``.

    ``config`` is completed in place. A user's Snakefile may rely on `rules`, `folder` and
    `targets`; the rest serves the rules.
    """

    rules = str(TEMPLATE / "workflow/rules/study.smk")

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self._workflow, self._live = workflow, config
        self._base = Path(f"{workflow.current_basedir}/config.yaml")
        self._files_seen = len(workflow.configfiles)
        with _one_message():
            self._given = given.trace(self._config_files(), config)
            self._warnings: list[str] = []
            self.config = self._load(self._given.files, self._warnings.append)
            self.plan = Plan(self.config)
            config.update(deepcopy(self.plan.config), **{CUSTOM: given.custom(self._base, config)})
        self.folder = f"<results>/{self.config.study}"
        self._place = Path("results", self.config.study)
        self.guard = cache(self._guard)
        self.attempt = cache(self._attempt)  # once: the job itself changes the answer

    def _config_files(self) -> list[Path]:
        """Weakest first. Snakemake lists those of the command line first, though they win."""
        files = [_short(file) for file in self._workflow.configfiles]
        count = len(self._workflow.overwrite_configfiles)
        return files[count:] + files[:count]

    def _load(self, files: list[Path], warn: Callable[[str], None] = lambda _: None) -> Config:
        base, named = _short(self._base), map(_short, self._workflow.overwrite_configfiles)
        return load([base, *files], self._given.rest, shared={*files} - {base, *named}, warn=warn)

    def _guard(self) -> None:
        """What must hold before any job starts. No hook does this, since hooks may not run."""
        workflow = self._workflow
        with _one_message():
            store.require_known_format(self._place)
            late = workflow.configfiles[self._files_seen :] if self._live is workflow.config else []
            if late and self._load(self._config_files()).plain() != self.config.plain():
                raise InputError(
                    f"{late[0]} changes the study after it is planned. Move its "
                    '"configfile:" line above "study = Study(...)".'
                )
            for text in self._warnings * workflow.is_main_process:
                print(f"Warning: {text}", file=sys.stderr, flush=True)
            # Neither a dry run, nor --summary or the like, nor a cluster's job.
            if workflow.executor_plugin and not workflow.dryrun and workflow.is_main_process:
                hold_run_lock()

    def _attempt(self, step: Step) -> str:
        """A param that rises when the job's output is there but does not hold: a record of a
        failure, or a receipt for runs that MLflow lacks. The job stores it in that output.
        """
        number = 0
        with _one_message():
            if step.rule == "track":
                receipt = self._place / "tracking.json"
                number = next_sending(self.config.study, self.config.tracking.uri, receipt)
            elif step.rule in SOLVING:
                *_, output = files_of(step).values()
                number = next_attempt(self._place / output)
            elif step.rule == "evaluate":
                files = {case.score_file for case in step.cases}
                number = max(next_attempt(self._place / file) for file in files)
        return f"attempt={number}"

    @property
    def targets(self) -> list[str]:
        """Everything that the study makes."""
        files = [case.result_file for case in self.plan.cases]
        summaries = summary_files(self.plan.tables, self.plan.sheets, self.config.figures.formats)
        return self.paths([*files, *summaries, "tracking.json", "complete"])

    def paths(self, files: Iterable[str]) -> list[str]:
        return [f"{self.folder}/{file}" for file in dict.fromkeys(files)]

    def swept(self, rule: str) -> str:
        """For a file's pattern: the wildcard of the values that the rule is the first to read."""
        return f"{{{SWEPT[rule]}}}" if any(self._values[rule]) else ""

    @cached_property
    def _values(self) -> dict[str, dict[str, tuple[Swept, ...]]]:
        """For each of those rules, what each text of its wildcard stands for."""
        cases = self.plan.cases
        return {rule: {case.words[rule]: case.read_by(rule) for case in cases} for rule in SWEPT}

    def constraints(self, *, measured: bool = False) -> dict[str, str]:
        """Each wildcard takes the names that the config defines, in the matrix or not."""
        config = self.config
        names: dict[str, Iterable[str]] = {
            "shape": config.measurements if measured else config.shapes,
            "aperture": config.apertures,
            "data": [*WAVES, FULL],
            "method": [*METHODS, *config.methods, *[LOCATION] * (not config.matrix.methods)],
            "name": self.plan.sheets,
            "tens": map(str, self.plan.seed_tens),
        }
        found = {key: _any_of(each) for key, each in names.items()}
        for rule, wildcard in SWEPT.items():
            keys = {each.name for swept in self._values[rule].values() for each in swept}
            found[wildcard] = rf"(?:\.(?:{_any_of(sorted(keys))})~{VALUE_PATTERN})*"
        found["name"] += f"|{NAMED}"
        return found | {"noise": r"\d(?:\.\d+)?(?:e-\d+)?", "seed": r"\d+"}

    @property
    def has_points(self) -> bool:
        shapes = self.plan.config["shapes"].values()
        swept = (key.endswith((".points", ".obstacles")) for key in self.plan.sweep.names)
        return any(map(shape_files, shapes)) or any(swept)

    def user_files(self, wildcards: Wildcards) -> list[str]:
        """A case's file of points or of measurements, unless Snakemake would expand its name."""
        paths = (Path(file).expanduser() for file in self.plan.files(self._case(wildcards)))
        return [str(path) for path in paths if not {"{", "<"} & set(str(path))]

    def batch(self, wildcards: Wildcards) -> list[Case]:
        """The cases that are scored together."""
        values: dict[str, Any] = dict(wildcards.items())
        if "tens" in values:
            values["seed"] = 10 * int(values.pop("tens"))
        elif "seed" not in values:
            values["seed"] = self.plan.other_seeds[0]
        name = self._case(values).batch
        if name not in self.plan.batches:
            with _one_message():
                raise InputError(f'the matrix of "{self.config.study}" has no cases "{name}".')
        return self.plan.batches[name]

    def batch_files(self, kind: str) -> Callable[[Wildcards], list[str]]:
        """An input function, for the files of a batch that a property of `Case` names."""
        return lambda wildcards: self.paths(getattr(case, kind) for case in self.batch(wildcards))

    def figure_inputs(self, wildcards: Wildcards) -> list[str]:
        """A figure reads the locations, the results or the scores of its cases."""
        with _one_message():
            sheet = self.plan.sheet(wildcards["name"])
        kinds = {"locate": "location_file", "reconstruct": "result_file", "evaluate": "score_file"}
        read = [getattr(case, kinds[rule]) for rule in sheet.reads for case in sheet.cases]
        if sheet.reads != ("evaluate",):  # it draws boundaries: over the truth, or beside the data
            read += [case.truth_file if case.simulated else case.data_file for case in sheet.cases]
        return self.paths(read)

    def batch_minutes(self, wildcards: Wildcards) -> int:
        return 10 + len(self.batch(wildcards)) // CASES_A_MINUTE

    def _case(self, wildcards: Wildcards, **fixed: Any) -> Case:
        """A wildcard that a rule does not have is one that its job does not depend on."""
        fields: dict[str, Any] = {"aperture": MEASURED, "data": ALL, "seed": 0, "method": ""}
        fields |= dict(wildcards.items()) | fixed
        fields.update(
            noise=fields.get("noise") and float(fields["noise"]), seed=int(fields["seed"])
        )
        swept: list[Swept] = []
        for rule, wildcard in SWEPT.items():
            if (text := fields.pop(wildcard, "")) and text not in self._values[rule]:
                with _one_message():
                    raise InputError(f'the sweep of "{self.config.study}" has no "{text[1:]}".')
            swept += self._values[rule].get(text, ())
        return Case(**fields, swept=tuple(swept))

    def params(self, rule: str, **fixed: Any) -> list[Any]:
        """A job's arguments: each setting, and the digests of its code and of all upstream.

        Snakemake prints the params that changed, so a dry run names the setting.
        """
        plan = self.plan

        @cache
        def step_of(*wildcards: tuple[str, str]) -> Step:
            self.guard()
            values = dict(wildcards)
            if rule in SOLVING:
                return Step(rule, (self._case(values, **fixed),))
            if rule in BATCHED:
                return Step(rule, tuple(self.batch(values)))
            return plan.drawing(values["name"]) if rule == "draw" else plan.whole(rule)

        @cache
        def settings_of(*wildcards: tuple[str, str]) -> list[str]:
            snakefile = {"snakefile": str(_short(self._base.with_name("Snakefile")))}
            return [*plan.words(step_of(*wildcards)), *words(snakefile if rule == "track" else {})]

        def setting(lines: slice) -> Callable[[Wildcards], str]:
            return lambda wildcards: "\n".join(settings_of(*wildcards.items())[lines])

        def param(word: Callable[[Step], str]) -> Callable[[Wildcards], str]:
            return lambda wildcards: word(step_of(*wildcards.items()))

        # Snakemake wants as many params for each job of a rule. The last takes any that are left.
        most = max((len(plan.words(step)) for step in plan.steps(rule).values()), default=0)
        slices = [*(slice(n, n + 1) for n in range(most)), slice(most, None)]
        return [*map(setting, slices), param(plan.upstream), param(self.attempt)]

    def placed(self, *, saved_config: str, records: str) -> None:
        """Learn where Snakemake has put the rules' files, and date the start of its records.

        Without its records Snakemake sees no changed setting. A new date reruns everything.
        """
        self._place = Path(str(saved_config)).parent
        # From here on a real path, which a `run:` block can open. Snakemake adds a module's prefix.
        prefix = str(records).removesuffix(str(RECORDS))
        self.folder = str(self._place).removeprefix(prefix)
        lost = not RECORDS.exists()
        for each in {RECORDS, Path(str(records))}:  # they differ under a module's prefix
            if lost or not each.exists():
                write_text(each, f"Results made before {time.ctime()} cannot be vouched for.\n")


def _short(path: str | Path) -> Path:
    return Path(os.path.relpath(path))


def _any_of(names: Iterable[str]) -> str:
    return "|".join(map(re.escape, names)) or "(?!)"
