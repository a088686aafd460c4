"""From the minima of the misfit to a `Sizing`: the flaw, its intervals, its trust and its notes.

This is the one place that fills in the fields of a `Reconstruction` for a capture.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.geometry import star
from farshape.geometry.curve import to_complex, to_pairs
from farshape.geometry.polygon import narrowest_rectangle
from farshape.inverse.array.instrument import ArrayInstrument
from farshape.inverse.array.misfit import ArrayMisfit
from farshape.inverse.array.outlines import LONG, half_axes
from farshape.inverse.array.result import Image, Sizing
from farshape.inverse.array.starts import FINE, Trial
from farshape.inverse.assessment import trust_level
from farshape.inverse.finding import Intervals, packed, size_intervals
from farshape.inverse.fitting import posterior
from farshape.inverse.fitting.levenberg_marquardt import Fit
from farshape.inverse.fitting.parameters import ObstacleParameters
from farshape.inverse.fitting.posterior import MEMBER_POINTS, STAR_MODES, STAR_POINTS
from farshape.inverse.fitting.prior import probabilities
from farshape.inverse.fitting.split_half import Rival, split_half
from farshape.measurements.capture import Capture, counted_from_one
from farshape.ultrasound.indications import close_up
from farshape.ultrasound.tfm import Pairs

METHOD = "gauss-newton"
ALLOWED = 0.02  # a minimum with this probability lies within the intervals
OWN_MEMBERS = 200  # for the intervals of one minimum
IMPERFECT = 0.3  # of the echo: with a residual past this, beyond noise, the outline may be anything
# Scaled, so a fiftieth of the P wavelength. A fit absorbs errors of the speeds and of the gate that
# no residual shows, and each end of a size's interval is moved out by this for them.
UNSEEN = 0.04
AGREE = 0.2  # scaled: how far outside the intervals the sizes that half the band chooses may lie
PREFERRED = 2.0  # in chi2: a half's preference for another size is within the model's error
DELAYS = np.arange(-3, 8, 0.02)  # periods, among which the pulse's peak is sought
FINER = 4  # points of a drawn trace for each sample

ArrayFit = Fit[ArrayMisfit]


class Minima(NamedTuple):
    """What the search found, in the region's scaled units."""

    fits: list[ArrayFit]  # on every frequency, the most probable first
    runners_up: list[ObstacleParameters]  # the best few, whether or not the data allow them
    profiles: list[list[Trial]]  # through the first: in its longer axis, then its shorter
    chi2_of_nothing: float  # in those profiles


