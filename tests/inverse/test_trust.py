"""The trust says no more than a method's band and the split-half check can show."""

import numpy as np
import pytest
from scenes import CIRCLE, sh_survey

import farshape
from farshape.cli import summary
from farshape.forward.kinds import KINDS
from farshape.geometry import star
from farshape.inverse.farfield.misfit import FarFieldMisfit
from farshape.inverse.farfield.starts import simple_obstacles
from farshape.inverse.fitting.levenberg_marquardt import evaluate
from farshape.inverse.fitting.misfit import Tally
from farshape.inverse.fitting.parameters import singles
from farshape.inverse.fitting.split_half import split_half
from farshape.inverse.units import scaled

DISC = {"named": "disc", "scale": 0.6}
DATA = farshape.simulate(DISC, sh_survey(CIRCLE[::2], (0, 120, 240)), noise=0.03)


def answering(radius, calibrated=False):
    disc = star.disc(0j, radius, 1)
    return lambda problem, settings, rng: farshape.Estimate(
        history=[disc],
        history_solves=[1],
        ensemble=disc + rng.normal(0, 1e-3, (20, len(disc))),
        stop_reason="given",
        calibrated=calibrated,
    )


@pytest.mark.parametrize(("calibrated", "trust"), [(True, "high"), (False, "fair")])
def test_a_method_whose_band_is_not_reliable_is_at_most_fair_and_says_why(calibrated, trust):
    found = farshape.invert(DATA, method=answering(0.6, calibrated))
    assert (found.verdict, found.band_reliable, found.trust) == ("good", calibrated, trust)
    assert any("at most fair" in note for note in found.notes) != calibrated
    assert ("band is too narrow" in summary.judged(found)[1]) != calibrated


def test_a_stalled_fit_is_not_advised_to_assume_what_it_assumed():
    found = farshape.invert(DATA, method=answering(0.8))
    assert found.trust == "low" and found.notes[0].startswith("The fit has stalled")
    assert not any("one obstacle, rigid" in note for note in found.notes)


def disc_fit(misfit, radius):
    (scene,) = singles(simple_obstacles(KINDS["rigid"], np.empty(0), radius))
    return evaluate(misfit, scene, misfit.sigma)


def test_halves_that_cannot_take_a_step_still_show_where_they_would_go():
    class AtItsLimit(FarFieldMisfit):
        def is_valid(self, obstacles):
            return False

    misfit = AtItsLimit(scaled(DATA)[0], Tally())
    splits = {"receivers": misfit.data.observation_deg < 180}
    halves = split_half(disc_fit(misfit, 0.57), splits, [], lambda before, after: False)
    log_radius = halves.spread[:, 2] * np.sqrt(2)
    assert log_radius == pytest.approx([np.log(0.6 / 0.57)] * 2, rel=0.3)


def test_data_that_cannot_be_split_do_not_pass_the_check():
    misfit = FarFieldMisfit(scaled(DATA)[0], Tally())
    splits = {"frequencies": np.ones(len(DATA), bool)}
    halves = split_half(disc_fit(misfit, 0.6), splits, [], lambda before, after: False)
    assert halves.dissent == "The data are too few to be split in two."
