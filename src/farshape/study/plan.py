"""A config's cases and figures, and what each rule's job depends on: its settings and its code."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from farshape.digests import digest, file_digest
from farshape.inverse.methods import DIAGNOSTICS, KERNEL, METHODS, OWN_SOLVER
from farshape.medium import WAVES
from farshape.study import provenance
from farshape.study.captures import SOLVER
from farshape.study.cases import TABLES, Case, list_cases, selection_of
from farshape.study.code import code_digest
from farshape.study.config.model import Config
from farshape.study.figures import poor_start_case, sheets
from farshape.study.job import words
from farshape.study.setup import shape_files

__all__ = ["TABLES", "Plan", "Step"]  # the rules of release 0.1 import TABLES from here

# Solvers load these by name, so no import statement shows them.
PHYSICS = tuple(sorted({f"farshape.forward.{wave.physics}" for wave in WAVES.values()}))
SOLVING = ("simulate", "read", "locate", "reconstruct")
BATCHED = ("evaluate", "picture")
# The rules that the results of a case pass through, before they reach each rule.
BEFORE = {
    "simulate": (),
    "read": (),
    "locate": SOLVING[:2],
    "reconstruct": SOLVING[:3],
    "evaluate": SOLVING,
    "picture": SOLVING,
    "tabulate": (*SOLVING, "evaluate"),
    "describe": (),
    "track": (*SOLVING, "evaluate", "picture", "tabulate", "draw"),
    "conclude": (*SOLVING, "evaluate"),
}


class Step(NamedTuple):
    """One job: a rule, on some cases."""

    rule: str
    cases: tuple[Case, ...]
    figure: str = ""


class Plan:
    def __init__(self, config: Config) -> None:
        self.config: dict[str, Any] = config.plain() | {"poor_start": config.poor_start}
        self.rows = list_cases(self.config)  # of metrics.csv
        poor = poor_start_case(config)
        wanted = config.poor_start and replace(poor, poor_start=False) in self.rows
        self.cases = [*self.rows, poor] if wanted else self.rows
        self.sheets = {sheet.name: sheet for sheet in sheets(config, self.cases)}
        self.batches: dict[str, list[Case]] = defaultdict(list)
        for case in sorted(self.cases, key=lambda case: case.id):
            self.batches[case.batch].append(case)
        self.words = cache(self._words)
        self._digest = cache(lambda rule, case: digest(self.words(Step(rule, (case,)))))

    def steps(self, rule: str) -> dict[str, Step]:
        """The rule's jobs, by the names of their files."""
        if rule in BATCHED:
            return {name: Step(rule, tuple(cases)) for name, cases in self.batches.items()}
        if rule == "draw":
            return {name: self.drawing(name) for name in self.sheets}
        if rule not in SOLVING:
            return {"study": self.whole(rule)}
        cases = (case for case in self.cases if rule in _solving(case))
        return {self.name(rule, case): Step(rule, (case,)) for case in cases}

    @staticmethod
    def name(rule: str, case: Case) -> str:
        """Of the rule's job that has this case."""
        return case.batch if rule in BATCHED else case.id if rule == "reconstruct" else case.dataset

    def whole(self, rule: str) -> Step:
        """The one job of a rule that serves the whole study."""
        cases = {"describe": [], "tabulate": self.rows}.get(rule, self.cases)
        return Step(rule, tuple(cases))

    def drawing(self, figure: str) -> Step:
        return Step("draw", tuple(self.sheets[figure].cases), figure)

    def files(self, case: Case) -> list[str]:
        """The user's files that a case starts from."""
        if case.simulated:
            return shape_files(self.config["shapes"][case.shape])
        return [self.config["measurements"][case.shape]["file"]]

    def upstream(self, step: Step) -> str:
        """A word that changes with whatever the job's inputs are made from.

        Without it, a table would pass for current after a change whose rerun failed upstream.
        It is not cached, because a rule of the user's may make one of the files during the run.
        """
        if step.figure:
            last = self.sheets[step.figure].reads[-1]
            before = (*BEFORE[last], last)
        else:
            before = BEFORE[step.rule]
        parts: list[Any] = [_code(rule) for rule in before if rule not in SOLVING]
        for case in step.cases:
            parts += [self._digest(rule, case) for rule in _solving(case) if rule in before]
            parts += map(_content, self.files(case))
        return next(words({"upstream": digest(parts)}))

    def _words(self, step: Step) -> list[str]:
        """The job's settings, by their names in the config, and the digest of its code."""
        loads = [METHODS[step.cases[0].method]] if step.rule == "reconstruct" else []
        if step.rule == "reconstruct" and step.cases[0].method not in OWN_SOLVER:
            loads.append(KERNEL)
        if step.rule in ("locate", "reconstruct") and not step.cases[0].simulated:
            loads += [SOLVER, DIAGNOSTICS] if step.rule == "reconstruct" else [SOLVER]
        return list(words(self._settings(step) | {"code": _code(step.rule, loads)}))

    def _settings(self, step: Step) -> dict[str, Any]:
        config = self.config
        if step.rule in SOLVING:
            return self._solver_settings(step.rule, *step.cases)
        if step.rule == "describe":
            return {"config": config, "versions": provenance.versions()}
        settings = selection_of(step.cases)
        if step.figure:
            sheet = self.sheets[step.figure]
            settings |= {"kind": sheet.kind, "reads": sheet.reads, **sheet.settings}
        if step.rule == "track":
            settings |= {"study": config["study"], "figures": list(self.sheets)}
            settings |= {"tracking": config["tracking"]}
        return settings

    def _solver_settings(self, rule: str, case: Case) -> dict[str, Any]:
        def sections(*names: str) -> dict[str, Any]:
            return {name: self.config[name] for name in names}

        def entry(section: str, name: str) -> dict[str, Any]:
            return {section: {name: self.config[section][name]}}

        match rule:
            case "simulate":
                chosen = entry("shapes", case.shape) | entry("apertures", case.aperture)
                draw = {"dataset": case.dataset, "noise": case.noise}
                return draw | chosen | sections("medium", "simulation")
            case "read":
                return entry("measurements", case.shape)
            case "locate":
                return {"simulated": case.simulated} | sections("esm")
        method, start = case.method.replace("-", "_"), ["poor_start"] * case.poor_start
        return {"case": vars(case)} | sections(method, "esm", "inversion", *start)