def flaw(
    pairs: Pairs,
    image: Image,
    instrument: ArrayInstrument,
    minima: Minima,
    members: int,
    rng: np.random.Generator,
) -> Sizing:
    fits, region, echoes = minima.fits, instrument.region, instrument.echoes
    best, weights = fits[0], probabilities(np.array([f.log_evidence(f.sigma) for f in fits]))
    allowed = [fit for fit, weight in zip(fits, weights, strict=True) if weight >= ALLOWED]
    (drawn,) = posterior.sample(fits, weights, members, rng)
    found = drawn.finding()
    found = replace(found, intervals=_widen(found.intervals, allowed, rng))

    left, dissent = best.assessment.relative_residual, check(minima, found.intervals)
    at_limit = half_axes(drawn.obstacle.shape).max() > region.longest - 2 * FINE
    trust = trust_level(best.assessment, calibrated=True, halves_agree=True, limit=IMPERFECT)
    if dissent or at_limit or trust == "low":
        # What is left unexplained may be the mark of a kind that is not among those tried.
        trust = "low"
        found = replace(found, kind_probability=max(0.0, 1 - left) * found.kind_probability)
    notes = [
        *_left_out(instrument, image),
        *_doubts(drawn, allowed, region.unit),
        *_warnings(best, dissent, at_limit),
    ]

    found = found.in_units(region.unit, pairs.capture.medium)
    found = replace(found, boundary=found.boundary + to_pairs(np.array(region.centre)))

    def stars(outlines: Complex) -> Real:
        centre = complex(to_complex(found.centroid))
        return star.nearest(region.centre + region.unit * outlines, centre, STAR_MODES)

    history, solves = best.scene.history, instrument.tally.solves
    powers = zip(best.misfit.bins, best.misfit.residual_power(best.values), strict=True)
    facts, points = packed([found])
    return Sizing(
        method=METHOD,
        location=image,
        history=stars(np.array([step.obstacles[0].points(STAR_POINTS) for step in history])),
        history_solves=np.array([*(step.solves for step in history[:-1]), solves]),
        history_misfit=np.array([step.misfit for step in history])
        / history[-1].misfit
        * best.assessment.misfit,
        ensemble=stars(drawn.members),
        misfit=best.assessment.misfit,
        noise={each.basis.omega: float(np.sqrt(power / each.power)) for each, power in powers},
        noise_estimated=True,
        verdict="good" if trust == "high" else "poor",
        band_reliable=trust != "low",
        trust=trust,
        explained=1 - min(left**2, 1),
        set_aside=_named([*pairs.capture.dead, *echoes.elements[instrument.faulty]]),
        notes=tuple(notes),
        stop_reason="converged" if best.converged else "iteration limit",
        forward_solves=solves,
        replaced=0,
        seconds=np.nan,
        obstacle_facts=facts,
        obstacle_points=points,
        **_plot_data(pairs, instrument, minima, to_complex(found.boundary)),
    )


def no_flaw(capture: Capture, image: Image, *, boxed: bool) -> Sizing:
    """With no indication. Only a back wall shows that the array was coupled to the block."""
    seen = image.back_wall is not None
    where = "in the box" if boxed else "between the surface and the back wall" if seen else ""
    note = f"No obstacle was found: nothing {where} stands out from the image's background."
    if not seen:
        note = f"{' '.join(note.split())} Nor does a back wall, so the traces may be noise alone."
    elif not boxed:
        left, right = 1e3 * image.x[[0, -1]]
        note += f" The image spans x = {left:.0f} to {right:.0f} mm; --box looks further aside."
    point = star.disc(complex(*image.point), 1e-12)[None]
    facts, points = packed([])
    return Sizing(
        method=METHOD,
        location=image,
        history=point,
        history_solves=np.zeros(1, np.intp),
        ensemble=point,
        misfit=np.nan,
        noise={},
        noise_estimated=True,
        verdict="good" if seen else "poor",
        band_reliable=False,
        trust="high" if seen else "low",
        explained=0.0,
        set_aside=_named(capture.dead),
        notes=(note,),
        stop_reason="no obstacle",
        forward_solves=0,
        replaced=0,
        seconds=np.nan,
        obstacle_facts=facts,
        obstacle_points=points,
    )


def _widen(intervals: Intervals, allowed: list[ArrayFit], rng: np.random.Generator) -> Intervals:
    """To hold the intervals of each minimum that the data allow, and the errors that none shows."""
    intervals, (best,) = dict(intervals), allowed[0].obstacles
    for fit in allowed:
        (own,) = posterior.sample([fit], np.ones(1), OWN_MEMBERS, rng)
        for name, (low, high) in size_intervals(best.points(MEMBER_POINTS), own.members).items():
            intervals[name] = min(low, intervals[name][0]), max(high, intervals[name][1])
    for name in ("length", "width") if best.kind.closed else ("length",):
        intervals[name] = max(intervals[name][0] - UNSEEN, 0), intervals[name][1] + UNSEEN
    if intervals["width"][1] >= intervals["length"][0]:  # round, so with no direction
        intervals["angle_deg"] = -90.0, 90.0
    return intervals


