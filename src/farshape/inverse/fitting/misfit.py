"""What the fitter needs to know about a set of data. The far field and the array each supply it."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from farshape.arrays import Complex, Mask, Real
from farshape.forward.kinds.kind import Solution
from farshape.inverse.assessment import Assessment
from farshape.inverse.fitting.calibration import Factors
from farshape.inverse.fitting.mesh import Counts
from farshape.inverse.fitting.parameters import Obstacles, SceneParameters
from farshape.inverse.fitting.prior import Linearised


@dataclass
class Tally:
    """The running totals that all the fits of one inversion share."""

    solves: int = 0  # one for each scene and factorisation, or series in its place
    work: float = 0.0  # arithmetic, in solves of about 100 unknowns; so no clock decides anything
    refinement: float = 1.0  # multiplies the nodes of every mesh
    latest: tuple[object, Solution] | None = None  # the last solve, since fits often go on from it


class Misfit(Protocol):
    """Rows of complex data, with the model that predicts them.

    A prediction is ``factors.apply(solution.values)``: the scene's waves as the instrument reads
    them. Every ``sigma`` is the root mean square complex noise of each row.
    """

    tally: Tally
    sigma: Real  # (rows,): the noise as stated or assumed, under which a history is reported
    signal: Real  # (rows,): the root mean square of the data at each row's frequency
    wavenumber: float  # a step may move no point by more than its inverse

    def is_valid(self, obstacles: Obstacles) -> bool:
        """Whether these obstacles can be solved, and lie where the model holds."""

    def mesh(self, obstacles: Obstacles, sigma: Real) -> tuple[Counts, bool]:
        """Nodes that make the error small beside ``sigma``, and whether a limit cut them down."""

    def solve(self, obstacles: Obstacles, counts: Counts) -> Solution:
        """The waves of each row, and their derivatives. It adds to `tally`."""

    def calibrate(self, waves: Complex, sigma: Real) -> Factors:
        """The instrument's factors that bring these waves nearest to the data."""

    def residual(self, values: Complex) -> Complex:
        """The data less a prediction."""

    def linearise(
        self,
        scene: SceneParameters,
        counts: Counts,
        solution: Solution,
        factors: Factors,
        sigma: Real,
    ) -> Linearised:
        """chi2 and the factors' penalty near the scene, with the factors refitted at each step."""

    def assess(self, values: Complex, centre: complex, freedom: float) -> Assessment:
        """What a prediction's residual says, after ``freedom`` real parameters were fitted."""

    def select(self, rows: Mask) -> Self:
        """The misfit of some of the rows."""

    def chi2(self, values: Complex, sigma: Real) -> float:
        whitened = self.residual(values) * (1 / sigma)
        return 2 * float(np.vdot(whitened, whitened).real)
