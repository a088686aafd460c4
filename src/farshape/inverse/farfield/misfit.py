"""The misfit of a survey's rows, under one model of the instrument's calibration."""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from farshape.arrays import Complex, Mask, Real
from farshape.forward import tuned
from farshape.forward.kinds.kind import Body, Solution
from farshape.forward.mesh import Mesh
from farshape.forward.survey import Survey
from farshape.geometry.curve import to_pairs
from farshape.inverse.assessment import Assessment, Residuals
from farshape.inverse.fitting.calibration import NONE, Calibration, Factors, Readings
from farshape.inverse.fitting.levenberg_marquardt import Fit
from farshape.inverse.fitting.mesh import MAX_SLENDERNESS, Counts, MeshRule, round_up, slenderness
from farshape.inverse.fitting.misfit import Misfit, Tally
from farshape.inverse.fitting.parameters import ObstacleParameters, Obstacles, SceneParameters
from farshape.inverse.fitting.prior import Linearised
from farshape.inverse.problem import ASSUMED_NOISE
from farshape.measurements.rows import Measurements

MESH = MeshRule(per_wavelength=2.3, per_slenderness=4.0)  # an error of about 0.1% in the values
NODE_STEP = 4
FINER_PER_DECADE = 0.25  # more nodes, for each factor of ten by which the noise is less than usual
COARSEST = 0.75  # the least share of the nodes; the values are then right to a percent or so
MAX_NODES, MAX_UNKNOWNS, MAX_MODES = 513, 1500, 48
SPARE_MODES = 4  # past 2 k r, since the sensitivity to a mode fades only gradually
SMALLEST, FARTHEST = 1e-4, 1e6  # an obstacle's radius and reach; rounding spoils the kernels beyond
MAX_SPREADS = 5.0  # of a material parameter, in standard deviations of its prior
ROUNDING = 1e-10  # keeps the Hessian definite where the factors can undo a change whole