def files_of(step: Step) -> dict[str, str]:
    """The files that a stage takes by name, from the study's folder. The last is an output."""
    if step.rule not in (*SOLVING, "evaluate", "picture"):
        return {
            "tabulate": {"metrics": "metrics.csv"},
            "draw": {kind: f"figures/{step.figure}.{kind}" for kind in ("pdf", "png")},
            "describe": {"config": "config.yaml", "versions": "versions.txt"},
            "track": {"receipt": "tracking.json"},
            "conclude": {"complete": "complete"},
        }[step.rule]
    case = step.cases[0]
    located = {"data": case.data_file, "locations": case.location_file}
    return {
        "simulate": {"data": case.data_file, "truth": case.truth_file},
        "read": {"data": case.data_file},
        "locate": located,
        "reconstruct": located | {"result": case.result_file},
        "evaluate": {"scores": case.score_file},
        "picture": {"pictures": f"pictures/{case.batch}"},
    }[step.rule]


def _solving(case: Case) -> tuple[str, ...]:
    return ("simulate" if case.simulated else "read", "locate", "reconstruct")


def _code(rule: str, loads: Sequence[str] = ()) -> str:
    physics = PHYSICS if rule in ("simulate", "locate", "reconstruct") else ()
    return code_digest(f"farshape.study.stages.{rule}", *loads, *physics)


def _content(file: str) -> str | None:
    """Snakemake goes by a file's date, and would miss one that was replaced by an older one."""
    path = Path(file).expanduser()
    if not path.is_file():
        return None
    status = path.stat()
    return _content_at(path.absolute(), (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@cache
def _content_at(path: Path, version: tuple[int, ...]) -> str:
    return file_digest(path)
