"""From the finished fits to a flaw with its intervals, and how far it can be trusted."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Real
from farshape.geometry.polygon import narrowest_rectangle
from farshape.inverse.array.crew import Crew
from farshape.inverse.array.instrument import Instrument
from farshape.inverse.array.outlines import half_axes
from farshape.inverse.array.search import Found, evidence
from farshape.inverse.array.valley import STRIDE
from farshape.inverse.finding import Finding, size_intervals
from farshape.inverse.gauss_newton import posterior
from farshape.inverse.gauss_newton.answer import DOUBT
from farshape.inverse.gauss_newton.prior import probabilities
from farshape.measurements.rows import Measurements

ALLOWED = 0.02  # a minimum with this probability lies within the intervals
# Shares of the echo's power that neither the flaw nor noise explains. The gate and the elements'
# model leave up to the first; past the second, the outline may be anything.
ONLY_NOISE, IMPERFECT = 0.04**2, 0.3**2
# Scaled, so a fiftieth of the P wavelength. A fit absorbs errors of the speeds and of the gate that
# no residual shows, and each end of a size's interval is moved out by this for them.
UNSEEN = 0.04
AGREE = 0.2  # scaled: how far outside the intervals the sizes that half the tones choose may lie
OWN_DRAWS = 200  # for the intervals of one minimum
BATCH = 50  # outlines in a task: some milliseconds of work


class Answer(NamedTuple):
    """In the region's scaled units."""

    finding: Finding
    members: Complex  # (members, points) plausible outlines
    trust: str
    notes: list[str]


def answer(instrument: Instrument, found: Found, members: int, rng: np.random.Generator) -> Answer:
    weights = probabilities(np.array([evidence(fit) for fit in found.fits]))
    roots = [fit.model.root(fit.guess.precision) for fit in found.fits]

    def drawn(n: int, count: int) -> posterior.Draws:
        (part,) = found.fits[n].guess.parts
        steps = rng.standard_normal((count, len(roots[n]))) @ roots[n][:, : len(part.shape)]
        return posterior.Draws(part, float(weights[n]), steps)

    counts = np.diff(np.round(np.append(0, np.cumsum(weights)) * members)).astype(int)
    draws = [drawn(n, count) for n, count in enumerate(counts.tolist())]
    plausible = posterior.Plausible(draws[0].part, draws)
    outlines = _members(instrument.crew, draws)
    finding = posterior.finding(plausible, outlines, _one_row(instrument))

    x, intervals = draws[0].part.points(posterior.MEMBER_POINTS), finding.intervals
    for n in np.flatnonzero(weights >= ALLOWED).tolist():
        own = _members(instrument.crew, [drawn(n, OWN_DRAWS)])
        for name, (low, high) in size_intervals(x, own).items():
            intervals[name] = min(low, intervals[name][0]), max(high, intervals[name][1])
    for name in ("length", "width") if draws[0].part.kind.closed else ("length",):
        intervals[name] = max(intervals[name][0] - UNSEEN, 0), intervals[name][1] + UNSEEN
    if intervals["width"][1] >= intervals["length"][0]:  # round, so with no direction
        intervals["angle_deg"] = -90.0, 90.0

    agreed = all(
        intervals[name][0] - AGREE < size < intervals[name][1] + AGREE
        for sizes in _halves(instrument, found)
        for name, size in zip(("length", "width"), sizes, strict=False)
    )
    axes = half_axes(draws[0].part.shape)
    at_limit = axes.max() > instrument.region.longest - 2 * STRIDE
    trust = "high" if instrument.structure < ONLY_NOISE else "fair"
    if not (agreed and instrument.structure < IMPERFECT) or at_limit:
        trust = "low"
        # What is left unexplained may be the mark of a kind that is not among those tried.
        share = max(0.0, 1 - instrument.structure**0.5)
        finding = replace(finding, kind_probability=share * finding.kind_probability)
    notes = [
        *_doubts(instrument, found, weights, plausible),
        *_faults(instrument, agreed, at_limit),
    ]
    return Answer(finding, outlines, trust, notes)


def _members(crew: Crew, draws: list[posterior.Draws]) -> Complex:
    """As `Plausible.members`, in batches for the crew."""
    batches = [
        posterior.Plausible(each.part, [each._replace(steps=each.steps[start : start + BATCH])])
        for each in draws
        for start in range(0, len(each.steps), BATCH)
    ]
    return np.vstack(crew.map(posterior.Plausible.members, batches))


def _one_row(instrument: Instrument) -> Measurements:
    """It tells `posterior.finding` the medium and the waves."""
    return Measurements(
        medium=instrument.region.medium,
        omega=1,
        incident_wave="P",
        incident_deg=0,
        wave="P",
        observation_deg=0,
    )


def _halves(instrument: Instrument, found: Found) -> Iterator[Real]:
    """The sizes of the minimum that the even tones prefer, and of that which the odd ones do."""
    misfit, (best,) = instrument.misfit(), found.fits[0].guess.parts
    parts = [best, *found.others]
    left = (
        np.array([misfit.left(misfit.matched(misfit.fars(p))[0]) for p in parts]) / misfit.noise**2
    )
    for half in (left[:, 0::2].sum(axis=1), left[:, 1::2].sum(axis=1)):
        # A preference within the error of the model is none.
        half[0] -= instrument.inflation
        yield np.ravel(narrowest_rectangle(parts[np.argmin(half)].points(128)[None]))


def _doubts(
    instrument: Instrument, found: Found, weights: Real, plausible: posterior.Plausible
) -> Iterator[str]:
    kinds = sorted(plausible.kinds.items(), key=lambda each: -each[1])
    likely = [f"{kind} {p:.0%}" for kind, p in kinds if p >= DOUBT]
    if len(likely) > 1:
        yield (
            f"The data cannot tell the kind: {', '.join(likely)}. If you know it, give it (--kind)."
        )
    outlines = np.array([fit.guess.parts[0].points(128) for fit in found.fits])
    sizes = np.array(narrowest_rectangle(outlines)[:2]).T
    rivals = (np.abs(sizes - sizes[0]).max(axis=1) > 2 * AGREE) & (weights >= ALLOWED)
    if rivals.any():
        millimetres = 1e3 * instrument.region.unit * sizes[rivals]
        listed = " or ".join(f"{length:.2f} x {width:.2f} mm" for length, width in millimetres)
        yield f"The data also allow {listed}, and the intervals span that."


def _faults(instrument: Instrument, agreed: bool, at_limit: bool) -> Iterator[str]:
    left = f"{instrument.structure**0.5:.0%} of the echo"
    if at_limit:
        longest = 2e3 * instrument.region.longest * instrument.region.unit
        yield f"The flaw is as long as any that is sought, {longest:.2g} mm, so it may be longer."
    if not instrument.structure < IMPERFECT:
        yield (
            f"The residual is {left}, beyond noise. The flaw may be rough, bent, filled or "
            "one of several, or the speeds may be wrong."
        )
    elif not agreed:
        yield "Two halves of the frequencies choose different sizes, so neither can be trusted."
    elif not instrument.structure < ONLY_NOISE:
        yield (
            f"The residual is {left}, beyond noise, as is usual for a measured flaw. The intervals "
            "are widened for that, and two halves of the frequencies agree on the size."
        )
