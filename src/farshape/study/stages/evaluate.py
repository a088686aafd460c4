"""Score a batch of reconstructions against the true obstacles, where they are known."""

from collections.abc import Mapping
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

from farshape.study import captures, scoring, store
from farshape.study.cases import Case, list_cases
from farshape.study.job import Job
from farshape.study.origin import failed, failure, origin_of
from farshape.study.scoring import Scores
from farshape.study.truth import load_truth
from farshape.study.units import unit_of

PINS = ("kind", "count", "calibration")


def run(job: Job) -> None:
    folder = job.files["scores"].parents[1]
    scores = {case.id: _entry(job, folder, case) for case in list_cases(job.settings)}
    store.save_scores(job.files["scores"], origin_of(job), scores)


def _entry(job: Job, folder: Path, case: Case) -> Scores:
    # The other cases of its batch do not make a case another one.
    alone = replace(job, settings={"code": job.settings["code"]})
    origin = origin_of(alone, store.load_origin(folder / case.result_file))
    if failed(origin):
        return {"origin": origin}
    try:
        method = origin["settings"].get(case.method.replace("-", "_"), {})
        return _score(folder, case, method) | {"origin": origin}
    except Exception as error:
        return {"origin": origin | failure(job, case.id, error)}


def _score(folder: Path, case: Case, method: Mapping[str, Any]) -> Scores:
    result = store.load_result(folder / case.result_file)
    scores = scoring.describe(result) | captures.scores(result)
    if case.simulated:
        truth, notes = load_truth(folder / case.truth_file)
        esm = store.load_location(folder / case.location_file, case.data)
        scores |= scoring.compare(result, truth, esm.point)
    else:
        notes = store.load_notes(folder / case.data_file)
        scores["unit"] = astuple(unit_of(folder / case.data_file))
    doubtful = not scores.get("kinds_right", result.verdict == "good" and result.trust != "low")
    pinned = _pinned(case, method) if doubtful and "indications" not in scores else []
    return scores | {"notes": " ".join([*notes, *result.notes, *pinned])}


def _pinned(case: Case, method: Mapping[str, Any]) -> list[str]:
    """An overlay inherits the paper's assumptions from config.yaml, often unnoticed."""
    pins = [f"{key}: {method[key]}" for key in PINS if method.get(key, "auto") != "auto"]
    free = ", ".join(f"{key}: auto" for key in PINS)
    advice = f'Set "{case.method.replace("-", "_")}: {{{free}}}" to search freely.'
    listed = " and ".join(filter(None, [", ".join(pins[:-1]), *pins[-1:]]))
    return [f"The config holds the search to {listed}. {advice}"] if pins else []
