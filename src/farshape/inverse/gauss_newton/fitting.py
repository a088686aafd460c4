"""Levenberg-Marquardt fits of one star to one set of rows, with exact sensitivities."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.single_layer import Scattering
from farshape.forward.survey import Survey
from farshape.geometry import star as stars
from farshape.inverse.gauss_newton.prior import Linearised, extended, offset, probabilities
from farshape.inverse.residual import Assessment, Residuals
from farshape.measurements.rows import Measurements

MAX_NODES = 512
MAX_MODES = 48


@dataclass
class Effort:
    """What all the fits of one inversion share."""

    solves: int = 0  # one for each factorisation
    work: float = 0.0  # in solves of about 100 unknowns; a count, so that no clock decides
    mesh: float = 1.0  # raised when a finer mesh disagrees


class Guess(NamedTuple):
    star: Real
    precision: Real  # of the prior
    path: tuple[tuple[int, Real], ...] = ()  # (solves spent, star) at each accepted step

    def with_modes(self, modes: int) -> "Guess":
        """With at least so many modes."""
        modes = max(modes, stars.mode_count(self.star))
        return Guess(stars.with_modes(self.star, modes), extended(self.precision, modes), self.path)


@dataclass(frozen=True, eq=False)
class Fit:
    guess: Guess
    sigma: Real  # the noise that whitens the model
    values: Complex
    model: Linearised
    nodes: int
    converged: bool

    @property
    def star(self) -> Real:
        return self.guess.star

    @property
    def cost(self) -> float:
        return self.model.chi2 + float(self.guess.precision @ offset(self.star) ** 2)

    @property
    def freedom(self) -> float:
        return self.model.freedom(self.guess.precision)


class Fitter:
    def __init__(self, data: Measurements, effort: Effort) -> None:
        self.data, self.effort = data, effort
        self.survey, self.residuals = Survey(data), Residuals(data)

    def node_count(self, star: Real) -> int:
        """Enough nodes for the modes, and for the waves where the nodes are farthest apart."""
        with np.errstate(all="ignore"):
            waves = self.survey.ks * np.abs(stars.nodes(star, 128).dx).max()
        needed = self.effort.mesh * max(2.5 * waves + 20, 3 * stars.mode_count(star) + 8)
        return 8 * int(np.ceil(needed / 8)) if needed < 1e6 else 1_000_000

    def mode_count(self, star: Real) -> int:
        """Waves resolve detail up to about mode 2 k r."""
        return min(MAX_MODES, int(2 * self.survey.ks * stars.radii(star, 64).max()) + 4)

    def solve(self, star: Real, count: int) -> Scattering:
        self.effort.solves += len(self.survey.blocks)
        for block in self.survey.blocks:
            size = count * block.physics.components / 100
            self.effort.work += size**2 * (1 + size / 8)
        self.effort.work += len(self.data) * count / 100_000
        return Scattering(stars.nodes(star, count), self.survey)

    def assess(self, fit: Fit) -> Assessment:
        return self.residuals.assess(fit.values, complex(*fit.star[:2]), fit.freedom)

    def descend(self, guess: Guess, sigma: Real, steps: int, tolerance: float) -> Fit:
        """Lower chi2 plus the prior's penalty, until a step promises less than ``tolerance``.

        The tolerance is in units of chi2, and grows with the misfit: a bad fit needs no polish.
        """
        star, precision, path = guess
        modes = stars.mode_count(star)
        solution = self.solve(star, min(self.node_count(star), MAX_NODES))
        model = self._linearise(star, solution, sigma)
        path = path or ((self.effort.solves, star),)
        # Damping that grows with the mode settles the outline before the detail.
        metric = np.append([1, 1, 1], np.repeat(np.arange(1.0, modes + 1), 2) ** 2)
        damping, converged = 0.0, False
        for _ in range(steps):
            pull, curvature = model.gradient - precision * offset(star), np.diag(precision)
            curvature += model.hessian
            motion = stars.normal_motion(star, 4 * modes + 8)
            reach = min(1.0 / self.survey.ks, 0.5 * np.exp(star[2]))
            while True:  # keep the step where the linear model can hold
                step = np.linalg.solve(curvature + np.diag(damping * metric), pull)
                if np.abs(motion @ step).max() <= reach and np.hypot(*step[:2]) <= reach:
                    break
                damping = max(3 * damping, 1.0)
            promised = step @ (2 * pull - curvature @ step)
            if promised < tolerance * max(1, model.chi2 / 20 - len(sigma) / 8):
                converged = True
                break
            trial, gained = star + step, -np.inf
            needed, count = self.node_count(trial), len(solution.nodes.x)
            if needed <= MAX_NODES:
                if not needed <= count < 2 * needed:  # compare the two stars on one mesh
                    count = max(needed, min(self.node_count(star), MAX_NODES))
                    solution = self.solve(star, count)
                    model = model._replace(chi2=self._chi2(solution.values, sigma))
                attempt = self.solve(trial, count)
                penalty = precision @ (offset(trial) ** 2 - offset(star) ** 2)
                gained = model.chi2 - self._chi2(attempt.values, sigma) - float(penalty)
            if gained > 0:
                star, solution = trial, attempt
                model = self._linearise(star, solution, sigma)
                path += ((self.effort.solves, star),)
            if not gained > 0.25 * promised:
                damping = max(4 * damping, 0.5 * promised / (step @ (metric * step)))
            elif gained > 0.6 * promised:
                damping /= 5
        return Fit(
            Guess(star, precision, path),
            sigma,
            solution.values,
            model,
            len(solution.nodes.x),
            converged,
        )

    def refine(self, guess: Guess, sigma: Real, rounds: int, care: float = 1.0) -> Fit:
        """Alternate between fitting and choosing the prior and the noise from the data.

        ``care`` tightens the tolerances, for an answer that should not depend on the way to it.
        """
        fit = self.descend(guess.with_modes(self.mode_count(guess.star)), sigma, 12, 0.2 / care**2)
        for turn in range(rounds):
            sigma = self.assess(fit).trusted_sigma
            candidates, evidence = self.rewhitened(fit, sigma).priors()
            precision = np.exp(probabilities(evidence) @ np.log(candidates))
            if turn or care > 1:  # whole steps can swing between two explanations for ever
                precision = np.sqrt(precision * fit.guess.precision)
            changes = np.append(
                np.log(precision / fit.guess.precision), 10 * np.log(sigma / fit.sigma)
            )
            if fit.converged and np.abs(changes).max() < 0.25 / care:
                break
            fit = self.descend(fit.guess._replace(precision=precision), sigma, 12, 0.05 / care**2)
        return fit

    def checked(self, fit: Fit) -> Fit:
        """The fit, redone on finer meshes until half as many nodes again change nothing."""
        while True:
            count = fit.nodes
            finer = self.solve(fit.star, count * 3 // 2).values
            change = np.sqrt(np.mean(np.abs((finer - fit.values) / fit.sigma) ** 2))
            if not change > 0.05 or count == MAX_NODES:
                return replace(fit, values=finer)
            self.effort.mesh *= 1.5
            fit = self.descend(fit.guess, fit.sigma, 12, 0.05)

    def rewhitened(self, fit: Fit, sigma: Real) -> Linearised:
        """The fit's model under another noise; exact when that differs by one factor."""
        ratio = float(np.mean((fit.sigma / sigma) ** 2))
        chi2 = self._chi2(fit.values, sigma)
        return Linearised(fit.star, chi2, fit.model.gradient * ratio, fit.model.hessian * ratio)

    def _chi2(self, values: Complex, sigma: Real) -> float:
        return float(2 * np.sum(np.abs((self.data.values - values) / sigma) ** 2))

    def _linearise(self, star: Real, solution: Scattering, sigma: Real) -> Linearised:
        gradient, hessian = np.zeros(len(star)), np.zeros((len(star), len(star)))
        error = (self.data.values - solution.values) / sigma
        for rows, page in solution.derivatives(stars.normal_motion(star, len(solution.nodes.x))):
            page /= sigma[rows, None]
            real = np.vstack([page.real, page.imag])
            gradient += 2 * (error[rows].conj() @ page).real
            hessian += 2 * (real.T @ real)
        return Linearised(star, self._chi2(solution.values, sigma), gradient, hessian)
