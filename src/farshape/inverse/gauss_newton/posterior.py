"""Plausible scenes, from Laplace approximations about the fits that the data allow."""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Real
from farshape.geometry import polygon
from farshape.geometry.curve import to_pairs
from farshape.inverse.finding import BOUNDARY_POINTS, Finding, quantiles_of, size_intervals
from farshape.inverse.gauss_newton import prior
from farshape.inverse.gauss_newton.descent import Fit
from farshape.inverse.gauss_newton.fitting import choices
from farshape.inverse.gauss_newton.guess import Part
from farshape.inverse.gauss_newton.pool import apart
from farshape.measurements.rows import Measurements
from farshape.medium import WAVES

MEMBER_POINTS = 128


class Draws(NamedTuple):
    """One part of one fit, and (members, parameters) plausible changes of its shape."""

    part: Part
    weight: float  # the fit's probability
    steps: Real


class Plausible(NamedTuple):
    """A part of the best fit, and what stands for it in each fit that has it."""

    part: Part
    draws: list[Draws]

    @property
    def kinds(self) -> dict[str, float]:
        """Their probabilities, highest first. What they lack of 1 is that of no obstacle there."""
        found: dict[str, float] = defaultdict(float)
        for each in self.draws:
            found[each.part.kind.name] += each.weight
        return dict(sorted(found.items(), key=lambda item: -item[1]))

    def members(self) -> Complex:
        return np.vstack(
            [p.outline.members(p.shape, steps, MEMBER_POINTS) for p, _, steps in self.draws]
        )


def plausible(
    fits: list[Fit], weights: Real, members: int, rng: np.random.Generator
) -> list[Plausible]:
    """For each part of the first fit, largest first."""
    found = [Plausible(part, []) for part in largest_first(fits[0].guess.parts)]
    for fit, weight, count in zip(fits, weights, _shares(weights, members), strict=True):
        kept = prior.THOROUGH if count else prior.QUICK[:1]
        drawn = {
            part: _steps(model, precisions, evidence, count, rng)
            for part, model, precisions, evidence in choices(
                fit, fit.assessment.trusted_sigma, kept
            )
        }
        for each in found:
            near = [part for part in drawn if _overlap(part, each.part)]
            if near:
                part = min(near, key=partial(apart, each.part))
                each.draws.append(Draws(part, float(weight), drawn.pop(part)))
    return found


def largest_first(parts: tuple[Part, ...]) -> list[Part]:
    return sorted(parts, key=lambda part: (-polygon.area(part.sketch.x), -part.radius))


def finding(found: Plausible, members: Complex, data: Measurements) -> Finding:
    part = found.part
    x, offsets = part.points(BOUNDARY_POINTS), []
    for other, _, steps in found.draws:
        y = other.points(BOUNDARY_POINTS)
        at, height = (np.arange(len(x)), 0.0) if other is part else polygon.nearest(x, y)
        motion = other.outline.motion(other.shape, len(y)) * polygon.normals(y).conj()[:, None]
        offsets.append(steps @ motion.real[at].T - height)
    quantiles = quantiles_of(np.vstack(offsets))
    inside = None
    if solid := part.kind.medium(part.material, data.medium):
        inside = {"cs": solid.speed("S"), "density": solid.density}
        if any(WAVES[wave].physics == WAVES["P"].physics for wave in np.unique(data.wave)):
            inside["cp"] = solid.speed("P")
    return Finding(
        kind=part.kind.name,
        kind_probability=min(1.0, found.kinds[part.kind.name]),
        outline=part.outline.name,
        boundary=to_pairs(x),
        intervals=size_intervals(x, members),
        inside=inside,
        outward=to_pairs(polygon.normals(x)),
        offsets=polygon.unfolded(x, quantiles) if part.kind.closed else quantiles,
    )


def _overlap(a: Part, b: Part) -> bool:
    return abs(a.centre - b.centre) < a.radius + b.radius


def _shares(weights: Real, total: int) -> list[int]:
    return [int(n) for n in np.diff(np.round(np.append(0, np.cumsum(weights)) * total))]


def _steps(
    model: prior.Linearised, precisions: Real, evidence: Real, count: int, rng: np.random.Generator
) -> Real:
    # The data leave the prior uncertain too, so each candidate contributes by its evidence.
    steps = []
    shares = _shares(prior.probabilities(evidence), count)
    for precision, share in zip(precisions, shares, strict=True):
        root = model.root(precision)
        steps.append(model.step(precision, root) + rng.standard_normal((share, len(root))) @ root)
    return np.vstack(steps)
