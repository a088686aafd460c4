"""Levenberg-Marquardt steps for any scene, with exact sensitivities."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from farshape.arrays import Complex, Real
from farshape.inverse.gauss_newton import meshing, prior
from farshape.inverse.gauss_newton.calibrations.calibration import Factors
from farshape.inverse.gauss_newton.guess import Guess, Part, Parts, Step
from farshape.inverse.gauss_newton.meshing import Counts
from farshape.inverse.gauss_newton.misfit import Misfit, Reading
from farshape.inverse.gauss_newton.prior import Linearised
from farshape.inverse.residual import Assessment

# The linear model holds while no point moves by more than a radian of the shortest wave, or by
# this share of its part's size, and no material parameter by more than this.
SIZE_STRIDE, MATERIAL_STRIDE = 0.5, 0.3
# A step that gains under POOR of its promise is damped more, and one over GOOD less.
POOR, GOOD, MORE_DAMPING, LESS_DAMPING = 0.25, 0.6, 4.0, 5.0
# A bad fit needs no polish: the tolerance grows by one for each EXCESS of chi2 past NOISY times
# what noise gives.
EXCESS, NOISY = 20.0, 1.25
SHORTER = 3.0  # more damping, while a step is too long; it costs no solve, so it can be gentle
SPARE_MESH = 1.5  # a mesh stays until it is this much finer than needed, so that costs compare
# A shorter step should keep more of its promise. If it loses, with STALLED of the last shortfall,
# the mesh's error is what is left, and no promise up to ROUGHNESS times its own is credible.
STALLED, ROUGHNESS = 0.7, 1.5
SETBACK = 2.0  # each poor step in a row loosens the tolerance by this factor
CORRELATED = 3.0  # rows that share one error of a model that is still incomplete


@dataclass(frozen=True, eq=False)
class Fit:
    misfit: Misfit
    guess: Guess
    counts: Counts
    sigma: Real  # the noise that whitens the model
    values: Complex
    model: Linearised
    converged: bool
    factors: Factors = field(default_factory=Factors)
    damping: float = 0.0  # with which its descent ended
    roughness: float = 0.0  # the least gain that its mesh can show, in units of chi2

    @cached_property
    def assessment(self) -> Assessment:
        parts = self.guess.parts
        centre = max(parts, key=lambda part: part.radius).centre if parts else 0j
        return self.misfit.residuals.assess(self.values, centre, self.freedom)

    @cached_property
    def freedom(self) -> float:
        """How many parameters the data determine."""
        return float(np.sum(self._root @ self.model.hessian * self._root)) + self.factors.freedom

    @cached_property
    def complexity(self) -> float:
        """Occam's factor: the log evidence is -chi2/2 less this (Laplace's approximation)."""
        volume = np.log(self.guess.precision * np.diag(self._root) ** 2).sum()
        choices = sum(
            prior.plausibility(part.mode_precision, part.orders) + part.outline.log_odds
            for part in self.guess.parts
        )
        instrument = self.factors.penalty / 2 + self.factors.occam
        return float(self.guess.penalty - volume) / 2 - choices + instrument

    def under(self, sigma: Real) -> Linearised:
        """The model under another noise; exact when that differs by one factor."""
        model = self.model.weighted(float(np.mean((self.sigma / sigma) ** 2)))
        return model._replace(chi2=self.misfit.chi2(self.values, sigma))

    @cached_property
    def _root(self) -> Real:
        return self.model.root(self.guess.precision) if self.guess.parts else np.empty((0, 0))


class Descent:
    """Lowers chi2 plus the prior's penalty, from a guess that is a possible scene.

    If ``tempered``, whatever is unexplained counts as noise. The prior then keeps the outlines
    simple until the fit is close, so that they do not bend to mimic what the scene still lacks.
    ``after`` is a fit of the same scene, from whose mesh and damping it goes on.
    """

    def __init__(
        self,
        misfit: Misfit,
        guess: Guess,
        sigma: Real,
        tempered: bool = False,
        after: Fit | None = None,
    ) -> None:
        self.misfit, self.sigma, self.tempered = misfit, sigma, tempered
        self.damping, self.roughness, self.converged = 0.0, 0.0, not guess.parts
        self._shortfalls: list[float] = []  # of the poor steps since the last fair one
        counts = misfit.counts(guess.parts, misfit.residuals.signal if tempered else sigma)
        self.counts = meshing.affordable(guess.parts, counts, misfit.survey)
        if after:
            self.counts = _kept(after.counts, self.counts)
            self.damping = after.damping / LESS_DAMPING
            self.roughness = after.roughness if self.counts == after.counts else 0.0
        self._accept(guess, self._read(guess.parts, self.counts))

    @property
    def cost(self) -> float:
        return self.model.chi2 + self.guess.penalty

    @property
    def fit(self) -> Fit:
        sigma, model = self.sigma / np.sqrt(self._weight), self.model.weighted(self._weight)
        factors = self.factors
        if self._weight < 1 and factors.rows is not None:  # their evidence depends on the noise
            factors = self.misfit.calibration.fitted(self.misfit.residuals, self._bare, sigma)
        state = factors.applied(self._bare), model, self.converged, factors
        return Fit(
            self.misfit, self.guess, self.counts, sigma, *state, self.damping, self.roughness
        )

    def advance(self, steps: int, tolerance: float) -> "Descent":
        """Until a step promises less than ``tolerance``, in units of chi2."""
        for _ in range(0 if self.converged else steps):
            step, promised = self._proposal()
            excess = self._weight * self.model.chi2 - NOISY * 2 * len(self.sigma)
            loose = tolerance * max(1, excess / EXCESS) * SETBACK ** len(self._shortfalls)
            if promised < max(loose, self.roughness):
                self.converged = True
                break
            gained = self._attempt(self.guess.stepped(step), promised)
            if not gained > POOR * promised:
                halving = promised / float(step @ (self._metric * step))
                self.damping = max(MORE_DAMPING * self.damping, halving / 2)
                self._shortfalls.append(1 - gained / promised)
                *_, before, now = np.inf, *self._shortfalls
                if max(STALLED * before, 1) < now < np.inf:
                    self.roughness = ROUGHNESS * promised
            else:
                self._shortfalls.clear()
                self.damping /= LESS_DAMPING if gained > GOOD * promised else 1
        return self

    @property
    def _weight(self) -> float:
        unexplained = max(self.model.chi2 / (2 * len(self.sigma)) - NOISY, 0)
        return 1 / (1 + CORRELATED * unexplained) if self.tempered else 1.0

    @cached_property
    def _metric(self) -> Real:
        """Damping that grows with the order settles the outline before the detail."""
        pieces = [
            (np.ones(len(p.outline.sd)), np.repeat(p.orders, 2) ** 2, np.ones(len(p.material)))
            for p in self.guess.parts
        ]
        return np.concatenate([piece for part in pieces for piece in part])

    def _proposal(self) -> tuple[Real, float]:
        """A step within the reach of the linear model, and the fall in cost that it promises."""
        model, precision = self.model.weighted(self._weight), self.guess.precision
        pull = model.gradient - precision * model.offset
        limits = [self._limit(part) for part in self.guess.parts]
        while True:
            root = model.root(precision + self.damping * self._metric)
            step = root @ pull @ root
            if all(fits(step[own]) for fits, own in zip(limits, self.guess.slices, strict=True)):
                return step, float(step @ (2 * pull - model.hessian @ step - precision * step))
            self.damping = max(SHORTER * self.damping, 1.0)

    def _limit(self, part: Part) -> Callable[[Real], bool]:
        motion, size = part.outline.motion(part.shape, len(part.sketch.x)), len(part.shape)
        reach = min(1 / self.misfit.survey.ks, SIZE_STRIDE * np.exp(part.shape[2]))

        def fits(step: Real) -> bool:
            moved = max(np.abs(motion @ step[:size]).max(), np.hypot(*step[:2]))
            return not (moved > reach or np.abs(step[size:]).max(initial=0) > MATERIAL_STRIDE)

        return fits

    def _attempt(self, trial: Guess, promised: float) -> float:
        """Take the trial if it lowers the cost, and say by how much it does."""
        misfit, weight = self.misfit, self._weight
        if not misfit.possible(trial.parts):
            return -np.inf
        needed = misfit.counts(trial.parts, self.sigma / np.sqrt(weight))
        if meshing.affordable(trial.parts, needed, misfit.survey) != needed:
            return -np.inf
        counts = _kept(self.counts, needed)
        attempt = self._read(trial.parts, counts)
        cost = weight * misfit.cost(attempt, self.sigma) + trial.penalty - self.guess.penalty
        gained = weight * self.model.chi2 - cost
        if counts != self.counts and -promised < gained < POOR * promised:
            # The change of mesh may hide a gain, so compare the two on one mesh.
            gained = weight * misfit.cost(self._read(self.guess.parts, counts), self.sigma) - cost
        if gained > 0:
            self.counts = counts
            self._accept(trial, attempt)
        return gained

    def _read(self, parts: Parts, counts: Counts) -> Reading:
        return self.misfit.read(self.misfit.solve(parts, counts), self.sigma)

    def _accept(self, guess: Guess, solution: Reading) -> None:
        self._bare, self.factors = solution.solution.values, solution.factors
        self.misfit.keep(guess.parts, self.counts, solution.solution)
        step = Step(guess.parts, self.misfit.effort.solves, self.misfit.nominal(solution.values))
        self.guess = Guess(guess.parts, (*guess.path, step))
        self.model = self.misfit.linearise(self.guess, self.counts, solution, self.sigma)


def _kept(counts: Counts, needed: Counts) -> Counts:
    pairs = zip(needed, counts, strict=True)
    return tuple(now if least <= now < SPARE_MESH * least else least for least, now in pairs)
