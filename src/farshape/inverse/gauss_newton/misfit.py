"""One set of rows against a guess: its prediction, its misfit, and the misfit's linear model."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.forward.kinds.kind import Body, Solution
from farshape.forward.mesh import Mesh
from farshape.forward.survey import Survey
from farshape.forward.tuned import solve
from farshape.inverse.gauss_newton import meshing
from farshape.inverse.gauss_newton.calibrations import NONE
from farshape.inverse.gauss_newton.calibrations.calibration import Calibration, Factors
from farshape.inverse.gauss_newton.guess import Guess, Parts
from farshape.inverse.gauss_newton.meshing import Counts
from farshape.inverse.gauss_newton.prior import Linearised
from farshape.inverse.problem import ASSUMED_NOISE
from farshape.inverse.residual import Residuals
from farshape.measurements.rows import Measurements

FARTHEST = 1e6  # from the origin, where no source or receiver is nearer
FINER_PER_DECADE = 0.25  # more nodes, for each factor of ten by which the noise is less than usual
COARSEST = 0.75  # the least share of the nodes; the values are then right to a percent or so
ROUNDING = 1e-10  # keeps the Hessian definite where the factors can undo a change whole


@dataclass
class Effort:
    """What all the fits of one inversion share."""

    solves: int = 0  # one for each scene and factorisation, or series in its place
    work: float = 0.0  # in solves of about 100 unknowns; a count, so that no clock decides
    mesh: float = 1.0  # raised when a finer mesh disagrees
    latest: tuple[object, Solution] | None = None  # the last step taken, since fits go on from it


@dataclass(eq=False)
class Reading:
    """A solution as the instrument reads it."""

    solution: Solution
    factors: Factors
    values: Complex

    def derivatives(self, motions: Sequence[Complex]) -> Iterator[tuple[Index, Complex]]:
        """With the factors held."""
        for rows, page in self.solution.derivatives(motions):
            yield rows, page if self.factors.rows is None else self.factors.rows[rows, None] * page


class Misfit:
    calibration = NONE
    rough = True  # large scenes are solved in single precision

    def __init__(self, data: Measurements, effort: Effort, calibration: Calibration = NONE) -> None:
        self.data, self.effort, self.calibration = data, effort, calibration
        self.survey, self.residuals = Survey(data), Residuals(data)
        self.reach = min(data.source_distance.min(), data.receiver_distance.min(), FARTHEST)

    def possible(self, parts: Parts) -> bool:
        return meshing.possible(parts, self.reach)

    def counts(self, parts: Parts, sigma: Real) -> Counts:
        """Nodes that make each part's error small beside the noise."""
        needs = meshing.needs(parts, self.survey, self.data.medium)
        decades = np.log10(ASSUMED_NOISE / np.mean(sigma / self.residuals.signal))
        factor = self.effort.mesh * max(COARSEST, 1 + FINER_PER_DECADE * decades)
        return meshing.rounded([factor * each for each in needs])

    def keep(self, parts: Parts, counts: Counts, solution: Solution) -> None:
        self.effort.latest = self._key(parts, counts), solution

    def _key(self, parts: Parts, counts: Counts) -> object:
        scene = [(p.kind, p.outline, p.shape.tobytes(), p.material.tobytes()) for p in parts]
        return self.survey, self.rough, scene, counts

    def solve(self, parts: Parts, counts: Counts) -> Solution:
        if self.effort.latest and self.effort.latest[0] == self._key(parts, counts):
            return self.effort.latest[1]
        bodies = [
            Body(
                part.kind,
                Mesh(part.outline.nodes(part.shape, 2 * count)),
                part.kind.medium(part.material, self.data.medium),
            )
            for part, count in zip(parts, counts, strict=True)
        ]
        unknowns = meshing.unknowns(parts, counts)
        for block in self.survey.blocks if parts else ():
            size = unknowns * block.physics.components / 100
            self.effort.solves += 1
            self.effort.work += len(parts) + size**2 * (1 + size / 8)
        self.effort.work += len(self.data) * unknowns / 20_000
        return solve(bodies, self.survey, rough=self.rough)

    def read(self, solution: Solution, sigma: Real) -> Reading:
        """Under the factors that suit it best."""
        factors = self.calibration.fitted(self.residuals, solution.values, sigma)
        return Reading(solution, factors, factors.applied(solution.values))

    def cost(self, reading: Reading, sigma: Real) -> float:
        return self.chi2(reading.values, sigma) + reading.factors.penalty

    def recalibrated(self, calibration: Calibration) -> "Misfit":
        other = copy(self)
        other.calibration = calibration
        return other

    def exact(self) -> "Misfit":
        """For the answer itself, whose last steps are so short that rounding would hide them."""
        other = copy(self)
        other.rough = False
        return other

    def error(self, values: Complex) -> Complex:
        return self.data.values - values

    def chi2(self, values: Complex, sigma: Real) -> float:
        error = self.error(values) * (1 / sigma)
        return 2 * float(np.vdot(error, error).real)

    def nominal(self, values: Complex) -> float:
        """The mean squared residual, under the noise that `Problem.sigma` states or assumes."""
        stated = self.residuals.stated
        sigma = ASSUMED_NOISE * self.residuals.signal if stated is None else stated
        return self.chi2(values, sigma) / (2 * len(values))

    def linearise(self, guess: Guess, counts: Counts, solution: Reading, sigma: Real) -> Linearised:
        size, error = len(guess.offset), self.error(solution.values) * (1 / sigma)
        gradient, hessian, undone = np.zeros(size), np.zeros((size, size)), list[Real]()
        motions = [
            part.outline.motion(part.shape, 2 * count)
            for part, count in zip(guess.parts, counts, strict=True)
        ]
        weight = solution.factors.applied((1 / sigma).astype(complex))
        for rows, page in solution.solution.derivatives(motions):
            whitened = np.multiply(page.T, weight[rows], order="C")
            real = whitened.view(float)
            gradient += 2 * (real @ error[rows].view(float))
            hessian += 2 * (real @ real.T)
            undone = [sum(undone, solution.factors.undone(rows, whitened.T))]
        for each in undone:
            hessian -= (1 - ROUNDING) * each.T @ each
        return Linearised(guess.offset, self.cost(solution, sigma), gradient, hessian)
