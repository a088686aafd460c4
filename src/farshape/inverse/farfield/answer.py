"""From the best scenes of a search to an `Estimate`: steps 3 to 6 of `search.estimate`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Mask, Real
from farshape.geometry import polygon, star
from farshape.inverse.assessment import IMPERFECT
from farshape.inverse.farfield.continuation import Candidates, is_among
from farshape.inverse.farfield.misfit import MAX_MODES, NODE_STEP, FarFieldMisfit, FarFit
from farshape.inverse.farfield.model_selection import Move, change_outline, drop_each, try_move
from farshape.inverse.faults import find_faults, valid_rows
from farshape.inverse.finding import Finding, widened, with_scale_error
from farshape.inverse.fitting import posterior
from farshape.inverse.fitting.levenberg_marquardt import FINE, evaluate, minimise, refine
from farshape.inverse.fitting.mesh import round_up
from farshape.inverse.fitting.parameters import ObstacleParameters
from farshape.inverse.fitting.posterior import (
    MEMBER_POINTS,
    NOTABLE,
    STAR_MODES,
    STAR_POINTS,
    ObstaclePosterior,
)
from farshape.inverse.fitting.split_half import Rival, SplitHalf, split_half
from farshape.inverse.problem import NOISE_FLOOR, Estimate, Fault, Instrument, Problem
from farshape.measurements.rows import Measurements
from farshape.medium import WAVES

RIVALS, RIVAL = 4, 8.0  # fits that are finished, if within this log evidence of the best
ROUNDS = 4  # of choosing the prior
CARE = 4.0  # for the answer itself, which then hardly depends on rounding or units
DETAIL = 0.1  # a structured residual under this share of the signal may be detail
DETAIL_GAIN = 0.9  # and more modes stay if they cut it to this share of itself
FINER, MESH_ERROR = 1.5, 0.05  # so many times the nodes may change this share of the noise
SCREENINGS = 3  # for faults, at most; a fit without one fault may show up another
IGNORED = 1e6  # times its size: the noise of a faulty row, so that it cannot move the factors
AGREE = 0.25  # of an obstacle's length: the most that a half may change its sides or its place
OUTDONE = 0.7  # a rival that leaves a half under this share of the residual's power is its choice
NEEDED = 1.05  # each obstacle's absence must raise each half's residual power by this factor


def finish(found: Candidates, modes: int, limit: float, overtime: float) -> Candidates:
    """The best few, with their detail and in other outlines.

    Modes are added until the work reaches ``limit``, and outlines tried until ``overtime``.
    """
    leaders, finished = found.leaders(RIVAL, RIVALS), Candidates(found.count)
    if not leaders[0].obstacles:  # then the best single fit still gives the boundary
        leaders = [leaders[0], next(fit for fit in found.fits if fit.obstacles)]

    def attempt(move: Move, fit: FarFit) -> list[FarFit]:
        fits = [refine(each, ROUNDS) for each in try_move(move, fit, fit.sigma)]
        finished.add(fits)
        return fits

    for rank, fit in enumerate(leaders):
        if is_among(fit, finished.fits):
            continue
        fit = fit if _is_useless(fit) else _add_detail(fit, modes, limit)
        finished.add([fit])
        # Rivals in kind must have the same choice of outlines.
        novel = all(fit.scene.kinds != other.scene.kinds for other in leaders[:rank])
        if novel and leaders[0].obstacles and not _is_useless(fit):
            for index in range(len(fit.obstacles)):
                if fit.misfit.tally.work < overtime:
                    starts = change_outline(fit.scene, index, modes)
                    redrawn = [f for s in starts for f in attempt(Move([s], fit, True), fit)]
                    fit = finished.likeliest([fit, *redrawn])
    best = finished.best
    if finished.count is None and len(best.obstacles) > 1 and not _is_useless(best):
        attempt(Move(drop_each(best.scene), best, simpler=True), best)
    best = finished.best
    if best.obstacles and best.assessment.explained:
        exact = replace(best, misfit=best.misfit.in_double_precision())
        finished.fits[0] = refine(exact, 2 * ROUNDS, CARE)
    return finished


def _is_useless(fit: FarFit) -> bool:
    """And so not worth a polish, which can cost more than the search."""
    return fit.assessment.structured and fit.relative_residual > IMPERFECT


def _add_detail(fit: FarFit, modes: int, limit: float) -> FarFit:
    """At least ``modes``; and half as many again, while that cuts a small structured residual."""
    misfit = fit.misfit
    fit = refine(evaluate(misfit, misfit.add_modes(fit.scene, modes), fit.sigma), ROUNDS)
    while misfit.tally.work < limit and not fit.assessment.only_noise:
        modes = max((each.modes for each in fit.obstacles), default=0)
        scene = misfit.add_modes(fit.scene, min(MAX_MODES, modes * 3 // 2 + 1))
        more = len(scene.offset) > len(fit.scene.offset)
        if not (more and 2 * NOISE_FLOOR < fit.relative_residual < DETAIL):
            break
        trial = refine(minimise(misfit, scene, fit.assessment.sigma), ROUNDS)
        if trial.relative_residual > DETAIL_GAIN * fit.relative_residual:
            break
        fit = trial
    return fit


class Final(NamedTuple):
    """The answer, after its last fit."""

    fit: FarFit  # to the valid rows
    fitted: Complex  # for every row
    faults: list[Fault]


def fit_all_rows(fit: FarFit, problem: Problem, kept: Mask) -> Final:
    """``fit`` is to the ``kept`` rows, or to a sample of them. Any row may be taken back."""
    whole = fit.misfit
    if len(fit.values) < len(problem.data):
        whole = FarFieldMisfit(problem.data, whole.tally, whole.calibration)
    for turn in range(SCREENINGS):
        if len(fit.values) < kept.sum() or turn:
            misfit = whole if kept.all() else whole.select(kept)
            fit = evaluate(misfit, fit.scene, misfit.sigma)
            if _is_useless(fit):
                fit = evaluate(misfit, fit.scene, fit.assessment.effective_sigma)
            else:
                fit = refine(minimise(misfit, fit.scene, fit.assessment.effective_sigma), ROUNDS)
        fit = fit if _is_useless(fit) else _check_mesh(fit)
        fitted = _predict_all(fit, whole, kept)
        faults = find_faults(whole.residuals, fitted) if fit.obstacles else []
        used, kept = kept, valid_rows(faults, len(kept))
        if np.array_equal(used, kept):
            break
    # Rows that come and go are near the limit, and do no harm either way.
    return Final(fit, fitted, [each for each in faults if not used[each.rows].any()])


def _check_mesh(fit: FarFit) -> FarFit:
    """The fit, redone on finer meshes until a finer one still changes nothing."""
    misfit = fit.misfit.in_double_precision()
    while True:
        counts = tuple(round_up(FINER * count, NODE_STEP) for count in fit.counts)
        finer = fit.factors.apply(misfit.solve(fit.obstacles, counts).values)
        change = np.sqrt(np.mean(np.abs((finer - fit.values) / fit.sigma) ** 2))
        _, at_limit = misfit.within_limits(fit.obstacles, counts)
        if not change > MESH_ERROR or at_limit:
            return replace(fit, values=finer)
        misfit.tally.refinement *= FINER
        fit = minimise(misfit, fit.scene, fit.sigma, FINE)


def _predict_all(fit: FarFit, whole: FarFieldMisfit, kept: Mask) -> Complex:
    if kept.all():
        return fit.values
    sigma = IGNORED * (np.abs(whole.data.values) + whole.signal)
    sigma[kept] = fit.sigma
    waves = whole.solve(fit.obstacles, fit.counts).values
    fitted = whole.calibrate(waves, sigma).apply(waves).copy()
    fitted[kept] = fit.values
    return fitted


def check_halves(final: Final, candidates: Candidates) -> SplitHalf | None:
    """Of the frequencies, of the sources and of the receivers. None if there is no need, or hope.

    Fitted factors hide errors of the model, so such an answer is checked even if it is explained.
    """
    best, others = final.fit, list[FarFit]()
    doubted = best.misfit.calibration.free or not best.assessment.explained
    if not best.obstacles or not doubted or _is_useless(best):
        return None
    if not final.faults or len(best.values) > len(candidates.best.values):
        best, others = candidates.best, candidates.fits  # on the search's sample, with its rivals
    question, data = "the kind or the count", best.misfit.data
    rivals = [
        Rival(f.values, question, OUTDONE) for f in others if f.scene.kinds != best.scene.kinds
    ]
    for scene in drop_each(best.scene) if len(best.obstacles) > 1 else ():
        rivals.append(Rival(evaluate(best.misfit, scene, best.sigma).values, question, NEEDED))
    # Each half is in one piece: alternate rows would share any error that is smooth.
    frequency = best.misfit.residuals.frequency
    splits = {
        "frequencies": frequency <= frequency.max() / 2,
        "sources": _first_arc(data.incident_deg),
        "receivers": _first_arc(data.observation_deg),
    }
    return split_half(best, splits, rivals, _differ)


def _first_arc(degrees: Real) -> Mask:
    """The first half of the directions, counted from the widest gap between them."""
    directions, which = np.unique(degrees, return_inverse=True)
    gaps = np.round(np.diff(directions, prepend=directions[-1] - 360), 6)
    return np.asarray((which - np.argmax(gaps)) % len(directions) < len(directions) / 2)


def _differ(before: ObstacleParameters, after: ObstacleParameters) -> bool:
    x = np.array([each.points(MEMBER_POINTS) for each in (before, after)])
    length, width, _ = polygon.narrowest_rectangle(x)
    change = max(np.ptp(length), np.ptp(width), abs(x[0].mean() - x[1].mean()))
    return bool(change > AGREE * length[0])


def conclude(
    final: Final,
    candidates: Candidates,
    halves: SplitHalf | None,
    members: int,
    exhausted: bool,
    any_kind: bool,
    rng: np.random.Generator,
) -> Estimate:
    """``exhausted`` says that the budget ran out, and ``any_kind`` that no kind was stated."""
    (fits, weights), best = candidates.weights(), final.fit
    fits[0] = best
    if best.obstacles:
        shown, drawn = best, posterior.sample(fits, weights, members, rng)
    else:
        shown = next(fit for fit in candidates.fits if fit.obstacles)
        drawn = posterior.sample([shown], np.ones(1), members, rng)
    explained, misfit, factors = best.assessment.explained, best.misfit, best.factors
    obstacles = [_finding(each, best, None if explained else halves, rng) for each in drawn]
    if factors.axis:
        # `Turntable` corrects the phases, but not the angles at which the axis sees the receivers.
        # Those are stretched by up to this share, and the lengths with them.
        stretch = abs(factors.axis) / misfit.data.receiver_distance.min()
        obstacles = [with_scale_error(each, stretch) for each in obstacles]
    if any_kind and not explained:
        # What is left unexplained may be the mark of a kind that is not among those tried.
        share = max(0.0, 1 - best.relative_residual)
        obstacles = [replace(o, kind_probability=share * o.kind_probability) for o in obstacles]
    first, earlier = drawn[0].obstacle, [s for s in shown.scene.history[:-1] if s.obstacles]
    history = [min(s.obstacles, key=lambda o: abs(o.centre - first.centre)) for s in earlier]
    stars = np.array([_nearest_star(each) for each in (*history, first)])
    mean_square = misfit.chi2(best.values, misfit.sigma) / (2 * len(best.values))
    return Estimate(
        history=stars,
        history_solves=[*(step.solves for step in earlier), misfit.tally.solves],
        history_misfit=[*(step.misfit for step in earlier), mean_square],
        ensemble=star.nearest(drawn[0].members, complex(*stars[-1, :2]), STAR_MODES),
        stop_reason=_stop_reason(best, exhausted),
        calibrated=True,
        fitted=final.fitted,
        freedom=best.freedom,
        obstacles=tuple(obstacles) if best.obstacles else (),
        notes=tuple(_doubts(fits, weights, drawn if best.obstacles else [])),
        faults=tuple(final.faults),
        instrument=Instrument(
            misfit.calibration.name, factors.by_frequency, factors.by_channel, factors.axis
        ),
        checked=halves is not None,
        dissent=halves.dissent if halves else None,
    )


def _finding(
    drawn: ObstaclePosterior, best: FarFit, halves: SplitHalf | None, rng: np.random.Generator
) -> Finding:
    """The differences between the ``halves``, if given, widen its band and its intervals."""
    own = drawn.obstacle
    inside = _inside(own, best.misfit.data)
    if halves is None or not len(halves.spread):
        return drawn.finding(inside)
    spread = halves.spread[:, best.scene.slices[best.obstacles.index(own)]][:, : len(own.shape)]
    drawn.steps[own] += rng.standard_normal((len(drawn.steps[own]), len(spread))) @ spread
    changes = spread * np.sqrt(len(spread))
    return widened(drawn.finding(inside), own.outline.members(own.shape, changes, MEMBER_POINTS))


def _inside(obstacle: ObstacleParameters, data: Measurements) -> dict[str, float] | None:
    """An inclusion's solid. SH waves do not see its cp."""
    if not (solid := obstacle.kind.medium(obstacle.material, data.medium)):
        return None
    elastic = any(WAVES[wave].physics == WAVES["P"].physics for wave in np.unique(data.wave))
    inside = {"cs": solid.speed("S"), "density": solid.density}
    return inside | {"cp": solid.speed("P")} if elastic else inside


