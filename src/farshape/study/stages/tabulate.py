"""Write metrics.csv, and the tables that summarise it."""

import pandas as pd

from farshape.atomic import write_text
from farshape.study import store, tables
from farshape.study.cases import TABLES, list_cases
from farshape.study.job import Job
from farshape.study.origin import failed

COLUMNS = [
    *("shape", "aperture", "data", "noise", "seed", "method"),
    *("location_error", "hausdorff", "misfit", "coverage", "forward_solves", "seconds"),
    *("verdict", "stop_reason", "band_reliable", "iterations", "replaced"),
    *("location_x", "location_y", "centre_x", "centre_y", "case_id", "notes"),
]


def run(job: Job) -> None:
    folder, cases = job.files["metrics"].parent, list_cases(job.settings)
    scores = store.load_scores(*{folder / case.score_file for case in cases})
    finished = [case for case in cases if not failed(scores[case.id]["origin"])]
    rows = [vars(case) | scores[case.id] | {"case_id": case.id} for case in finished]
    metrics = pd.DataFrame(rows, columns=COLUMNS)
    for name, group in TABLES.items():
        table = tables.summarise(metrics, group)
        for suffix, render in tables.FORMATS.items():
            write_text(folder / f"tables/{name}.{suffix}", render(table))
    write_text(job.files["metrics"], metrics.to_csv(index=False))
