"""Data from an instrument that is uncalibrated or faulty, and how far each answer is trusted."""

import json

import numpy as np
import pytest
from scenes import CIRCLE, polar, sh_survey, survey

import farshape
from farshape.cli import records, summary
from farshape.geometry.distance import hausdorff
from farshape.measurements.noise import signal_size

HOLE = polar(lambda t: 0.7 + 0.1 * np.cos(2 * t - 1) + 0.06 * np.sin(3 * t), 1 - 1.5j)
LIKE = survey(CIRCLE[::3], (30, 150, 270), sent="PS", omega=[np.pi, 2 * np.pi])
DATA = farshape.simulate(HOLE, LIKE, noise=0.03, kind="cavity")
UPPER = DATA.omega > 4
RECEIVER = (DATA.observation_deg == CIRCLE[6]) & (DATA.wave == "P")
SOURCE = (DATA.incident_deg == 150) & (DATA.incident_wave == "S")
SPIKE = np.arange(len(DATA)) == 100


def recovered(values, **settings):
    found = farshape.invert(DATA.replace(values=values), **settings)
    assert [each.kind for each in found.obstacles] == ["cavity"]
    assert hausdorff(found.boundary, HOLE) < 0.02
    return found


def test_clean_data_are_taken_as_they_are():
    found = recovered(DATA.values)
    assert (found.trust, found.set_aside, found.calibration) == ("high", (), {"model": "none"})
    assert found.explained == pytest.approx(1 - 0.03**2, abs=2e-4)


@pytest.mark.parametrize("factors", [(0.37 * np.exp(1.1j), 2.5 * np.exp(-2j)), (4e6, 3e6j)])
def test_a_factor_for_each_frequency_is_found_and_reported(factors):
    found = recovered(DATA.values * np.where(UPPER, factors[1], factors[0]))
    assert (found.verdict, found.trust, found.set_aside) == ("good", "fair", ())
    entries = found.calibration["frequencies"]
    assert [each["omega"] for each in entries] == [np.pi, 2 * np.pi]
    fitted = [each["gain"] * np.exp(1j * np.radians(each["phase_deg"])) for each in entries]
    assert fitted == pytest.approx(factors, rel=0.02)
    assert "Fitted   a factor for each frequency" in summary.in_words(
        found.data, found, kind_assumed=False
    )


def test_the_gain_of_each_receiver_is_found():
    rng = np.random.default_rng(0)
    names = [
        f"{w} receiver at {d:g}°" for w, d in zip(DATA.wave, DATA.observation_deg, strict=True)
    ]
    errors = {name: rng.normal(0, [0.12, 0.02]) for name in sorted(set(names))}
    gain, delay = np.array([errors[name] for name in names]).T
    found = farshape.invert(
        DATA.replace(values=DATA.values * np.exp(gain + 1j * DATA.omega * delay))
    )
    assert found.calibration["model"] == "channel" and hausdorff(found.boundary, HOLE) < 0.05
    fitted = {each["channel"]: np.log(each["gain"]) for each in found.calibration["channels"]}
    assert np.std([fitted[name] - errors[name][0] for name in errors]) < 0.03


def on_a_turntable(scene, axis, distance):
    """Solved with each receiver where it truly is, and recorded as if the axis were the centre."""
    like = sh_survey(CIRCLE[::2], 45 * np.arange(8), receiver_distance=distance)
    incident, observed = np.exp(1j * np.radians([like.incident_deg, like.observation_deg]))
    receiver = distance * observed - axis * incident
    true = like.replace(
        observation_deg=np.angle(receiver, deg=True), receiver_distance=abs(receiver)
    )
    further = abs(receiver) - distance + axis.real
    values = farshape.simulate(scene, true, noise=0.03).values * np.exp(1j * np.pi * further)
    return like.replace(values=values * np.sqrt(distance / abs(receiver)), noise=0.03)


@pytest.mark.parametrize("axis", [0.05 - 0.08j, pytest.param(1.2 + 0.1j, marks=pytest.mark.slow)])
def test_a_turntable_off_the_receivers_centre_is_found_and_reported(axis):
    rod = {"named": "disc", "scale": 0.4, "kind": "inclusion", "inside": {"cs": 0.6, "density": 2}}
    rods = [rod | {"centre": [0.3, y]} for y in ((-1, 1.2) if abs(axis) > 1 else (1,))]
    found = farshape.invert(on_a_turntable(rods, axis, 25.0))
    assert (found.trust, len(found.obstacles)) == ("fair", len(rods))
    assert complex(*found.calibration["axis"].values()) == pytest.approx(axis, rel=0.1)
    for each in found.obstacles:
        low, high = each.intervals["length"]
        assert low < 0.8 < high < low + 0.2
    assert "turntable's axis" in summary.in_words(found.data, found, kind_assumed=False)


