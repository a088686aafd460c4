"""Run a method on data in the user's units, and judge its answer."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from farshape.errors import InputError, require_count
from farshape.forward.survey import split_by
from farshape.geometry import star
from farshape.inverse import methods
from farshape.inverse.esm import Box, Settings, search_grid
from farshape.inverse.finding import packed
from farshape.inverse.problem import Estimate, Problem
from farshape.inverse.residual import Assessment, Residuals
from farshape.inverse.result import Location, Reconstruction
from farshape.inverse.thinning import thinned
from farshape.inverse.units import scaled, unit_length
from farshape.inverse.verdict import judge
from farshape.measurements.noise import signal_size
from farshape.measurements.rows import Measurements

Method = Callable[[Problem, Any, np.random.Generator], Estimate]
_PAPER = Settings()


def reconstruct(
    data: Measurements,
    method: str | Method,
    settings: Any,
    rng: np.random.Generator,
    *,
    esm: Settings = _PAPER,
    box: Box | None = None,
    nodes: int = 64,
    location: Location | None = None,
    start: tuple[float, float] | None = None,
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
    check_time_factor: bool = False,
) -> Reconstruction:
    """``location`` saves sampling again; ``start`` replaces it as the place to start from."""
    require_count("threads", threads, 1, 4096)
    run: Method = methods.load(method).estimate if isinstance(method, str) else method
    began, unit = time.perf_counter(), unit_length(data)
    ordered, order = scaled(data)
    problem = Problem(
        data=ordered,
        sampling=esm,
        grid=search_grid(esm, box, unit),
        nodes=nodes,
        threads=threads,
        progress=progress or (lambda done, total: None),
        known_location=location and location.scaled(1 / unit),
        forced_start=None if start is None else complex(*start) / unit,
    )
    # Threaded BLAS sums in an order that depends on the thread count, and is slower at this size.
    with threadpool_limits(limits=1):
        found, fit = _solve(problem, run, settings, rng)
        seconds = time.perf_counter() - began
        where = found.location or problem.location
        relative = (fit.sigma / signal_size(ordered)) ** 2
        good, notes = judge(ordered, fit, found, float(np.sqrt(relative.mean())), where.on_edge)
        if check_time_factor and not fit.explained and _conjugate_fits(problem, fit, rng):
            notes.insert(0, _TIME_FACTOR)
    fitted = np.empty(len(data), complex)
    fitted[order] = np.asarray(found.fitted) * np.sqrt(unit)
    facts, points = None, None
    if found.obstacles is not None:
        facts, points = packed([each.in_units(unit, data.medium) for each in found.obstacles])
    return Reconstruction(
        method=method if isinstance(method, str) else getattr(method, "__name__", "custom"),
        location=where.scaled(unit),
        history=star.scaled(found.history, unit),
        history_solves=np.array(found.history_solves),
        ensemble=star.scaled(found.ensemble, unit),
        fitted=fitted,
        misfit=fit.misfit,
        noise={
            float(data.omega[order[rows[0]]]): float(np.sqrt(relative[rows].mean()))
            for rows in split_by(ordered.omega)
        },
        noise_estimated=data.sigma is None and not data.noise,
        verdict="good" if good else "poor",
        band_reliable=good and found.calibrated,
        notes=tuple(notes),
        stop_reason=found.stop_reason,
        forward_solves=int(found.history_solves[-1]),
        replaced=found.replaced,
        seconds=seconds,
        obstacle_facts=facts,
        obstacle_points=points,
    )


def _solve(
    problem: Problem, run: Method, settings: Any, rng: np.random.Generator
) -> tuple[Estimate, Assessment]:
    found = run(problem, settings, rng)
    history, ensemble = (np.array(a, float, ndmin=2) for a in (found.history, found.ensemble))
    for stars in (history, ensemble):
        if stars.shape[1] < 3 or stars.shape[1] % 2 == 0 or not np.isfinite(stars).all():
            raise InputError("the method must return finite stars (x, y, c0, a1, b1, ...).")
    if len(history) != len(found.history_solves):
        raise InputError("the method must return one count of solves for each step of history.")
    answer = history[-1]
    fitted = problem.predict(answer) if found.fitted is None else found.fitted
    freedom = len(answer) if found.freedom is None else found.freedom
    fit = Residuals(problem.data).assess(fitted, complex(*answer[:2]), freedom)
    return replace(found, history=history, ensemble=ensemble, fitted=fitted), fit


_TIME_FACTOR = (
    "The data fit far better with the other time factor, that is, with every value conjugated. "
    'If they were recorded with exp(+iωt), say so with --time-factor or a "# time_factor: '
    'exp(+iwt)" line; if you said so, take it out.'
)


def _conjugate_fits(problem: Problem, fit: Assessment, rng: np.random.Generator) -> bool:
    few = problem.data.select(thinned(problem.data, rows=512, per_source=128))
    mirrored = replace(problem, data=few.replace(values=few.values.conj()), known_location=None)
    quick = methods.load("gauss-newton")
    other = _solve(
        replace(mirrored, progress=lambda done, total: None), quick.glance, quick.Settings(), rng
    )[1]
    return other.share < (0.8 if other.explained else 0.6) * fit.share
