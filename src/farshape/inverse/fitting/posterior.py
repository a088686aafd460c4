"""Plausible outlines, drawn from Laplace approximations about the fits that the data allow.

The posterior is a mixture: of the fits, by their weights, and within each fit of the priors
(A, s), by their evidence. `draw_steps` is the inner mixture, on plain arrays.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from farshape.arrays import Complex, Real
from farshape.geometry import polygon
from farshape.geometry.curve import to_pairs
from farshape.inverse.finding import BOUNDARY_POINTS, Finding, quantiles_of, size_intervals
from farshape.inverse.fitting import prior
from farshape.inverse.fitting.levenberg_marquardt import Fit, M
from farshape.inverse.fitting.parameters import ObstacleParameters
from farshape.inverse.fitting.prior import Linearised, Priors

MEMBER_POINTS = 128
STAR_MODES, STAR_POINTS = 48, 256  # of the stars that stand for an outline in a result
NEGLIGIBLE = 7.0  # in log evidence: a fit so far behind would have no member among 500
NOTABLE = 0.05  # another explanation with this probability is named in a note


def draw_steps(model: Linearised, priors: Priors, count: int, rng: np.random.Generator) -> Real:
    """(count, parameters) steps from the model's own parameters to members of the posterior."""
    steps = []
    shares = _apportion(prior.probabilities(priors.log_evidence), count)
    for precision, share in zip(priors.precisions, shares, strict=True):
        root = model.root(precision)
        steps.append(model.step(precision) + rng.standard_normal((share, len(root))) @ root)
    return np.vstack(steps)


def _apportion(weights: Real, total: int) -> list[int]:
    """Whole numbers in proportion to the weights."""
    return [int(n) for n in np.diff(np.round(np.append(0, np.cumsum(weights)) * total))]


class ObstaclePosterior:
    """An obstacle of the best fit, and what stands for it in each fit that has it."""

    def __init__(self, obstacle: ObstacleParameters) -> None:
        self.obstacle = obstacle
        # For each of those, the best fit's first: (members, parameters) changes of its shape.
        self.steps: dict[ObstacleParameters, Real] = {}
        # What their probabilities lack of 1 is that of no obstacle here.
        self.kinds: dict[str, float] = defaultdict(float)

    @cached_property
    def members(self) -> Complex:
        """(members, points) plausible outlines."""
        drawn = self.steps.items()
        return np.vstack([o.outline.members(o.shape, steps, MEMBER_POINTS) for o, steps in drawn])

    def likely_kinds(self) -> list[str]:
        """In words, as "cavity 80%", the likeliest first."""
        ordered = sorted(self.kinds.items(), key=lambda item: -item[1])
        return [f"{kind} {p:.0%}" for kind, p in ordered if p >= NOTABLE]

    def finding(self, inside: dict[str, float] | None = None) -> Finding:
        """The obstacle, with its band along its normals and the intervals of its sizes."""
        best = self.obstacle
        x, offsets = best.points(BOUNDARY_POINTS), []
        for other, steps in self.steps.items():
            y = other.points(BOUNDARY_POINTS)
            at, height = (np.arange(len(x)), 0.0) if other is best else polygon.nearest(x, y)
            motion = other.outline.motion(other.shape, len(y)) * polygon.normals(y).conj()[:, None]
            offsets.append(steps @ motion.real[at].T - height)
        quantiles = quantiles_of(np.vstack(offsets))
        return Finding(
            kind=best.kind.name,
            kind_probability=min(1.0, self.kinds[best.kind.name]),
            outline=best.outline.name,
            boundary=to_pairs(x),
            intervals=size_intervals(x, self.members),
            inside=inside,
            outward=to_pairs(polygon.normals(x)),
            offsets=polygon.unfolded(x, quantiles) if best.kind.closed else quantiles,
        )


def sample(
    fits: Sequence[Fit[M]], weights: Real, members: int, rng: np.random.Generator
) -> list[ObstaclePosterior]:
    """For each obstacle of the first fit, largest first. In another fit it is the nearest one."""
    ordered = sorted(fits[0].obstacles, key=lambda o: (-polygon.area(o.curve.x), -o.radius))
    found = [ObstaclePosterior(each) for each in ordered]
    for fit, weight, count in zip(fits, weights, _apportion(weights, members), strict=True):
        models = fit.shape_priors(prior.THOROUGH if count else prior.QUICK[:1])
        drawn = {each: draw_steps(model, priors, count, rng) for each, model, priors in models}
        for each in found:
            own = each.obstacle
            near = [o for o in drawn if abs(o.centre - own.centre) < o.radius + own.radius]
            if near:
                match = min(near, key=own.distance)
                each.steps[match] = drawn.pop(match)
                each.kinds[match.kind.name] += float(weight)
    return found
