"""End a run: say where the results are, and name the cases that failed."""

from collections import defaultdict
from pathlib import Path

from farshape.atomic import write_text
from farshape.errors import InputError
from farshape.study import store
from farshape.study.cases import Case, list_cases
from farshape.study.job import Job
from farshape.study.origin import failed
from farshape.study.sweep import LOCATION

MAX_NAMED = 30  # more would scroll the first ones off a screen


def run(job: Job) -> None:
    folder, cases = job.files["complete"].parent, list_cases(job.settings)
    scores = store.load_scores(*{folder / case.score_file for case in cases})
    lost: dict[str, list[Case]] = defaultdict(list)
    for case in cases:
        if failed(origin := scores[case.id]["origin"]):
            lost["{job}\n  {cause}\n  log: {log}".format(**origin["failure"])].append(case)
            _remove_records(folder, case)
    for draft in folder.glob("*/**/.*.part"):  # a killed job's unfinished file
        draft.unlink(missing_ok=True)
    table = "locations.csv" if cases[0].method == LOCATION else "metrics.csv"
    job.say(f"The results are in {folder.resolve()}: {table}, tables/ and figures/.")
    if lost:
        raise InputError(_summary(lost, len(cases)))
    write_text(job.files["complete"], f"All {len(cases)} cases finished.\n")


def _remove_records(folder: Path, case: Case) -> None:
    """So that the next run finds these results missing, and tries again."""
    for file in (case.data_file, case.truth_file, case.location_file, case.result_file):
        if (path := folder / file).exists() and failed(store.load_origin(path)):
            path.unlink()


def _summary(lost: dict[str, list[Case]], total: int) -> str:
    lines = [f"{sum(map(len, lost.values()))} of {total} cases failed, and are in no table."]
    for failure, cases in list(lost.items())[:MAX_NAMED]:
        more = [f"and {len(cases) - MAX_NAMED:,} more"] * (len(cases) > MAX_NAMED)
        names = [*(case.id for case in cases[:MAX_NAMED]), *more]
        lines += [f"Failed: {failure}", f"  cases: {', '.join(names)}"]
    if len(lost) > MAX_NAMED:
        lines.append(f"{len(lost) - MAX_NAMED} more jobs failed; see the logs.")
    return "\n".join([*lines, "The same command tries them again, and keeps what is finished."])
