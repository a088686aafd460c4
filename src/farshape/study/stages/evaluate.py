"""Score a batch of reconstructions against the true boundary, where there is one."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from farshape.geometry import star
from farshape.geometry.band import coverage
from farshape.geometry.curve import to_pairs
from farshape.geometry.distance import hausdorff
from farshape.inverse.result import Reconstruction
from farshape.study import store
from farshape.study.cases import Case, list_cases
from farshape.study.job import Job
from farshape.study.origin import failed, failure, origin_of

LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)  # of the bands whose coverage is kept


def run(job: Job) -> None:
    folder = job.files["scores"].parents[1]
    scores = {case.id: _entry(job, folder, case) for case in list_cases(job.settings)}
    store.save_scores(job.files["scores"], origin_of(job), scores)


def _entry(job: Job, folder: Path, case: Case) -> dict[str, Any]:
    # The other cases of its batch do not make a case another one.
    alone = replace(job, settings={"code": job.settings["code"]})
    origin = origin_of(alone, store.load_origin(folder / case.result_file))
    if failed(origin):
        return {"origin": origin}
    try:
        truth = store.load(folder / case.truth_file) if case.simulated else None
        return score(store.load_result(folder / case.result_file), truth) | {"origin": origin}
    except Exception as error:
        return {"origin": origin | failure(job, case.id, error)}


def score(result: Reconstruction, truth: dict[str, Any] | None) -> dict[str, Any]:
    (x, y), (centre_x, centre_y) = result.location.point, result.centre
    scores: dict[str, Any] = {
        "misfit": result.misfit,
        "forward_solves": result.forward_solves,
        "seconds": result.seconds,
        "verdict": result.verdict,
        "stop_reason": result.stop_reason,
        "band_reliable": result.band_reliable,
        "iterations": len(result.history) - 1,
        "replaced": result.replaced,
        "location_x": x,
        "location_y": y,
        "centre_x": centre_x,
        "centre_y": centre_y,
        "notes": " ".join([*(truth["notes"] if truth else []), *result.notes]),
    }
    if truth is None:
        return scores
    boundary = truth["boundary"]
    distances = [
        hausdorff(boundary, to_pairs(star.outline(each, len(boundary)))) for each in result.history
    ]
    shares = [coverage(boundary, result.centre, *result.band(level)) for level in LEVELS]
    return scores | {
        "location_error": float(np.hypot(*(result.location.point - truth["centre"]))),
        "hausdorff": distances[-1],
        "coverage": shares[LEVELS.index(0.9)],
        "distances": distances,
        "levels": LEVELS,
        "coverages": shares,
    }
