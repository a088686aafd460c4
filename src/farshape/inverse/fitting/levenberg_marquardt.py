"""The most probable parameters of one scene, by Levenberg-Marquardt steps.

The cost is chi2 + offset.P.offset, for the prior's precisions P. With the whitened Jacobian J and
residual r, a step p solves (More, 1978)

    (J^T J + P + damping D) p = J^T r - P offset.

D is diagonal, and grows as the square of a mode's order, which settles an outline before its
detail. The damping follows the ratio of the gain in cost to the gain that the linear model
promised. `refine` alternates such fits with the choice of the prior and of the noise.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.kinds.kind import Solution
from farshape.inverse.assessment import Assessment
from farshape.inverse.fitting import prior
from farshape.inverse.fitting.calibration import Factors
from farshape.inverse.fitting.mesh import Counts
from farshape.inverse.fitting.misfit import Misfit
from farshape.inverse.fitting.parameters import (
    Iterate,
    ObstacleParameters,
    Obstacles,
    SceneParameters,
)
from farshape.inverse.fitting.prior import Linearised, Priors

M = TypeVar("M", bound=Misfit)

ROUGH, FAIR, FINE = 0.5, 0.2, 0.05  # tolerances: the least promised gain in chi2 that earns a step
STEPS = 12  # at most, between two choices of the prior
# The linear model holds while no point moves by more than a radian of the shortest wave, or by
# this share of its obstacle's size, and no material parameter by more than this.
SIZE_STRIDE, MATERIAL_STRIDE = 0.5, 0.3
# A step that gains under POOR of its promise is damped more, and one over GOOD less.
POOR, GOOD, MORE_DAMPING, LESS_DAMPING = 0.25, 0.6, 4.0, 5.0
SHORTER = 3.0  # more damping, while a step is too long; it costs no solve, so it can be gentle
# A bad fit needs no polish: the tolerance grows by one for each EXCESS of chi2 past NOISY times
# what noise gives.
EXCESS, NOISY = 20.0, 1.25
SPARE_MESH = 1.5  # a mesh stays until it is this much finer than needed, so that costs compare
# A shorter step should keep more of its promise. If it loses, with STALLED of the last shortfall,
# the mesh's error is what is left, and no promise up to ROUGHNESS times its own is credible.
STALLED, ROUGHNESS = 0.7, 1.5
SETBACK = 2.0  # each poor step in a row loosens the tolerance by this factor
CORRELATED = 3.0  # rows that share one error of a model that is still incomplete
# The prior and the noise have settled when their logarithms change by less than these.
SETTLED_PRECISION, SETTLED_NOISE = 0.25, 0.025


@dataclass(frozen=True, eq=False)
class Fit(Generic[M]):
    """A scene, its prediction, and the Laplace approximation about it."""

    misfit: M
    scene: SceneParameters
    counts: Counts
    sigma: Real  # the noise that whitens ``model``
    values: Complex  # the prediction
    model: Linearised
    converged: bool
    factors: Factors = field(default_factory=Factors)
    damping: float = 0.0  # at its last step
    roughness: float = 0.0  # the least gain in chi2 that its mesh can show

    @property
    def obstacles(self) -> Obstacles:
        return self.scene.obstacles

    @property
    def relative_residual(self) -> float:
        return self.assessment.relative_residual

    @cached_property
    def assessment(self) -> Assessment:
        centre = max(self.obstacles, key=lambda each: each.radius).centre if self.obstacles else 0j
        return self.misfit.assess(self.values, centre, self.freedom)

    @cached_property
    def freedom(self) -> float:
        """How many parameters the data determine: the trace of the resolution matrix."""
        return float(np.sum(self._root @ self.model.hessian * self._root)) + self.factors.freedom

    @cached_property
    def occam(self) -> float:
        """Minus the log of Occam's factor: the log evidence is -chi2/2 less this (MacKay, 1992)."""
        volume = np.log(self.scene.precision * np.diag(self._root) ** 2).sum()
        choices = sum(
            prior.log_plausibility(each.mode_precision, each.orders) + each.outline.log_odds
            for each in self.obstacles
        )
        instrument = self.factors.penalty / 2 + self.factors.occam
        return float(self.scene.penalty - volume) / 2 - choices + instrument

    def log_evidence(self, sigma: Real) -> float:
        return -self.misfit.chi2(self.values, sigma) / 2 - self.occam

    def model_under(self, sigma: Real) -> Linearised:
        """``model`` under another noise; exact when that differs by one factor."""
        model = self.model.weighted(float(np.mean((self.sigma / sigma) ** 2)))
        return model._replace(chi2=self.misfit.chi2(self.values, sigma))

    def shape_priors(
        self, kept: tuple[int, ...]
    ) -> Iterator[tuple[ObstacleParameters, Linearised, Priors]]:
        """Each obstacle, the model of its shape alone, and its likeliest priors.

        The noise is that which the residual shows.
        """
        model = self.model_under(self.assessment.effective_sigma)
        for each, own in zip(self.obstacles, self.scene.slices, strict=True):
            shape = slice(own.start, own.start + len(each.shape))
            alone, fixed = model.marginal(shape, self.scene.precision), np.array(each.outline.sd)
            yield each, alone, prior.likeliest_priors(alone, fixed**-2.0, each.orders, kept)

    @cached_property
    def _root(self) -> Real:
        return self.model.root(self.scene.precision) if self.obstacles else np.empty((0, 0))


