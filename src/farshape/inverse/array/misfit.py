"""The reduced traces against a flaw, in the form that the Gauss-Newton fitter takes.

The pulse is unknown, so each frequency has a complex factor, which is projected out. The smooth
part of the elements' gains and delays could pass for a change of shape, so it counts as noise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import cast

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.forward.kinds.kind import Solution
from farshape.inverse.array.compression import Region, Tone
from farshape.inverse.array.crew import Crew
from farshape.inverse.array.elements import Drift
from farshape.inverse.array.outlines import half_axes
from farshape.inverse.array.scattering import FarField, far_fields, far_values, node_count
from farshape.inverse.gauss_newton.guess import Guess, Part, Parts
from farshape.inverse.gauss_newton.meshing import Counts
from farshape.inverse.gauss_newton.misfit import Misfit
from farshape.inverse.gauss_newton.prior import Linearised
from farshape.inverse.residual import Residuals

MAX_ASPECT = 12.0  # a thinner cavity is a crack
SMALLEST = 0.05  # half-axis, scaled
OVERHANG = 1.1  # of the region's radius: the plane waves fail gently beyond it


@dataclass(eq=False)
class Echo:
    """A flaw's solution at each frequency, and its rows under the best factors."""

    tones: Sequence[Tone]
    fields: list[FarField]
    values: Complex
    factors: list[complex]

    def derivatives(self, motions: Sequence[Complex]) -> Iterator[tuple[Index, Complex]]:
        """In the flaw's own parameters. What a factor can undo is taken out (Kaufman)."""
        start = 0
        for tone, field, factor in zip(self.tones, self.fields, self.factors, strict=True):
            rows = np.arange(start, start := start + len(field.values))
            page, own = tone.response @ (factor * field.slopes), self.values[rows]
            yield rows, page - np.outer(own, own.conj() @ page / np.vdot(own, own))


class EchoMisfit(Misfit):
    """``noise`` is the standard deviation of each tone's rows.

    ``drifts`` has an entry for each tone, or none. A `Descent`'s sigma is a multiple of `sigma`.
    """

    def __init__(
        self,
        tones: Sequence[Tone],
        region: Region,
        crew: Crew,
        noise: Real,
        drifts: Sequence[Drift] = (),
    ) -> None:
        self.tones, self.region, self.crew, self.noise = tones, region, crew, noise
        self.effort = crew.effort
        self.survey = tones[0].beams.survey  # the longest wave bounds a step
        sizes = [len(tone.rows) for tone in tones]
        self.starts = np.cumsum([0, *sizes[:-1]])
        self.rows = np.concatenate([tone.rows for tone in tones])
        self.sigma = np.repeat(noise, sizes)
        self.residuals = cast(Residuals, SimpleNamespace(signal=self.sigma))
        self.signal = 2 * float(np.sum(np.abs(self.rows / self.sigma) ** 2))  # chi2 of no flaw
        modes = np.empty((0, len(self.rows)), complex)
        if drifts:
            modes, present = (np.hstack(each) for each in zip(*drifts, strict=True))
            self.rows += present  # their prior is about zero, not about where they stand
        whitened = (modes * (np.sqrt(2) / self.sigma)).view(float)
        variances, turn = np.linalg.eigh(whitened @ whitened.T)
        variances = np.maximum(variances, 1e-12)
        self._modes = turn.T @ whitened / np.sqrt(variances)[:, None]
        self._shrink = 1 - 1 / np.sqrt(1 + variances)

    def possible(self, parts: Parts) -> bool:
        (part,) = parts
        axes = half_axes(part.shape)
        return bool(
            axes.min() > max(SMALLEST, axes.max() / MAX_ASPECT)
            and np.abs(part.sketch.x).max() < OVERHANG * self.region.radius
        )

    def counts(self, parts: Parts, sigma: Real) -> Counts:
        """At the highest frequency."""
        return (node_count(parts[0], self.tones[-1].beams.survey, self.effort.mesh),)

    def keep(self, parts: Parts, counts: Counts, solution: Solution) -> None:
        """Nothing, since the next step may be taken in another process."""

    def solve(self, parts: Parts, counts: Counts = ()) -> Echo:
        fields = far_fields(parts[0], [t.beams.survey for t in self.tones], self.crew, slopes=True)
        return Echo(self.tones, fields, *self.matched([each.values for each in fields]))

    def fars(self, part: Part) -> list[Complex]:
        return far_values(part, [tone.beams.survey for tone in self.tones], self.crew)

    def matched(self, fars: Sequence[Complex]) -> tuple[Complex, list[complex]]:
        """The rows that these far fields give under the best factors, and those factors."""
        pairs = [(t.response @ far, t.rows) for t, far in zip(self.tones, fars, strict=True)]
        factors = [complex(np.vdot(own, rows) / np.vdot(own, own)) for own, rows in pairs]
        values = [factor * own for factor, (own, _) in zip(factors, pairs, strict=True)]
        return np.concatenate(values), factors

    def error(self, values: Complex) -> Complex:
        """What the smooth modes of the elements leave."""
        whitened = self._whitened(self.rows - values)
        return np.asarray(whitened.view(complex) * (self.sigma / np.sqrt(2)))

    def nominal(self, values: Complex) -> float:
        return self.chi2(values, self.sigma) / (2 * len(values))

    def linearise(
        self, guess: Guess, counts: Counts, solution: Solution, sigma: Real
    ) -> Linearised:
        pages = solution.derivatives([])
        jacobian = self._whitened(np.vstack([page for _, page in pages]).T)
        error = self._whitened(self.rows - solution.values)
        chi2 = float(error @ error)
        model = Linearised(guess.offset, chi2, jacobian @ error, jacobian @ jacobian.T)
        return model.weighted(float(self.sigma[0] / sigma[0]) ** 2)

    def left(self, values: Complex) -> Real:
        """The power of each tone's residual."""
        return np.add.reduceat(np.abs(self.error(values)) ** 2, self.starts)

    def _whitened(self, rows: Complex) -> Real:
        real = np.ascontiguousarray(rows * (np.sqrt(2) / self.sigma)).view(float)
        return np.asarray(real - (real @ self._modes.T * self._shrink) @ self._modes)