def _nearest_star(obstacle: ObstacleParameters) -> Real:
    x = obstacle.points(STAR_POINTS)
    centre = obstacle.centre if star.seen_whole(x, obstacle.centre) else star.viewpoint(x)
    return np.asarray(star.nearest(x[None], centre, STAR_MODES)[0])


def _stop_reason(best: FarFit, exhausted: bool) -> str:
    if not best.obstacles and not best.assessment.structured:
        return "no obstacle"
    if not best.assessment.explained:
        return "work limit" if exhausted else "no start explained the data"
    return "converged" if best.converged else "iteration limit"


def _doubts(fits: list[FarFit], weights: Real, drawn: list[ObstaclePosterior]) -> Iterator[str]:
    advice = "More directions or frequencies would tell; if you know the {0}, give it (--{0})."
    for number, each in enumerate(drawn, 1):
        if len(likely := each.likely_kinds()) > 1:
            which = f"obstacle {number}" if len(drawn) > 1 else "the obstacle"
            yield f"The data cannot tell the kind of {which}: {', '.join(likely)}. " + (
                advice.format("kind")
            )
    counts = np.bincount([len(fit.obstacles) for fit in fits], weights)
    likely = [f"{n} ({counts[n]:.0%})" for n in np.argsort(-counts) if counts[n] >= NOTABLE]
    if len(likely) > 1:
        yield f"The data cannot tell how many obstacles there are: {' or '.join(likely)}. " + (
            advice.format("count")
        )
    elif any(sum(each.kinds.values()) < 1 - NOTABLE for each in drawn):
        yield "An obstacle in another place explains the data nearly as well. Add directions."
