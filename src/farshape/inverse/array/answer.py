"""From the minima of the misfit to a `Sizing`: the flaws, their intervals, trust and notes.

This is the one place that fills in the fields of a `Reconstruction` for a capture.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.geometry import star
from farshape.geometry.curve import to_complex, to_pairs
from farshape.geometry.polygon import narrowest_rectangle
from farshape.inverse.array.instrument import ArrayInstrument
from farshape.inverse.array.misfit import ArrayMisfit, gap
from farshape.inverse.array.outlines import LONG, half_axes
from farshape.inverse.array.result import Image, Sizing
from farshape.inverse.array.starts import FINE, Trial
from farshape.inverse.assessment import trust_level
from farshape.inverse.finding import Finding, Intervals, packed, size_intervals
from farshape.inverse.fitting import posterior
from farshape.inverse.fitting.levenberg_marquardt import Fit
from farshape.inverse.fitting.parameters import ObstacleParameters, Obstacles
from farshape.inverse.fitting.posterior import MEMBER_POINTS, STAR_MODES, STAR_POINTS
from farshape.inverse.fitting.prior import probabilities
from farshape.inverse.fitting.split_half import Rival, split_half
from farshape.measurements.capture import counted_from_one
from farshape.ultrasound.block import Block
from farshape.ultrasound.detection import Detection
from farshape.ultrasound.indications import close_up, true_place
from farshape.ultrasound.tfm import Pairs

METHOD = "gauss-newton"
TRUSTS = ("low", "fair", "high")
EXPLAINED = "it is a part of a stronger flaw's echo"
OWN_MEMBERS = 200  # for the intervals of one minimum
DELAYS = np.arange(-3, 8, 0.02)  # periods, among which the pulse's peak is sought
FINER = 4  # points of a drawn trace for each sample


class TrustSettings(NamedTuple):
    """Lengths are scaled: the P wavelength at the centre frequency is 2."""

    allowed: float = 0.02  # a minimum with this probability lies within the intervals
    imperfect: float = (
        0.35  # of the echo: with more left, beyond noise, the outline may be anything
    )
    imperfect_among_others: float = (
        0.5  # whose shadows, and echoes by way of each other, are left too
    )
    noisy: float = 0.2  # with more left, noise and all, a wrong outline could pass unseen
    # A fit absorbs errors of the gate and of the elements' model that no residual shows, and each
    # end of a size's interval is moved out by this for them.
    unseen: float = 0.04
    agree: float = 0.2  # how far outside the intervals the sizes that half the band chooses may lie
    preferred: float = 2.0  # in chi2: a half's preference for another size is the model's error
    deepest: float = 6.0  # a cavity's far side returns almost nothing from farther behind
    joined: float = 0.7  # a narrower gap between two flaws is not resolved


TRUST = TrustSettings()
ArrayFit = Fit[ArrayMisfit]


class Minima(NamedTuple):
    """What the search found, in the region's scaled units."""

    fits: list[ArrayFit]  # on every frequency, the most probable first
    runners_up: list[Obstacles]  # the best few, whether or not the data allow them
    profiles: list[list[Trial]]  # through the first: in its longer axis, then its shorter
    chi2_of_nothing: float  # in those profiles


class Flaw(NamedTuple):
    """A sized flaw, in metres."""

    finding: Finding
    members: Complex  # (members, points) plausible outlines
    notes: list[str]
    fit: tuple[ArrayInstrument, Minima] | None = None  # None if it was measured on the image


