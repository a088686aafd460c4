"""The numbers that describe an answer, and those that compare it with the true obstacles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from farshape.arrays import Real
from farshape.geometry import polygon, star
from farshape.geometry.band import coverage, coverage_along_normals
from farshape.geometry.curve import to_complex, to_pairs
from farshape.geometry.distance import matched, scene_distance
from farshape.inverse.finding import SIZES, Finding
from farshape.inverse.result import Reconstruction, scored_outlines
from farshape.study.truth import TrueObstacle

LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)  # of the bands whose coverage is kept
CONFIDENT = 0.9  # a kind's probability from which a user would take it as settled
MAX_FAULTS = 20  # named in a cell of a table; the stored result has them all
Scores = dict[str, Any]


def describe(result: Reconstruction) -> Scores:
    """What needs no truth. The first obstacle's facts have bare names, the others' a prefix."""
    (x, y), (centre_x, centre_y) = result.location.point, result.centre
    found = [_facts(each) for each in result.obstacles]
    scores: Scores = {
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
        "obstacles": len(found),
        "kinds": _joined(result.obstacles) or "none",
        "found": found,
        "trust": result.trust,
        "explained": result.explained,
        "set_aside": _listed(result.set_aside),
        "calibration": result.calibration and result.calibration["model"],
    }
    if result.history_misfit is not None:
        scores["misfits"] = result.history_misfit.tolist()
    for number, facts in enumerate(found, 1):
        prefix = f"obstacle{number}/" * (number > 1)
        scores |= {prefix + name: value for name, value in facts.items()}
    return scores


def _listed(faults: Sequence[object]) -> str:
    more = [f"and {len(faults) - MAX_FAULTS:,} more"] * (len(faults) > MAX_FAULTS)
    return "; ".join([*map(str, faults[:MAX_FAULTS]), *more])


def _facts(found: Finding) -> Scores:
    facts: Scores = {"kind": found.kind, "kind_probability": float(found.kind_probability)}
    for name in ("centroid", "extent"):
        facts[f"{name}_x"], facts[f"{name}_y"] = getattr(found, name).tolist()
    for name in SIZES:
        facts[name] = getattr(found, name)
        facts[f"{name}_low"], facts[f"{name}_high"] = found.intervals[name]
    return facts | {f"inside_{name}": value for name, value in (found.inside or {}).items()}


def _joined(obstacles: Sequence[Finding] | Sequence[TrueObstacle]) -> str:
    return "+".join(sorted(each.kind for each in obstacles))


def compare(result: Reconstruction, truth: Sequence[TrueObstacle]) -> Scores:
    boundaries = [each.boundary for each in truth]
    steps = [[to_pairs(star.outline(each, len(boundaries[0])))] for each in result.history[:-1]]
    steps.append(scored_outlines(result, len(boundaries[0])))
    distances = [scene_distance(boundaries, step) for step in steps]
    shares = [_coverage(result, boundaries, level) for level in LEVELS]
    point = result.location.point
    return {
        "location_error": min(float(np.hypot(*(point - each.centre))) for each in truth),
        "hausdorff": distances[-1],
        "coverage": shares[LEVELS.index(0.9)],
        "distances": distances,
        "levels": LEVELS,
        "coverages": shares,
        "true_scene": truth[0].kind if len(truth) == 1 else f"{len(truth)} obstacles",
        "true_kinds": _joined(truth),
    } | _identity(result, truth)


def _coverage(result: Reconstruction, boundaries: list[Real], level: float) -> float:
    if result.obstacle_facts is None and len(boundaries) == 1:
        return coverage(boundaries[0], result.centre, *result.obstacles[0].band(level))
    bands = [(each.boundary, *each.band(level)) for each in result.obstacles]
    return coverage_along_normals(boundaries, bands)


def _identity(result: Reconstruction, truth: Sequence[TrueObstacle]) -> Scores:
    """Each found obstacle is judged against the true one that it is paired with by distance."""
    found = result.obstacles
    places = [(0, 0)]
    if len(found) * len(truth) != 1:
        places = matched([each.boundary for each in found], [each.boundary for each in truth])
    pairs = [(found[i], truth[j]) for i, j in places]
    count_right = len(found) == len(truth)
    right = count_right and all(ours.kind == true.kind for ours, true in pairs)
    sure = result.verdict == "good" and all(each.kind_probability >= CONFIDENT for each in found)
    held = sum(_holds_length(*pair) for pair in pairs)
    scores: Scores = {
        "count_right": count_right,
        "kinds_right": right,
        "confidently_wrong": sure and not right,
        "length_coverage": held / len(truth),
    }
    errors = [
        abs(ours.inside[name] / speed - 1)
        for ours, true in pairs
        for name, speed in true.speeds.items()
        if ours.inside and name in ours.inside
    ]
    return scores | {"speed_error": max(errors)} if errors else scores


def _holds_length(ours: Finding, true: TrueObstacle) -> bool:
    low, high = ours.intervals["length"]
    return bool(low <= polygon.narrowest_rectangle(to_complex(true.boundary)[None])[0][0] <= high)
