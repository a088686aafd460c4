"""The methods' costs in U, and two of them against the same method written by other means.

Run it on a quiet machine: .venv/bin/python benchmarks/methods.py
"""

import statistics
import time

import numpy as np
from iterative_ensemble_smoother import ESMDA
from public_filter import public_filter
from solver import arcs, cost, survey
from threadpoolctl import threadpool_limits
from unit import unit

import farshape
from farshape.geometry.band import coverage
from farshape.geometry.shapes import named_shape
from farshape.inverse.ensemble import enkf, esmda
from farshape.inverse.ensemble.update import forecast
from farshape.inverse.problem import whiten

SHAPES, SEEDS = ("kite", "peanut", "pear"), range(2)


def library_esmda(problem, settings, rng):
    """iterative_ensemble_smoother's ES-MDA, with our prior, model, steps and mean."""
    ours = esmda.Settings()
    observed = whiten(problem.data.values, problem.sigma)
    smoother = ESMDA(np.ones(len(observed)), observed, alpha=ours.iterations, seed=rng)
    particles = enkf.draw_prior(problem.start, ours, rng)
    history = [particles.mean(axis=0)]
    for step in range(ours.iterations):
        predicted, _ = forecast(particles, problem, step + 1, rng)
        smoother.prepare_assimilation(Y=predicted.T, truncation=1.0)
        particles = smoother.assimilate_batch(X=particles.T).T
    history = [np.pad(history[0], (0, 20)), esmda.recentred(particles, 16).mean(axis=0)]
    return farshape.Estimate(
        history=np.array(history),
        history_solves=[0, problem.solves],
        ensemble=particles,
        stop_reason="all assimilations done",
    )


def timed(method, seconds):
    """The method, adding its own CPU time in U to ``seconds``."""
    module = isinstance(method, str) and farshape.inverse.methods.load(method)

    def run(problem, settings, rng):
        problem.start  # noqa: B018  (locating is not the method's cost)
        before, start = unit(), time.process_time()
        found = (
            module.estimate(problem, module.Settings(), rng) if module else method(problem, {}, rng)
        )
        seconds.append(2 * (time.process_time() - start) / (before + unit()))
        return found

    return run


def main():
    problem = farshape.Problem.from_data(survey(arcs()), start=(-2, 3))
    stars = enkf.draw_prior(problem.start, enkf.Settings(), np.random.default_rng(0))
    problem.predict_many(stars)  # compiles or loads the kernel
    each = cost(lambda: problem.predict_many(stars), 15) / len(stars)
    print(f"predict_many: {each:.3f} U a member\n")

    methods = {name: name for name in ("enkf", "esmda", "eki", "smoother")}
    methods |= {"enkf on the public names": public_filter, "the library's ES-MDA": library_esmda}
    costs, scores = ({name: [] for name in methods} for _ in range(2))
    for shape in SHAPES:
        truth = named_shape(shape).moved(-2 + 3j).points(2048)
        for seed in SEEDS:
            data = survey(arcs(), shape, seed)
            for name, method in methods.items():  # in turns, so that a drift falls on all alike
                found = farshape.invert(
                    data, method=timed(method, costs[name]), seed=seed, threads=1
                )
                held = coverage(truth, found.centre, *found.band())
                scores[name].append((farshape.hausdorff(found, truth), held))
    print("Mean distance and coverage (o4i2, full data), and median CPU time\n")
    print(f"| method | {' | '.join(SHAPES)} | U | of enkf's |\n|---|---|---|---|---|---|")
    for name in methods:
        means = np.reshape(scores[name], (len(SHAPES), -1, 2)).mean(axis=1)
        cells = " | ".join(f"{distance:.3f}, {held:.0%}" for distance, held in means)
        ratio = statistics.median(np.divide(costs[name], costs["enkf"]))
        print(f"| {name} | {cells} | {statistics.median(costs[name]):,.0f} | {ratio:.2f} |")


if __name__ == "__main__":
    with threadpool_limits(limits=1):
        main()