def test_a_turntable_needs_incidences_all_round():
    with pytest.raises(farshape.InputError, match="at least 8 directions of incidence"):
        farshape.invert(DATA, calibration="turntable")


@pytest.mark.parametrize(
    ("rows", "gain", "words"),
    [
        (SPIKE, 60, "row 101 (the "),
        (RECEIVER, 0, "P receiver at 33.75°: dead"),
        (RECEIVER, -1, "P receiver at 33.75°: reversed"),
        (SOURCE, 0, "S source toward 150°: dead"),
    ],
)
def test_a_fault_is_set_aside_and_named(rows, gain, words):
    found = recovered(np.where(rows, gain * DATA.values, DATA.values))
    (fault,) = found.set_aside
    assert fault.startswith(words) and found.trust == "high"
    assert found.set_aside_rows.tolist() == np.flatnonzero(rows).tolist()
    assert found.fitted[rows] == pytest.approx(
        DATA.values[rows], abs=0.15 * signal_size(DATA).max()
    )
    assert json.loads(records.summary_json(found.data, found, 0))["set_aside"] == [fault]
    printed = summary.in_words(found.data, found, kind_assumed=False)
    assert fault in printed and f"on {(~rows).sum()} of {len(rows)} rows" in printed


def test_a_spike_does_not_flatten_the_picture():
    figure = recovered(DATA.values + 1e3 * SPIKE).plot()
    (axes,) = (each for each in figure.axes if each.get_ylabel() == "measured")
    assert axes.get_ylim()[1] < 1.2 * np.abs(DATA.values).max()


def test_a_smooth_error_is_fair_and_widens_the_intervals():
    error = np.exp(1j * np.radians(2 * DATA.observation_deg - DATA.incident_deg))
    found = recovered(DATA.values + 0.1 * signal_size(DATA) * error)
    assert (found.verdict, found.trust, found.set_aside) == ("poor", "fair", ())
    low, high = found.obstacles[0].intervals["length"]
    assert high - low > 2 * np.ptp(recovered(DATA.values).obstacles[0].intervals["length"])


def test_a_small_residual_is_not_fair_if_two_halves_see_different_obstacles():
    """At a low frequency, a disc fits both arcs roughly, though each arc saw another size."""
    like = survey(CIRCLE[::2], (30, 150, 270), sent="PS", omega=0.3)
    small, large = (
        farshape.simulate(polar(lambda t, r=r: r + 0 * t), like, noise=0.01) for r in (0.5, 1.4)
    )
    data = small.replace(values=np.where(like.observation_deg < 180, small.values, large.values))
    found = farshape.invert(data, kind="rigid", count=1, calibration="none")
    assert found.explained > 0.85 and found.trust == "low"
    assert found.notes[0].startswith("Two halves of the")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"values": np.random.default_rng(0).permutation(DATA.values)}, "order of their angles"),
        ({"values": DATA.values.conj()}, "other time factor"),
        ({"medium": farshape.Medium.from_speeds(cp=2.4, cs=1)}, "cp/cs is about 2 "),
    ],
)
@pytest.mark.slow
def test_a_low_answer_names_its_cause_and_no_other(changes, cause):
    found = farshape.invert(DATA.replace(**changes))
    causes = ("order of their angles", "time factor", "cp/cs", "search box", "incident direction")
    assert found.trust == "low" and any(cause in note for note in found.notes[:2])
    assert sum(any(each in note for note in found.notes) for each in causes) == 1


def test_the_mirror_image_of_a_weak_echo_is_not_taken_for_an_uncalibrated_one():
    pore = {"named": "disc", "scale": 0.15, "centre": [1, 1], "kind": "cavity"}
    data = farshape.simulate(pore, sh_survey(CIRCLE[::2], (0, 120, 240)), noise=0.03)
    found = farshape.invert(data.replace(values=data.values.conj()))
    assert found.trust == "low" and "other time factor" in found.notes[0]
    assert farshape.invert(data.replace(values=0.37 * np.exp(1.1j) * data.values)).trust == "fair"


def test_speeds_that_are_all_too_high_are_not_trusted_highly():
    found = farshape.invert(DATA.replace(medium=farshape.Medium.from_speeds(cp=2.6, cs=1.3)))
    assert found.trust != "high"
    assert any("every length are 0.77 times" in note for note in found.notes)
