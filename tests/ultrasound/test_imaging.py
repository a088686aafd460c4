"""The image of a capture, and its indications."""

import numpy as np
import pytest
from blocks import MM, hole, simulated
from hypothesis import given, settings
from hypothesis import strategies as st

import farshape
from farshape.ultrasound.indications import search_box
from farshape.ultrasound.tfm import Pairs, focus


@settings(derandomize=True, deadline=None, database=None, max_examples=10)
@given(st.integers(0, 2**32))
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
    error = focus(Pairs.of(capture), x, y).ravel() - expected
    assert np.linalg.norm(error) < 0.1 * np.linalg.norm(expected)  # delays are rounded


def test_the_image_lists_flaws_apart_from_the_back_wall_and_a_box_picks_one():
    capture = simulated(hole(-5 - 15j, 2), hole(5 - 20j, 1))
    image = farshape.locate(capture)
    # A pulse's delay of one to three periods adds up to 3 mm to each depth.
    assert -38.5 * MM < image.back_wall < -35 * MM
    assert [each.x / MM for each in image.indications] == pytest.approx([-5, 5], abs=0.6)
    (picked,) = farshape.locate(capture, box=(2, 8, 17, 25)).indications
    assert picked.box == pytest.approx(image.indications[1].box)


def test_a_box_may_be_in_metres_or_millimetres_and_in_y_or_depth():
    for box in ((-0.005, 0.002, -0.03, -0.01), (-5, 2, 10, 30), (-0.005, 0.002, 0.01, 0.03)):
        assert search_box(box) == pytest.approx((-0.005, 0.002, -0.03, -0.01))