class FarFieldMisfit(Misfit):
    """The data are scaled, and in the order of `units.scaled`. Their range may be finite."""

    def __init__(self, data: Measurements, tally: Tally, calibration: Calibration = NONE) -> None:
        self.data, self.tally, self.calibration = data, tally, calibration
        self.survey, self.residuals = Survey(data), Residuals(data)
        self.readings, self.signal = readings(self.residuals), self.residuals.signal
        stated, self.wavenumber = self.residuals.stated, self.survey.ks
        self.sigma = ASSUMED_NOISE * self.signal if stated is None else stated
        # No obstacle may reach as far from the origin as a source or a receiver.
        self.reach = min(data.source_distance.min(), data.receiver_distance.min(), FARTHEST)
        self.rough = True  # large scenes are solved in single precision

    def is_valid(self, obstacles: Obstacles) -> bool:
        with np.errstate(all="ignore"):
            within = all(
                each.radius > SMALLEST
                and np.abs(each.curve.x).max() < self.reach
                and (np.abs(each.material) / each.kind.material_sd < MAX_SPREADS).all()
                for each in obstacles
            )
        return within and max(slenderness(obstacles), default=0) <= MAX_SLENDERNESS

    def mesh(self, obstacles: Obstacles, sigma: Real) -> tuple[Counts, bool]:
        """A count for each obstacle, which serves every frequency."""
        decades = np.log10(ASSUMED_NOISE / np.mean(sigma / self.signal))
        factor = self.tally.refinement * max(COARSEST, 1 + FINER_PER_DECADE * decades)
        pairs = zip(obstacles, slenderness(obstacles), strict=True)
        nodes = [factor * MESH.nodes(each, self._wavenumber(each), s) for each, s in pairs]
        return self.within_limits(obstacles, tuple(round_up(n, NODE_STEP) for n in nodes))

    def within_limits(self, obstacles: Obstacles, wanted: Counts) -> tuple[Counts, bool]:
        """The counts, cut down to the limits, and whether they had to be."""
        counts = tuple(min(each, MAX_NODES) for each in wanted)
        components = max(block.physics.components for block in self.survey.blocks)
        if (size := unknowns(obstacles, counts) * components) > MAX_UNKNOWNS:
            counts = tuple(n * MAX_UNKNOWNS // size | 1 for n in counts)
        return counts, counts != wanted

    def solve(self, obstacles: Obstacles, counts: Counts) -> Solution:
        tally, scene = self.tally, [(o.kind, o.outline, *o.shape, *o.material) for o in obstacles]
        key = self.survey, self.rough, scene, counts
        if tally.latest and tally.latest[0] == key:
            return tally.latest[1]
        bodies = [
            Body(
                each.kind,
                Mesh(each.outline.nodes(each.shape, 2 * count)),
                each.kind.medium(each.material, self.data.medium),
            )
            for each, count in zip(obstacles, counts, strict=True)
        ]
        count = unknowns(obstacles, counts)
        for block in self.survey.blocks if obstacles else ():
            size = count * block.physics.components / 100
            tally.solves += 1
            tally.work += len(obstacles) + size**2 * (1 + size / 8)  # set-up, assembly, LU
        tally.work += len(self.data) * count / 20_000
        tally.latest = key, tuned.solve(bodies, self.survey, rough=self.rough)
        return tally.latest[1]

    def calibrate(self, waves: Complex, sigma: Real) -> Factors:
        return self.calibration.fit(self.readings, waves, sigma)

    def residual(self, values: Complex) -> Complex:
        return self.data.values - values

    def linearise(
        self,
        scene: SceneParameters,
        counts: Counts,
        solution: Solution,
        factors: Factors,
        sigma: Real,
    ) -> Linearised:
        """A page of rows at a time, so that the Jacobian is never held whole."""
        size, values = len(scene.offset), factors.apply(solution.values)
        gradient, hessian, undone = np.zeros(size), np.zeros((size, size)), list[Real]()
        pairs = zip(scene.obstacles, counts, strict=True)
        motions = [each.outline.motion(each.shape, 2 * count) for each, count in pairs]
        residual = self.residual(values) * (1 / sigma)
        weight = factors.apply((1 / sigma).astype(complex))
        for rows, page in solution.derivatives(motions):
            whitened = np.multiply(page.T, weight[rows], order="C")
            real = whitened.view(float)
            gradient += 2 * (real @ residual[rows].view(float))
            hessian += 2 * (real @ real.T)
            undone = [sum(undone, factors.project(rows, whitened.T))]
        for each in undone:
            hessian -= (1 - ROUNDING) * each.T @ each
        return Linearised(
            scene.offset, self.chi2(values, sigma) + factors.penalty, gradient, hessian
        )

    def assess(self, values: Complex, centre: complex, freedom: float) -> Assessment:
        return self.residuals.assess(values, centre, freedom)

    def select(self, rows: Mask) -> Self:
        return type(self)(self.data.select(rows), self.tally, self.calibration)

    def with_calibration(self, calibration: Calibration) -> Self:
        other = copy(self)
        other.calibration = calibration
        return other

    def in_double_precision(self) -> Self:
        """For the answer itself, whose last steps are so short that rounding would hide them."""
        other = copy(self)
        other.rough = False
        return other

    def apparent_axis(self) -> complex:
        """A turntable's offset, from the slope of the phase between neighbouring receivers.

        That slope says where the echo comes from. Over all the turns, an obstacle's own place
        cancels. The result is off by up to the obstacle's radius, so it is only a start.
        """
        first_rows = np.unique(self.residuals.cell, return_index=True)[1]
        a, b = first_rows[self.residuals.neighbours[0]]
        whitened, transfer = self.data.values / self.sigma, self.readings.transfer
        product, change = whitened[a].conj() * whitened[b], transfer[b] - transfer[a]
        adjacent = np.abs(change) < 2 * np.median(np.abs(change))  # and not across a gap
        weight = np.sqrt(np.abs(product)) * adjacent
        slopes = weight[:, None] * to_pairs(change)
        return complex(*np.linalg.lstsq(slopes, weight * np.angle(product))[0])

    def add_modes(
        self, scene: SceneParameters, least: int = 0, most: int = MAX_MODES
    ) -> SceneParameters:
        """The same scene with the modes that the waves can see: up to about 2 k r."""
        obstacles = []
        for each in scene.obstacles:
            modes = min(most, max(least, int(2 * self.wavenumber * each.radius) + SPARE_MODES))
            obstacles.append(replace(each, shape=each.outline.with_modes(each.shape, modes)))
        return SceneParameters(tuple(obstacles), scene.history)

    def _wavenumber(self, obstacle: ObstacleParameters) -> float:
        """The largest, outside the obstacle or inside."""
        host = self.data.medium
        inside = obstacle.kind.medium(obstacle.material, host) or host
        return self.wavenumber * max(1, host.speed("S") / inside.speed("S"))


FarFit = Fit[FarFieldMisfit]


def readings(survey: Residuals) -> Readings:
    """With the sources numbered first, then the receivers."""
    channels = np.array([survey.source, survey.source.max() + 1 + survey.receiver])
    data, incidence = survey.data, np.exp(1j * np.deg2rad(survey.data.incident_deg))
    transfer = survey.transfer / incidence
    return Readings(data.values, data.omega, survey.frequency, channels, incidence, transfer)


def unknowns(obstacles: Obstacles, counts: Counts) -> int:
    """For each component of the displacement."""
    pairs = zip(obstacles, counts, strict=True)
    return sum((each.kind.displaced + each.kind.loaded) * count for each, count in pairs)
