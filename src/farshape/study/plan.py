"""From a config to its jobs, each with the fingerprint of all that its result depends on."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

from farshape.inverse.methods import METHODS
from farshape.medium import WAVES
from farshape.study import provenance
from farshape.study.cases import ALL, MEASURED, Case
from farshape.study.code import Code
from farshape.study.config.model import Config
from farshape.study.config.resolve import shape_settings, survey_settings
from farshape.study.figures import poor_start_case, sheets
from farshape.study.job import Job, digest, file_digest

RESULTS = Path("results")
WHOLE = "study"  # the name of a job that a study has only one of
TABLES = {
    "paired": None,
    "shapes": "shape",
    "apertures": "aperture",
    "data": "data",
    "noise": "noise",
    "seeds": "seed",
}
# Solvers load these by name, so no import statement shows them.
PHYSICS = tuple(sorted({f"farshape.forward.{wave.physics}" for wave in WAVES.values()}))


def list_cases(config: Config) -> list[Case]:
    m = config.matrix
    simulated = product(m.shapes, m.apertures, m.data, m.noise, m.seeds, m.methods)
    measured = product(m.measurements, [MEASURED], [ALL], [None], m.seeds, m.methods)
    cases = [
        Case(shape=shape, aperture=aperture, data=data, noise=noise, seed=seed, method=method)
        for shape, aperture, data, noise, seed, method in (*simulated, *measured)
    ]
    poor = poor_start_case(config)
    if config.poor_start and replace(poor, poor_start=False) in cases:
        cases.append(poor)
    return cases


def keys_of(case: Case) -> dict[str, str]:
    """The key of the job of each rule that a case passes through, in order."""
    names = {
        "simulate" if case.simulated else "read": case.dataset,
        "locate": case.dataset,
        "reconstruct": case.id,
        "evaluate": case.batch,
        "picture": case.batch,
    }
    return {rule: f"{rule}/{name}" for rule, name in names.items()}


class Plan:
    """The jobs by key, each after those it needs. What needs a ``failed`` job is left out."""

    def __init__(self, config: Config, failed: Collection[str] = ()) -> None:
        self.config, self.folder = config, RESULTS / config.study
        self.jobs: dict[str, Job] = {}
        self._code = Code()
        self._shape = cache(partial(shape_settings, config))
        self._survey = cache(partial(survey_settings, config))

        self.cases = list_cases(config)
        self.failures: dict[Case, str] = {}
        for case in self.cases:
            self._solve(case)
            needed = [key for rule, key in keys_of(case).items() if rule != "picture"]
            if cause := next((key for key in needed if key in failed), None):
                self.failures[case] = cause
        finished = [case for case in self.cases if case not in self.failures]
        self._score(finished)
        summaries = [self._describe(), self._tabulate(finished), *self._draw(finished)]
        self._track(finished, [job for job in summaries if job.key not in failed], failed)
        self._add("compile", WHOLE)

    def _add(
        self,
        rule: str,
        name: str,
        *,
        settings: Mapping[str, Any] = {},
        inputs: Mapping[str, str] = {},
        outputs: Mapping[str, str] = {},
        after: Iterable[str] = (),
        loads: Iterable[str] = (),
    ) -> Job:
        modules, sources, code = self._code.closure(f"farshape.study.stages.{rule}", *loads)
        after = list(dict.fromkeys(after))
        upstream = [self.jobs[key].fingerprint for key in after]
        job = Job(
            folder=self.folder,
            rule=rule,
            name=name,
            fingerprint=digest([rule, name, settings, code, upstream]),
            settings=dict(settings),
            inputs=dict(inputs),
            outputs=dict(outputs),
            after=after,
            modules=modules,
            sources=sources,
        )
        self.jobs[job.key] = job
        return job

    def _solve(self, case: Case) -> None:
        config, data = self.config, {"data": case.data_file}
        locations, esm = {"locations": case.location_file}, config.settings("esm")
        source, locate, *_ = keys_of(case).values()
        if source not in self.jobs:
            (self._simulate if case.simulated else self._read)(case)
            self._add(
                "locate",
                case.dataset,
                settings={"esm": esm, "simulated": case.simulated},
                inputs=data,
                outputs=locations,
                after=[source],
                loads=PHYSICS,
            )
        self._add(
            "reconstruct",
            case.id,
            settings={
                "case": vars(case),
                "method": config.settings(case.method),
                "esm": esm,
                "nodes": config.inversion.nodes,
                "start": config.poor_start if case.poor_start else None,
            },
            inputs=data | locations,
            outputs={"result": case.result_file},
            after=[source, locate],
            loads=(METHODS[case.method], *PHYSICS),
        )

    def _simulate(self, case: Case) -> None:
        settings = {
            "shape": self._shape(case.shape),
            "survey": self._survey(case.aperture),
            "nodes": self.config.simulation.nodes,
            "noise": case.noise,
        }
        outputs = {"data": case.data_file, "truth": case.truth_file}
        self._add("simulate", case.dataset, settings=settings, outputs=outputs, loads=PHYSICS)

    def _read(self, case: Case) -> None:
        settings = self.config.measurements[case.shape].plain()
        path = Path(settings.pop("file")).expanduser().absolute()
        self._add(
            "read",
            case.dataset,
            settings=settings | {"sha256": file_digest(path)},
            inputs={"file": str(path)},
            outputs={"data": case.data_file},
        )

    def _score(self, cases: list[Case]) -> None:
        batches = defaultdict(list)
        for case in sorted(cases, key=lambda case: case.id):
            batches[case.batch].append(case)
        for name, batch in batches.items():
            add = partial(self._add, settings=_listing(batch), after=_keys(batch, "reconstruct"))
            add("evaluate", name, outputs={"scores": batch[0].score_file})
            add("picture", name, outputs={case.id: case.picture_file for case in batch})

    def _describe(self) -> Job:
        config = self.config.plain() | {"poor_start": self.config.poor_start}
        return self._add(
            "describe",
            WHOLE,
            settings={"config": config, "versions": provenance.versions()},
            outputs={"config": "config.yaml", "versions": "versions.txt"},
        )

    def _tabulate(self, cases: list[Case]) -> Job:
        rows = [case for case in cases if not case.poor_start]
        names = [f"{name}.{suffix}" for name in TABLES for suffix in ("csv", "md", "tex")]
        return self._add(
            "tabulate",
            WHOLE,
            settings=_listing(rows) | {"tables": TABLES},
            outputs={"metrics": "metrics.csv"} | {name: f"tables/{name}" for name in names},
            after=_keys(rows, "evaluate"),
        )

    def _draw(self, cases: list[Case]) -> list[Job]:
        return [
            self._add(
                "draw",
                sheet.name,
                settings=_listing(sheet.cases) | sheet.settings | {"kind": sheet.kind},
                outputs={kind: f"figures/{sheet.name}.{kind}" for kind in ("pdf", "png")},
                after=_keys(sheet.cases, *sheet.reads),
            )
            for sheet in sheets(self.config, cases)
        ]

    def _track(self, finished: list[Case], summaries: list[Job], failed: Collection[str]) -> None:
        scoring = self._code.closure("farshape.study.stages.evaluate")[2]
        runs = []
        for case in self.cases:
            jobs = [self.jobs[key] for key in list(keys_of(case).values())[:3]]
            cause = self.failures.get(case) or keys_of(case)["picture"]
            artifact = f"logs/{cause}.log" if cause in failed else case.picture_file
            outcome = {"failed": case in self.failures, "artifact": artifact}
            runs.append(provenance.run_entry(case, jobs, scoring) | outcome)
        after = [key for key in _keys(finished, "evaluate", "picture") if key not in failed]
        self._add(
            "track",
            WHOLE,
            settings={
                "study": self.config.study,
                "uri": self.config.tracking.uri,
                "runs": runs,
                "summary": provenance.summary_entry(summaries),
            },
            inputs={path: path for job in summaries for path in job.outputs.values()},
            outputs={"receipt": "tracking.json"},
            after=[*after, *(job.key for job in summaries)],
        )


def _listing(cases: list[Case]) -> dict[str, Any]:
    return {"cases": [vars(case) for case in cases]}


def _keys(cases: list[Case], *rules: str) -> list[str]:
    return [keys_of(case)[rule] for case in cases for rule in rules]
