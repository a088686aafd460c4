"""Levenberg-Marquardt fits of one star to one set of rows, with exact sensitivities."""

from dataclasses import dataclass, field, replace

import numpy as np

from farshape.arrays import Complex, Real
from farshape.data.measurements import Measurements
from farshape.forward.single_layer import Scattering
from farshape.forward.survey import Survey
from farshape.geometry import star as stars
from farshape.inverse.prior import CANDIDATES, Linearised, Prior, offset
from farshape.inverse.residual import Assessment, Residuals

MAX_NODES = 512
MAX_MODES = 48


@dataclass
class Effort:
    """What all the fits of one inversion share."""

    solves: int = 0
    mesh: float = 1.0  # raised when a finer mesh disagrees


@dataclass(frozen=True, eq=False)
class Fit:
    star: Real
    prior: Prior = field(default_factory=Prior)
    path: tuple[tuple[int, Real], ...] = ()  # (solves spent, star) at each accepted step
    values: Complex = field(default_factory=lambda: np.empty(0, complex))
    model: Linearised | None = None
    converged: bool = False

    @property
    def precision(self) -> Real:
        return self.prior.precision(stars.mode_count(self.star))

    @property
    def local(self) -> Linearised:
        assert self.model is not None
        return self.model


class Fitter:
    def __init__(self, data: Measurements, effort: Effort) -> None:
        self.data, self.effort = data, effort
        self.survey, self.residuals = Survey(data), Residuals(data)

    def node_count(self, star: Real) -> int:
        """Enough nodes for the modes, and for the waves where the nodes are farthest apart."""
        with np.errstate(all="ignore"):
            waves = self.survey.ks * np.abs(stars.nodes(star, 128).dx).max()
        needed = self.effort.mesh * max(2.5 * waves + 20, 2 * stars.mode_count(star) + 16)
        return 8 * int(np.ceil(needed / 8)) if needed < 1e6 else 1_000_000

    def mode_count(self, star: Real) -> int:
        """Waves resolve detail up to about mode 2 k r."""
        return min(MAX_MODES, int(2 * self.survey.ks * stars.radii(star, 64).max()) + 4)

    def solve(self, star: Real, count: int) -> Scattering:
        self.effort.solves += len(self.survey.blocks)
        return Scattering(stars.nodes(star, count), self.survey)

    def assess(self, fit: Fit) -> Assessment:
        freedom = fit.local.freedom(fit.precision)
        return self.residuals.assess(fit.values, complex(*fit.star[:2]), freedom)

    def descend(self, fit: Fit, sigma: Real, steps: int, tolerance: float) -> Fit:
        """Lower chi2 plus the prior's penalty, until a step promises less than ``tolerance``.

        The tolerance is in units of chi2, and grows with the misfit: a bad fit needs no polish.
        """
        star, precision, path = fit.star, fit.precision, fit.path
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
            if (count := self.node_count(trial)) <= MAX_NODES:
                attempt = self.solve(trial, count)
                penalty = precision @ (offset(trial) ** 2 - offset(star) ** 2)
                gained = model.chi2 - self._chi2(attempt.values, sigma) - penalty
            if gained > 0:
                star, solution = trial, attempt
                model = self._linearise(star, solution, sigma)
                path += ((self.effort.solves, star),)
            if not gained > 0.25 * promised:
                damping = max(4 * damping, 0.5 * promised / (step @ (metric * step)))
            elif gained > 0.6 * promised:
                damping /= 5
        return Fit(star, fit.prior, path, solution.values, model, converged)

    def refine(self, fit: Fit, sigma: Real, modes: int, rounds: int = 4) -> Fit:
        """Alternate between fitting and choosing the prior and the noise from the data."""
        modes = max(modes, stars.mode_count(fit.star), self.mode_count(fit.star))
        fit = self.descend(replace(fit, star=stars.with_modes(fit.star, modes)), sigma, 12, 0.2)
        for _ in range(rounds):
            trusted = self.assess(fit).trusted_sigma
            settled = np.abs(np.log(trusted / sigma)).max() < 0.03
            ratio = float(np.mean((sigma / trusted) ** 2))
            _, chi2, gradient, hessian = fit.local
            model = Linearised(fit.star, chi2 * ratio, gradient * ratio, hessian * ratio)
            prior = max(CANDIDATES, key=lambda each: model.log_evidence(each.precision(modes)))
            if settled and prior == fit.prior and fit.converged:
                break
            sigma = trusted
            fit = self.descend(replace(fit, prior=prior), sigma, 12, 0.05)
        return fit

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
