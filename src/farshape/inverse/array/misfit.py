"""The misfit of an array's reduced traces.

The pulse is unknown, so each frequency has a complex factor, which is projected out. The smooth
part of the elements' gains and delays could pass for a change of shape, so it counts as noise: with
its whitened modes U, the covariance is I + U^T U, and the residual is multiplied by its inverse
square root.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from farshape.arrays import Complex, Index, Mask, Real
from farshape.forward import coupled, tuned
from farshape.forward.kinds.kind import Body, Solution
from farshape.forward.mesh import Mesh
from farshape.forward.survey import Survey
from farshape.geometry.curve import Nodes
from farshape.inverse.array.outlines import half_axes
from farshape.inverse.array.plane_waves import FrequencyBin, PlaneWaveBasis, Region
from farshape.inverse.assessment import Assessment
from farshape.inverse.fitting.calibration import FREQUENCY, Factors, Readings
from farshape.inverse.fitting.mesh import Counts, MeshRule, round_up
from farshape.inverse.fitting.misfit import Misfit, Tally
from farshape.inverse.fitting.parameters import ObstacleParameters, Obstacles, SceneParameters
from farshape.inverse.fitting.prior import Linearised
from farshape.inverse.problem import whiten

MESH = MeshRule(per_wavelength=2.9, per_slenderness=5.0)  # about 1% at corners, and less elsewhere
CRACK_STEP = 8  # between a crack's numbers of nodes, so that few of its tables are built
POINTS = 128  # that fix an outline's Fourier series, from which every mesh is taken
MAX_ASPECT = 12.0  # a thinner cavity is a crack
SMALLEST = 0.05  # half-axis, scaled
OVERHANG = 1.1  # of the region's radius: the plane waves fail gently beyond it


class ModelError(NamedTuple):
    """What the model may lack. Sizes are shares of the echo."""

    initial: float = 0.1  # before any fit
    least: float = 0.01  # after the best
    of_the_gate: float = 0.04  # the gate and the elements' model leave this; more is structure
    # A fit can absorb this, so that no residual shows it. A large flaw's far side returns no more,
    # and must not be sized by it.
    absorbed: float = 0.025
    # Of the typical power that a fit leaves, what every frequency is given. One that a wrong flaw
    # happens to fit well then cannot outweigh the others.
    shared: float = 0.5
    # The independent values that such an error is worth. It is much the same in all the traces, and
    # changes from one frequency to the next.
    independent: int = 16


ERROR = ModelError()


class SmoothErrors(NamedTuple):
    """What the smooth modes of the elements' gains and delays do to one frequency's rows."""

    modes: Complex  # (modes, rows): each, at one standard deviation of its prior
    present: Complex  # (rows,): all of them, as they are now fitted


class Echo:
    """A scene solved at each frequency. ``values`` are its rows, for a pulse of 1."""

    def __init__(self, bins: Sequence[FrequencyBin], obstacles: Obstacles, counts: Counts) -> None:
        self._bins, self._counts = bins, np.reshape(counts, (len(bins), -1)).tolist()
        self._solutions = [
            tuned.solve(list(map(_body, obstacles, nodes)), each.basis.survey)
            for each, nodes in zip(bins, self._counts, strict=True)
        ]
        self.far_fields = [each.values for each in self._solutions]
        self.values = np.hstack(
            [b.response @ f for b, f in zip(bins, self.far_fields, strict=True)]
        )

    def derivatives(self, motions: Sequence[Complex]) -> Iterator[tuple[Index, Complex]]:
        """A page for each frequency. The motions are of `POINTS` points."""
        series, start = [fft.fft(each, axis=0) for each in motions], 0
        for each, solution, nodes in zip(self._bins, self._solutions, self._counts, strict=True):
            ((_, page),) = solution.derivatives(list(map(_on_mesh, series, nodes)))
            yield np.arange(start, start := start + len(page)), each.response @ page


def far_fields(
    obstacles: Obstacles, bases: Sequence[PlaneWaveBasis], tally: Tally
) -> list[Complex]:
    """At each frequency, when no derivative is needed."""
    tally.solves += len(bases)
    return [solve_once(obstacles, each.survey, tally.refinement) for each in bases]


def solve_once(obstacles: Obstacles, survey: Survey, refinement: float) -> Complex:
    bodies = [_body(o, node_count(o, survey, refinement)) for o in obstacles]
    # The tuned crack first builds a table for its number of nodes, which only a fit repays.
    solve = tuned.solve if obstacles[0].kind.closed else coupled.solve
    return solve(bodies, survey).values


@lru_cache(maxsize=8)  # it serves every frequency
def _series(obstacle: ObstacleParameters) -> Complex:
    """(orders, 3): the Fourier series of its points, and of their first two derivatives."""
    m = fft.fftfreq(POINTS, 1 / POINTS)[:, None]
    return np.asarray(fft.fft(obstacle.points(POINTS))[:, None] * (1j * m) ** np.arange(3))


def _body(obstacle: ObstacleParameters, count: int) -> Body:
    return Body(obstacle.kind, Mesh(Nodes(*_on_mesh(_series(obstacle), count).T)))


def _on_mesh(series: Complex, count: int) -> Complex:
    """Fourier series at a mesh's nodes and midpoints, without the modes that it cannot carry."""
    top = min(count, POINTS - 1) // 2
    padded = np.zeros((2 * count, series.shape[1]), complex)
    padded[: top + 1], padded[-top:] = series[: top + 1], series[-top:]
    return np.asarray(fft.ifft(padded, axis=0) * (2 * count / POINTS))


