"""The reduced traces against a flaw, in the form that the Gauss-Newton fitter takes.

The pulse is unknown, so each frequency has a complex factor, which is projected out. The smooth
part of the elements' gains and delays could pass for a change of shape, so it counts as noise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import cast

import numpy as np
from scipy import fft

from farshape.arrays import Complex, Index, Real
from farshape.forward import coupled
from farshape.forward.kinds.kind import Body, Solution
from farshape.forward.mesh import Mesh
from farshape.forward.survey import Survey
from farshape.geometry.curve import Nodes
from farshape.inverse.array.compression import Region, Tone
from farshape.inverse.array.elements import Drift
from farshape.inverse.array.outlines import LONG, SHORT
from farshape.inverse.gauss_newton.guess import Guess, Part, Parts
from farshape.inverse.gauss_newton.meshing import Counts
from farshape.inverse.gauss_newton.misfit import Effort, Misfit
from farshape.inverse.gauss_newton.prior import Linearised
from farshape.inverse.residual import Residuals

DRAWN = 128  # points that fix an outline's Fourier series
MAX_ASPECT = 12.0  # a thinner cavity is a crack
SMALLEST = 0.05  # half-axis, scaled
PER_WAVE, SPARE = 2.9, 15  # nodes for each wavelength where they are farthest apart, and extra
PER_ASPECT = 5.0
OVERHANG = 1.1  # of the region's radius: the plane waves fail gently beyond it


def solved(part: Part, series: Complex, survey: Survey, count: int) -> Solution:
    """On ``count`` nodes, from the Fourier ``series`` of the part's points."""
    m = fft.fftfreq(DRAWN, 1 / DRAWN)[:, None]
    nodes = Nodes(*_at_points(series[:, None] * (1j * m) ** np.arange(3), count).T)
    return coupled.solve([Body(part.kind, Mesh(nodes))], survey)


def node_count(part: Part, survey: Survey, mesh: float) -> int:
    """Enough for an error of about 1%, or less away from sharp corners."""
    waves = survey.ks * np.abs(part.sketch.dx).max()
    least = PER_ASPECT * np.ptp(_axes(part)) / _axes(part).min()
    return int(mesh * max(PER_WAVE * waves + SPARE, least)) | 1


def _axes(part: Part) -> Real:
    return np.exp(part.shape[LONG : SHORT + 1 : SHORT - LONG])


def _at_points(series: Complex, count: int) -> Complex:
    """At a mesh's nodes and midpoints, without the modes that it cannot carry."""
    top = min(count, DRAWN - 1) // 2
    padded = np.zeros((2 * count, series.shape[1]), complex)
    padded[: top + 1], padded[-top:] = series[: top + 1], series[-top:]
    return np.asarray(fft.ifft(padded, axis=0) * (2 * count / DRAWN))


@dataclass(eq=False)
class Echo:
    """A flaw's solution at each frequency, and its rows under the best factors."""

    tones: Sequence[Tone]
    solutions: list[Solution]
    counts: Counts
    values: Complex
    factors: list[complex]

    def derivatives(self, motions: Sequence[Complex]) -> Iterator[tuple[Index, Complex]]:
        """``motions[0]`` is on DRAWN points. What a factor can undo is taken out (Kaufman)."""
        series, start = fft.fft(motions[0], axis=0), 0
        for tone, solution, count, factor in zip(
            self.tones, self.solutions, self.counts, self.factors, strict=True
        ):
            ((_, far),) = solution.derivatives([_at_points(series, count)])
            rows = np.arange(start, start := start + len(far))
            page, own = tone.response @ (factor * far), self.values[rows]
            yield rows, page - np.outer(own, own.conj() @ page / np.vdot(own, own))


class EchoMisfit(Misfit):
    """``noise`` is the standard deviation of each tone's rows.

    ``drifts`` has an entry for each tone, or none. A `Descent`'s sigma is a multiple of `sigma`.
    """

    def __init__(
        self,
        tones: Sequence[Tone],
        region: Region,
        effort: Effort,
        noise: Real,
        drifts: Sequence[Drift] = (),
    ) -> None:
        self.tones, self.region, self.effort, self.noise = tones, region, effort, noise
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
        axes = _axes(part)
        return bool(
            axes.min() > max(SMALLEST, axes.max() / MAX_ASPECT)
            and np.abs(part.sketch.x).max() < OVERHANG * self.region.radius
        )

    def counts(self, parts: Parts, sigma: Real) -> Counts:
        """At the highest frequency."""
        return (node_count(parts[0], self.tones[-1].beams.survey, self.effort.mesh),)

    def solve(self, parts: Parts, counts: Counts = ()) -> Echo:
        (part,) = parts
        series, surveys = fft.fft(part.points(DRAWN)), [tone.beams.survey for tone in self.tones]
        counts = tuple(node_count(part, each, self.effort.mesh) for each in surveys)
        solutions = [
            solved(part, series, survey, count)
            for survey, count in zip(surveys, counts, strict=True)
        ]
        self.effort.solves += len(solutions)
        return Echo(self.tones, solutions, counts, *self.matched([s.values for s in solutions]))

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
        (part,) = guess.parts
        pages = solution.derivatives([part.outline.motion(part.shape, DRAWN)])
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
