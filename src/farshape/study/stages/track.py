"""Send the study to MLflow: a run for each case, and a summary run with the tables and figures."""

import csv
import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from farshape.atomic import write_text
from farshape.digests import digest
from farshape.study import provenance, store, trail
from farshape.study.cases import Case, list_cases, summary_files
from farshape.study.job import Job
from farshape.study.origin import failed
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
    runs = [_case_run(folder, case, scores[case.id], snakefile) for case in cases]
    summary = _summary_run(job, runs)
    source = trail.source_tags(snakefile)
    for each in (*runs, summary):
        each.tags.update(source)
    job.say(
        sync(settings["study"], runs, summary, folder.parent, uri, receipt, settings["attempt"])
    )


def _case_run(folder: Path, case: Case, scores: dict[str, Any], snakefile: str) -> Run:
    origin = scores["origin"]
    tags = {name: str(value) for name, value in scores.items() if isinstance(value, str | bool)}
    tags["code_version"] = provenance.code_version(origin["code"])
    if failed(origin):
        artifacts = {"failure.log": Path(origin["failure"]["log"])}
        tags["notes"] = origin["failure"]["cause"]
    else:
        artifacts = {PICTURE: folder / case.picture_file}
        tags["result_file"] = str(folder / case.result_file)
    command = trail.command(case, origin["settings"], snakefile)
    tags[DESCRIPTION] = trail.description(case, tags.get("notes", ""), command)
    if len(tags[DESCRIPTION]) > MAX_VALUE:
        artifacts["command.sh"] = folder / f"logs/track/{case.id}.sh"
        write_text(artifacts["command.sh"], command)
        tags[DESCRIPTION] = trail.description(case, tags.get("notes", ""), None)
    return Run(
        case_id=case.id,
        name=case.title,
        fingerprint=origin["fingerprint"],
        params=provenance.parameters(case, origin),
        metrics={name: value for name, value in scores.items() if type(value) in (int, float)},
        series={name: scores[steps] for name, steps in CURVES.items() if scores.get(steps)},
        tags={name: text for name, text in tags.items() if text},
        artifacts={name: path for name, path in artifacts.items() if path.exists()},
        data=None if failed(origin) else _data_set(folder / case.data_file, case.simulated),
        failed=failed(origin),
    )


@cache
def _data_set(path: Path, simulated: bool) -> DataSet | None:
    if not path.exists():
        return None
    values = store.load(path)["values"]
    short = hashlib.sha256(values.tobytes()).hexdigest()[:8]
    return DataSet(
        path.stem, short, str(path), len(values), "simulated" if simulated else "measured"
    )


def _summary_run(job: Job, runs: list[Run]) -> Run:
    folder = job.files["receipt"].parent
    with (folder / "tables/paired.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    files = summary_files(job.settings["figures"])
    return Run(
        case_id="summary",
        name=f"summary of {job.settings['study']}",
        fingerprint=digest([(run.fingerprint, run.failed) for run in runs]),
        params={},
        # MLflow groups its charts by what precedes a slash. The dotted names are those of 0.1.
        metrics={
            f"{row['method']}{mark}{name}": float(value)
            for row in rows
            for name, value in row.items()
            for mark in "/."
            if name != "method" and value
        },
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
