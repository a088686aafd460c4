"""When the model is imperfect: does each half of the data, by itself, give the same obstacles?

The halves are of the frequencies, of the sources and of the receivers. Those in angle are unbroken
arcs, since alternate directions share any error that is smooth in angle. A half differs from the
whole by about as much as the whole does from the truth, so the differences also widen the band.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from farshape.arrays import Mask, Real
from farshape.geometry.polygon import narrowest_rectangle
from farshape.inverse.gauss_newton.descent import Descent, Fit
from farshape.inverse.gauss_newton.fitting import ROUGH
from farshape.inverse.gauss_newton.guess import Guess, Part
from farshape.inverse.gauss_newton.misfit import Misfit
from farshape.inverse.verdict import MIN_ROWS
from farshape.measurements.rows import Measurements

STEPS = 4  # of each half's descent; one that is still moving then has gone too far anyway
AGREE = 0.25  # of an obstacle's length: the most that a half may change its sides or its place
OUTDONE = 0.7  # a rival that leaves a half under this share of the residual's power is its choice
NEEDED = 1.05  # each obstacle's absence must raise each half's residual power by this factor
POINTS = 128


class Halves(NamedTuple):
    # (halves, parameters) changes of the fit, scaled so that their Gram matrix is its covariance.
    spread: Real
    dissent: str | None  # what they disagree on, in words


def halves(best: Fit, rivals: list[Fit]) -> Halves:
    """``rivals`` are fits to the same rows."""
    misfit, guess, sigma = best.misfit, Guess(best.guess.parts), best.assessment.trusted_sigma
    others = {fit: "kind or count" for fit in rivals if fit.guess.kinds != guess.kinds}
    fewer = [guess.exchanged(n) for n in range(len(guess.parts)) if len(guess.parts) > 1]
    lesser = [Descent(misfit, each, best.sigma).fit for each in fewer]
    changes, dissent = [], None
    for name, rows in _halves(misfit.data):

        def left(fit: Fit, rows: Mask = rows) -> float:
            return float(np.sum(np.abs(misfit.error(fit.values) / sigma)[rows] ** 2))

        half = Misfit(misfit.data.select(rows), misfit.effort, misfit.calibration)
        own = Descent(half, guess, sigma[rows]).advance(STEPS, ROUGH).guess.parts
        pairs = list(zip(guess.parts, own, strict=True))
        changes.append(np.concatenate([_change(*pair) for pair in pairs]))
        outdone = any(left(fit) < OUTDONE * left(best) for fit in others)
        if outdone or any(left(fit) < NEEDED * left(best) for fit in lesser):
            dissent = f"Two halves of the {name} disagree on the kind or the count."
        elif not dissent and max(_apart(*pair) for pair in pairs) > AGREE:
            dissent = f"Two halves of the {name} give different sizes or places."
    if not changes:
        return Halves(np.empty((0, len(guess.offset))), "The data are too few to be split in two.")
    return Halves(np.array(changes) / np.sqrt(len(changes)), dissent)


def _halves(data: Measurements) -> Iterator[tuple[str, Mask]]:
    splits = {
        "frequencies": np.unique(data.omega, return_inverse=True)[1] % 2 == 0,
        "sources": _first_arc(data.incident_deg),
        "receivers": _first_arc(data.observation_deg),
    }
    for name, first in splits.items():
        if min(first.sum(), (~first).sum()) >= MIN_ROWS:
            yield from ((name, first), (name, ~first))


def _first_arc(degrees: Real) -> Mask:
    """The first half of the directions, counted from the widest gap between them."""
    directions, which = np.unique(degrees, return_inverse=True)
    gaps = np.round(np.diff(directions, prepend=directions[-1] - 360), 6)
    return np.asarray((which - np.argmax(gaps)) % len(directions) < len(directions) / 2)


def _change(before: Part, after: Part) -> Real:
    return np.append(after.shape - before.shape, after.material - before.material)


def _apart(before: Part, after: Part) -> float:
    x = np.array([before.points(POINTS), after.points(POINTS)])
    length, width, _ = narrowest_rectangle(x)
    return float(max(np.ptp(length), np.ptp(width), abs(x[0].mean() - x[1].mean())) / length[0])
