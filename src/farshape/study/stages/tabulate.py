"""Write metrics.csv, sizes.csv, and the tables that summarise the first."""

from pathlib import Path
from typing import Any

import pandas as pd

from farshape.atomic import write_text
from farshape.study import measured_table, store, tables
from farshape.study.cases import MEASURED, TABLES, list_cases
from farshape.study.job import Job
from farshape.study.origin import failed

OBSTACLE = [
    *("kind", "kind_probability", "centroid_x", "centroid_y", "extent_x", "extent_y"),
    *(size + end for size in ("length", "width", "angle_deg") for end in ("", "_low", "_high")),
    *("inside_cs", "inside_cp", "inside_density"),
]
TRUST = ["trust", "explained", "set_aside", "calibration"]
COLUMNS = [
    *("shape", "aperture", "data", "noise", "seed", "method"),
    *("location_error", "hausdorff", "misfit", "coverage", "forward_solves", "seconds"),
    *("verdict", "stop_reason", "band_reliable", "iterations", "replaced"),
    *("location_x", "location_y", "centre_x", "centre_y", "case_id", "notes"),
    *("obstacles", "kinds", *OBSTACLE),
    *("true_scene", "true_kinds", "count_right", "kinds_right", "confidently_wrong"),
    *("speed_error", "length_coverage", "esm_error"),
    *("trust", "explained", "indications", "box_x", "box_y", "set_aside", "calibration"),
]


def run(job: Job) -> None:
    folder, cases = job.files["metrics"].parent, list_cases(job.settings)
    scores = store.load_scores(*{folder / case.score_file for case in cases})
    finished = [case for case in cases if not failed(scores[case.id]["origin"])]
    rows: list[dict[str, Any]] = [
        vars(case) | scores[case.id] | {"case_id": case.id} for case in finished
    ]
    metrics = pd.DataFrame(rows, columns=COLUMNS)
    for name, group in TABLES.items():
        table = tables.summarise(metrics, group)
        for suffix, render in tables.FORMATS.items():
            write_text(folder / f"tables/{name}.{suffix}", render(table))
    if job.settings["matrix"]["measurements"]:
        _write_measured(folder, [row for row in rows if row["noise"] is None])
    found = [
        row | dict.fromkeys(OBSTACLE) | facts | {"obstacle": number}
        for row in rows
        for number, facts in enumerate(row["found"], 1)
    ]
    columns = [*tables.CASE, "method", "case_id", "obstacle", *OBSTACLE, *TRUST]
    sizes = pd.DataFrame(found, columns=columns)
    write_text(folder / "sizes.csv", sizes.to_csv(index=False))
    write_text(job.files["metrics"], metrics.to_csv(index=False))


def _write_measured(folder: Path, rows: list[dict[str, Any]]) -> None:
    table = measured_table.table(rows)
    for suffix, render in tables.FORMATS.items():
        shown = table if suffix == "csv" else measured_table.typeset(table)
        write_text(folder / f"tables/{MEASURED}.{suffix}", render(shown))
