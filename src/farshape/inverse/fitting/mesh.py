"""How many nodes a boundary needs, and whether obstacles can be meshed at all."""

from typing import NamedTuple

import numpy as np

from farshape.inverse.fitting.parameters import ObstacleParameters, Obstacles

MAX_SLENDERNESS = 40.0  # a thinner obstacle, neck or bay counts as touching itself
MAX_CLOSENESS = 20.0  # two obstacles touch within a tenth of the larger one's radius

Counts = tuple[int, ...]  # the nodes of each boundary that a misfit solves on


class MeshRule(NamedTuple):
    """A boundary gets the most nodes that any of its waves, modes or narrow parts asks for."""

    per_wavelength: float  # where the nodes are farthest apart
    per_slenderness: float  # an ellipse with axes in the ratio s converges as exp(-2 nodes/s)
    spare: int = 15  # besides those for the wavelengths
    per_mode: float = 2.5  # two would only just carry the curve itself
    spare_for_modes: int = 5

    def nodes(self, obstacle: ObstacleParameters, wavenumber: float, slenderness: float) -> float:
        wavelengths = wavenumber * np.abs(obstacle.curve.dx).max()
        return max(
            self.per_wavelength * float(wavelengths) + self.spare,
            self.per_mode * obstacle.modes + self.spare_for_modes,
            self.per_slenderness * min(slenderness, MAX_SLENDERNESS),
        )


def round_up(nodes: float, step: int) -> int:
    """To one more than a multiple of ``step``: an odd count, whose cached tables serve again."""
    return step * int(np.ceil((nodes - 1) / step)) + 1


def slenderness(obstacles: Obstacles) -> list[float]:
    """For each obstacle its own or, if more, that which the gap to another gives it.

    It is infinite where obstacles cross, touch or nest.
    """
    return [
        max(a.slenderness if a is b else _closeness(a, b) for b in obstacles) for a in obstacles
    ]


def _closeness(a: ObstacleParameters, b: ObstacleParameters) -> float:
    """The largest ratio of a's speed to half its distance from b; infinite if it enters b."""
    if abs(a.centre - b.centre) > 2 * (a.radius + b.radius):
        return 0.0
    chord = a.curve.x[:, None] - b.curve.x
    nearest = np.abs(chord).argmin(axis=1)
    chord = chord[np.arange(len(chord)), nearest]
    if (chord * b.curve.normal[nearest].conj()).real.min() <= 0:
        return np.inf
    closeness = float((2 * np.abs(a.curve.dx / chord)).max())
    return closeness if closeness < MAX_CLOSENESS else np.inf
