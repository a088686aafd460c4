"""Score a batch of reconstructions against the true boundary, where there is one."""

from typing import Any

import numpy as np

from farshape.geometry import star
from farshape.geometry.band import coverage
from farshape.geometry.curve import to_pairs
from farshape.geometry.distance import hausdorff
from farshape.inverse.result import Reconstruction
from farshape.study import store
from farshape.study.cases import Case
from farshape.study.job import Job

LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)  # of the bands whose coverage is kept


def run(job: Job) -> None:
    scores = {}
    for case in (Case(**fields) for fields in job.settings["cases"]):
        truth = store.load(job.folder / case.truth_file) if case.simulated else None
        scores[case.id] = score(store.load_result(job.folder / case.result_file), truth)
    store.save_scores(job.output("scores"), job.fingerprint, scores)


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