def fitted(
    block: Block,
    instrument: ArrayInstrument,
    minima: Minima,
    leftover: complex | None,
    among_others: bool,
    members: int,
    rng: np.random.Generator,
) -> list[Flaw]:
    """The flaw of one indication, or its two neighbours.

    ``leftover`` is a peak of the image that the best fit does not explain.
    """
    fits, region = minima.fits, instrument.region
    best, weights = fits[0], probabilities(np.array([f.log_evidence(f.sigma) for f in fits]))
    allowed = [fit for fit, weight in zip(fits, weights, strict=True) if weight >= TRUST.allowed]
    drawn = posterior.sample(fits, weights, members, rng)
    drawn.sort(key=lambda each: abs(each.obstacle.centre))  # the indication's own flaw first
    findings = {each.obstacle: each.finding() for each in drawn}
    intervals = {
        o: _widen(o, f.intervals, allowed, block.speed_error, rng) for o, f in findings.items()
    }

    limit = TRUST.imperfect_among_others if among_others else TRUST.imperfect
    warnings = list(_warnings(best, limit, check(minima, intervals), leftover))
    trust = trust_level(best.assessment, calibrated=True, halves_agree=True, limit=limit)
    noisy = (
        best.misfit.chi2(best.values, best.misfit.sigma)
        > TRUST.noisy**2 * best.misfit.chi2_of_nothing
    )
    trust = "low" if warnings else "fair" if noisy else trust
    if trust == "fair":
        warnings.append(
            f"The residual is {best.relative_residual:.0%} of the echo, beyond noise. The "
            "intervals are widened for that, and two halves of the frequencies agree on the size."
            if best.assessment.structured
            else "The noise is too strong to show that the outline is exact."
        )

    flaws = []
    for each in drawn:
        found = replace(findings[each.obstacle], intervals=intervals[each.obstacle], trust=trust)
        if trust == "low":  # what is left may be the mark of a kind that is not among those tried
            sure = max(0.0, 1 - best.relative_residual)
            found = replace(found, kind_probability=sure * found.kind_probability)
        found = found.in_units(region.unit, block.pairs.capture.medium)
        found = replace(found, boundary=found.boundary + to_pairs(np.array(region.centre)))
        notes = [*_left_out(instrument), *_doubts(each, allowed, region.unit), *warnings]
        flaws.append(
            Flaw(found, region.centre + region.unit * each.members, notes, (instrument, minima))
        )
    return flaws


def sizing(
    block: Block, pairs: Pairs, detection: Detection, outcomes: Sequence[list[Flaw] | str]
) -> Sizing:
    """``outcomes`` has each indication's flaws, or the reason why it has none."""
    capture, flaws = (
        pairs.capture,
        [f for each in outcomes if not isinstance(each, str) for f in each],
    )
    # Only these doubts bear on a size; the others are about what may have been missed.
    most = "low" if block.doubt else "high" if block.in_contact else "fair"
    findings = [
        replace(f.finding, trust=min(most, str(f.finding.trust), key=TRUSTS.index)) for f in flaws
    ]
    notes = [*capture.notes, *block.notes]
    for number, flaw in enumerate(flaws, 1):
        notes += [f"Obstacle {number}: " * (len(flaws) > 1) + each for each in flaw.notes]

    indications = list(detection.indications)
    for n, (each, outcome) in enumerate(zip(indications, outcomes, strict=True)):
        if isinstance(outcome, str) and outcome != EXPLAINED:
            where = f"x = {1e3 * each.x:.1f} mm, {-1e3 * true_place(pairs, each).imag:.1f} mm deep"
            notes.append(f"Indication {n + 1}, at {where}, was not sized: {outcome}.")
        else:
            apart = [
                np.abs(to_complex(f.boundary) - true_place(pairs, each)).min() for f in findings
            ]
            own = [
                k
                for k, f in enumerate(flaws)
                if outcome == EXPLAINED or any(f is o for o in outcome)
            ]
            indications[n] = replace(each, obstacle=1 + min(own, key=apart.__getitem__))
    unsure = [e for e in indications if not e.obstacle or findings[e.obstacle - 1].trust == "low"]
    for a, b in combinations(unsure, 2):
        if abs(a.x - b.x) < abs(a.y - b.y) and not any(f.length > abs(a.y - b.y) for f in findings):
            notes.append(
                f"Indications {indications.index(a) + 1} and {indications.index(b) + 1} may be the "
                f"tips of one steep crack, {1e3 * np.hypot(a.x - b.x, a.y - b.y):.1f} mm long."
            )
    trusts = [str(each.trust) for each in findings]
    if findings:
        trusts += ["fair" for each in indications if each.obstacle is None]
    else:
        trusts = ["low" if indications or detection.doubts else "high"]
    if not indications:
        notes.append(_nothing_found(detection))
    trust, image = (
        min(trusts, key=TRUSTS.index),
        Image.of(detection._replace(indications=tuple(indications))),
    )

    fits = list(dict.fromkeys(each.fit[0] for each in flaws if each.fit))
    faulty = {n for each in fits for n in each.echoes.elements[each.faulty]}
    fields: dict[str, Any] = {
        "misfit": np.nan,
        "noise": {},
        "explained": np.nan if flaws else 0.0,
        "stop_reason": "measured on the image"
        if flaws
        else "not sized"
        if indications
        else "no obstacle",
    }
    for number, fit in [(n, f.fit) for n, f in enumerate(flaws, 1) if f.fit][:1]:
        fields |= _fit_fields(*fit) | {"fitted_obstacle": number}
    # Without a surface wave, a flaw's own echo tells the delay better than the wall's curvature.
    delay = (
        fields.get("delay", block.delay) if not block.rayleigh and trust != "low" else block.delay
    )
    fields |= {"delay": delay or 0.0, "depth_of_delay": pairs.path.depth(delay or 0.0)}
    if flaws:
        first = next(each for each in indications if each.obstacle)
        focused = replace(pairs, delay=pairs.delay if delay is None else delay)
        near = close_up(focused, to_complex(findings[0].boundary), true_place(focused, first))
        fields["close_up"] = Image.of(near)
    facts, points = packed(findings)
    rise = 0.0 if delay is None else pairs.path.depth(delay - pairs.delay)  # by the better delay
    box, solves = detection.inspected, sum(each.tally.solves for each in fits)
    return Sizing(
        method=METHOD,
        location=image,
        noise_estimated=True,
        verdict="good" if trust == "high" else "poor",
        band_reliable=bool(flaws) and trust != "low",
        trust=trust,
        thickness=block.thickness(delay),
        inspected=box and {"x": list(map(float, box[:2])), "y": [float(y + rise) for y in box[2:]]},
        set_aside=tuple(f"element {n + 1}" for n in sorted({*capture.dead, *faulty})),
        notes=(*notes, *detection.doubts),
        forward_solves=solves,
        replaced=0,
        seconds=np.nan,
        obstacle_facts=facts,
        obstacle_points=points,
        **_stars(flaws[0] if flaws else None, image, solves),
        **fields,
    )