def check(minima: Minima, intervals: Intervals) -> str | None:
    """Why the even and the odd frequencies do not both give sizes near the intervals, if so."""
    best, misfit = minima.fits[0], minima.fits[0].misfit
    low, high = np.transpose([intervals["length"], intervals["width"]])

    def is_outside(other: ObstacleParameters) -> bool:
        sizes = _sizes(other)
        return not ((low - AGREE < sizes) & (sizes < high + AGREE)).all()

    rivals = [
        Rival(misfit.with_pulse(misfit.solve((each,)).values), "the size", margin=PREFERRED)
        for each in minima.runners_up
        if is_outside(each)
    ]
    splits = {"frequencies": misfit.frequency % 2 == 0}
    return split_half(best, splits, rivals, lambda _, after: is_outside(after)).dissent


def _sizes(obstacle: ObstacleParameters) -> Real:
    """Its length and width."""
    return np.ravel(narrowest_rectangle(obstacle.points(MEMBER_POINTS)[None])[:2])


def _named(elements: Iterable[int]) -> tuple[str, ...]:
    return tuple(f"element {each + 1}" for each in sorted(elements))


def _left_out(instrument: ArrayInstrument, image: Image) -> Iterator[str]:
    echoes, region = instrument.echoes, instrument.region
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
    others = np.array([complex(each.x, each.y) for each in image.indications[1:]])
    if (np.abs(others - region.centre) < region.radius * region.unit).any():
        yield "Another indication is so near that its echo is in the gate, and may spoil the size."


def _doubts(
    drawn: posterior.ObstaclePosterior, allowed: list[ArrayFit], unit: float
) -> Iterator[str]:
    if len(likely := drawn.likely_kinds()) > 1:
        yield (
            f"The data cannot tell the kind: {', '.join(likely)}. If you know it, give it (--kind)."
        )
    sizes = np.array([_sizes(fit.obstacles[0]) for fit in allowed])
    if len(others := 1e3 * unit * sizes[np.abs(sizes - sizes[0]).max(axis=1) > 2 * AGREE]):
        listed = " or ".join(f"{length:.2f} x {width:.2f} mm" for length, width in others)
        yield f"The data also allow {listed}, and the intervals span that."


def _warnings(best: ArrayFit, dissent: str | None, at_limit: bool) -> Iterator[str]:
    region, left = best.misfit.region, best.assessment.relative_residual
    if at_limit:
        longest = 2e3 * region.longest * region.unit
        yield f"The flaw is as long as any that is sought, {longest:.2g} mm, so it may be longer."
    if not left < IMPERFECT:
        yield (
            f"The residual is {left:.0%} of the echo, beyond noise. The flaw may be rough, bent, "
            "filled or one of several, or the speeds may be wrong."
        )
    elif dissent:
        yield f"{dissent} So the size cannot be trusted."
    elif best.assessment.structured:
        yield (
            f"The residual is {left:.0%} of the echo, beyond noise, as is usual for a measured "
            "flaw. The intervals are widened for that, and two halves of the frequencies agree on "
            "the size."
        )


def _plot_data(
    pairs: Pairs, instrument: ArrayInstrument, minima: Minima, outline: Complex
) -> dict[str, Any]:
    """The fields of `Sizing` for the pulse, the elements, sample traces and the size profiles.

    ``outline`` is the flaw's, in metres.
    """
    echoes, capture, best = instrument.echoes, pairs.capture, minima.fits[0]
    bins, pulse = best.misfit.bins, best.factors.by_frequency
    fars = best.misfit.solve(best.obstacles, best.counts).far_fields
    spectra = np.array([c * b.traces(far) for c, b, far in zip(pulse, bins, fars, strict=True)])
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
    scan = [
        (axis, 2 * unit * np.exp(each.shape[LONG]), np.sqrt(max(chi2, 0) / nothing))
        for axis, profile in enumerate(minima.profiles)
        for chi2, each in profile
    ]
    shown = _sample_pairs(best.misfit)
    return {
        "fitted": np.where(used, spectra[:, sent, heard], np.nan),
        "delay": float(delay),
        "close_up": Image.of(close_up(pairs, outline, float(delay), echoes.point)),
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
