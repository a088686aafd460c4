"""Planning a study of 540 cases, and how tabulating and logging grow with the cases.

Run: .venv/bin/python benchmarks/study.py
One small case is solved. Copies of its scores and picture stand for the others.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

from farshape.study import store
from farshape.study.cases import summary_files
from farshape.study.config.load import load
from farshape.study.job import Job
from farshape.study.plan import SOLVING, Plan, files_of

SNAKEFILE = Path(__file__).resolve().parents[1] / "Snakefile"


def planning(seeds):
    """Seconds for a dry run of 54 cases for each seed, with both methods."""
    matrix = f"matrix={{seeds: {list(range(seeds))}}}"
    command = [sys.executable, "-m", "snakemake", "-s", SNAKEFILE, "--dry-run", "--config", matrix]
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def run(plan, step):
    """The CPU seconds of a job's stage, without its imports."""
    stage = import_module(f"farshape.study.stages.{step.rule}")
    files = [f"{name}={folder_of(plan) / file}" for name, file in files_of(step).items()]
    job = Job.parse([step.rule, *plan.words(step), "attempt=0", "--", *files])
    start = time.process_time()
    with contextlib.redirect_stdout(None):
        stage.run(job)
    return time.process_time() - start


def folder_of(plan):
    return Path("results", plan.config["study"])


def one_case():
    """Solve, tabulate and log one case, which also creates the store."""
    matrix = {"shapes": "pear", "apertures": "o1i1", "data": "P", "methods": "enkf"}
    plan = Plan(load([], {"study": "one", "matrix": matrix, "enkf": {"particles": 100}}))
    for rule in (*SOLVING, "evaluate", "picture", "tabulate", "draw", "describe", "track"):
        for step in plan.steps(rule).values():
            run(plan, step)
    (case,) = plan.cases
    scores = store.load_scores(folder_of(plan) / case.score_file)[case.id]
    return scores, folder_of(plan) / case.picture_file


def summarising(seeds, scores, picture):
    """CPU seconds to tabulate and to log 54 cases for each seed, with both methods."""
    plan = Plan(load([], {"study": f"seeds{seeds}", "matrix": {"seeds": list(range(seeds))}}))
    folder = folder_of(plan)
    scores = scores | {"origin": scores["origin"] | {"settings": plan.config}}
    for cases in plan.batches.values():
        batch = {case.id: scores for case in cases}
        store.save_scores(folder / cases[0].score_file, scores["origin"], batch)
    summaries = summary_files(plan.tables, plan.sheets, plan.config["figures"]["formats"])
    for file in [*(case.picture_file for case in plan.cases), *summaries]:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(picture, folder / file)
    return run(plan, plan.whole("tabulate")), run(plan, plan.whole("track"))


def main():
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        example = one_case()
        small, large = ((planning(n), *summarising(n, *example)) for n in (1, 10))
    print(f"{'seconds':10} {'54 cases':>10} {'540 cases':>10} {'ratio':>6}")
    for name, few, many in zip(("planning", "tabulating", "logging"), small, large, strict=True):
        print(f"{name:10} {few:10.2f} {many:10.2f} {many / few:6.1f}")


if __name__ == "__main__":
    main()
