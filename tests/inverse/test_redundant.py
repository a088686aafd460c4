"""Copies of rows, and waves that are zero by symmetry, change no answer."""

from pathlib import Path

import numpy as np
import pytest
from scenes import CIRCLE, survey

import farshape
from farshape.inverse.redundant import NO_ROW, originals
from farshape.measurements.noise import add_noise

ROOT = Path(__file__).parents[2]
PEAR = farshape.read_data(ROOT / "examples/pear.csv")
# A rigid disc of radius 1 at (0.5, 0.3), seen only straight ahead and straight back.
DISC = farshape.read_data(ROOT / "tests/inputs/silent_shear.csv")
SHEAR = DISC.wave == "S"


def test_a_wave_that_is_zero_by_symmetry_does_not_hide_the_disc():
    found = farshape.invert(DISC)
    (disc,) = found.obstacles
    assert (disc.kind, found.trust) == ("rigid", "high")
    assert np.hypot(*(disc.boundary - [0.5, 0.3]).T) == pytest.approx(1, abs=0.03)
    assert found.set_aside_rows.tolist() == np.flatnonzero(SHEAR).tolist()
    assert np.isnan(found.fitted).tolist() == SHEAR.tolist()
    assert any("S waves are zero to round-off" in note for note in found.notes)
    alone = farshape.locate(DISC.select(~SHEAR))
    np.testing.assert_array_equal(farshape.locate(DISC).indicator, alone.indicator)


@pytest.mark.parametrize("round_off", [0, 1e-16, 1e-7])
def test_a_wave_is_zero_in_any_precision(round_off):
    data = DISC.replace(values=np.where(SHEAR, round_off, DISC.values))
    assert (originals(data) == NO_ROW).tolist() == SHEAR.tolist()


def test_a_wave_is_not_zero_beside_a_spike_or_for_being_fast():
    spiked = PEAR.replace(values=PEAR.values + 1e9 * (np.arange(len(PEAR)) == 3))
    like = survey(CIRCLE[::4]).replace(medium=farshape.Medium.from_speeds(cp=1000, cs=1))
    soft = farshape.simulate("pear", like)
    assert np.abs(soft.values[soft.wave == "P"]).max() < 1e-3 * np.abs(soft.values).max()
    for data in (spiked, soft):
        assert originals(data).tolist() == list(range(len(data)))


def test_rows_four_times_over_give_the_answer_of_the_rows_themselves():
    once, rows = farshape.invert(PEAR), np.tile(np.arange(len(PEAR)), 4)
    found = farshape.invert(PEAR.select(rows))
    np.testing.assert_array_equal(found.boundary, once.boundary)
    np.testing.assert_array_equal(found.fitted, once.fitted[rows])
    assert (found.trust, found.obstacles[0].intervals) == ("high", once.obstacles[0].intervals)
    assert found.notes[0].startswith(f"{3 * len(PEAR)} rows repeat another row")


def test_a_rounded_row_or_one_a_turn_away_is_a_copy_but_a_second_measurement_is_not():
    rows, is_second = np.tile(np.arange(len(PEAR)), 2), np.repeat([False, True], len(PEAR))
    twice = PEAR.select(rows)
    copied = twice.replace(
        values=np.where(is_second, twice.values.astype(np.complex64), twice.values),
        observation_deg=twice.observation_deg + 360 * is_second,
    )
    assert originals(copied).tolist() == rows.tolist()
    measured = add_noise(twice, 0.03, np.random.default_rng(0))
    assert originals(measured).tolist() == list(range(len(rows)))