def node_count(obstacle: ObstacleParameters, survey: Survey, refinement: float) -> int:
    axes = half_axes(obstacle.shape)
    nodes = refinement * MESH.nodes(obstacle, survey.ks, axes.max() / axes.min() - 1)
    return round_up(int(nodes), 2 if obstacle.kind.closed else CRACK_STEP)


class ArrayMisfit(Misfit):
    """``noise`` is that of each bin's rows. ``smooth`` has an entry for each bin, or none."""

    def __init__(
        self,
        bins: Sequence[FrequencyBin],
        noise: Real,
        smooth: Sequence[SmoothErrors],
        region: Region,
        tally: Tally,
    ) -> None:
        self.bins, self.noise, self.smooth = bins, noise, smooth
        self.region, self.tally = region, tally
        self.wavenumber = bins[0].basis.survey.ks  # the longest wave bounds a step
        self.frequency = np.repeat(np.arange(len(bins)), [len(each.rows) for each in bins])
        self.sigma = noise[self.frequency]
        self.signal = np.sqrt([each.power / len(each.rows) for each in bins])[self.frequency]
        rows = np.concatenate([each.rows for each in bins])
        self.chi2_of_nothing = 2 * float(np.sum(np.abs(rows / self.sigma) ** 2))
        modes = np.empty((0, len(rows)), complex)
        if smooth:
            modes, present = (np.hstack(each) for each in zip(*smooth, strict=True))
            rows += present  # their prior is about zero, not about where they stand
        omega = np.array([each.basis.omega for each in bins])
        self._readings = Readings(rows, omega[self.frequency], self.frequency)
        whitened = (modes * (np.sqrt(2) / self.sigma)).view(float)
        variances, turn = np.linalg.eigh(whitened @ whitened.T)
        variances = np.maximum(variances, 1e-12)
        self._modes = turn.T @ whitened / np.sqrt(variances)[:, None]
        self._shrink = 1 - 1 / np.sqrt(1 + variances)

    def is_valid(self, obstacles: Obstacles) -> bool:
        return all(
            (axes := half_axes(each.shape)).min() > max(SMALLEST, axes.max() / MAX_ASPECT)
            and np.abs(each.curve.x).max() < OVERHANG * self.region.radius
            for each in obstacles
        )

    def mesh(self, obstacles: Obstacles, sigma: Real) -> tuple[Counts, bool]:
        """A count for each frequency and obstacle. The model's own error dwarfs any noise."""
        surveys, refinement = [each.basis.survey for each in self.bins], self.tally.refinement
        return tuple(node_count(o, s, refinement) for s in surveys for o in obstacles), False

    def solve(self, obstacles: Obstacles, counts: Counts = ()) -> Echo:
        """By default, on the nodes that `mesh` gives."""
        self.tally.solves += len(self.bins)
        return Echo(self.bins, obstacles, counts or self.mesh(obstacles, self.sigma)[0])

    def calibrate(self, waves: Complex, sigma: Real) -> Factors:
        return FREQUENCY.fit(self._readings, waves, sigma)

    def with_pulse(self, waves: Complex) -> Complex:
        """The prediction from these waves."""
        return self.calibrate(waves, self.sigma).apply(waves)

    def residual(self, values: Complex) -> Complex:
        return self._decorrelate(self._readings.values - values)

    def linearise(
        self,
        scene: SceneParameters,
        counts: Counts,
        solution: Solution,
        factors: Factors,
        sigma: Real,
    ) -> Linearised:
        motions, pages = [each.outline.motion(each.shape, POINTS) for each in scene.obstacles], []
        for rows, page in solution.derivatives(motions):
            own = solution.values[rows]  # a change along it is the factor's to undo (Kaufman)
            pages.append(page - np.outer(own, own.conj() @ page / np.vdot(own, own)))
        jacobian = whiten(self._decorrelate(factors.apply(np.vstack(pages).T)), sigma)
        residual = whiten(self.residual(factors.apply(solution.values)), sigma)
        return Linearised.from_jacobian(scene.offset, jacobian.T, residual)

    def assess(self, values: Complex, centre: complex = 0j, freedom: float = 0.0) -> Assessment:
        """Here the relative residual is that beyond white noise, which the reduction measures."""
        left = self.residual_power(values)
        white, power, rows = np.array([(b.white, b.power, b.filled) for b in self.bins]).T
        beyond = left - white * rows
        typical = max(float(np.median(beyond / power)), 0)
        least = (ERROR.least**2 + ERROR.shared * typical) * power
        variance = (np.maximum(left, white * rows) + least) / rows
        # Noise alone leaves that much, give or take the square root of the rows.
        excess, signal = (
            max(np.sum(beyond / variance) - np.sqrt(rows.sum()), 0),
            sum(power / variance),
        )
        inflation = float(1 + (excess + ERROR.absorbed**2 * signal) / ERROR.independent)
        sigma, share = np.sqrt(variance)[self.frequency], float(np.sqrt(excess / signal))
        return Assessment(
            sigma=sigma,
            misfit=float(np.sum(left / (white if white.all() else left / rows)) / rows.sum()),
            relative_residual=share,
            excess=False,  # no noise was stated
            structured=not share < ERROR.of_the_gate,
            inflation=inflation,
            effective_sigma=sigma * np.sqrt(inflation),
        )

    def select(self, rows: Mask) -> Self:
        """Whole frequencies only."""
        kept = np.unique(self.frequency[rows])
        bins, smooth = [self.bins[n] for n in kept], [self.smooth[n] for n in kept if self.smooth]
        return type(self)(bins, self.noise[kept], smooth, self.region, self.tally)

    def residual_power(self, values: Complex) -> Real:
        """At each frequency."""
        return np.bincount(self.frequency, np.abs(self.residual(values)) ** 2).astype(float)

    def _decorrelate(self, rows: Complex) -> Complex:
        """(..., rows), less what the smooth modes can account for."""
        real = whiten(rows, self.sigma)
        real -= (real @ self._modes.T * self._shrink) @ self._modes
        return np.asarray(real.view(complex) * (self.sigma / np.sqrt(2)))
