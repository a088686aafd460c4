"""Score a batch of reconstructions against the true obstacles, where they are known."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import astuple, replace
from importlib import import_module
from itertools import groupby
from pathlib import Path
from typing import Any

from farshape.inverse.result import Reconstruction
from farshape.study import captures, locations, scoring, store, user_code
from farshape.study.cases import Case, list_cases, select
from farshape.study.job import Job
from farshape.study.origin import failed, failure, origin_of
from farshape.study.provenance import SOURCE
from farshape.study.scoring import Scores
from farshape.study.sweep import EVALUATE, LOCATION, look_up
from farshape.study.truth import Truth, load_truth
from farshape.study.units import unit_of

PINS = ("kind", "count", "calibration")


def run(job: Job) -> None:
    folder = job.files["scores"].parents[1]
    cases = sorted(list_cases(job.settings), key=lambda case: case.seed)
    for file, own in groupby(cases, key=lambda case: case.score_file):
        scores = {case.id: _entry(job, folder, case) for case in own}
        # A failure of this job's own has it tried again, as any other job's does.
        failures = (each["origin"].get("failure", {}) for each in scores.values())
        retry = [{"failure": each} for each in failures if each.get("log") == str(job.files["log"])]
        store.save_scores(folder / file, origin_of(job) | (retry or [{}])[0], scores)


def _entry(job: Job, folder: Path, case: Case) -> Scores:
    # The other cases of its batch do not make a case another one.
    own = {key: job.settings[key] for key in ("code", "metrics" + SOURCE) if key in job.settings}
    if metrics := _metrics(job, case):
        own["metrics"] = metrics
    origin = origin_of(replace(job, settings=own), store.load_origin(folder / case.result_file))
    files = {"data": case.data_file, "truth": case.truth_file, "result": case.result_file}
    entry: Scores = {"origin": origin, "files": files}
    try:
        if not failed(store.load_origin(folder / case.location_file)):
            entry["location"] = locations.score(folder, case)
        if failed(origin) or case.method == LOCATION:
            return entry
        return entry | _score(folder, case, origin["settings"], entry["location"])
    except Exception as error:
        return entry | {"origin": origin | failure(job, case.id, error)}


def _metrics(job: Job, case: Case) -> dict[str, Any]:
    """The config's section, at the case's values."""
    config = {"metrics": deepcopy(job.settings.get("metrics", {}))}
    for swept in case.read_by(EVALUATE):
        parent, _, last = swept.key.rpartition(".")
        look_up(config, parent)[last] = swept.value
    return dict(config["metrics"])


def _score(folder: Path, case: Case, settings: Mapping[str, Any], location: Scores) -> Scores:
    result = store.load_result(folder / case.result_file)
    scores = scoring.describe(result) | captures.scores(result)
    if case.simulated:
        truth = load_truth(folder / case.truth_file)
        notes = [*truth.notes, *filter(None, [location["notes"]])]
        scores |= scoring.compare(result, truth.obstacles)
        if location["locator"] == "esm":
            scores["esm_error"] = location["location_error"]
        if "metrics" in settings:
            scores["metrics"] = _own_metrics(folder, case, settings["metrics"], result, truth)
    else:
        notes = store.load_notes(folder / case.data_file)
        scores["unit"] = astuple(unit_of(folder / case.data_file))
    doubtful = not scores.get("kinds_right", result.verdict == "good" and result.trust != "low")
    method = {} if "methods" in settings else settings.get(case.method.replace("-", "_"), {})
    pinned = _pinned(case, method) if doubtful and "indications" not in scores else []
    return scores | {"notes": " ".join([*notes, *result.notes, *pinned])}


def _own_metrics(
    folder: Path, case: Case, metrics: Mapping[str, Any], result: Reconstruction, truth: Truth
) -> dict[str, float]:
    # By name: the whole library is in this job's digest only if a study has such metrics.
    with_data = import_module("farshape.api").with_data
    public = with_data(result, select(store.load_data(folder / case.data_file), case.data))
    outlines = [each.boundary for each in truth.obstacles]
    return {
        name: user_code.metric(entry, deepcopy(public), deepcopy(outlines))
        for name, entry in metrics.items()
    }


def _pinned(case: Case, method: Mapping[str, Any]) -> list[str]:
    """An overlay inherits the paper's assumptions from config.yaml, often unnoticed."""
    pins = [f"{key}: {method[key]}" for key in PINS if method.get(key, "auto") != "auto"]
    free = ", ".join(f"{key}: auto" for key in PINS)
    advice = f'Set "{case.method.replace("-", "_")}: {{{free}}}" to search freely.'
    listed = " and ".join(filter(None, [", ".join(pins[:-1]), *pins[-1:]]))
    return [f"The config holds the search to {listed}. {advice}"] if pins else []
