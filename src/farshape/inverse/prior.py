"""Gaussian priors on stars, and the choice among them by the evidence of a linearised model."""

from typing import NamedTuple

import numpy as np

from farshape.arrays import Real

CENTRE_SD = 10.0  # in effect flat: the data place the obstacle


class Prior(NamedTuple):
    """Mode m of the logarithm of the radius has the standard deviation strength m^-smoothness."""

    strength: float = 1.0
    smoothness: float = 2.0

    def precision(self, modes: int) -> Real:
        m = np.repeat(np.arange(1.0, modes + 1), 2)
        return np.append([CENTRE_SD**-2, CENTRE_SD**-2, 1], (m**self.smoothness / self.strength) ** 2)


CANDIDATES = [
    Prior(at_third * 3**smoothness, smoothness)
    for smoothness in (1.0, 1.5, 2.0, 2.5, 3.0)
    for at_third in 0.32 / np.sqrt(2) ** np.arange(11)
]


def offset(star: Real) -> Real:
    """From the prior's mean: a disc of radius 1 about the star's own centre."""
    return np.append([0, 0], star[2:])


class Linearised(NamedTuple):
    """The whitened misfit near ``star``: chi2 - 2 gradient.step + step.hessian.step."""

    star: Real
    chi2: float
    gradient: Real
    hessian: Real

    def log_evidence(self, precision: Real) -> float:
        total = self.hessian + np.diag(precision)
        away = offset(self.star)
        factor = np.linalg.cholesky(total)
        pull = np.linalg.solve(factor, self.gradient - precision * away)
        least = self.chi2 + precision @ away**2 - pull @ pull
        return float(np.log(np.sqrt(precision) / np.diag(factor)).sum() - least / 2)

    def freedom(self, precision: Real) -> float:
        """How many parameters the data determine."""
        return float(np.trace(np.linalg.solve(self.hessian + np.diag(precision), self.hessian)))
