"""What a forward solve, a filter run and an inversion cost on one thread, in units of U.

Run it on a quiet machine: make bench
"""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from unit import unit

import farshape
from farshape.forward.batch import BatchSolver
from farshape.forward.single_layer import Scattering
from farshape.forward.survey import Survey
from farshape.geometry import star
from farshape.inverse.ensemble import enkf
from farshape.inverse.location import esm
from farshape.inverse.reconstruct import reconstruct

SOLVES = 15_000


def survey(directions: np.ndarray, shape: str = "pear", seed: int = 0) -> farshape.Measurements:
    """The paper's five incidences, with P and S observed."""
    like = farshape.Measurements(
        medium=farshape.Medium(lam=2, mu=1),
        omega=np.pi,
        incident_wave="P",
        incident_deg=22.5 * np.arange(5)[:, None, None],
        wave=np.array(["P", "S"])[None, :, None],
        observation_deg=directions[None, None, :],
    )
    return farshape.simulate(shape, like, centre=(-2, 3), noise=0.03, seed=seed)


def arcs(count: int = 17) -> np.ndarray:
    """The aperture o4, which gives the study's largest data set."""
    return np.append(np.linspace(0, 90, count), np.linspace(180, 270, count))


def cost(job: Callable[[], object], repeats: int = 5, clock=time.process_time) -> float:
    """The median CPU time in U, with U taken before and after each run."""
    ratios, before = [], unit()
    for _ in range(repeats):
        start = clock()
        job()
        seconds, after = clock() - start, unit()
        ratios.append(2 * seconds / (before + after))
        before = after
    return statistics.median(ratios)


def filter_run(data: farshape.Measurements, **settings: int) -> farshape.Reconstruction:
    return farshape.invert(data, method="enkf", settings=settings, threads=1)


def whole_process(path: Path, threads: int) -> None:
    words = ["invert", path, "-o", path.parent / "out", "--method", "enkf", "--threads", threads]
    command = [sys.executable, "-m", "farshape", *map(str, words)]
    subprocess.run(command, check=True, capture_output=True)


def costs() -> None:
    data = survey(arcs())
    plan = Survey(data)
    stars = enkf.draw_prior(np.array([-2.0, 3.0]), enkf.Settings(), np.random.default_rng(0))
    solver, nodes = BatchSolver(plan), star.nodes(stars, 64)
    filter_run(data, iterations=1, particles=10)  # compiles or loads the kernel
    stages = [cost(lambda n=n: solver.tuned(nodes, n), 15) / len(stars) for n in (1, 2, 3)]
    readable = cost(lambda: [Scattering(star.nodes(s, 64), plan) for s in stars[:100]]) / 100
    run = cost(lambda: filter_run(data))
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "data.csv")
        farshape.write_data(data, path)
        whole_process(path, 1)
        one, two = (cost(lambda n=n: whole_process(path, n), 3, time.perf_counter) for n in (1, 2))
    rows = {
        "readable solver, one solve": readable,
        "tuned solver, one solve": stages[2],
        "- assembly": stages[0],
        "- factorisation": stages[1] - stages[0],
        "- substitution and far field": stages[2] - stages[1],
        "filter, one iteration": run / 30,
        "filter, for each solve, with the update": run / SOLVES,
        "`farshape invert --method enkf`, for each solve": one / SOLVES,
        "- on two threads": two / SOLVES,
        "`gauss-newton`, one inversion": cost(lambda: farshape.invert(data)),
        "ESM, the whole grid": cost(lambda: esm.locate(data, esm.Settings())),
    }
    print(f"U = {unit(201) * 1e3:.3f} ms; {len(data)} rows, five incidences, 64 nodes\n")
    print("| job | U |\n|---|---|")
    for name, value in rows.items():
        print(f"| {name} | {value:,.{2 if value < 100 else 0}f} |")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(f"\nPeak memory of `invert`: {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB")


def growth() -> None:
    small, large = survey(arcs()), survey(arcs(170))

    def timed(data: farshape.Measurements, particles: int = 500) -> float:
        settings, rng = enkf.Settings(particles=particles), np.random.default_rng(0)
        return cost(lambda: reconstruct(data, "enkf", settings, rng), 3)

    base = timed(small)
    print(f"Ten times the particles: {timed(small, 5000) / base:.1f} times the filter's time")
    print(f"Ten times the rows: {timed(large) / base:.1f} times\n")


if __name__ == "__main__":
    with threadpool_limits(limits=1):
        for part in sys.argv[1:] or ("costs", "growth"):
            {"costs": costs, "growth": growth}[part]()
