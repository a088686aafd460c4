"""The tuned solver against the readable one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenes import CIRCLE, sh_survey, survey
from scipy.special import jn_zeros

import farshape
from farshape.forward import kernel
from farshape.forward.batch import BatchSolver
from farshape.forward.single_layer import Scattering, matrix
from farshape.forward.survey import Survey
from farshape.geometry import star
from farshape.geometry.curve import Nodes
from farshape.inverse.ensemble import enkf
from farshape.inverse.problem import NOISE_FLOOR

TOLERANCE = NOISE_FLOOR / 100  # single precision must stay far below any noise


def readable(stars, count, plan):
    return np.array([Scattering(star.nodes(each, count), plan).values for each in stars])


def error(values, expected):
    return (np.linalg.norm(values - expected, axis=1) / np.linalg.norm(expected, axis=1)).max()


def draws(seed, count, spread=1.0):
    prior = enkf.Settings(particles=count, coefficient_sd=spread)
    return enkf.draw_prior(np.array([-2.0, 3.0]), prior, np.random.default_rng(seed))


def errors(seed, count, spread, lam, omega, antiplane, sources):
    """Of six prior draws, those that the kernel solves: each one's error and matrix."""
    facts = {"omega": omega, "medium": farshape.Medium(lam=lam, mu=1)}
    angles = CIRCLE[::5], 60 + 17.0 * np.arange(sources)
    plan = Survey(sh_survey(*angles, **facts) if antiplane else survey(*angles, sent="PS", **facts))
    stars = draws(seed, 6, spread)
    values, pending = BatchSolver(plan).tuned(star.nodes(stars, count))
    return [
        (
            error(values[[p]], readable(stars[[p]], count, plan)),
            matrix(star.nodes(stars[p], count), plan.blocks[0].physics),
        )
        for p in np.delete(np.arange(6), pending)
    ]


@pytest.mark.parametrize("seed", range(40))
def test_tuned_solver_matches_the_readable_one(seed):
    rng = np.random.default_rng(seed)
    solved = errors(
        seed,
        count=rng.integers(9, 76),
        spread=rng.choice([0.3, 1.0, 1.5]),
        lam=0.1 * 510 ** rng.random() - 1,
        omega=rng.uniform(0.3, 7),
        antiplane=seed % 2,
        sources=rng.integers(1, 21),
    )
    assert len(solved) >= 4
    assert max(each for each, _ in solved) < TOLERANCE


@pytest.mark.parametrize(
    "case",
    [
        (13800, 47, 1.0, 0.07, 2.596971391346212, False, 1),
        (1758101157, 19, 0.3, 26.96146444269559, 5.2063920142145035, True, 11),
    ],
)
def test_a_nearly_singular_matrix_costs_no_more_than_its_condition_number(case):
    """About one draw in 2,000 is so near an interior resonance of its mesh as to pass TOLERANCE."""
    worst, a = max(errors(*case), key=lambda pair: np.linalg.cond(pair[1]))
    assert np.linalg.cond(a) > 5000
    assert worst < np.finfo(np.float32).eps / 2 * np.linalg.cond(a)


def test_a_boundary_gets_the_same_values_whatever_was_solved_before_it():
    plan, stars = Survey(survey()), draws(4, 3)
    nodes, solver = star.nodes(stars, 37), BatchSolver(plan)
    nodes.x[0, 1] = nodes.x[0, 0]  # fills the work arrays with NaN
    values, pending = solver.tuned(nodes)
    assert pending == [0]
    for p in (1, 2):
        assert np.array_equal(values[p], solver(Nodes(*(part[[p]] for part in nodes)))[0])


def test_warming_up_compiles_the_one_kernel_that_solves_use():
    kernel.warm_up()
    BatchSolver(Survey(survey()))(star.nodes(draws(0, 2), 16))
    assert len(kernel.scatter.signatures) == 1


def test_tuned_solver_survives_an_interior_resonance():
    plan = Survey(sh_survey())
    discs = np.array([star.disc(0j, jn_zeros(n, 1)[0] / np.pi) for n in range(3)])
    assert error(BatchSolver(plan)(star.nodes(discs, 64)), readable(discs, 64, plan)) < TOLERANCE


def test_a_factorisation_that_grows_falls_back_to_lapack():
    plan, stars = Survey(survey()), draws(0, 3)
    solver = BatchSolver(plan, max_growth=0.5)
    assert solver.tuned(star.nodes(stars, 64))[1] == [0, 1, 2]
    assert error(solver(star.nodes(stars, 64)), readable(stars, 64, plan)) < 1e-11


def test_the_growth_check_measures_the_factors():
    plan, stars = Survey(sh_survey()), draws(3, 2)[:1]
    a = matrix(star.nodes(stars[0], 32), plan.blocks[0].physics)
    largest, bound = np.abs(np.diag(a)).max(), np.zeros(32)
    for k in range(32):  # plain elimination without pivoting
        bound[k:] += np.abs(a[k:, k]) ** 2 / np.abs(a[k, k])
        a = a - np.outer(a[:, k], a[k]) / a[k, k]
    growth = bound.max() / largest
    nodes = star.nodes(stars, 32)
    assert BatchSolver(plan, max_growth=growth / 2.1).tuned(nodes)[1] == [0]
    assert BatchSolver(plan, max_growth=growth * 2.1).tuned(nodes)[1] == []


def test_wide_or_broken_boundaries_leave_the_others_alone():
    plan, stars = Survey(survey()), draws(1, 4)
    stars[0, 0], stars[2, 2] = np.nan, np.log(500)
    solver, nodes = BatchSolver(plan), star.nodes(stars, 30)
    assert solver.tuned(nodes)[1] == [0, 2]
    values = solver(nodes)
    assert np.isnan(values[0]).all()
    assert error(values[1:], readable(stars[1:], 30, plan)) < TOLERANCE


def test_finite_range_and_several_frequencies_match_too():
    stars = draws(2, 2, 0.3)
    for like in (sh_survey(source_distance=20), survey(omega=[2, 3])):
        plan = Survey(like)
        assert (
            error(BatchSolver(plan)(star.nodes(stars, 40)), readable(stars, 40, plan)) < TOLERANCE
        )


def test_the_kernel_works_on_narrow_vectors_with_nowhere_to_cache(tmp_path):
    package = tmp_path / "farshape"
    source, here = Path(farshape.__file__).parent, Path(__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    blocked = package / "forward" / "__pycache__"
    blocked.touch()  # a file in the way stops even root, which permissions do not
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | {
        "PYTHONPATH": os.pathsep.join(map(str, [tmp_path, here, here.parent / "support"])),
        "HOME": str(blocked),
        "XDG_CACHE_HOME": str(blocked),
        "NUMBA_CPU_NAME": "generic",
    }
    script = """
from test_kernel import *
plan, stars = Survey(survey()), draws(0, 3)
values, pending = BatchSolver(plan).tuned(star.nodes(stars, 33))
print(kernel.W, pending, error(values, readable(stars, 33, plan)) < TOLERANCE, kernel.__file__)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.stdout.strip() == f"8 [] True {package / 'forward' / 'kernel.py'}", done.stderr