def _nothing_found(detection: Detection) -> str:
    note = "No obstacle was found: nothing stands out from the image's background."
    if detection.doubts:
        return f"{note} But the block is not cleared, for the reasons that follow."
    left, right = 1e3 * detection.x[[0, -1]]
    return (
        f"{note} That clears the inspected region alone. Check the thickness, as a lamination "
        "wider than the array looks like a back wall. The image spans "
        f"x = {left:.0f} to {right:.0f} mm; --box looks further aside."
    )


def _stars(flaw: Flaw | None, image: Image, solves: int) -> dict[str, Any]:
    """The history and the ensemble, as the nearest stars to the first flaw; or a point."""
    if flaw is None:
        point = star.disc(complex(*image.point), 1e-12)[None]
        return {"history": point, "history_solves": np.zeros(1, np.intp), "ensemble": point}
    centre, outlines = (
        complex(to_complex(flaw.finding.centroid)),
        [to_complex(flaw.finding.boundary)],
    )
    fields: dict[str, Any] = {"history_solves": np.array([solves])}
    if flaw.fit:
        best, region = flaw.fit[1].fits[0], flaw.fit[0].region
        steps, scaled = best.scene.history, region.scaled(centre)
        outlines = [
            region.centre + region.unit * _nearest(each.obstacles, scaled).points(STAR_POINTS)
            for each in steps
        ]
        misfits = np.array([each.misfit for each in steps])
        fields = {
            "history_solves": np.array([*(each.solves for each in steps[:-1]), solves]),
            "history_misfit": misfits / misfits[-1] * best.assessment.misfit,
        }
    return fields | {
        "history": star.nearest(np.array(outlines), centre, STAR_MODES),
        "ensemble": star.nearest(flaw.members, centre, STAR_MODES),
    }


def _nearest(scene: Obstacles, point: complex) -> ObstacleParameters:
    return min(scene, key=lambda each: abs(each.centre - point))


def _widen(
    flaw: ObstacleParameters,
    intervals: Intervals,
    allowed: list[ArrayFit],
    speed_error: float,
    rng: np.random.Generator,
) -> Intervals:
    """To hold the intervals of each minimum that the data allow, and the errors that none shows.

    A speed that is wrong by some share scales every size by about as much.
    """
    intervals = dict(intervals)
    for fit in allowed:
        drawn = {e.obstacle: e for e in posterior.sample([fit], np.ones(1), OWN_MEMBERS, rng)}
        own = drawn[_nearest(fit.obstacles, flaw.centre)].members
        for name, (low, high) in size_intervals(flaw.points(MEMBER_POINTS), own).items():
            intervals[name] = min(low, intervals[name][0]), max(high, intervals[name][1])
    for name in ("length", "width") if flaw.kind.closed else ("length",):
        low, high = np.multiply(intervals[name], (1 - speed_error, 1 + speed_error)).tolist()
        intervals[name] = max(low - TRUST.unseen, 0), high + TRUST.unseen
    if intervals["width"][1] >= intervals["length"][0]:  # round, so with no direction
        intervals["angle_deg"] = -90.0, 90.0
    return intervals


