"""The misfit of an array's reduced traces.

The pulse is projected out. It is a complex factor for each frequency or, where the back wall's echo
shows it, that echo times a polynomial in the frequency. The smooth part of the elements' gains and
delays could pass for a change of shape, so it counts as noise: with its whitened modes U, the
covariance is I + U^T U, and the residual is multiplied by its inverse square root.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from farshape.arrays import Complex, Index, Mask, Real
from farshape.forward import coupled, tuned
from farshape.forward.kinds.kind import Body, Solution
from farshape.forward.mesh import Mesh
from farshape.forward.survey import Survey
from farshape.geometry.curve import Nodes, angles
from farshape.inverse.array.outlines import half_axes
from farshape.inverse.array.plane_waves import Bin, Region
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
LEAST_GAP = 0.15  # scaled: between two flaws, which their meshes still resolve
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
    """A scene solved at each frequency. ``values`` are its rows, for a pulse of 1.

    A large one is solved in single precision, whose error is far below the mesh's 1%.
    """

    def __init__(self, bins: Sequence[Bin], obstacles: Obstacles, counts: Counts) -> None:
        self._bins, self._counts = bins, np.reshape(counts, (len(bins), -1)).tolist()
        self._groups = _groups(obstacles)
        self._solutions = [
            [
                tuned.solve(list(map(_body, obstacles[g], nodes[g])), each.basis.survey, rough=True)
                for g in self._groups
            ]
            for each, nodes in zip(bins, self._counts, strict=True)
        ]
        self.far_fields = [np.sum([s.values for s in each], axis=0) for each in self._solutions]
        self.values = np.hstack([b.predict(f) for b, f in zip(bins, self.far_fields, strict=True)])

    def derivatives(self, motions: Sequence[Complex]) -> Iterator[tuple[Index, Complex]]:
        """A page for each frequency. The motions are of `POINTS` points."""
        series, start = [fft.fft(each, axis=0) for each in motions], 0
        for n, (each, nodes) in enumerate(zip(self._bins, self._counts, strict=True)):
            pages = [
                page
                for g, solution in zip(self._groups, self._solutions[n], strict=True)
                for _, page in solution.derivatives(list(map(_on_mesh, series[g], nodes[g])))
            ]
            page = each.slopes(self.far_fields[n], np.hstack(pages))
            yield np.arange(start, start := start + len(page)), page


def _groups(obstacles: Obstacles) -> list[slice]:
    """Those that are solved together. The solver takes a crack alone, so its echo is added."""
    together = all(each.kind.closed for each in obstacles)
    return [slice(None)] if together else [slice(n, n + 1) for n in range(len(obstacles))]


def solve_once(obstacles: Obstacles, survey: Survey, refinement: float = 1.0) -> Complex:
    """The far fields, when no derivative is needed."""
    bodies = [_body(o, node_count(o, survey, refinement)) for o in obstacles]
    # The tuned crack first builds a table for its number of nodes, which only a fit repays.
    closed = all(each.kind.closed for each in obstacles)
    solve = partial(tuned.solve, rough=True) if closed else coupled.solve
    return np.asarray(np.sum([solve(bodies[g], survey).values for g in _groups(obstacles)], axis=0))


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


def node_count(obstacle: ObstacleParameters, survey: Survey, refinement: float = 1.0) -> int:
    axes = half_axes(obstacle.shape)
    nodes = refinement * MESH.nodes(obstacle, survey.ks, axes.max() / axes.min() - 1)
    return round_up(int(nodes), 2 if obstacle.kind.closed else CRACK_STEP)


def gap(a: ObstacleParameters, b: ObstacleParameters) -> float:
    """Between two convex outlines: the widest strip that parts them, negative if none does."""
    along = [np.outer(np.exp(1j * angles(32)), each.curve.x).real for each in (a, b)]
    return float((along[0].min(axis=1) - along[1].max(axis=1)).max())


class ArrayMisfit(Misfit):
    """``noise`` is that of each bin's rows. ``smooth`` has an entry for each bin, or none.

    ``pulses`` is (bins, terms): the spectra of which the pulse is a sum. None leaves it free.
    """

    def __init__(
        self,
        bins: Sequence[Bin],
        noise: Real,
        smooth: Sequence[SmoothErrors],
        region: Region,
        tally: Tally,
        pulses: Complex | None = None,
    ) -> None:
        self.bins, self.noise, self.smooth, self.pulses = bins, noise, smooth, pulses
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
            and each.curve.x.imag.min() > self.region.floor
            for each in obstacles
        ) and all(gap(*pair) > LEAST_GAP for pair in combinations(obstacles, 2))

    def mesh(self, obstacles: Obstacles, sigma: Real) -> tuple[Counts, bool]:
        """A count for each frequency and obstacle. The model's own error dwarfs any noise."""
        surveys = [each.basis.survey for each in self.bins]
        return tuple(node_count(o, s) for s in surveys for o in obstacles), False

    def solve(self, obstacles: Obstacles, counts: Counts = ()) -> Echo:
        """By default, on the nodes that `mesh` gives."""
        self.tally.solves += len(self.bins)
        return Echo(self.bins, obstacles, counts or self.mesh(obstacles, self.sigma)[0])

    def calibrate(self, waves: Complex, sigma: Real) -> Factors:
        free = FREQUENCY.fit(self._readings, waves, sigma)
        pulse = self._nearest_pulse(free.by_frequency, waves / sigma)
        return replace(free, rows=pulse[self.frequency], by_frequency=pulse)

    def _nearest_pulse(self, factors: Complex, whitened: Complex) -> Complex:
        """To (bins, ...) factors of these whitened waves, among the pulses that are allowed."""
        if self.pulses is None:
            return factors
        weighted = self.pulses.conj().T * np.bincount(self.frequency, np.abs(whitened) ** 2)
        return np.asarray(
            self.pulses @ np.linalg.lstsq(weighted @ self.pulses, weighted @ factors)[0]
        )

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
        motions, waves = (
            [each.outline.motion(each.shape, POINTS) for each in scene.obstacles],
            solution.values,
        )
        pages = list(solution.derivatives(motions))
        # What a change of the pulse can undo is taken off (Kaufman).
        along = np.array(
            [waves[rows].conj() @ page / np.vdot(waves[rows], waves[rows]) for rows, page in pages]
        )
        undone = self._nearest_pulse(factors.by_frequency[:, None] * along, waves / sigma)
        slopes = (
            factors.apply(np.vstack([page for _, page in pages]).T)
            - undone[self.frequency].T * waves
        )
        jacobian = whiten(self._decorrelate(slopes), sigma)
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
        pulses = None if self.pulses is None else self.pulses[kept]
        return type(self)(bins, self.noise[kept], smooth, self.region, self.tally, pulses)

    def residual_power(self, values: Complex) -> Real:
        """At each frequency."""
        return np.bincount(self.frequency, np.abs(self.residual(values)) ** 2).astype(float)

    def _decorrelate(self, rows: Complex) -> Complex:
        """(..., rows), less what the smooth modes can account for."""
        real = whiten(rows, self.sigma)
        real -= (real @ self._modes.T * self._shrink) @ self._modes
        return np.asarray(real.view(complex) * (self.sigma / np.sqrt(2)))
