"""A config's cases and figures, and what each rule's job depends on: its settings and its code."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from farshape import functions
from farshape.digests import digest, file_digest
from farshape.inverse.methods import DIAGNOSTICS, KERNEL, METHODS, OWN_SOLVER
from farshape.medium import WAVES
from farshape.study import provenance
from farshape.study.captures import SOLVER
from farshape.study.cases import TABLES, Case, list_cases, seed_batches, selection_of, table_names
from farshape.study.code import code_digest
from farshape.study.config.model import Config
from farshape.study.figures import named_sheet, poor_start_cases, sheets
from farshape.study.job import words
from farshape.study.setup import shape_files
from farshape.study.sweep import EVALUATE, LOCATE, LOCATION, RECONSTRUCT, SIMULATE, Sweep, Swept

__all__ = ["TABLES", "Plan", "Step"]  # the rules of release 0.1 import TABLES from here

# Solvers load these by name, so no import statement shows them.
PHYSICS = tuple(sorted({f"farshape.forward.{wave.physics}" for wave in WAVES.values()}))
LIBRARY = ("farshape.api", KERNEL, *METHODS.values(), *PHYSICS)  # which a user's function may call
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
        self.sweep = Sweep.of(self.config)
        self.rows = list_cases(self.config, self.sweep)  # of metrics.csv, or of locations.csv
        self.cases = [*self.rows, *poor_start_cases(config, self.sweep)]
        self.sheets = {sheet.name: sheet for sheet in sheets(config, self.sweep, self.cases)}
        self.tables = table_names(self.rows)
        self.seed_tens, self.other_seeds = seed_batches(config.matrix.seeds)
        self._first_seed = {
            seed: seeds[0]
            for seeds in (self.other_seeds, *(range(10 * n, 10 * n + 10) for n in self.seed_tens))
            for seed in seeds
        }
        self.batches: dict[str, list[Case]] = defaultdict(list)
        for case in sorted(self.cases, key=lambda case: (case.seed, case.id)):
            self.batches[self.name("evaluate", case)].append(case)
        self.sheet = cache(
            lambda name: self.sheets.get(name) or named_sheet(name, config, self.sweep, self.cases)
        )
        self._at = cache(lambda swept: config.at({each.key: each.value for each in swept}))
        self._source = cache(_source)
        self.words = cache(self._words)
        self._digest = cache(lambda rule, case: digest(self.words(Step(rule, (case,)))))

    def config_at(self, swept: tuple[Swept, ...]) -> Mapping[str, Any]:
        return self._at(swept) if swept else self.config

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

    def name(self, rule: str, case: Case) -> str:
        """Of the rule's job that has this case. A batch is named after its first seed."""
        if rule not in BATCHED:
            return {"locate": case.located, "reconstruct": case.solved}.get(rule, case.dataset)
        first = self._first_seed.get(case.seed, case.seed) if case.simulated else case.seed
        return replace(case, seed=first).batch

    def whole(self, rule: str) -> Step:
        """The one job of a rule that serves the whole study."""
        cases = {"describe": [], "tabulate": self.rows}.get(rule, self.cases)
        return Step(rule, tuple(cases))

    def drawing(self, figure: str) -> Step:
        return Step("draw", tuple(self.sheet(figure).cases), figure)

    def files(self, case: Case) -> list[str]:
        """The user's files that a case starts from."""
        config = self.config_at(case.read_by(SIMULATE))
        if case.simulated:
            return shape_files(config["shapes"][case.shape])
        return [config["measurements"][case.shape]["file"]]

    def upstream(self, step: Step) -> str:
        """A word that changes with whatever the job's inputs are made from.

        Without it, a table would pass for current after a change whose rerun failed upstream.
        It is not cached, because a rule of the user's may make one of the files during the run.
        """
        if step.figure:
            last = self.sheet(step.figure).reads[-1]
            before = (*BEFORE[last], last)
        else:
            before = BEFORE[step.rule]
        parts: list[Any] = [_code(rule) for rule in before if rule not in SOLVING]
        if "evaluate" in before:
            parts.append(self._metric_settings(step.cases))
        for case in step.cases:
            parts += [self._digest(rule, case) for rule in _solving(case) if rule in before]
            parts += map(_content, self.files(case))
        return next(words({"upstream": digest(parts)}))

    def _words(self, step: Step) -> list[str]:
        """The job's settings, by their names in the config, and the digest of its code."""
        settings, loads = self._settings(step), []
        if step.rule == "reconstruct":
            method = step.cases[0].method
            loads += [METHODS[method]] if method in METHODS else []
            loads += [KERNEL] * (method not in OWN_SOLVER)
        if step.rule in ("locate", "reconstruct") and not step.cases[0].simulated:
            loads += [SOLVER, DIAGNOSTICS] if step.rule == "reconstruct" else [SOLVER]
        if any(key.endswith(provenance.SOURCE) for key in settings):
            loads += LIBRARY
        return list(words(settings | {"code": _code(step.rule, loads)}))

    def _settings(self, step: Step) -> dict[str, Any]:
        config = self.config
        if step.rule in SOLVING:
            return self._solver_settings(step.rule, *step.cases)
        if step.rule == "describe":
            return {"config": config, "versions": provenance.versions()}
        if step.figure:
            sheet, style = self.sheet(step.figure), config["figures"].get("style")
            drawn = {"kind": sheet.kind, "reads": sheet.reads, **sheet.settings}
            drawn |= {"figures": config["figures"], "style_content": style and _content(style)}
            return selection_of(step.cases, sheet.sweep) | drawn
        settings = selection_of(step.cases, self.sweep)
        match step.rule:
            case "evaluate":
                settings |= self._metric_settings(step.cases)
            case "tabulate":
                settings |= {"baseline": config["baseline"], "metrics": list(config["metrics"])}
            case "track":
                settings |= {"study": config["study"], "figures": list(self.sheets)}
                settings |= {"formats": config["figures"]["formats"]}
                settings |= {"tracking": config["tracking"], "baseline": config["baseline"]}
        return settings

    def _solver_settings(self, rule: str, case: Case) -> dict[str, Any]:
        read = {"locate": [LOCATE], "reconstruct": [LOCATE, RECONSTRUCT]}.get(rule, [SIMULATE])
        config = self.config_at(case.read_by(*read))

        def sections(*names: str) -> dict[str, Any]:
            return {name: config[name] for name in names}

        def entry(section: str, name: str) -> dict[str, Any]:
            return {section: {name: config[section][name]}}

        def function(section: str, name: str) -> dict[str, Any]:
            """Nothing if the name is a built-in one."""
            if name not in config[section]:
                return {}
            source = self._source(config[section][name]["function"])
            return entry(section, name) | {section + provenance.SOURCE: source}

        match rule:
            case "simulate":
                chosen = entry("shapes", case.shape) | entry("apertures", case.aperture)
                draw = {"dataset": case.unswept.dataset, "noise": case.noise}
                noise = function("noise_models", config["simulation"]["noise_model"])
                return draw | chosen | sections("medium", "simulation") | noise
            case "read":
                return entry("measurements", case.shape)
            case "locate":
                locator = function("locators", config["locator"])
                return {"simulated": case.simulated} | sections("locator", "esm") | locator
        method = function("methods", case.method) or sections(case.method.replace("-", "_"))
        start = {"poor_start": self.config["poor_start"]} if case.poor_start else {}
        return {"case": case.fields} | method | sections("esm", "inversion") | start

    def _metric_settings(self, cases: Sequence[Case]) -> dict[str, Any]:
        """The user's metrics, which need a reconstruction and a truth. The job applies a sweep."""
        if not self.config["metrics"]:
            return {}
        scored = (case for case in cases if case.simulated and case.method != LOCATION)
        configs = map(self.config_at, {case.read_by(EVALUATE) for case in scored})
        used = sorted({entry["function"] for each in configs for entry in each["metrics"].values()})
        source = {file: content for each in used for file, content in self._source(each).items()}
        return (
            {"metrics": self.config["metrics"], "metrics" + provenance.SOURCE: source}
            if used
            else {}
        )


def _source(function: str) -> dict[str, str]:
    """The digest of each of a user's files that the function may run."""
    return {
        functions.short_path(path): file_digest(path) for path in functions.source_files(function)
    }


def files_of(step: Step) -> dict[str, str]:
    """The files that a stage takes by name, from the study's folder. The last is an output."""
    if step.rule not in (*SOLVING, "evaluate", "picture"):
        return {
            "tabulate": {"metrics": "metrics.csv"},
            "draw": {"numbers": f"figures/data/{step.figure}.csv"},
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
    located = ("simulate" if case.simulated else "read", "locate")
    return located if case.method == LOCATION else (*located, "reconstruct")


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
