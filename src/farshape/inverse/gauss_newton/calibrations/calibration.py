"""The factors between a scene's waves and what the instrument reads.

They are fitted afresh to each scene, so the fitter sees only the scene's own parameters (variable
projection, with Kaufman's Jacobian).
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.inverse.residual import Residuals


def _nothing(rows: Index, page: Complex) -> Real:
    return np.empty((0, page.shape[1]))


@dataclass(frozen=True, eq=False)
class Factors:
    """The defaults are those of a calibrated instrument."""

    rows: Complex | None = None  # what multiplies each row's prediction
    penalty: float = 0.0  # their prior's share of the cost, in units of chi2
    occam: float = 0.0  # what their freedom costs, in log evidence
    freedom: float = 0.0
    # From a page of the whitened Jacobian to its term of S, where S^T S is the part of the Hessian
    # that a change of the factors can undo.
    undone: Callable[[Index, Complex], Real] = _nothing
    by_frequency: Complex = field(default_factory=lambda: np.empty(0, complex))
    # (2, sources + receivers): the logarithm of each gain, and each delay.
    by_channel: Real = field(default_factory=lambda: np.empty((2, 0)))

    def applied(self, bare: Complex) -> Complex:
        return bare if self.rows is None else self.rows * bare

    def removed(self, values: Complex) -> Complex:
        return values if self.rows is None else values / np.where(self.rows == 0, 1, self.rows)


class Calibration:
    """This one takes the values as they are."""

    name = "none"
    free = False  # whether the size and phase of the values are unknown

    def fitted(self, survey: Residuals, bare: Complex, sigma: Real) -> Factors:
        """Those that bring the prediction ``bare`` nearest to the survey's values."""
        return Factors()

    def tuned(self, survey: Residuals, bare: Complex, sigma: Real) -> "Calibration":
        """With the prior that these data suggest, if it has one to choose."""
        return self

    def objection(self, survey: Residuals) -> str | None:
        """Why it cannot be fitted to this survey, if it cannot."""
        return None