class _Trial(NamedTuple):
    solution: Solution
    factors: Factors
    cost: float  # chi2 and the factors' penalty


class LevenbergMarquardt(Generic[M]):
    """A fit in progress, from a valid scene.

    If ``tempered``, whatever is unexplained counts as noise. The prior then keeps the outlines
    simple until the fit is close, so that they do not bend to mimic what the scene still lacks.
    ``after`` is a fit of the same scene, from whose mesh and damping this one goes on.
    """

    def __init__(
        self,
        misfit: M,
        scene: SceneParameters,
        sigma: Real,
        *,
        tempered: bool = False,
        after: Fit[M] | None = None,
    ) -> None:
        self.misfit, self.sigma, self.tempered = misfit, sigma, tempered
        self.damping, self.roughness, self.converged = 0.0, 0.0, not scene.obstacles
        self._shortfalls: list[float] = []  # of the poor steps since the last fair one
        self.counts, _ = misfit.mesh(scene.obstacles, misfit.signal if tempered else sigma)
        if after:
            self.counts = _next_mesh(after.counts, self.counts)
            self.damping = after.damping / LESS_DAMPING
            self.roughness = after.roughness if self.counts == after.counts else 0.0
        self._accept(scene, self._evaluate(scene, self.counts))

    @property
    def cost(self) -> float:
        return self.model.chi2 + self.scene.penalty

    @property
    def fit(self) -> Fit[M]:
        sigma, factors = self.sigma / np.sqrt(self._weight), self._factors
        if self._weight < 1:  # their evidence depends on the noise
            factors = self.misfit.calibrate(self._waves, sigma)
        return Fit(
            misfit=self.misfit,
            scene=self.scene,
            counts=self.counts,
            sigma=sigma,
            values=factors.apply(self._waves),
            model=self.model.weighted(self._weight),
            converged=self.converged,
            factors=factors,
            damping=self.damping,
            roughness=self.roughness,
        )

    def run(self, steps: int, tolerance: float) -> Self:
        """Take up to ``steps``, until one promises less than ``tolerance`` in chi2."""
        for _ in range(0 if self.converged else steps):
            step, promised = self._propose()
            excess = self._weight * self.model.chi2 - NOISY * 2 * len(self.sigma)
            loose = tolerance * max(1, excess / EXCESS) * SETBACK ** len(self._shortfalls)
            if promised < max(loose, self.roughness):
                self.converged = True
                break
            gained = self._try(self.scene.add(step), promised)
            if gained > POOR * promised:
                self._shortfalls.clear()
                self.damping /= LESS_DAMPING if gained > GOOD * promised else 1
            else:
                halving = promised / float(step @ (self._metric * step))  # would halve the step
                self.damping = max(MORE_DAMPING * self.damping, halving / 2)
                self._shortfalls.append(1 - gained / promised)
                *_, before, now = np.inf, *self._shortfalls
                if max(STALLED * before, 1) < now < np.inf:
                    self.roughness = ROUGHNESS * promised
        return self

    @property
    def _weight(self) -> float:
        """Of the data against the prior; under 1 only when tempered."""
        unexplained = max(self.model.chi2 / (2 * len(self.sigma)) - NOISY, 0)
        return 1 / (1 + CORRELATED * unexplained) if self.tempered else 1.0

    @cached_property
    def _metric(self) -> Real:
        """The diagonal of D."""
        pieces = [
            (np.ones(len(o.outline.sd)), np.repeat(o.orders, 2) ** 2, np.ones(len(o.material)))
            for o in self.scene.obstacles
        ]
        return np.concatenate([piece for obstacle in pieces for piece in obstacle])

    def _propose(self) -> tuple[Real, float]:
        """A step within the reach of the linear model, and the fall in cost that it promises."""
        model, precision = self.model.weighted(self._weight), self.scene.precision
        pull = model.gradient - precision * model.offset
        tests = [self._stride_test(each) for each in self.scene.obstacles]
        while True:
            step = model.step(precision, self.damping * self._metric)
            if all(test(step[own]) for test, own in zip(tests, self.scene.slices, strict=True)):
                return step, float(step @ (2 * pull - model.hessian @ step - precision * step))
            self.damping = max(SHORTER * self.damping, 1.0)

    def _stride_test(self, obstacle: ObstacleParameters) -> Callable[[Real], bool]:
        size = len(obstacle.shape)
        motion = obstacle.outline.motion(obstacle.shape, len(obstacle.curve.x))
        reach = min(1 / self.misfit.wavenumber, SIZE_STRIDE * np.exp(obstacle.shape[2]))

        def is_short(step: Real) -> bool:
            moved = max(np.abs(motion @ step[:size]).max(), np.hypot(*step[:2]))
            return not (moved > reach or np.abs(step[size:]).max(initial=0) > MATERIAL_STRIDE)

        return is_short

    def _try(self, scene: SceneParameters, promised: float) -> float:
        """Move to the scene if it lowers the cost, and say by how much it does."""
        weight = self._weight
        if not self.misfit.is_valid(scene.obstacles):
            return -np.inf
        needed, cut = self.misfit.mesh(scene.obstacles, self.sigma / np.sqrt(weight))
        if cut:
            return -np.inf
        counts = _next_mesh(self.counts, needed)
        trial = self._evaluate(scene, counts)
        cost = weight * trial.cost + scene.penalty - self.scene.penalty
        gained = weight * self.model.chi2 - cost
        if counts != self.counts and -promised < gained < POOR * promised:
            # The change of mesh may hide a gain, so compare the two on one mesh.
            gained = weight * self._evaluate(self.scene, counts).cost - cost
        if gained > 0:
            self.counts = counts
            self._accept(scene, trial)
        return gained

    def _evaluate(self, scene: SceneParameters, counts: Counts) -> _Trial:
        solution = self.misfit.solve(scene.obstacles, counts)
        factors = self.misfit.calibrate(solution.values, self.sigma)
        chi2 = self.misfit.chi2(factors.apply(solution.values), self.sigma)
        return _Trial(solution, factors, chi2 + factors.penalty)

    def _accept(self, scene: SceneParameters, trial: _Trial) -> None:
        misfit, (solution, factors, _) = self.misfit, trial
        self._waves, self._factors = solution.values, factors
        mean_square = misfit.chi2(factors.apply(self._waves), misfit.sigma) / (2 * len(self.sigma))
        latest = Iterate(scene.obstacles, misfit.tally.solves, mean_square)
        self.scene = SceneParameters(scene.obstacles, (*scene.history, latest))
        self.model = misfit.linearise(self.scene, self.counts, solution, factors, self.sigma)


