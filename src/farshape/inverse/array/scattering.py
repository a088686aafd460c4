"""A flaw's far fields at each frequency, on meshes that suit its outline."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import fft

from farshape.arrays import Complex
from farshape.forward import coupled, tuned
from farshape.forward.kinds.kind import Body, Solution
from farshape.forward.mesh import Mesh
from farshape.forward.survey import Survey
from farshape.geometry.curve import Nodes
from farshape.inverse.array.crew import Crew
from farshape.inverse.array.outlines import half_axes
from farshape.inverse.gauss_newton.guess import Part

DRAWN = 128  # points that fix an outline's Fourier series
PER_WAVE, SPARE = 2.9, 15  # nodes for each wavelength where they are farthest apart, and extra
PER_ASPECT = 5.0
CRACK_STEP = 8  # between its numbers of nodes, so that few tables are built


class FarField:
    """At one frequency, on ``count`` nodes. ``series`` and ``motion`` are Fourier series."""

    def __init__(
        self, part: Part, series: Complex, motion: Complex | None, task: tuple[Survey, int]
    ) -> None:
        self._motion, (survey, self._count) = motion, task
        self._solution = solved(part, series, survey, self._count, slopes=motion is not None)
        self.values = self._solution.values

    @cached_property
    def slopes(self) -> Complex:
        """(values, parameters)."""
        assert self._motion is not None
        ((_, page),) = self._solution.derivatives([_at_points(self._motion, self._count)])
        return page

    def __getstate__(self) -> dict[str, Any]:
        """A factorisation is too large to send to another process, so what it gives is sent."""
        return {"values": self.values} | ({} if self._motion is None else {"slopes": self.slopes})


def far_fields(
    part: Part, surveys: Sequence[Survey], crew: Crew, *, slopes: bool
) -> list[FarField]:
    series = fft.fft(part.points(DRAWN))
    motion = fft.fft(part.outline.motion(part.shape, DRAWN), axis=0) if slopes else None
    tasks = [(survey, node_count(part, survey, crew.effort.mesh)) for survey in surveys]
    crew.effort.solves += len(tasks)
    # The costliest go first, so that the workers end together.
    return crew.map(partial(FarField, part, series, motion), tasks[::-1])[::-1]


def far_values(part: Part, surveys: Sequence[Survey], crew: Crew) -> list[Complex]:
    """When no fit is to follow."""
    return [each.values for each in far_fields(part, surveys, crew, slopes=False)]


def solved(part: Part, series: Complex, survey: Survey, count: int, *, slopes: bool) -> Solution:
    """On ``count`` nodes, from the Fourier ``series`` of the part's points."""
    m = fft.fftfreq(DRAWN, 1 / DRAWN)[:, None]
    nodes = Nodes(*_at_points(series[:, None] * (1j * m) ** np.arange(3), count).T)
    # The tuned crack first builds a table for its number of nodes, which only slopes repay.
    solve = tuned.solve if part.kind.closed or slopes else coupled.solve
    return solve([Body(part.kind, Mesh(nodes))], survey)


def node_count(part: Part, survey: Survey, mesh: float) -> int:
    """Enough for an error of about 1%, or less away from sharp corners."""
    waves, axes = survey.ks * np.abs(part.sketch.dx).max(), half_axes(part.shape)
    least = PER_ASPECT * (axes.max() / axes.min() - 1)
    count = int(mesh * max(PER_WAVE * waves + SPARE, least))
    return count | 1 if part.kind.closed else count + -count % CRACK_STEP + 1


def _at_points(series: Complex, count: int) -> Complex:
    """At a mesh's nodes and midpoints, without the modes that it cannot carry."""
    top = min(count, DRAWN - 1) // 2
    padded = np.zeros((2 * count, series.shape[1]), complex)
    padded[: top + 1], padded[-top:] = series[: top + 1], series[-top:]
    return np.asarray(fft.ifft(padded, axis=0) * (2 * count / DRAWN))
