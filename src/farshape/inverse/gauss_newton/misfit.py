"""One set of rows against a guess: its prediction, its misfit, and the misfit's linear model."""

from dataclasses import dataclass

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.kinds.kind import Body, Solution
from farshape.forward.mesh import Mesh
from farshape.forward.survey import Survey
from farshape.forward.tuned import solve
from farshape.inverse.gauss_newton import meshing
from farshape.inverse.gauss_newton.guess import Guess, Parts
from farshape.inverse.gauss_newton.meshing import Counts
from farshape.inverse.gauss_newton.prior import Linearised
from farshape.inverse.problem import ASSUMED_NOISE
from farshape.inverse.residual import Residuals
from farshape.measurements.rows import Measurements

FARTHEST = 1e6  # from the origin, where no source or receiver is nearer
FINER_PER_DECADE = 0.25  # more nodes, for each factor of ten by which the noise is less than usual
COARSEST = 0.75  # the least share of the nodes; the values are then right to a percent or so


@dataclass
class Effort:
    """What all the fits of one inversion share."""

    solves: int = 0  # one for each factorisation
    work: float = 0.0  # in solves of about 100 unknowns; a count, so that no clock decides
    mesh: float = 1.0  # raised when a finer mesh disagrees


class Misfit:
    def __init__(self, data: Measurements, effort: Effort) -> None:
        self.data, self.effort = data, effort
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

    def solve(self, parts: Parts, counts: Counts) -> Solution:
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
        return solve(bodies, self.survey)

    def error(self, values: Complex) -> Complex:
        return self.data.values - values

    def chi2(self, values: Complex, sigma: Real) -> float:
        error = self.error(values) / sigma
        return 2 * float(np.vdot(error, error).real)

    def nominal(self, values: Complex) -> float:
        """The mean squared residual, under the noise that `Problem.sigma` states or assumes."""
        stated = self.residuals.stated
        sigma = ASSUMED_NOISE * self.residuals.signal if stated is None else stated
        return self.chi2(values, sigma) / (2 * len(values))

    def linearise(
        self, guess: Guess, counts: Counts, solution: Solution, sigma: Real
    ) -> Linearised:
        size, error = len(guess.offset), self.error(solution.values) / sigma
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        motions = [
            part.outline.motion(part.shape, 2 * count)
            for part, count in zip(guess.parts, counts, strict=True)
        ]
        for rows, page in solution.derivatives(motions):
            page /= sigma[rows, None]
            real = np.vstack([page.real, page.imag])
            gradient += 2 * (error[rows].conj() @ page).real
            hessian += 2 * (real.T @ real)
        return Linearised(guess.offset, self.chi2(solution.values, sigma), gradient, hessian)