def _next_mesh(counts: Counts, needed: Counts) -> Counts:
    pairs = zip(needed, counts, strict=True)
    return tuple(now if least <= now < SPARE_MESH * least else least for least, now in pairs)


def evaluate(misfit: M, scene: SceneParameters, sigma: Real) -> Fit[M]:
    """The scene as it stands, with no step taken."""
    return LevenbergMarquardt(misfit, scene, sigma).fit


def minimise(
    misfit: M,
    scene: SceneParameters,
    sigma: Real,
    tolerance: float = FAIR,
    after: Fit[M] | None = None,
) -> Fit[M]:
    """The fit from a scene, under its present prior and the noise ``sigma``."""
    return LevenbergMarquardt(misfit, scene, sigma, after=after).run(STEPS, tolerance).fit


def refine(fit: Fit[M], rounds: int, care: float = 1.0) -> Fit[M]:
    """Alternate between choosing the prior and the noise from the data, and fitting.

    ``care`` tightens the tolerances, for an answer that should not depend on the way to it.
    """
    for turn in range(rounds):
        sigma, obstacles = fit.assessment.effective_sigma, []
        for each, _, priors in fit.shape_priors(prior.QUICK):
            chosen = priors.mean_precision[len(each.outline.sd) :: 2]
            if turn > 1 or care > 1:  # whole steps can swing between two explanations for ever
                chosen = np.sqrt(chosen * each.mode_precision)
            obstacles.append(replace(each, chosen_precision=chosen))
        scene = SceneParameters(tuple(obstacles), fit.scene.history[:-1])
        changes = np.append(
            np.log(scene.precision / fit.scene.precision) / SETTLED_PRECISION,
            np.log(sigma / fit.sigma) / SETTLED_NOISE,
        )
        if fit.converged and np.abs(changes).max() < 1 / care:
            break
        fit = minimise(fit.misfit, scene, sigma, FINE / care**2, fit)
    return fit
