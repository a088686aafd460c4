"""iterative_ensemble_smoother's ES-MDA as a method, with the filter's prior, model and solves."""

import numpy as np
from iterative_ensemble_smoother import ESMDA

from farshape import Estimate, Problem
from farshape.inverse.ensemble import enkf
from farshape.inverse.ensemble.update import forecast
from farshape.inverse.problem import whiten


def estimate(problem: Problem, settings: object, rng: np.random.Generator) -> Estimate:
    paper = enkf.Settings()
    observed = whiten(problem.data.values, problem.sigma)
    # Falling inflation factors take small steps first, as is usual for a nonlinear model.
    alpha = np.geomspace(1e3, 1, paper.iterations)
    smoother = ESMDA(np.ones(len(observed)), observed, alpha=alpha, seed=rng)
    particles = enkf.draw_prior(problem.start, paper, rng)
    history = [particles.mean(axis=0)]
    for step in range(smoother.num_assimilations()):
        predicted, _ = forecast(particles, problem, step + 1, rng)
        smoother.prepare_assimilation(Y=predicted.T)
        particles = smoother.assimilate_batch(X=particles.T).T
        history.append(particles.mean(axis=0))
    return Estimate(
        history=np.array(history),
        history_solves=[len(particles) * step for step in range(len(history))],
        ensemble=particles,
        stop_reason="all assimilations done",
    )
