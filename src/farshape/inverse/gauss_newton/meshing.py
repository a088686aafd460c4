"""How many nodes each part of a guess needs, and whether it is a possible scene at all."""

import numpy as np

from farshape.forward.survey import Survey
from farshape.inverse.gauss_newton.guess import Part, Parts
from farshape.medium import Medium

MAX_NODES = 513
MAX_UNKNOWNS = 1500
# Each rule leaves an error of about 0.1% in the values.
PER_WAVE, SPARE = 2.3, 15  # nodes for each wavelength where they are farthest apart, and extra
PER_MODE, SPARE_FOR_MODES = 2.5, 5  # two would only just carry the curve itself
PER_SLENDERNESS = 4.0  # an ellipse with axes in the ratio s converges as exp(-2 nodes/s)
MAX_SLENDERNESS = 40.0  # a thinner part, neck or bay counts as touching itself
MAX_CLOSENESS = 20.0  # and two parts touch within a tenth of the larger one's radius
SMALLEST = 1e-4  # radius; rounding spoils the kernels below it
MAX_SPREADS = 5.0  # of a material parameter, in standard deviations of its prior

Counts = tuple[int, ...]


def possible(parts: Parts, reach: float) -> bool:
    """Whether the parts stay within ``reach``, and do not cross, touch or nest."""
    sensible = all(_sensible(part, reach) for part in parts)
    return sensible and max(_slenderness(parts), default=0) <= MAX_SLENDERNESS


def needs(parts: Parts, survey: Survey, host: Medium) -> list[float]:
    """Nodes for each part."""
    result = []
    for part, slender in zip(parts, _slenderness(parts), strict=True):
        waves = _wavenumber(part, survey, host) * np.abs(part.sketch.dx).max()
        least = max(
            PER_MODE * part.modes + SPARE_FOR_MODES, PER_SLENDERNESS * min(slender, MAX_SLENDERNESS)
        )
        result.append(max(PER_WAVE * waves + SPARE, least))
    return result


def _wavenumber(part: Part, survey: Survey, host: Medium) -> float:
    """The largest, outside or inside."""
    inside = part.kind.medium(part.material, host) or host
    return survey.ks * max(1, host.speed("S") / inside.speed("S"))


def rounded(nodes: list[float]) -> Counts:
    """Odd counts, in steps of four so that the cached rules are used again."""
    return tuple(4 * int(np.ceil((each - 1) / 4)) + 1 for each in nodes)


def unknowns(parts: Parts, counts: Counts) -> int:
    """For each component of the displacement."""
    return sum((p.kind.displaced + p.kind.loaded) * n for p, n in zip(parts, counts, strict=True))


def affordable(parts: Parts, counts: Counts, survey: Survey) -> Counts:
    """The counts, cut down to the limits."""
    counts = tuple(min(each, MAX_NODES) for each in counts)
    size = unknowns(parts, counts) * max(block.physics.components for block in survey.blocks)
    return counts if size <= MAX_UNKNOWNS else tuple(n * MAX_UNKNOWNS // size | 1 for n in counts)


def _sensible(part: Part, reach: float) -> bool:
    with np.errstate(all="ignore"):
        within = part.radius > SMALLEST and np.abs(part.sketch.x).max() < reach
    return bool(within and (np.abs(part.material) / part.kind.material_sd < MAX_SPREADS).all())


def _slenderness(parts: Parts) -> list[float]:
    """Each part's own, or that which the gap to another gives it."""
    return [max(a.slenderness if a is b else _closeness(a, b) for b in parts) for a in parts]


def _closeness(a: Part, b: Part) -> float:
    """The most that a's speed exceeds half its distance from b; infinite if it enters b."""
    if abs(a.centre - b.centre) > 2 * (a.radius + b.radius):
        return 0.0
    chord = a.sketch.x[:, None] - b.sketch.x
    nearest = np.abs(chord).argmin(axis=1)
    chord = chord[np.arange(len(chord)), nearest]
    if (chord * b.sketch.normal[nearest].conj()).real.min() <= 0:
        return np.inf
    closeness = float((2 * np.abs(a.sketch.dx / chord)).max())
    return closeness if closeness < MAX_CLOSENESS else np.inf
