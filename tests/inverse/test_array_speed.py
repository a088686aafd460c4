"""The array's tuned paths against readable ones, and its workers."""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import farshape
from farshape.forward import coupled
from farshape.forward.kinds import KINDS
from farshape.forward.kinds.kind import Body
from farshape.forward.mesh import Mesh
from farshape.inverse.array.compression import plane_waves
from farshape.inverse.array.crew import Crew
from farshape.inverse.array.outlines import BOX, DISC, OVAL, SEGMENT
from farshape.inverse.array.scattering import far_fields
from farshape.inverse.array.tfm import Pairs, focused
from farshape.inverse.gauss_newton.guess import Part
from farshape.inverse.gauss_newton.misfit import Effort
from farshape.inverse.gauss_newton.outlines.outline import Outline

seeds = st.integers(0, 2**32)
seeded = partial(settings, derandomize=True, deadline=None, database=None)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has workers")


@seeded(max_examples=10)
@given(seeds)
def test_the_image_is_the_sum_of_each_traces_own_wavelets(seed):
    """A Gaussian wavelet's analytic signal is known, so the reference needs no interpolation."""
    rng, cp, frequency = np.random.default_rng(seed), 6000.0, 5e6
    elements = np.sort(rng.uniform(-4e-3, 4e-3, 6))
    time = rng.uniform(0, 1e-6) + np.arange(400) / rng.uniform(4, 8) / frequency
    arrivals, sizes = rng.uniform(3.5e-6, 4.5e-6, (6, 6, 1)), rng.standard_normal((6, 6, 1))

    def analytic(t):
        turns = (t - arrivals) * frequency
        return sizes * np.exp(2j * np.pi * turns - (turns / 1.5) ** 2)

    capture = farshape.Capture(
        traces=analytic(time).real, time=time, element_x=elements, cp=cp, frequency=frequency
    )
    x, y = np.linspace(-3e-3, 3e-3, 9), np.linspace(-14e-3, -9e-3, 30)
    ways = np.abs((x + 1j * y[:, None]).ravel() - elements[:, None]) / cp
    expected = np.abs(analytic(ways[:, None] + ways).mean(axis=(0, 1)))
    error = focused(Pairs(capture), x, y).ravel() - expected
    assert np.linalg.norm(error) < 0.1 * np.linalg.norm(expected)  # delays are rounded


@seeded(max_examples=20)
@given(seeds, st.sampled_from([DISC, OVAL, BOX]))
def test_an_outlines_motion_is_the_difference_of_its_points(seed, outline):
    shape = np.random.default_rng(seed).normal(0, 0.7, len(outline.sd))
    expected = Outline.motion(outline, shape, 64)
    np.testing.assert_allclose(outline.motion(shape, 64), expected, atol=1e-5)


@seeded(max_examples=8)
@given(seeds, st.sampled_from([SEGMENT, DISC, OVAL]))
def test_workers_give_the_far_fields_and_slopes_of_one_process_and_of_a_fine_mesh(seed, outline):
    rng, kind = np.random.default_rng(seed), KINDS["crack" if outline is SEGMENT else "cavity"]
    part = Part(kind, outline, rng.normal(0, 0.3, len(outline.sd)), np.empty(0))
    medium, directions = farshape.Medium.from_speeds(cp=2, cs=1), np.exp(6j * rng.random(4))
    surveys = [plane_waves(omega, medium, directions) for omega in rng.uniform(2, 6, 2)]
    with Crew(2, Effort(), [kind, outline]) as crew:
        shared = far_fields(part, surveys, crew, slopes=True)
    alone = far_fields(part, surveys, Crew(1, Effort()), slopes=True)
    for survey, one, other in zip(surveys, alone, shared, strict=True):
        assert np.array_equal(one.values, other.values) and np.array_equal(one.slopes, other.slopes)
        fine = coupled.solve([Body(kind, Mesh(outline.nodes(part.shape, 162)))], survey)
        ((_, slopes),) = fine.derivatives([outline.motion(part.shape, 162)])
        for found, expected in ((one.values, fine.values), (one.slopes, slopes)):
            assert np.linalg.norm(found - expected) < 0.02 * np.linalg.norm(expected)


def _square_or_die(caller, number):
    if number == 3 and os.getpid() != caller:
        os._exit(1)
    return number**2


@on_linux
def test_the_work_of_a_worker_that_dies_is_done_by_the_caller():
    with Crew(2, Effort()) as crew:
        for _ in range(2):
            assert crew.map(partial(_square_or_die, os.getpid()), range(6)) == [0, 1, 4, 9, 16, 25]
    assert not multiprocessing.active_children()


def test_a_tasks_error_reaches_the_caller_once(capfd):
    with pytest.raises(ValueError, match="three"), Crew(2, Effort()) as crew:
        crew.map(int, ["1", "2", "three", "4"])
    assert not multiprocessing.active_children() and not capfd.readouterr().err


def _seen(effort, table, row):
    return os.getpid(), effort.mesh, table, table[row].sum()


@on_linux
def test_the_same_workers_see_each_thing_that_is_shared_and_hand_it_back_as_itself():
    workers = set()
    with Crew(2, effort := Effort()) as crew:
        for size in (3, 500, 40):
            effort.mesh = size
            crew.share(table := np.arange(size)[:, None] * np.ones(size))
            for row, seen in enumerate(crew.map(partial(_seen, effort, table), range(3))):
                assert (seen[1], seen[3]) == (size, row * size) and seen[2] is table
                workers.add(seen[0])
    assert len(workers - {os.getpid()}) == 2


def test_a_caller_with_threads_of_its_own_is_not_forked():
    with ThreadPoolExecutor(1) as pool, Crew(2, effort := Effort()) as crew:
        seen = pool.submit(crew.map, partial(_seen, effort, np.eye(3)), range(3)).result()
    assert {each[0] for each in seen} == {os.getpid()}


UNGUARDED = """
import time
from farshape.inverse.array.crew import Crew, Effort
with Crew(2, Effort()) as crew:
    crew.map(time.sleep, [0.05] * 2000, lambda share: print(flush=True))
"""


@on_linux
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_a_script_that_is_stopped(tmp_path, stop):
    (script := tmp_path / "script.py").write_text(UNGUARDED)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen([sys.executable, script], **pipes) as process:
        process.stdout.readline()
        assert len(psutil.Process(process.pid).children()) == 2
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        errors = process.communicate(timeout=30)[1]  # each worker holds the pipes open
    assert errors.count(b"Traceback") == (stop == signal.SIGINT)
