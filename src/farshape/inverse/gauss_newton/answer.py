"""From the finished fits to an `Estimate`: its obstacles, its doubts, and its nearest stars."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from farshape.arrays import Real
from farshape.geometry import star
from farshape.inverse.gauss_newton import posterior
from farshape.inverse.gauss_newton.descent import Fit
from farshape.inverse.gauss_newton.finish import useless
from farshape.inverse.gauss_newton.guess import Part
from farshape.inverse.gauss_newton.halves import halves
from farshape.inverse.gauss_newton.inquiry import Inquiry
from farshape.inverse.gauss_newton.pool import Pool
from farshape.inverse.gauss_newton.whole import on_all_rows
from farshape.inverse.problem import Estimate, Instrument

DOUBT = 0.05  # a rival explanation with this probability is named
STAR_MODES, STAR_POINTS = 48, 256  # of the stars that stand for the first obstacle


def answer(
    pool: Pool,
    inquiry: Inquiry,
    members: int,
    exhausted: bool,
    any_kind: bool,
    rng: np.random.Generator,
) -> Estimate:
    fits, weights = pool.weights()
    problem, sampled = inquiry.whole, fits[0]
    best, fitted, faults = on_all_rows(sampled, problem, inquiry.kept)
    fits[0], checks = best, None
    # Fitted factors hide errors of the model, so such an answer is checked too.
    doubted = best.misfit.calibration.free or not best.assessment.explained
    if best.guess.parts and doubted and not useless(best):
        if faults and len(best.values) <= len(sampled.values):
            checks = halves(best, [])
        else:
            checks = halves(sampled, pool.fits)
    if best.guess.parts:
        shown, found = best, posterior.plausible(fits, weights, members, rng)
    else:
        shown = next(fit for fit in pool.fits if fit.guess.parts)
        found = posterior.plausible([shown], np.ones(1), members, rng)
    if checks and not best.assessment.explained:
        found = [_widened(each, best, checks.spread, rng) for each in found]
    curves = [each.members() for each in found]
    obstacles = [posterior.finding(*pair, problem.data) for pair in zip(found, curves, strict=True)]
    if any_kind and not best.assessment.explained:
        # What is left unexplained may be the mark of a kind that is not among those tried.
        trust = max(0.0, 1 - best.assessment.share)
        obstacles = [replace(o, kind_probability=trust * o.kind_probability) for o in obstacles]
    first, steps = found[0].part, [step for step in shown.guess.path[:-1] if step.parts]
    history = [min(step.parts, key=lambda p: abs(p.centre - first.centre)) for step in steps]
    stars = np.array([_as_star(part) for part in (*history, first)])
    return Estimate(
        history=stars,
        history_solves=[*(step.solves for step in steps), best.misfit.effort.solves],
        history_misfit=[*(step.misfit for step in steps), best.misfit.nominal(best.values)],
        ensemble=star.nearest(curves[0], complex(*stars[-1, :2]), STAR_MODES),
        stop_reason=_reason(best, exhausted),
        calibrated=True,
        fitted=fitted,
        freedom=best.freedom,
        obstacles=tuple(obstacles) if best.guess.parts else (),
        notes=tuple(_doubts(fits, weights, found if best.guess.parts else [])),
        faults=tuple(faults),
        instrument=Instrument(
            best.misfit.calibration.name, best.factors.by_frequency, best.factors.by_channel
        ),
        checked=checks is not None,
        dissent=checks and checks.dissent,
    )


def _widened(
    found: posterior.Plausible, best: Fit, spread: Real, rng: np.random.Generator
) -> posterior.Plausible:
    """With the differences between halves of the data added to each draw of the best fit."""
    first = best.guess.slices[best.guess.parts.index(found.part)].start
    own, draws = spread[:, first : first + len(found.part.shape)], list(found.draws)
    steps = draws[0].steps + rng.standard_normal((len(draws[0].steps), len(own))) @ own
    return found._replace(draws=[draws[0]._replace(steps=steps), *draws[1:]])


def _as_star(part: Part) -> Real:
    x = part.points(STAR_POINTS)
    centre = part.centre if star.seen_whole(x, part.centre) else star.viewpoint(x)
    return np.asarray(star.nearest(x[None], centre, STAR_MODES)[0])


def _reason(best: Fit, exhausted: bool) -> str:
    if not best.guess.parts and not best.assessment.structured:
        return "no obstacle"
    if not best.assessment.explained:
        return "work limit" if exhausted else "no start explained the data"
    return "converged" if best.converged else "iteration limit"


def _doubts(fits: list[Fit], weights: Real, found: list[posterior.Plausible]) -> Iterator[str]:
    advice = "More directions or frequencies would tell; if you know the {0}, give it (--{0})."
    for number, each in enumerate(found, 1):
        likely = [f"{kind} {p:.0%}" for kind, p in each.kinds.items() if p >= DOUBT]
        if len(likely) > 1:
            which = f"obstacle {number}" if len(found) > 1 else "the obstacle"
            yield f"The data cannot tell the kind of {which}: {', '.join(likely)}. " + (
                advice.format("kind")
            )
    counts = np.bincount([len(fit.guess.parts) for fit in fits], weights)
    likely = [f"{n} ({counts[n]:.0%})" for n in np.argsort(-counts) if counts[n] >= DOUBT]
    if len(likely) > 1:
        yield f"The data cannot tell how many obstacles there are: {' or '.join(likely)}. " + (
            advice.format("count")
        )
    elif any(sum(each.kinds.values()) < 1 - DOUBT for each in found):
        yield "An obstacle in another place explains the data nearly as well. Add directions."
