"""The fits that matter, drawn in every family of outlines and with all their detail."""

import numpy as np

from farshape.inverse.gauss_newton import moves
from farshape.inverse.gauss_newton.descent import Descent, Fit
from farshape.inverse.gauss_newton.fitting import (
    FAIR,
    MAX_MODES,
    descend,
    race,
    refine,
    resolved,
)
from farshape.inverse.gauss_newton.guess import Guess
from farshape.inverse.gauss_newton.pool import Pool, same
from farshape.inverse.gauss_newton.search import Search
from farshape.inverse.problem import NOISE_FLOOR
from farshape.inverse.trust import IMPERFECT

RIVALS, RIVAL = 4, 8.0  # fits that are finished, if within this log evidence of the best
OVERTIME = 1.5  # times the budget, after which no other outline is tried; nor past its limit
ROUNDS = 4  # of choosing the prior
CARE = 4.0  # for the answer itself, which then hardly depends on rounding or units
DETAIL = 0.1  # a structured residual under this share of the signal may be detail
DETAIL_GAIN = 0.9  # and more modes stay if they cut it to this share of itself


def finish(search: Search) -> Pool:
    found, pool = search.top.pool, Pool(search.top.pool.count)
    leaders = found.leaders(RIVAL, RIVALS)
    if not leaders[0].guess.parts:  # then the best single fit still gives the boundary
        leaders = [leaders[0], next(fit for fit in found.fits if fit.guess.parts)]
    for rank, fit in enumerate(leaders):
        if not any(same(fit, other) for other in pool.fits):
            fit = _detailed(fit, search)
            pool.add([fit])
            # Rivals in kind must have the same choice of outlines.
            novel = all(fit.guess.kinds != other.guess.kinds for other in leaders[:rank])
            if novel and leaders[0].guess.parts and not useless(fit):
                _redraw(fit, pool, search)
    if pool.count is None and len(pool.best.guess.parts) > 1 and not useless(pool.best):
        _try(list(moves.dropped(pool.best.guess)), pool.best, pool)
    best = pool.best
    if best.guess.parts and best.assessment.explained:
        pool.fits[0] = refine(best, 2 * ROUNDS, CARE)
    return pool


def useless(fit: Fit) -> bool:
    """And so not worth a polish, which can cost more than the search."""
    return fit.assessment.structured and fit.assessment.share > IMPERFECT


def _detailed(fit: Fit, search: Search) -> Fit:
    if useless(fit):
        return fit
    guess = resolved(fit.guess, fit.misfit, search.modes)
    fit = refine(Descent(fit.misfit, guess, fit.sigma).fit, ROUNDS)
    while search.effort.work < search.limit and not fit.assessment.only_noise:
        modes = max((part.modes for part in fit.guess.parts), default=0)
        guess = resolved(fit.guess, fit.misfit, min(MAX_MODES, modes * 3 // 2 + 1))
        more = len(guess.offset) > len(fit.guess.offset)
        if not (more and 2 * NOISE_FLOOR < fit.assessment.share < DETAIL):
            break
        trial = refine(descend(fit.misfit, guess, fit.assessment.sigma, FAIR), ROUNDS)
        if trial.assessment.share > DETAIL_GAIN * fit.assessment.share:
            break
        fit = trial
    return fit


def _redraw(fit: Fit, pool: Pool, search: Search) -> None:
    """Each part in turn, keeping the family with the most evidence."""
    for index in range(len(fit.guess.parts)):
        if search.effort.work < min(OVERTIME * search.budget, search.limit):
            found = [fit]
            for start in moves.redrawn(fit.guess, index, search.modes):
                found += _try([start], fit, pool)
            fit = found[int(np.argmax(pool.scores(found)))]


def _try(starts: list[Guess], rival: Fit, pool: Pool) -> list[Fit]:
    fits = [
        refine(fit, ROUNDS) for fit in race(rival.misfit, starts, rival.sigma, rival, matching=True)
    ]
    pool.add(fits)
    return fits
