"""Run a method on data in the user's units, and judge its answer."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from farshape.arrays import Index, Real
from farshape.errors import InputError, require_count
from farshape.forward.survey import labels, split_by
from farshape.geometry import star
from farshape.inverse import assessment, faults, methods, redundant
from farshape.inverse.assessment import Assessment, Residuals
from farshape.inverse.finding import packed
from farshape.inverse.location.esm import Box, Settings, search_grid
from farshape.inverse.problem import Estimate, Instrument, Problem
from farshape.inverse.result import Location, Reconstruction
from farshape.inverse.subsampling import thinned
from farshape.inverse.units import require_calibrated, scaled, unit_length
from farshape.measurements.noise import signal_size
from farshape.measurements.rows import Measurements

Method = Callable[[Problem, Any, np.random.Generator], Estimate]
_PAPER = Settings()
KEPT_STEPS = (0, 0.04, 0.1, 0.2, 0.5)  # shares of the history; an ensemble moves most at first
SYMPTOMS, FAULTS = 2, 5  # the most that the notes name
# Factors are one real number if they are within this of it, in radians and in the gain's logarithm.
# A speed explains it if that is at most twice or half the stated one.
ALIKE, PLAUSIBLE = 0.05, np.log(2) / 2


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
    seek_mistakes: bool = False,
) -> Reconstruction:
    """``location`` saves sampling again; ``start`` replaces it as the place to start from.

    With ``seek_mistakes``, data that are not trusted highly are tried under other conventions too.
    """
    require_count("threads", threads, 1, 4096)
    run: Method = methods.load(method).estimate if isinstance(method, str) else method
    began, unit = time.perf_counter(), unit_length(data)
    (ordered, order), original = scaled(data), redundant.originals(data)
    if not hasattr(settings, "calibration"):  # a method that has the setting checks for itself
        require_calibrated(ordered)
    problem = Problem(
        data=ordered,
        sampling=esm,
        grid=search_grid(esm, box, unit),
        nodes=nodes,
        threads=threads,
        progress=progress or (lambda done, total: None),
        known_location=location and location.scaled(1 / unit),
        forced_start=None if start is None else complex(*start) / unit,
        unit=unit,
    )
    # Threaded BLAS sums in an order that depends on the thread count, and is slower at this size.
    with threadpool_limits(limits=1):
        found = _solve(problem, run, settings, rng)
        seconds = time.perf_counter() - began
        where, fitted = found.location or problem.location, np.empty(len(data), complex)
        fitted[order] = np.asarray(found.fitted) * np.sqrt(unit)
        fitted = np.where(original == redundant.NO_ROW, np.nan, fitted[original])
        set_aside = tuple(faults.describe(fault, data, order) for fault in found.faults)
        # From here on, only the valid rows count.
        kept = faults.valid_rows(found.faults, len(order))
        if not kept.all():
            problem, order = replace(problem, data=ordered.select(kept)), order[kept]
            found = replace(found, fitted=np.asarray(found.fitted)[kept])
        ordered, fit = problem.data, _assess(problem, found)
        misfits = _history_misfit(problem, found, fit)
        relative = (fit.sigma / signal_size(ordered)) ** 2
        level, mistake = assessment.survey_trust(ordered, fit, found), None
        # A search does not depend on the location, so its answer may stand without it.
        astray = where.on_edge and not (found.obstacles and level != "low")
        noise = float(np.sqrt(relative.mean()))
        good, notes = assessment.verdict(ordered, fit, found, noise, astray)
        if seek_mistakes and level != "high":
            find_mistake = import_module(methods.DIAGNOSTICS).find_mistake
            mistake = find_mistake(problem, settings, fit, found, thorough=level == "low")
    reasons = [*assessment.symptoms(ordered, fit, found)][:SYMPTOMS] if level == "low" else []
    if mistake:
        level, reasons = "low", [mistake]
    headline = [assessment.NO_OBSTACLE] if found.obstacles == () and not fit.structured else []
    left_out = [*redundant.notes(data, original), *_instrument_notes(set_aside, found.instrument)]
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
        band_reliable=bool(good and found.calibrated),
        notes=(*headline, *reasons, *left_out, *notes),
        stop_reason=str(found.stop_reason),
        forward_solves=int(found.history_solves[-1]),
        replaced=found.replaced,
        seconds=seconds,
        history_misfit=misfits,
        obstacle_facts=facts,
        obstacle_points=points,
        trust=level,
        explained=max(0.0, 1 - fit.relative_residual**2),
        set_aside=set_aside,
        set_aside_rows=np.setdiff1d(np.arange(len(data)), order),
        **_kept_ensembles(found, unit),
        calibration=found.instrument and _calibration(found.instrument, ordered, data, order),
    )


def _solve(problem: Problem, run: Method, settings: Any, rng: np.random.Generator) -> Estimate:
    found = run(problem, settings, rng)
    if not isinstance(found, Estimate):
        raise InputError(
            f"the method must return a farshape.Estimate, found {type(found).__name__}."
        )
    history, ensemble = (_returned_stars(found, name) for name in ("history", "ensemble"))
    if np.shape(found.history_solves) != (len(history),):
        raise InputError("the method must return one count of solves for each step of history.")
    if found.fitted is not None and np.shape(found.fitted) != (len(problem.data),):
        raise InputError(
            f'the method must return "fitted" with a value for each of the {len(problem.data):,} '
            f"rows, found the shape {np.shape(found.fitted)}."
        )
    fitted = problem.predict(history[-1]) if found.fitted is None else found.fitted
    return replace(found, history=history, ensemble=ensemble, fitted=fitted)


def _kept_ensembles(found: Estimate, unit: float) -> dict[str, Any]:
    """Those of the start and of a few steps before the last, closer together near the start."""
    if not found.history_ensembles:
        return {}
    steps = np.unique((np.array(KEPT_STEPS) * (len(found.history_ensembles) - 1)).astype(int))
    kept = [np.asarray(found.history_ensembles[step], float) for step in steps]
    members, modes = min(map(len, kept)), max(map(star.mode_count, kept))
    stars = np.array([star.with_modes(each[:members], modes) for each in kept])
    return {"history_ensembles": star.scaled(stars, unit), "history_ensemble_steps": steps}


def _returned_stars(found: Estimate, name: str) -> Real:
    expected = f'the method must return finite stars (x, y, c0, a1, b1, ...) as rows of "{name}"'
    try:
        stars = np.array(getattr(found, name), float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{expected}, found no array of real numbers.") from None
    if stars.ndim > 2 or not len(stars) or stars.shape[1] < 3 or stars.shape[1] % 2 == 0:
        raise InputError(f"{expected}, found the shape {stars.shape}.")
    if not np.isfinite(stars).all():
        raise InputError(f"{expected}, found NaN or infinity.")
    return stars


def _assess(problem: Problem, found: Estimate) -> Assessment:
    answer = found.history[-1]
    freedom = len(answer) if found.freedom is None else found.freedom
    return Residuals(problem.data).assess(np.asarray(found.fitted), complex(*answer[:2]), freedom)


def _history_misfit(problem: Problem, found: Estimate, fit: Assessment) -> Real:
    if found.history_misfit is not None:
        earlier = np.array(found.history_misfit[:-1]) * np.mean((problem.sigma / fit.sigma) ** 2)
        return np.append(earlier, fit.misfit)
    rows = thinned(problem.data, rows=512, per_source=128)
    few = replace(problem, data=problem.data.select(rows))
    with np.errstate(all="ignore"):
        errors = ((few.predict(each) - few.data.values) for each in found.history[:-1])
        earlier = np.array([np.mean(np.abs(error / fit.sigma[rows]) ** 2) for error in errors])
    return np.append(np.where(np.isfinite(earlier), earlier, np.nan), fit.misfit)


def _calibration(
    found: Instrument, valid: Measurements, data: Measurements, rows: Index
) -> dict[str, Any]:
    """In the user's terms, for JSON. ``valid`` is scaled, and ``rows`` takes it to ``data``."""
    result: dict[str, Any] = {"model": found.calibration}
    if len(found.by_frequency):
        omega = data.omega[rows[np.unique(valid.omega, return_index=True)[1]]].tolist()
        result["frequencies"] = [
            {"omega": each, "gain": abs(factor), "phase_deg": float(np.angle(factor, deg=True))}
            for each, factor in zip(omega, found.by_frequency.tolist(), strict=True)
        ]
    if found.axis is not None:
        offset = found.axis * unit_length(data)
        result["axis"] = {"along": offset.real, "left": offset.imag}
    if found.by_channel.size:
        ends = {
            "source": labels(valid.incident_wave, valid.source_distance, valid.incident_deg),
            "receiver": labels(valid.wave, valid.receiver_distance, valid.observation_deg),
        }
        names = [
            faults.channel_name(data, int(row), where)
            for where, label in ends.items()
            for row in rows[np.unique(label, return_index=True)[1]]
        ]
        time = valid.omega[0] / data.omega[rows[0]]
        result["channels"] = [
            {"channel": name, "gain": float(np.exp(gain)), "delay": float(delay * time)}
            for name, (gain, delay) in zip(names, found.by_channel.T, strict=True)
        ]
    return result


def _instrument_notes(set_aside: tuple[str, ...], found: Instrument | None) -> Iterator[str]:
    if set_aside:
        more = f"; and {len(set_aside) - FAULTS:,} more" * (len(set_aside) > FAULTS)
        yield f"Set aside as faulty: {'; '.join(set_aside[:FAULTS])}{more}."
    if found is None or not len(found.by_frequency):
        return
    logarithm = np.log(found.by_frequency + 1e-300)
    common = float(logarithm.real.mean())
    if np.abs(logarithm - common).max() < ALIKE < abs(common) < PLAUSIBLE:
        yield (
            f"The fitted factor is {np.exp(common):.2f} at every frequency. If the instrument is "
            f"calibrated, the speeds and every length are {np.exp(2 * common):.2f} times those "
            "here: check the medium."
        )
    else:
        yield (
            "The calibration was fitted, so the data cannot check the scale of the speeds. Every "
            "length is as right as they are."
        )
