"""Priors on an outline's modes, and the choice among them by the evidence of a linearised model.

A mode of order m has the scale A m^-s, and heavy tails (Student's t), because real outlines put
much into a few modes. Given the data, each such prior is replaced by the Gaussian that best bounds
its evidence, so a prior is a precision for each mode.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from farshape.arrays import Real

TAILS = 4.0  # degrees of freedom of each mode's t distribution
SMOOTHNESS = np.array([1.0, 1.6, 2.3, 3.2])  # s
THIRD_MODE = 0.32 / 1.5 ** np.arange(14)  # A 3^-s
CHOICE_COST = 2.0  # in log evidence: the data leave about one (A, s) in seven plausible
# How many (A, s) stay in each round of variational Bayes: for a band, and while fitting.
THOROUGH = (56, 40, 24, 20, 20, 20, 20, 20)
QUICK = (28, 12, 8, 8, 6, 6)


def first_precision(orders: Real) -> Real:
    """For modes that the data have not yet been asked about: A = 1 and s = 2, which is loose."""
    return np.maximum(orders, 2) ** 4


def _grid(orders: Real) -> Real:
    """(candidates, modes) precisions."""
    scales = THIRD_MODE[:, None] * (orders / 3) ** -SMOOTHNESS[:, None, None]
    return np.asarray(scales.reshape(-1, len(orders)) ** -2)


def _tail_term(weight: Real) -> Real:
    return np.asarray(TAILS / 2 * (np.log(weight) - weight + 1).sum(axis=1))


def plausibility(precision: Real, orders: Real) -> float:
    """What the log evidence of a Gaussian prior lacks to be that of the family of t priors."""
    return float(_tail_term(precision / _grid(orders)).max()) - CHOICE_COST if len(orders) else 0.0


class Linearised(NamedTuple):
    """The whitened misfit near a guess: chi2 - 2 gradient.step + step.hessian.step."""

    offset: Real  # of the guess, from the prior's mean
    chi2: float
    gradient: Real
    hessian: Real

    def weighted(self, factor: float) -> "Linearised":
        """Under noise whose variance is less by ``factor``."""
        return Linearised(
            self.offset, factor * self.chi2, factor * self.gradient, factor * self.hessian
        )

    def root(self, precision: Real) -> Real:
        """R, such that the posterior's covariance is R^T R."""
        return np.asarray(self._roots(precision[None])[0])

    def _roots(self, precisions: Real) -> Real:
        matrices = self.hessian[None].repeat(len(precisions), axis=0)
        diagonals = matrices.reshape(len(matrices), -1)[:, :: len(self.hessian) + 1]
        diagonals += precisions + 1e-13 * diagonals  # definite in rounding too
        roots = matrices.swapaxes(1, 2)  # in Fortran's order, so that LAPACK works in place
        for each in roots:
            lower = lapack.dpotrf(each, lower=True, overwrite_a=True)[0]
            each[:] = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
        return roots

    def step(self, precision: Real, root: Real) -> Real:
        """To the posterior's mean."""
        return root @ (self.gradient - precision * self.offset) @ root

    def marginal(self, own: slice, precision: Real) -> "Linearised":
        """For some of the parameters, with the others integrated out under their prior."""
        rest = np.delete(np.arange(len(self.offset)), own)
        others = self.hessian[np.ix_(rest, rest)] + np.diag(precision[rest])
        through = np.linalg.solve(others, self.hessian[rest, own]).T
        pull = (self.gradient - precision * self.offset)[rest]
        return Linearised(
            self.offset[own],
            self.chi2,
            self.gradient[own] - through @ pull,
            self.hessian[own, own] - through @ self.hessian[rest, own],
        )

    def priors(self, fixed: Real, orders: Real, kept: tuple[int, ...]) -> tuple[Real, Real]:
        """(candidates, parameters) precisions for the likeliest A and s, and their log evidence.

        ``fixed`` holds those of the first parameters. The rest are a pair for each of ``orders``.
        """
        if not len(orders):
            return fixed[None], np.zeros(1)
        base = _grid(orders)
        base = base[:: len(base) // kept[0]]
        weight, best = np.ones_like(base), np.arange(len(base))
        for count in kept:
            base, weight = base[best[:count]], weight[best[:count]]
            precision = np.hstack([np.tile(fixed, (len(base), 1)), np.repeat(base * weight, 2, 1)])
            roots = self._roots(precision)
            whitened = (roots @ (self.gradient - precision * self.offset)[:, :, None])[:, :, 0]
            least = self.chi2 + precision @ self.offset**2 - (whitened**2).sum(axis=1)
            volume = np.log(precision * np.diagonal(roots, axis1=1, axis2=2) ** 2).sum(axis=1)
            evidence = (volume - least) / 2 + _tail_term(weight)
            mean = self.offset + (whitened[:, None] @ roots)[:, 0]
            second = (mean**2 + np.einsum("kij,kij->kj", roots, roots))[:, len(fixed) :]
            weight = (TAILS + 2) / (TAILS + base * (second[:, ::2] + second[:, 1::2]))
            best = np.argsort(-evidence)
        return precision[best], evidence[best]


def probabilities(log_evidence: Real) -> Real:
    weights = np.exp(log_evidence - log_evidence.max())
    return np.asarray(weights / weights.sum())
