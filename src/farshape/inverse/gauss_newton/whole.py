"""The answer against every row of the survey: its faults, and its fit to the sound rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Mask
from farshape.inverse.faults import faults, sound
from farshape.inverse.gauss_newton.descent import Descent, Fit
from farshape.inverse.gauss_newton.finish import ROUNDS, useless
from farshape.inverse.gauss_newton.fitting import checked, descend, refine
from farshape.inverse.gauss_newton.misfit import Misfit
from farshape.inverse.problem import Fault, Problem

SCREENINGS = 3  # at most; a fit without one fault may show up another
IGNORED = 1e6  # times its size: the noise of a faulty row, so that it cannot move the factors


class Whole(NamedTuple):
    fit: Fit  # to the sound rows, checked on a finer mesh
    fitted: Complex  # for every row
    faults: list[Fault]


def on_all_rows(fit: Fit, problem: Problem, kept: Mask) -> Whole:
    """``fit`` is to the ``kept`` rows, or to a sample of them. Any row may be taken back."""
    effort, calibration = fit.misfit.effort, fit.misfit.calibration
    whole = fit.misfit
    if len(fit.values) < len(problem.data):
        whole = Misfit(problem.data, effort, calibration)
    for turn in range(SCREENINGS):
        if len(fit.values) < kept.sum() or turn:
            own = replace(problem, data=problem.data.select(kept))
            misfit = whole if kept.all() else Misfit(own.data, effort, calibration)
            fit = Descent(misfit, fit.guess, own.sigma).fit
            if useless(fit):
                fit = Descent(misfit, fit.guess, fit.assessment.trusted_sigma).fit
            else:
                fit = refine(descend(misfit, fit.guess, fit.assessment.trusted_sigma), ROUNDS)
        fit = fit if useless(fit) else checked(fit)
        fitted = _predicted(fit, whole, kept)
        found = faults(whole.residuals, fitted) if fit.guess.parts else []
        if np.array_equal(sound(found, len(kept)), kept):
            return Whole(fit, fitted, found)
        used, kept = kept, sound(found, len(kept))
    # Rows that come and go are near the limit, and do no harm either way.
    return Whole(fit, fitted, [each for each in found if not used[each.rows].any()])


def _predicted(fit: Fit, whole: Misfit, kept: Mask) -> Complex:
    if kept.all():
        return fit.values
    sigma = IGNORED * (np.abs(whole.data.values) + whole.residuals.signal)
    sigma[kept] = fit.sigma
    fitted = whole.read(whole.solve(fit.guess.parts, fit.counts), sigma).values.copy()
    fitted[kept] = fit.values
    return fitted
