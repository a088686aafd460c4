"""The search's shortcuts against the plain sums that they stand for, on random inputs."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenes import survey

from farshape.forward.kinds import KINDS
from farshape.geometry.curve import Curve
from farshape.inverse.farfield.misfit import FarFieldMisfit
from farshape.inverse.farfield.starts import TemplateMatcher, simple_obstacles
from farshape.inverse.fitting.calibration import FREQUENCY, NONE
from farshape.inverse.fitting.misfit import Tally
from farshape.inverse.fitting.outlines import BY_MATRIX, OUTLINES
from farshape.inverse.location import esm, ladder
from farshape.inverse.subsampling import ShiftedSums, coarse_axis
from farshape.inverse.units import scaled


def normal(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


def random_grid(rng):
    return tuple(
        np.linspace(-rng.uniform(2, 5), rng.uniform(2, 5), rng.integers(70, 110)) for _ in "xy"
    )


def random_data(rng, omega):
    like = survey(rng.uniform(0, 360, 9), rng.uniform(0, 360, 2), sent="PS", omega=omega)
    return scaled(like.replace(values=normal(rng, len(like))))[0]


@pytest.mark.parametrize("wavenumber", [0.0, 0.4, 3.0, 9.0, 60.0])
def test_waves_follow_from_the_coarse_points(wavenumber):
    rng = np.random.default_rng(int(10 * wavenumber))
    for axis in random_grid(rng):
        points, spread = coarse_axis(axis, wavenumber)
        k = wavenumber * np.append(rng.uniform(-1, 1, 50), [-1, 1])
        error = spread @ np.exp(1j * np.outer(points, k)) - np.exp(1j * np.outer(axis, k))
        assert np.abs(error).max() < 1e-11
        assert (len(points) < len(axis)) == (wavenumber < 10)


@pytest.mark.parametrize("reach", [2 + 2j, 6 + 60j, 60 + 6j, 60 + 60j])
def test_shifted_sums_are_the_plain_sums(reach):
    rng = np.random.default_rng(int(reach.real + 2 * reach.imag))
    (x, y), terms = random_grid(rng), normal(rng, 3, 40)
    q = rng.uniform(-1, 1, (40, 2)) @ [reach.real, 1j * reach.imag]
    phases = np.exp(1j * np.outer(q.conj(), x + 1j * y[:, None]).real)
    for rows in (slice(None), slice(7, 22)):
        wanted = (terms[:, rows] @ phases[rows]).real
        found = ShiftedSums(q, (x, y)).real(terms[:, rows], rows)
        assert np.abs(found - wanted).max() < 1e-5 * np.abs(wanted).max()


@pytest.mark.parametrize("seed", range(2))
def test_each_rung_of_the_ladder_is_the_indicator_on_the_whole_grid(seed):
    rng = np.random.default_rng(seed)
    data, grid = random_data(rng, np.pi), random_grid(rng)
    for rung in ladder.indicators(data, grid, esm.Settings()):
        wanted = esm.sample(data, grid, esm.Settings(radius=rung.radius))
        assert np.abs(rung.indicator - wanted.indicator).max() < 1e-8


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("calibration", [NONE, FREQUENCY], ids=lambda each: each.name)
def test_a_template_solved_at_a_point_of_the_grid_is_matched_there(kind, calibration):
    rng = np.random.default_rng(len(kind.name))
    data, grid = random_data(rng, [np.pi, 1.5 * np.pi]), random_grid(rng)
    place = complex(rng.choice(grid[0]), rng.choice(grid[1]))
    part = simple_obstacles(kind, np.array(kind.material_starts[-1]), 0.5)[-1].move(place)
    values = FarFieldMisfit(data, Tally()).solve((part,), (33,)).values
    if calibration.free:
        values = values * np.where(data.omega > 4, 2j, -0.3)
    misfit, sigma = (
        FarFieldMisfit(data.replace(values=values), Tally(), calibration),
        np.ones(len(data)),
    )
    bank = TemplateMatcher(misfit, sigma, grid, list(KINDS.values()), 1.0)
    best = bank.matches(values, ())[0]
    assert best.obstacle.kind is kind
    assert best.obstacle.shape == pytest.approx(part.shape)
    assert best.gain == pytest.approx(misfit.chi2(0 * values, sigma), rel=1e-4)


@pytest.mark.parametrize("count", [34, BY_MATRIX, BY_MATRIX + 2])
def test_an_outlines_derivatives_are_those_of_its_fourier_series(count):
    rng = np.random.default_rng(count)
    outline = OUTLINES["free"]
    shape = outline.traced(Curve(np.array([0.2, 3j, 1])).nodes(64).x, 6)
    nodes = outline.nodes(shape + rng.normal(0, 0.02, len(shape)), count)
    orders = np.arange(-12, 13)
    waves = np.exp(2j * np.pi * np.outer(np.arange(count) / count, orders))
    coefficients = np.linalg.lstsq(waves, nodes.x)[0]
    for power, found in enumerate(nodes):
        assert np.abs(found - waves @ ((1j * orders) ** power * coefficients)).max() < 1e-10


def test_a_search_loads_no_compiler():
    example = Path(__file__).parents[3] / "examples" / "pear.csv"
    script = (
        "import sys, farshape\n"
        "result = farshape.invert(farshape.read_data(sys.argv[1]))\n"
        "print(result.verdict, {'numba', 'llvmlite'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, example], text=True)
    assert printed == "good set()\n"


def test_templates_solved_in_bulk_count_as_solves():
    data = random_data(np.random.default_rng(0), omega=[np.pi, 2 * np.pi])
    misfit = FarFieldMisfit(data, Tally())
    grid = random_grid(np.random.default_rng(0))
    matcher = TemplateMatcher(misfit, np.ones(len(data)), grid, list(KINDS.values()), 1.0)
    found = matcher.templates(closed=True) + matcher.templates(closed=False)
    assert misfit.tally.solves == 2 * len(found) > 0
