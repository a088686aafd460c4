"""A boundary's nodes, and its layer operators at the points midway between them.

With an odd number of nodes, the trapezoid rule takes the Cauchy part of a kernel at a midpoint,
Kress's weights take the logarithm, and no limit on the diagonal is needed.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import circulant

from farshape.arrays import Complex, Index, Real
from farshape.forward.physics import Physics
from farshape.geometry.curve import Nodes, angles
from farshape.geometry.polygon import clearance

# No resonance fits where ks times the inscribed radius is less: a strip's first is at pi/2.
TOO_THIN = 1.2
DEEPEST = 5.0  # over ks; the modes that cling to the wall of a large obstacle fade further in
DEPTHS = np.array([0.59, 0.93, 0.67, 0.83, 0.74])  # unequal, so that no nodal line holds them all


class Mesh:
    """From ``points``, twice an odd number of them: the nodes and the midpoints in turn."""

    def __init__(self, points: Nodes) -> None:
        self.points, self.nodes = points, Nodes(*(part[::2] for part in points))
        self.x, self.middle, self.count = self.nodes.x, points.x[1::2], len(self.nodes.x)
        self.step, self.speed = 2 * np.pi / self.count, np.abs(self.nodes.dx)

    @cached_property
    def normal(self) -> Complex:
        return self.nodes.normal

    def slope(self, values: Complex) -> Complex:
        """d/ds along the last axis."""
        return values @ midpoint_rules(self.count)[2] / self.speed

    def normal_part(self, motion: Complex) -> Real:
        """(nodes, parameters) of a motion that is given at all the points."""
        return (motion[::2] * self.normal.conj()[:, None]).real

    def inner_points(self, ks: float) -> Complex:
        """A few points well inside, or none if the obstacle is too thin to resonate."""
        x, inward, room = self._roomiest
        return np.asarray((x + inward * np.minimum(room, DEEPEST / ks))[ks * room > TOO_THIN])

    @cached_property
    def _roomiest(self) -> tuple[Complex, Complex, Real]:
        """In each sector, the node with the most room behind it, the way in, and that room."""
        room, sectors = clearance(self.x, -self.normal), _sectors(self.count)
        at = sectors[:, 0] + room[sectors].argmax(axis=1)
        return self.x[at], -DEPTHS * self.normal[at], room[at]

    def layers(
        self,
        physics: Physics,
        targets: Complex,
        own: slice,
        *,
        single: bool,
        double: bool,
        outside: bool = False,
    ) -> list[Complex]:
        """The integrals -T u and G t, as asked for, each a matrix from nodes to ``targets``.

        The tractions t absorb |x'|. ``targets[own]`` are this boundary's midpoints, where the
        limit is from inside, or ``outside``. Rows and columns run through components fastest.
        """
        chord = targets[:, None] - self.x
        r = np.abs(chord)
        radial, e = physics.radial(r), chord / r
        correction, interpolation, _ = midpoint_rules(self.count)
        radial[:, own] -= radial[:, own].imag * (correction / (np.pi * self.step))
        blocks = []
        if double:
            blocks.append(physics.double(radial, e, 1j * self.step * self.nodes.dx))
            for component in range(physics.components):
                blocks[0][own, component, :, component] += interpolation * (0.5 - outside)
        if single:
            blocks.append(self.step * physics.single(radial, e))
        return [b.reshape(len(targets) * physics.components, -1) for b in blocks]


@lru_cache(maxsize=64)
def _sectors(count: int) -> Index:
    """The nodes of each sector; a shorter one repeats its last."""
    sectors = np.array_split(np.arange(count), len(DEPTHS))
    return np.array([np.pad(each, (0, len(sectors[0]) - len(each)), "edge") for each in sectors])


@lru_cache(maxsize=64)
def midpoint_rules(count: int) -> tuple[Real, Real, Real]:
    """From nodes to midpoints, `quadrature.log_correction` and interpolation; and d/dt."""
    m = np.fft.fftfreq(count, 1 / count)
    half_step = np.exp(1j * np.pi * m / count)
    kress = -2 * np.pi * np.fft.ifft(half_step * np.append(0, 1 / np.abs(m[1:]))).real
    logarithm = np.log(4 * np.sin((angles(count) + np.pi / count) / 2) ** 2)
    return (
        circulant(kress - 2 * np.pi / count * logarithm),
        circulant(np.fft.ifft(half_step).real),
        circulant(np.fft.ifft(1j * m).real).T,
    )
