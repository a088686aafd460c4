"""Write metrics.csv, and the tables that summarise it."""

import pandas as pd

from farshape.atomic import write_text
from farshape.study import store, tables
from farshape.study.cases import Case
from farshape.study.job import Job

COLUMNS = [
    *("shape", "aperture", "data", "noise", "seed", "method"),
    *("location_error", "hausdorff", "misfit", "coverage", "forward_solves", "seconds"),
    *("verdict", "stop_reason", "band_reliable", "iterations", "replaced"),
    *("location_x", "location_y", "centre_x", "centre_y", "case_id", "notes"),
]


def run(job: Job) -> None:
    cases = [Case(**fields) for fields in job.settings["cases"]]
    scores = store.load_scores(*{job.folder / case.score_file for case in cases})
    rows = [vars(case) | scores[case.id] | {"case_id": case.id} for case in cases]
    metrics = pd.DataFrame(rows, columns=COLUMNS)
    for name, group in job.settings["tables"].items():
        table = tables.summarise(metrics, group)
        for suffix, render in tables.FORMATS.items():
            write_text(job.output(f"{name}.{suffix}"), render(table))
    write_text(job.output("metrics"), metrics.to_csv(index=False))
