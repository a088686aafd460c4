"""A straight crack whose faces are free of traction, by Galerkin's method.

At s = cos(theta) along the crack, the jump in displacement is a sum of sin(n theta), which has the
square root at each tip. Sliding and opening decouple, and Maue's form of the energy leaves kernels
with only a logarithm, which a product rule on Chebyshev points takes.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.forward.kinds.kind import Body, Kind, Solution
from farshape.forward.physics import Physics, Probes
from farshape.forward.survey import Survey

DIFFERENCE = 1e-5  # over ks; truncation and rounding are then both under 1e-9


class Crack(Kind):
    name = "crack"
    closed = False
    displaced, loaded = True, False

    def alone(self, body: Body, survey: Survey) -> Solution:
        return _Galerkin(body, survey)


class _Galerkin:
    def __init__(self, body: Body, survey: Survey) -> None:
        self._survey, self._tips = survey, [0, body.mesh.count]
        self._ends, self._rule = body.mesh.points.x[self._tips], rule_for(body.mesh.count // 2)
        self.values = self._values(self._ends)

    def derivatives(self, motions: Sequence[Complex]) -> Iterator[tuple[Index, Complex]]:
        """By central differences: there are four parameters, and a solve is small."""
        columns = []
        for motion in motions[0][self._tips].T:
            length = min(1 / self._survey.ks, abs(self._ends[0] - self._ends[1]))
            step = DIFFERENCE * length / np.abs(motion).max()
            ahead, behind = (self._values(self._ends + h * motion) for h in (step, -step))
            columns.append((ahead - behind) / (2 * step))
        yield np.arange(self._survey.rows), np.column_stack(columns)

    def _values(self, ends: Complex) -> Complex:
        centre, half = complex(ends.mean()), complex(ends[0] - ends[1]) / 2
        values = np.empty(self._survey.rows, complex)
        for _, physics, pages in self._survey.blocks:
            energy = _energy(physics, abs(half), self._rule)
            for page in pages:
                sent, received = (
                    _loads(physics, probes, centre, half, self._rule)
                    for probes in (page.sources, page.receivers)
                )
                table = np.tensordot(np.linalg.solve(energy, sent), received, ((0, 1), (0, 1)))
                gain = physics.gain(page.receivers)[page.receiver]
                values[page.rows] = gain * table[page.source, page.receiver]
        return values


class Rule(NamedTuple):
    """Gauss's points for the inner integral, and between them Lobatto's for the outer."""

    s: Real  # Gauss's points
    apart: Real  # (outer, inner) distances
    correction: Real  # of the weights, for the logarithm
    slopes: tuple[Real, Real]  # (points, terms) of f' ds, for the outer and the inner rule
    jumps: tuple[Real, Real]  # the same of f ds


@lru_cache(maxsize=32)
def rule_for(terms: int) -> Rule:
    """The quadrature for a jump of so many terms, on a crack from s = -1 to 1."""
    points = 3 * terms // 2  # so that the last term times a wave is still integrated well
    step, n = np.pi / points, np.arange(1, terms + 1)
    outer, inner = step * np.arange(points + 1)[:, None], step * (np.arange(points)[:, None] + 0.5)
    weight = np.full((points + 1, 1), step)
    weight[[0, -1]] /= 2
    m, apart = np.arange(1, points), np.abs(np.cos(outer) - np.cos(inner).T)
    series = -np.log(2) - 2 * np.cos(m * outer) / m @ np.cos(m * inner).T  # of ln|s - s'|
    return Rule(
        np.cos(inner[:, 0]),
        apart,
        series - np.log(apart),
        (weight * n * np.cos(n * outer), step * n * np.cos(n * inner)),
        (weight * np.sin(n * outer) * np.sin(outer), step * np.sin(n * inner) * np.sin(inner)),
    )


def _energy(physics: Physics, half: float, rule: Rule) -> Complex:
    """(components, terms, terms)."""

    def integral(kernel: Complex, bases: tuple[Real, Real]) -> Complex:
        return bases[0].T @ (kernel - 2 / np.pi * kernel.imag * rule.correction) @ bases[1]

    return np.array(
        [
            integral(a, rule.slopes) - (physics.ks * half) ** 2 * integral(b, rule.jumps)
            for a, b in physics.across_crack(half * rule.apart)
        ]
    )


def _loads(physics: Physics, probes: Probes, centre: complex, half: complex, rule: Rule) -> Complex:
    """(components, terms, probes): each wave's traction against each term."""
    traction = physics.traction(probes, centre + half * rule.s, np.array([1j * half]))
    return (physics.in_frame(traction, half / abs(half)) @ rule.jumps[1]).transpose(1, 2, 0)
