"""The prior of an outline's modes, chosen by the evidence of a linear model. Plain arrays only.

A mode of order m has the scale A m^-s and a Student's t distribution, because real outlines put
much into a few modes. That is a Gaussian whose precision is (A m^-s)^-2 times a Gamma weight w.
Variational Bayes replaces each w by its posterior mean (Bishop, Pattern Recognition and Machine
Learning, chapter 10), so a prior here is a precision for each parameter.

For any Jacobian, exact or regressed:

    model = Linearised.from_jacobian(offset, jacobian, residual)
    priors = likeliest_priors(model, fixed, orders)
    step = model.step(priors.mean_precision)
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from farshape.arrays import Real

TAILS = 4.0  # degrees of freedom of each mode's t distribution
SMOOTHNESS = np.array([1.0, 1.6, 2.3, 3.2])  # the values of s
THIRD_MODE = 0.32 / 1.5 ** np.arange(14)  # the values of A 3^-s
CHOICE_COST = 2.0  # in log evidence: the data leave about one (A, s) in seven plausible
# How many (A, s) stay in each round of variational Bayes: for a band, and while fitting.
THOROUGH = (56, 40, 24, 20, 20, 20, 20, 20)
QUICK = (28, 12, 8, 8, 6, 6)


class Linearised(NamedTuple):
    """chi2 after a step p from some parameters: chi2 - 2 gradient.p + p.hessian.p."""

    offset: Real  # (parameters,): those parameters, less the prior's mean
    chi2: float
    gradient: Real  # J^T r
    hessian: Real  # J^T J

    @classmethod
    def from_jacobian(cls, offset: Real, jacobian: Real, residual: Real) -> "Linearised":
        """From the whitened (rows, parameters) Jacobian, and the data less the prediction."""
        return cls(offset, float(residual @ residual), residual @ jacobian, jacobian.T @ jacobian)

    def weighted(self, factor: float) -> "Linearised":
        """Under noise whose variance is divided by ``factor``."""
        return Linearised(
            self.offset, factor * self.chi2, factor * self.gradient, factor * self.hessian
        )

    def root(self, precision: Real) -> Real:
        """R, such that the posterior's covariance is R^T R. ``precision`` is the prior's."""
        return np.asarray(self.roots(precision[None])[0])

    def roots(self, precisions: Real) -> Real:
        """`root` for each of (priors, parameters)."""
        matrices = self.hessian[None].repeat(len(precisions), axis=0)
        diagonals = matrices.reshape(len(matrices), -1)[:, :: len(self.hessian) + 1]
        diagonals += precisions + 1e-13 * diagonals  # definite in rounding too
        roots = matrices.swapaxes(1, 2)  # in Fortran's order, so that LAPACK works in place
        for each in roots:
            lower = lapack.dpotrf(each, lower=True, overwrite_a=True)[0]
            each[:] = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
        return roots

    def step(self, precision: Real, damping: Real | float = 0.0) -> Real:
        """To the posterior's mean. ``damping`` is added to the Hessian's diagonal."""
        root = self.root(precision + damping)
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


class Priors(NamedTuple):
    """The Gaussian priors that stand for the likeliest (A, s), the best first."""

    precisions: Real  # (priors, parameters)
    log_evidence: Real  # (priors,)

    @property
    def mean_precision(self) -> Real:
        """Their geometric mean, weighted by the evidence: one prior under which to fit."""
        return np.exp(probabilities(self.log_evidence) @ np.log(self.precisions))


def likeliest_priors(
    model: Linearised, fixed: Real, orders: Real, kept: tuple[int, ...] = THOROUGH
) -> Priors:
    """``fixed`` holds the precisions of the first parameters; the rest are a pair for each order.

    With the posterior N(mean, C) under the precisions P, the variational bound is
    (ln det P + ln det C - the least cost)/2 plus `_tail_term`, and the next weight of a mode is
    (TAILS + 2)/(TAILS + its pair's second moment over its scale squared).
    """
    if not len(orders):
        return Priors(fixed[None], np.zeros(1))
    base = _grid(orders)
    base = base[:: len(base) // kept[0]]
    weight, best = np.ones_like(base), np.arange(len(base))
    for count in kept:
        base, weight = base[best[:count]], weight[best[:count]]
        precision = np.hstack([np.tile(fixed, (len(base), 1)), np.repeat(base * weight, 2, 1)])
        roots = model.roots(precision)
        whitened = (roots @ (model.gradient - precision * model.offset)[:, :, None])[:, :, 0]
        least = model.chi2 + precision @ model.offset**2 - (whitened**2).sum(axis=1)
        volume = np.log(precision * np.diagonal(roots, axis1=1, axis2=2) ** 2).sum(axis=1)
        evidence = (volume - least) / 2 + _tail_term(weight)
        mean = model.offset + (whitened[:, None] @ roots)[:, 0]
        second = (mean**2 + np.einsum("kij,kij->kj", roots, roots))[:, len(fixed) :]
        weight = (TAILS + 2) / (TAILS + base * (second[:, ::2] + second[:, 1::2]))
        best = np.argsort(-evidence)
    return Priors(precision[best], evidence[best])


def loose_precision(orders: Real) -> Real:
    """For modes whose prior has not been chosen yet: A = 1 and s = 2."""
    return np.maximum(orders, 2) ** 4


def log_plausibility(precision: Real, orders: Real) -> float:
    """What to add to the log evidence under these Gaussian modes, to get that of the t priors."""
    return float(_tail_term(precision / _grid(orders)).max()) - CHOICE_COST if len(orders) else 0.0


def probabilities(log_evidence: Real) -> Real:
    """In proportion to the evidence, and adding up to 1."""
    weights = np.exp(log_evidence - log_evidence.max())
    return np.asarray(weights / weights.sum())


def _grid(orders: Real) -> Real:
    """(A m^-s)^-2 for each (A, s) and each order m."""
    scales = THIRD_MODE[:, None] * (orders / 3) ** -SMOOTHNESS[:, None, None]
    return np.asarray(scales.reshape(-1, len(orders)) ** -2)


def _tail_term(weight: Real) -> Real:
    """The log of the Gamma hyperprior at (priors, modes) weights, against weights of 1."""
    return np.asarray(TAILS / 2 * (np.log(weight) - weight + 1).sum(axis=1))
