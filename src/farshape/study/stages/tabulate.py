"""Write metrics.csv, sizes.csv and locations.csv, and the tables that summarise them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from farshape.atomic import write_text
from farshape.study import columns, locations, measured_table, store, tables
from farshape.study.cases import (
    MEASURED,
    TABLES,
    Case,
    baselines,
    list_cases,
    sweep_of,
    swept_keys,
    table_names,
)
from farshape.study.job import Job
from farshape.study.origin import failed
from farshape.study.sweep import LOCATE, LOCATION, RECONSTRUCT, SIMULATE, in_words

Row = dict[str, Any]


def run(job: Job) -> None:
    folder, cases = job.files["metrics"].parent, list_cases(job.settings)
    scores = store.load_scores(*{folder / case.score_file for case in cases})
    swept, own = swept_keys(cases), job.settings["metrics"]
    located_by = sorted({each.key for case in cases for each in case.read_by(SIMULATE, LOCATE)})
    rows = list(_rows(job, cases, scores))
    metrics = _frame(rows, [*columns.METRICS, *own, "baseline_distance", "against"], swept)
    located = _frame(_locations(folder, cases, scores), columns.LOCATIONS, located_by)
    for name in table_names(cases):
        if name == "locations" or cases[0].method == LOCATION:
            table = shown = tables.summarise_locations(located, TABLES.get(name), located_by)
        elif name == MEASURED:
            table = measured_table.table([row for row in rows if row["noise"] is None], swept)
            shown = measured_table.typeset(table)
        else:
            table = shown = tables.summarise(metrics, TABLES.get(name, name), swept, own)
        for suffix, render in tables.FORMATS.items():
            write_text(
                folder / f"tables/{name}.{suffix}", render(table if suffix == "csv" else shown)
            )
    found = (
        row | dict.fromkeys(columns.OBSTACLE) | facts | {"obstacle": number}
        for row in rows
        for number, facts in enumerate(row["found"], 1)
    )
    write_text(folder / "sizes.csv", _frame(found, columns.SIZES, swept).to_csv(index=False))
    write_text(folder / "locations.csv", located.to_csv(index=False))
    write_text(job.files["metrics"], metrics[[*columns.METRICS, *swept, *own]].to_csv(index=False))


def _frame(rows: Iterable[Row], names: Sequence[str], swept: Sequence[str]) -> pd.DataFrame:
    """The swept keys come last, with their values as they are: a blank makes no float of 100."""
    listed = list(rows)
    values = {key: pd.Series([row.get(key) for row in listed], dtype=object) for key in swept}
    return pd.DataFrame(listed, columns=list(names)).assign(**values)


def _rows(job: Job, cases: list[Case], scores: Mapping[str, Row]) -> Iterator[Row]:
    against = baselines(cases, job.settings["baseline"], sweep_of(job.settings))
    for case in cases:
        if case.method != LOCATION and not failed((own := scores[case.id])["origin"]):
            row = case.fields | case.cells | own | own.get("metrics", {}) | {"case_id": case.id}
            if other := against.get(case):
                row["baseline_distance"] = scores[other.id].get("hausdorff")
                values = in_words(other.read_by(RECONSTRUCT))
                row["against"] = other.method + f", {values}" * bool(values)
            yield row


def _locations(folder: Path, cases: list[Case], scores: Mapping[str, Row]) -> Iterator[Row]:
    """Once for all the methods that start from each."""
    seen = set()
    for case in cases:
        own = scores[case.id]
        if (key := (case.located, case.data)) not in seen and (
            "location" in own or not failed(own["origin"])
        ):
            seen.add(key)
            values = {each.key: each.cell for each in case.read_by(SIMULATE, LOCATE)}
            # Scores of format 2, kept by --touch, have no location.
            yield case.fields | values | (own.get("location") or locations.score(folder, case))
