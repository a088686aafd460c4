"""Send the study to MLflow: a run for each case, and a summary run with the tables and figures."""

import csv
from pathlib import Path
from typing import Any

from farshape.study import provenance, store
from farshape.study.cases import Case, list_cases, summary_files
from farshape.study.job import Job, digest
from farshape.study.origin import failed
from farshape.study.tracking.record import Run
from farshape.study.tracking.sync import sync


def run(job: Job) -> None:
    settings = job.settings
    receipt, cases = job.files["receipt"], list_cases(settings)
    folder, uri = receipt.parent, settings["tracking"].get("uri")
    scores = store.load_scores(*{folder / case.score_file for case in cases})
    runs = [_case_run(folder, case, scores[case.id]) for case in cases]
    summary = _summary_run(job, runs)
    job.say(
        sync(settings["study"], runs, summary, folder.parent, uri, receipt, settings["attempt"])
    )


def _case_run(folder: Path, case: Case, scores: dict[str, Any]) -> Run:
    origin = scores["origin"]
    tags = {name: str(value) for name, value in scores.items() if isinstance(value, str | bool)}
    shown = Path(origin["failure"]["log"]) if failed(origin) else folder / case.picture_file
    return Run(
        case_id=case.id,
        name=case.title,
        fingerprint=origin["fingerprint"],
        params=provenance.parameters(case, origin),
        metrics={name: value for name, value in scores.items() if type(value) in (int, float)},
        series={"hausdorff": scores["distances"]} if "distances" in scores else {},
        tags={name: text for name, text in tags.items() if text}
        | {"code_version": provenance.code_version(origin["code"])},
        artifacts=[shown] if shown.exists() else [],
        failed=failed(origin),
    )


def _summary_run(job: Job, runs: list[Run]) -> Run:
    folder = job.files["receipt"].parent
    with (folder / "tables/paired.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    return Run(
        case_id="summary",
        name=f"summary of {job.settings['study']}",
        fingerprint=digest([(run.fingerprint, run.failed) for run in runs]),
        params={},
        metrics={
            f"{row['method']}.{name}": float(value)
            for row in rows
            for name, value in row.items()
            if name != "method" and value
        },
        series={},
        tags={"code_version": provenance.code_version(job.settings["code"])},
        artifacts=[folder / name for name in summary_files(job.settings["figures"])],
    )
