"""Priors on stars, and the choice among them by the evidence of a linearised model.

Mode m of the logarithm of the radius has the scale A m^-s, and heavy tails (Student's t), because
real outlines put much into a few modes. Given the data, each such prior is replaced by the
Gaussian that best bounds its evidence, so a prior is a vector of precisions.
"""

from typing import NamedTuple

import numpy as np

from farshape.arrays import Real

CENTRE_SD = 10.0  # in effect flat: the data place the obstacle
# The first mode nearly duplicates a move of the centre. Holding it small makes the centre unique.
FIRST_MODE_SD = 0.05
TAILS = 4.0  # degrees of freedom of each mode's t distribution
SMOOTHNESS = (1.0, 1.5, 2.0, 2.5)  # s
THIRD_MODE = 0.32 / np.sqrt(2) ** np.arange(14)  # A 3^-s


def _precision(of_modes: Real) -> Real:
    """For a whole star, from the precisions of modes 2 and up."""
    fixed = np.array([CENTRE_SD, CENTRE_SD, 1, FIRST_MODE_SD, FIRST_MODE_SD]) ** -2
    first = np.broadcast_to(fixed, (*of_modes.shape[:-1], 5))
    return np.concatenate([first, np.repeat(of_modes, 2, axis=-1)], axis=-1)


def extended(precision: Real, modes: int) -> Real:
    """``precision``, and a Gaussian with A = 1 and s = 2 for the modes that it lacks."""
    return np.append(precision, _precision(np.arange(2.0, modes + 1) ** 4)[len(precision) :])


def offset(star: Real) -> Real:
    """From the prior's mean: a disc of radius 1 about the star's own centre."""
    return np.append([0, 0], star[2:])


class Linearised(NamedTuple):
    """The whitened misfit near ``star``: chi2 - 2 gradient.step + step.hessian.step."""

    star: Real
    chi2: float
    gradient: Real
    hessian: Real

    def posterior(self, precision: Real) -> tuple[Real, Real]:
        """The mean step and its covariance, for a prior or a stack of them."""
        covariance = np.linalg.inv(self.hessian + precision[..., None] * np.eye(len(self.star)))
        pull = self.gradient - precision * offset(self.star)
        return (covariance @ pull[..., None])[..., 0], np.asarray(covariance, float)

    def freedom(self, precision: Real) -> float:
        """How many parameters the data determine."""
        return float(np.sum(self.posterior(precision)[1] * self.hessian))

    def priors(self) -> tuple[Real, Real]:
        """The precisions and the log evidence of the priors for the likeliest A and s."""
        m, away = np.arange(2, len(self.star) // 2), offset(self.star)
        base = np.array([((m / 3) ** s / a) ** 2 for s in SMOOTHNESS for a in THIRD_MODE])
        weight = np.ones_like(base)
        for kept in (56, 56, 32, 24, 24, 24, 24, 24, 24):  # variational Bayes, dropping the worst
            precision = _precision(base * weight)
            step, covariance = self.posterior(precision)
            pull = self.gradient - precision * away
            least = self.chi2 + precision @ away**2 - (pull * step).sum(axis=1)
            volume = np.log(precision).sum(axis=1) + np.linalg.slogdet(covariance)[1]
            evidence = (volume - least + TAILS * (np.log(weight) - weight + 1).sum(axis=1)) / 2
            second = (away + step) ** 2 + np.diagonal(covariance, axis1=1, axis2=2)
            weight = (TAILS + 2) / (TAILS + base * (second[:, 5::2] + second[:, 6::2]))
            best = np.argsort(-evidence)[:kept]
            base, weight = base[best], weight[best]
        return precision[best], evidence[best]


def probabilities(log_evidence: Real) -> Real:
    weights = np.exp(log_evidence - log_evidence.max())
    return np.asarray(weights / weights.sum())