def check(minima: Minima, intervals: dict[ObstacleParameters, Intervals]) -> str | None:
    """Why the even and the odd frequencies do not both give sizes near the intervals, if so."""
    best, misfit = minima.fits[0], minima.fits[0].misfit

    def is_outside(other: ObstacleParameters) -> bool:
        own = intervals[_nearest(best.obstacles, other.centre)]
        (low, high), sizes = np.transpose([own["length"], own["width"]]), _sizes(other)
        return not ((low - TRUST.agree < sizes) & (sizes < high + TRUST.agree)).all()

    rivals = [
        Rival(misfit.with_pulse(misfit.solve(each).values), "the size", margin=TRUST.preferred)
        for each in minima.runners_up
        if any(map(is_outside, each))
    ]
    splits = {"frequencies": misfit.frequency % 2 == 0}
    return split_half(best, splits, rivals, lambda _, after: is_outside(after)).dissent


def _sizes(*obstacles: ObstacleParameters) -> Real:
    """The length and width of them all."""
    points = np.concatenate([each.points(MEMBER_POINTS) for each in obstacles])
    return np.ravel(narrowest_rectangle(points[None])[:2])


def _left_out(instrument: ArrayInstrument) -> Iterator[str]:
    echoes = instrument.echoes
    if len(faulty := echoes.elements[instrument.faulty]):
        yield f"Dead or reversed elements were set aside: {counted_from_one(faulty)}."
    if echoes.clipped:
        yield (
            f"The flaw's own echo is clipped for {echoes.clipped:,} pairs of elements, which were "
            "left out. Lower the gain to use them."
        )
    if echoes.crowded:
        yield (
            f"For {echoes.crowded:,} pairs of elements the echo is too near the back wall's or an "
            "end of the record, so they were left out."
        )


def _doubts(
    drawn: posterior.ObstaclePosterior, allowed: list[ArrayFit], unit: float
) -> Iterator[str]:
    if len(likely := drawn.likely_kinds()) > 1:
        yield (
            f"The data cannot tell the kind: {', '.join(likely)}. If you know it, give it (--kind)."
        )
    sizes = np.array([_sizes(_nearest(fit.obstacles, drawn.obstacle.centre)) for fit in allowed])
    if len(others := 1e3 * unit * sizes[np.abs(sizes - sizes[0]).max(axis=1) > 2 * TRUST.agree]):
        listed = " or ".join(f"{length:.2f} x {width:.2f} mm" for length, width in others)
        yield f"The data also allow {listed}, and the intervals span that."


def touches_wall(fit: ArrayFit) -> bool:
    lowest = min(each.curve.x.imag.min() for each in fit.obstacles)
    return bool(lowest - fit.misfit.region.floor < TRUST.joined / 2)


def _warnings(
    best: ArrayFit, limit: float, dissent: str | None, leftover: complex | None
) -> Iterator[str]:
    """Each is a reason for low trust."""
    region, left, flaws = best.misfit.region, best.relative_residual, best.obstacles
    if max(half_axes(each.shape).max() for each in flaws) > region.longest - 2 * FINE:
        longest = 2e3 * region.longest * region.unit
        yield f"The flaw is as long as any that is sought, {longest:.2g} mm, so it may be longer."
    if len(flaws) > 1 and gap(*flaws) < TRUST.joined:
        length = 1e3 * region.unit * _sizes(*flaws)[0]
        yield f"It nearly touches its neighbour: the two may be one flaw, {length:.1f} mm long."
    depths = [np.ptp((each.curve.x / region.sight).real) for each in flaws if each.kind.closed]
    if max(depths, default=0) > TRUST.deepest:
        yield "Its far side is too far behind its face to be seen, so its depth may be much less."
    if touches_wall(best):
        yield "The flaw nearly touches the back wall, and may break it."
    if leftover:
        yield (
            f"The outline leaves an echo unexplained at x = {1e3 * leftover.real:.1f} mm, "
            f"{-1e3 * leftover.imag:.1f} mm deep. The flaw may reach there, or have a neighbour."
        )
    if not left < limit:
        yield (
            f"The residual is {left:.0%} of the echo, beyond noise. The flaw may be rough, bent, "
            "filled or one of several, or the speeds may be wrong."
        )
    elif dissent:
        yield f"{dissent} So the size cannot be trusted."


