"""Ways to run descents: a race of many starts, and the refinement of one fit."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from farshape.arrays import Real
from farshape.inverse.gauss_newton import meshing, prior
from farshape.inverse.gauss_newton.calibrations.calibration import Calibration
from farshape.inverse.gauss_newton.descent import Descent, Fit
from farshape.inverse.gauss_newton.guess import Guess, Part
from farshape.inverse.gauss_newton.misfit import Misfit
from farshape.inverse.gauss_newton.prior import Linearised

MAX_MODES = 48
# The legs of a race: the steps, the most starts that go on, and the factor by which they may be
# heading for more than a rival's cost. A move is there to beat its rival, so that falls below 1.
LEGS = ((3, 6, 1.2), (4, 4, 1.0), (6, 3, 0.95), (12, 3, 0.95))
BEHIND = 1.3  # the same factor against the best of the starts
NEAR = 1.25  # and against a rival that need only be matched
MARGIN = 30.0  # in chi2, besides: a fit so near may yet have the most evidence
ROUGH, FAIR, FINE = 0.5, 0.2, 0.05  # tolerances, in units of chi2
STEPS = 12  # between two choices of the prior
# The prior and the noise have settled when their logarithms change by less than these.
SETTLED_PRECISION, SETTLED_NOISE = 0.25, 0.025
CHANGED = 0.9  # a residual that falls to this share of itself calls for both to be chosen again
SPARE_MODES = 4  # past 2 k r, since the sensitivity to a mode fades only gradually
FINER, MESH_ERROR = 1.5, 0.05  # so many times the nodes may change this share of the noise


def race(
    misfit: Misfit,
    starts: Iterable[Guess],
    sigma: Real,
    rival: Fit | None = None,
    matching: bool = False,
) -> list[Fit]:
    """Rough fits from those starts that can come near the best of them, and beat ``rival``.

    If ``matching``, or if the rival leaves only noise, it is enough to come near it.
    """
    possible = (each for each in starts if misfit.possible(each.parts))
    running = [Descent(misfit, each, sigma, tempered=True) for each in possible]
    least = to_beat = np.inf
    if rival:
        to_beat = misfit.chi2(rival.values, sigma) + rival.guess.penalty + rival.factors.penalty
        matching |= rival.assessment.only_noise
    for steps, most, allowed in LEGS:
        outlook = {}
        for descent in running:
            before = descent.cost
            cost = descent.advance(steps, ROUGH).cost
            least = min(least, cost)
            # As if the next leg did as well again.
            outlook[descent] = cost * (1 if descent.converged else min(1, cost / before))
        limit = min(BEHIND * least, max(allowed, NEAR * matching) * to_beat) + MARGIN
        hopeful = sorted((d for d in running if outlook[d] < limit), key=outlook.__getitem__)
        # The best of each kind goes on: a simpler kind may fit less closely and have more evidence.
        firsts = {each.guess.kinds: each for each in reversed(hopeful)}.values()
        running = [each for rank, each in enumerate(hopeful) if rank < most or each in firsts]
    return [descent.fit for descent in running]


def resolved(guess: Guess, misfit: Misfit, least: int, most: int = MAX_MODES) -> Guess:
    """With the modes that the waves can see: up to about 2 k r."""
    seen = (int(2 * misfit.survey.ks * part.radius) + SPARE_MODES for part in guess.parts)
    parts = (p.with_modes(min(most, max(least, m))) for p, m in zip(guess.parts, seen, strict=True))
    return Guess(tuple(parts), guess.path)


def descend(
    misfit: Misfit, guess: Guess, sigma: Real, tolerance: float = FAIR, after: Fit | None = None
) -> Fit:
    return Descent(misfit, guess, sigma, after=after).advance(STEPS, tolerance).fit


def recalibrated(fit: Fit, calibration: Calibration) -> Fit:
    """The same scene, fitted again under another calibration."""
    misfit, sigma = fit.misfit, fit.assessment.trusted_sigma
    tuned = calibration.tuned(misfit.residuals, fit.factors.removed(fit.values), sigma)
    found = descend(misfit.recalibrated(tuned), fit.guess, sigma, ROUGH, fit)
    if found.assessment.share < CHANGED * fit.assessment.share:
        sigma, bare = found.assessment.trusted_sigma, found.factors.removed(found.values)
        tuned = calibration.tuned(misfit.residuals, bare, sigma)
        found = refine(descend(misfit.recalibrated(tuned), found.guess, sigma), 2)
    return found


def refine(fit: Fit, rounds: int, care: float = 1.0) -> Fit:
    """Alternate between choosing the prior and the noise from the data, and fitting.

    ``care`` tightens the tolerances, for an answer that should not depend on the way to it.
    """
    for turn in range(rounds):
        sigma, parts = fit.assessment.trusted_sigma, []
        for part, _, candidates, evidence in choices(fit, sigma, prior.QUICK):
            chosen = np.exp(prior.probabilities(evidence) @ np.log(candidates))
            detail = chosen[len(part.outline.sd) :: 2]
            if turn > 1 or care > 1:  # whole steps can swing between two explanations for ever
                detail = np.sqrt(detail * part.mode_precision)
            parts.append(replace(part, detail=detail))
        guess = Guess(tuple(parts), fit.guess.path[:-1])
        changes = np.append(
            np.log(guess.precision / fit.guess.precision) / SETTLED_PRECISION,
            np.log(sigma / fit.sigma) / SETTLED_NOISE,
        )
        if fit.converged and np.abs(changes).max() < 1 / care:
            break
        misfit = fit.misfit.exact() if care > 1 else fit.misfit
        fit = descend(misfit, guess, sigma, FINE / care**2, fit)
    return fit


def choices(
    fit: Fit, sigma: Real, kept: tuple[int, ...]
) -> Iterator[tuple[Part, Linearised, Real, Real]]:
    """Each part, the model of its shape alone, and the likeliest priors with their evidence."""
    model = fit.under(sigma)
    for part, own in zip(fit.guess.parts, fit.guess.slices, strict=True):
        alone = model.marginal(slice(own.start, own.start + len(part.shape)), fit.guess.precision)
        yield part, alone, *alone.priors(np.array(part.outline.sd) ** -2.0, part.orders, kept)


def checked(fit: Fit) -> Fit:
    """The fit, redone on finer meshes until a finer one still changes nothing."""
    misfit = fit.misfit.exact()
    while True:
        counts = meshing.rounded([FINER * count for count in fit.counts])
        finer = fit.factors.applied(misfit.solve(fit.guess.parts, counts).values)
        change = np.sqrt(np.mean(np.abs((finer - fit.values) / fit.sigma) ** 2))
        at_limit = meshing.affordable(fit.guess.parts, counts, misfit.survey) != counts
        if not change > MESH_ERROR or at_limit:
            return replace(fit, values=finer)
        misfit.effort.mesh *= FINER
        fit = descend(misfit, fit.guess, fit.sigma, FINE)
