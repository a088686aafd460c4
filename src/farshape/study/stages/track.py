"""Send the study to MLflow: a run for each case, and a summary run with the tables and figures."""

import csv
import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from farshape.atomic import write_text
from farshape.digests import digest, file_digest
from farshape.study import provenance, repeat, store
from farshape.study.cases import Case, list_cases, summary_files, swept_keys, table_names
from farshape.study.job import Job
from farshape.study.origin import failed
from farshape.study.sweep import LOCATION, value_word
from farshape.tracking import views
from farshape.tracking.contents import MAX_VALUE
from farshape.tracking.record import PICTURE, DataSet, Run
from farshape.tracking.sync import sync

DESCRIPTION = "mlflow.note.content"
CURVES = {"hausdorff": "distances", "misfit": "misfits"}  # each metric, and its list of steps


def run(job: Job) -> None:
    settings = job.settings
    receipt, cases = job.files["receipt"], list_cases(settings)
    folder, uri = receipt.parent, settings["tracking"].get("uri")
    snakefile = settings.get("snakefile", "Snakefile")
    scores = store.load_scores(*{folder / case.score_file for case in cases})
    swept = swept_keys(cases)
    runs = [_case_run(folder, case, scores[case.id], snakefile, swept) for case in cases]
    summary = _summary_run(job, cases, runs)
    source = repeat.source_tags(snakefile)
    for each in (*runs, summary):
        each.tags.update(source)
    own = {name: None for each in scores.values() for name in each.get("metrics", {})}
    columns = views.columns(swept, list(own), location_alone=cases[0].method == LOCATION)
    study, sending = settings["study"], settings["attempt"]
    job.say(sync(study, runs, summary, folder.parent, uri, receipt, sending, columns))


def _case_run(
    folder: Path, case: Case, scores: dict[str, Any], snakefile: str, swept: list[str]
) -> Run:
    origin = scores["origin"]
    series = {name: scores[steps] for name, steps in CURVES.items() if scores.get(steps)}
    if case.method == LOCATION:
        scores = scores | scores.get("location", {})
    scores = scores | scores.get("metrics", {})
    tags = {name: str(value) for name, value in scores.items() if isinstance(value, str | bool)}
    tags["code_version"] = provenance.code_version(origin["code"])
    if failed(origin):
        artifacts = {"failure.log": Path(origin["failure"]["log"])}
        tags["notes"] = origin["failure"]["cause"]
    else:
        artifacts = {PICTURE: folder / case.picture_file}
        tags["result_file"] = str(folder / case.result_file)
    for file, content in provenance.sources(origin).items():
        if _digest(file) == content:  # or it has been edited since, and the case will run again
            artifacts[f"source/{file.lstrip('/')}"] = Path(file)
    command = repeat.command(case, origin["settings"], snakefile)
    tags[DESCRIPTION] = repeat.description(case, tags.get("notes", ""), command)
    if len(tags[DESCRIPTION]) > MAX_VALUE:
        artifacts["command.sh"] = folder / f"logs/track/{case.id}.sh"
        write_text(artifacts["command.sh"], command)
        tags[DESCRIPTION] = repeat.description(case, tags.get("notes", ""), None)
    return Run(
        case_id=case.id,
        name=case.title,
        fingerprint=origin["fingerprint"],
        params=provenance.parameters(case, origin, swept),
        metrics={name: value for name, value in scores.items() if type(value) in (int, float)},
        series=series,
        tags={name: text for name, text in tags.items() if text},
        artifacts={name: path for name, path in artifacts.items() if path.exists()},
        data=None if failed(origin) else _data_set(folder / case.data_file, case.simulated),
        failed=failed(origin),
    )


@cache
def _digest(file: str) -> str | None:
    return file_digest(Path(file)) if Path(file).is_file() else None


@cache
def _data_set(path: Path, simulated: bool) -> DataSet | None:
    if not path.exists():
        return None
    values = store.load(path)["values"]
    short = hashlib.sha256(values.tobytes()).hexdigest()[:8]
    return DataSet(
        path.stem, short, str(path), len(values), "simulated" if simulated else "measured"
    )


def _summary_run(job: Job, cases: list[Case], runs: list[Run]) -> Run:
    folder, swept = job.files["receipt"].parent, swept_keys(cases)
    table, label = ("locations", "locator") if cases[0].method == LOCATION else ("paired", "method")
    metrics: dict[str, float] = {}
    with (folder / f"tables/{table}.csv").open(newline="") as stream:
        for row in csv.DictReader(stream):
            group, _ = row.pop(label), row.pop("against", None)
            values = {key: row.pop(key) for key in swept if key != label}
            group += "".join(f" {key} {value_word(each)}" for key, each in values.items() if each)
            # MLflow groups its charts by what precedes a slash. The dotted names are those of 0.1.
            for mark in "/" if swept else "/.":
                metrics |= {group + mark + name: float(each) for name, each in row.items() if each}
    files = summary_files(table_names(cases), job.settings["figures"], job.settings["formats"])
    return Run(
        case_id="summary",
        name=f"summary of {job.settings['study']}",
        fingerprint=digest([(run.fingerprint, run.failed) for run in runs]),
        params={"baseline": job.settings["baseline"]},
        metrics=metrics,
        series={},
        tags={
            "code_version": provenance.code_version(job.settings["code"]),
            "result_file": str(folder / "metrics.csv"),
            DESCRIPTION: "The tables and figures of all current cases are under Artifacts. To run "
            "the study again, give its `config.yaml` to `snakemake --configfile`.",
        },
        artifacts={name: folder / name for name in files},
        tables=tuple(name for name in files if name.endswith(".csv")),
    )