def _fit_fields(instrument: ArrayInstrument, minima: Minima) -> dict[str, Any]:
    """The fields of `Sizing` for one fit: its residual, pulse, elements, traces and profiles."""
    echoes, capture, best = instrument.echoes, instrument.echoes.capture, minima.fits[0]
    bins, pulse, spectra = best.misfit.bins, best.factors.by_frequency, instrument.spectra(best)
    # The factors' phases with the echo's own sizes: a spectrum that is nearly the pulse's.
    shape = np.exp(1j * np.angle(pulse)) * np.sqrt([each.power for each in bins])
    delays = DELAYS / capture.frequency
    delay = delays[np.argmax(np.abs(np.exp(-1j * np.outer(delays, instrument.omega)) @ shape))]

    place = np.full(len(capture.element_x), -1)  # of each element, among those that were fitted
    place[echoes.elements] = np.where(instrument.faulty, -1, np.arange(len(echoes.elements)))
    sent, heard = place[capture.transmit], place[capture.receive]
    used = (sent >= 0) & (heard >= 0) & (echoes.weights[sent, heard] > 0)
    errors = np.where(place >= 0, instrument.errors[:, place], np.nan)
    gains, lags = np.exp(errors[0]), errors[1] / instrument.centre_omega
    channels = [
        {"channel": f"element {n + 1}", "gain": float(gains[n]), "delay": float(lags[n])}
        for n in np.flatnonzero(place >= 0)
    ]
    unit, nothing = instrument.region.unit, minima.chi2_of_nothing
    centre = _nearest(best.obstacles, 0j).centre
    middles = [each[len(each) // 2].flaws for each in minima.profiles]
    own = [p for p, m in zip(minima.profiles, middles, strict=True) if _nearest(m, centre) is m[0]]
    scan = [
        (axis, 2 * unit * np.exp(flaws[0].shape[LONG]), np.sqrt(max(chi2, 0) / nothing))
        for axis, profile in enumerate(own or minima.profiles)
        for chi2, flaws in profile
    ]
    shown = _sample_pairs(best.misfit)
    powers = zip(bins, best.misfit.residual_power(best.values), strict=True)
    return {
        "misfit": best.assessment.misfit,
        "noise": {each.basis.omega: float(np.sqrt(power / each.power)) for each, power in powers},
        "explained": 1 - min(best.relative_residual**2, 1),
        "stop_reason": "converged" if best.converged else "iteration limit",
        "fitted": np.where(used, spectra[:, sent, heard], np.nan),
        "delay": float(delay),
        "element_gain": gains,
        "element_delay": lags,
        "calibration": {"model": "channel", "channels": channels}
        if instrument.by_element
        else {"model": "frequency"},
        "scan": np.array(scan),
        "trace_pairs": echoes.elements[shown],
        "trace_samples": np.array([_sample_trace(instrument, spectra, i, j) for i, j in shown]),
    }


def _sample_pairs(misfit: ArrayMisfit) -> Index:
    """Pairs for the loudest echo, and for two looks from other sides. None is chosen by its fit."""
    weights = misfit.bins[0].weights
    first, second = np.nonzero(np.triu(weights))
    loudness = sum(np.abs(each.spectra[first, second]) ** 2 / each.total for each in misfit.bins)
    i, j = (ends[np.argmax(loudness)] for ends in (first, second))
    middle, last = (i + j) / 2, len(weights) - 1
    aside = middle + last / 4 * (1 if middle < last / 2 else -1)
    wanted = [(i, j), (aside, aside), (0.15 * last, 0.85 * last)]
    nearest = [np.argmin(np.hypot(first - a, second - b)) for a, b in wanted]
    return np.column_stack([first[nearest], second[nearest]])


def _sample_trace(instrument: ArrayInstrument, spectra: Complex, i: int, j: int) -> Real:
    """The time, the gated trace with all its frequencies, and the fit within the band."""
    echoes, step = instrument.echoes, instrument.echoes.capture.step
    trace = echoes.traces[i, j]
    at = np.arange(FINER * (len(trace) - 1)) / FINER
    measured = np.sinc(at[:, None] - np.arange(len(trace))) @ trace
    times, spacing = echoes.starts[i, j] + step * at, echoes.omega[1] - echoes.omega[0]
    fitted = (np.exp(-1j * np.outer(times, instrument.omega)) @ spectra[:, i, j]).real
    return np.array([times, measured, fitted * step * spacing / np.pi])
