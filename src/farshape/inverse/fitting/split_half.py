"""The split-half check: does each half of the data, by itself, give the same obstacles?

It is for data that the model does not explain exactly, where the evidence cannot be believed. A
half differs from the whole by about as much as the whole does from the truth.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Mask, Real
from farshape.inverse.assessment import MIN_ROWS
from farshape.inverse.fitting.levenberg_marquardt import ROUGH, Fit, LevenbergMarquardt, M
from farshape.inverse.fitting.parameters import ObstacleParameters, SceneParameters

STEPS = 4  # of each half's fit; one that is still moving then has gone too far anyway


class Rival(NamedTuple):
    """Another answer. A half prefers it if its chi2 is under ratio x the answer's - margin."""

    values: Complex  # its prediction
    question: str  # what it differs in, such as "the size"
    ratio: float = 1.0
    margin: float = 0.0


class SplitHalf(NamedTuple):
    # (halves, parameters) changes of the fit, scaled so that their Gram matrix is its covariance.
    spread: Real
    dissent: str | None  # why the check failed, in a sentence; None if it passed


def split_half(
    best: Fit[M],
    splits: Mapping[str, Mask],
    rivals: Sequence[Rival],
    differ: Callable[[ObstacleParameters, ObstacleParameters], bool],
) -> SplitHalf:
    """Fit the answer again to each half, and compare it there with each rival.

    ``splits`` holds the rows of one half of each thing that is split, by that thing's name.
    ``differ`` says whether an obstacle has changed too much. With no split the check fails.
    """
    misfit, scene = best.misfit, SceneParameters(best.obstacles)
    sigma, changes, dissent = best.assessment.effective_sigma, [], None

    def chi2(values: Complex, rows: Mask) -> float:
        return 2 * float(np.sum(np.abs(misfit.residual(values) / sigma)[rows] ** 2))

    for name, first in splits.items():
        for rows in (first, ~first) if min(first.sum(), (~first).sum()) >= MIN_ROWS else ():
            half = LevenbergMarquardt(misfit.select(rows), scene, sigma[rows]).run(STEPS, ROUGH)
            found = half.scene
            if found.obstacles == scene.obstacles:
                # Every step was refused, as at the thinnest wall that can be meshed. That would
                # pass for perfect agreement, so the linear model says where the half would go.
                found = scene.add(half.model.step(scene.precision))
            pairs = list(zip(scene.obstacles, found.obstacles, strict=True))
            changes.append(np.concatenate([_change(*pair) for pair in pairs]))
            own = chi2(best.values, rows)
            preferred = [r for r in rivals if chi2(r.values, rows) < r.ratio * own - r.margin]
            if preferred:
                dissent = f"Two halves of the {name} disagree on {preferred[0].question}."
            elif not dissent and any(differ(*pair) for pair in pairs):
                dissent = f"Two halves of the {name} give different sizes or places."
    if not changes:
        return SplitHalf(
            np.empty((0, len(scene.offset))), "The data are too few to be split in two."
        )
    return SplitHalf(np.array(changes) / np.sqrt(len(changes)), dissent)


def _change(before: ObstacleParameters, after: ObstacleParameters) -> Real:
    return np.append(after.shape - before.shape, after.material - before.material)
