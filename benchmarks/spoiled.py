"""The flaws study on data that are spoiled as an instrument would, or by a user's mistake.

Run: python benchmarks/spoiled.py [--cases PATTERN] [--seed N] [--each] [FAULT ...]
"""

import argparse
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from unit import unit

import farshape
from farshape import Measurements, Medium
from farshape.arrays import Complex
from farshape.forward.scene import Scene
from farshape.forward.simulate import simulate
from farshape.inverse.result import SCORED_POINTS
from farshape.measurements.noise import noise_groups, signal_size
from farshape.scenes.build import build_scene
from farshape.study import scoring
from farshape.study.cases import Case, select, stream
from farshape.study.config.load import load
from farshape.study.plan import Plan
from farshape.study.setup import build_survey, survey_settings
from farshape.study.truth import TrueObstacle

FLAWS = Path(__file__).parents[1] / "workflow/studies/flaws.yaml"
SMOOTH, ORDER = 0.1, 2  # the error's share of the signal, and its highest harmonic in each angle
Rng = np.random.Generator


def _smooth(data: Measurements, rng: Rng) -> Complex:
    """A random series in both angles for each wave and frequency, with a mean square of 1."""
    orders, found = np.arange(-ORDER, ORDER + 1), np.empty(len(data), complex)
    seen, sent = (
        np.exp(1j * np.outer(np.radians(each), orders))
        for each in (data.observation_deg, data.incident_deg)
    )
    groups = noise_groups(data)
    for rows in (groups == each for each in np.unique(groups)):
        weights = rng.standard_normal((len(orders), 2 * len(orders))).view(complex)
        series = ((seen[rows] @ weights) * sent[rows]).sum(axis=1)
        found[rows] = series / np.sqrt(np.mean(np.abs(series) ** 2))
    return found


def _factors(data: Measurements, rng: Rng) -> Complex:
    which = np.unique(data.omega, return_inverse=True)[1]
    count = which.max() + 1
    return np.asarray(np.exp(rng.uniform(-2, 2, count) + 2j * np.pi * rng.random(count))[which])


def _receiver(data: Measurements, rng: Rng, gain: float) -> Complex:
    chosen = data.observation_deg == rng.choice(data.observation_deg)
    return np.where(chosen, gain * data.values, data.values)


def _spike(data: Measurements, rng: Rng) -> Complex:
    return data.values + 20 * signal_size(data) * (np.arange(len(data)) == rng.integers(len(data)))


VALUES: dict[str, Callable[[Measurements, Rng], Complex]] = {
    "clean": lambda data, rng: data.values,
    "smooth-added": lambda data, rng: data.values + SMOOTH * signal_size(data) * _smooth(data, rng),
    "smooth-gain": lambda data, rng: data.values * (1 + SMOOTH * _smooth(data, rng)),
    "factors": lambda data, rng: data.values * _factors(data, rng),
    "spike": _spike,
    "dead": lambda data, rng: _receiver(data, rng, 0),
    "reversed": lambda data, rng: _receiver(data, rng, -1),
    "scrambled": lambda data, rng: rng.permutation(data.values),
    "time-factor": lambda data, rng: data.values.conj(),
}


def spoiled(data: Measurements, fault: str, rng: Rng) -> Measurements:
    if fault == "medium":
        return data.replace(medium=Medium(lam=2 * (data.medium.lam or 0), mu=data.medium.mu))
    return data.replace(values=VALUES[fault](data, rng))


def data_sets(
    study: Path, pattern: str, seed: int
) -> Iterator[tuple[Case, Measurements, list[TrueObstacle]]]:
    plan = Plan(load([study], {"matrix": {"seeds": [seed], "methods": ["gauss-newton"]}}))
    for case in (each for each in plan.rows if re.search(pattern, each.id)):
        survey = build_survey(survey_settings(plan.config, case.aperture))
        scene, _ = build_scene(plan.config["shapes"][case.shape], survey.medium)
        data = simulate(scene, survey, nodes=128, noise=case.noise or 0, rng=stream(case.dataset))
        yield case, select(data, case.data), _truth(scene)


def _truth(scene: Scene) -> list[TrueObstacle]:
    curves = [each.curve.points(SCORED_POINTS) for each in scene]
    return [TrueObstacle(o.kind, x.mean(axis=0), {}, x) for o, x in zip(scene, curves, strict=True)]


def scored(case: Case, data: Measurements, truth: list[TrueObstacle]) -> dict[str, Any]:
    began = time.process_time()
    result = farshape.invert(data, seed=case.seed, threads=1)
    cost = (time.process_time() - began) / unit()
    scores = scoring.describe(result) | scoring.compare(result, truth)
    return scores | {"U": cost, "note": result.notes[0] if result.notes else ""}


def main() -> None:
    faults = [*VALUES, "medium"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="*", default=faults, help=", ".join(faults))
    parser.add_argument("--cases", default="", help="a regular expression for their names")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--each", action="store_true", help="print every case")
    given = parser.parse_args()
    sets = list(data_sets(FLAWS, given.cases, given.seed))
    for fault in given.faults:
        rows = []
        for case, data, truth in sets:
            rows.append(row := scored(case, spoiled(data, fault, stream(case.id + fault)), truth))
            if given.each:
                kinds = row["kinds"] + " (wrong)" * (not row["kinds_right"])
                print(
                    f"  {case.shape} {case.aperture}: {kinds}, "
                    f"{row['trust']}, distance {row['hausdorff']:.3f}, lengths held "
                    f"{row['length_coverage']:.0%}, calibration {row['calibration']}, "
                    f"{row['U']:,.0f} U. {row['note'][:70]}",
                    flush=True,
                )
        table = pd.DataFrame(rows)
        print(
            f"{fault}: {table['kinds_right'].sum()} of {len(table)} kinds right; distance "
            f"{table['hausdorff'].median():.4f}, at most {table['hausdorff'].max():.3f}; lengths "
            f"held {table['length_coverage'].mean():.1%}; something set aside in "
            f"{(table['set_aside'] != '').sum()}; trust {dict(Counter(table['trust']))}; "
            f"{table['U'].median():,.0f} U, at most {table['U'].max():,.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
