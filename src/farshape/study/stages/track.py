"""Send the study to MLflow: a run for each case, and a summary run with the tables and figures."""

import csv
from typing import Any

from farshape.study import store
from farshape.study.cases import Case
from farshape.study.job import Job
from farshape.study.tracking.record import Run
from farshape.study.tracking.sync import sync


def run(job: Job) -> None:
    settings = job.settings
    cases = [(Case(**entry["case"]), entry) for entry in settings["runs"]]
    scored = {job.folder / case.score_file for case, entry in cases if not entry["failed"]}
    scores = store.load_scores(*scored)
    runs = [_case_run(job, case, entry, scores.get(case.id, {})) for case, entry in cases]
    uri, receipt = settings["uri"], job.output("receipt")
    print(sync(settings["study"], runs, _summary_run(job), job.folder.parent, uri, receipt=receipt))


def _case_run(job: Job, case: Case, entry: dict[str, Any], scores: dict[str, Any]) -> Run:
    params = {name: value for name, value in vars(case).items() if value is not None}
    tags = {name: str(value) for name, value in scores.items() if isinstance(value, str | bool)}
    return Run(
        case_id=case.id,
        name=case.title,
        fingerprint=entry["fingerprint"],
        params={name: str(value) for name, value in (params | entry["params"]).items()},
        metrics={name: value for name, value in scores.items() if type(value) in (int, float)},
        series={"hausdorff": scores["distances"]} if "distances" in scores else {},
        tags={name: text for name, text in tags.items() if text} | {"code_version": entry["code"]},
        artifacts=[job.folder / entry["artifact"]],
        failed=entry["failed"],
    )


def _summary_run(job: Job) -> Run | None:
    summary = job.settings["summary"]
    if not summary:
        return None
    with job.input("tables/paired.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    return Run(
        case_id="summary",
        name=f"summary of {job.settings['study']}",
        fingerprint=summary["fingerprint"],
        params={},
        metrics={
            f"{row['method']}.{name}": float(value)
            for row in rows
            for name, value in row.items()
            if name != "method" and value
        },
        series={},
        tags={"code_version": summary["code"]},
        artifacts=[job.input(name) for name in job.inputs],
    )
