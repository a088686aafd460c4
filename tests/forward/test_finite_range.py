"""P and S line sources and receivers at a distance."""

import numpy as np
import pytest
from scipy.special import h1vp, hankel1, jv, jvp

import farshape
from farshape import Measurements, Medium

MEDIUM, OMEGA = Medium(lam=2.3, mu=1.1, density=0.9), 3.0
K = {wave: OMEGA / MEDIUM.speed(wave) for wave in "PS"}
WAVES = np.array(["P", "S"])


def survey(source, receiver, incident=(20.0, 250.0), observed=(0.0, 75.0, 200.0)):
    sent, travel, seen, toward = np.meshgrid(WAVES, incident, WAVES, observed, indexing="ij")
    return Measurements(
        medium=MEDIUM,
        omega=OMEGA,
        incident_wave=sent,
        incident_deg=travel,
        wave=seen,
        observation_deg=toward,
        source_distance=source,
        receiver_distance=receiver,
    )


def on_unit_circle(n, z, slope, kind):
    """For u = grad(phi) + perp(grad(psi)), what phi and psi = Z_n(k r) exp(i n t) give there."""
    (p, dp), (s, ds) = ((z(n, k), k * slope(n, k)) for k in K.values())
    if kind == "rigid":  # the radial and the tangential displacement
        return np.array([[dp, -1j * n * s], [1j * n * p, ds]])
    bend = 2 * n * n - K["S"] ** 2  # the same parts of the traction
    return np.array(
        [[bend * p - 2 * dp, -2j * n * (ds - s)], [2j * n * (dp - p), bend * s - 2 * ds]]
    )


def disc_series(rows, kind):
    """By Graf's addition theorem. The potentials themselves are what a receiver reads."""
    values = np.zeros(len(rows), complex)
    sent, seen = ((wave == "S").astype(int) for wave in (rows.incident_wave, rows.wave))
    k_in, k_out = np.array(list(K.values()))[[sent, seen]]
    near, far = rows.source_distance, rows.receiver_distance
    turn = np.deg2rad(rows.observation_deg - rows.incident_deg - 180)
    for n in range(-30, 31):
        answer = -np.linalg.solve(
            on_unit_circle(n, hankel1, h1vp, kind), on_unit_circle(n, jv, jvp, kind)
        )
        incident = hankel1(n, k_in * near) / (-k_in * hankel1(1, k_in * near))
        values += incident * answer[seen, sent] * hankel1(n, k_out * far) * np.exp(1j * n * turn)
    return values * 1j * k_out * np.sqrt(far) * np.exp(-1j * k_out * far)


@pytest.mark.parametrize("kind", ["rigid", "cavity"])
@pytest.mark.parametrize("distances", [(2.0, 3.5), (40.0, 1.8)])
def test_a_disc_matches_its_series(kind, distances):
    rows = survey(*distances)
    found = farshape.simulate("disc", rows, kind=kind).values
    np.testing.assert_allclose(found, disc_series(rows, kind), atol=1e-8)


@pytest.mark.parametrize(
    "scene",
    [
        {"named": "pear"},
        {"kind": "crack", "ends": [[-0.5, 0.2], [0.7, 0.6]]},
        {"named": "disc", "kind": "inclusion", "inside": {"lambda": 1, "mu": 0.5, "density": 1}},
    ],
)
def test_the_far_field_is_the_limit_and_rows_of_both_ranges_can_mix(scene):
    far = farshape.simulate(scene, survey(np.inf, np.inf)).values
    distance = np.where(np.arange(24) % 3, 1e6, np.inf).reshape(2, 2, 2, 3)
    found = farshape.simulate(scene, survey(distance, distance[..., ::-1])).values
    assert 0 < np.abs(found - far).max() < 2e-5 * np.abs(far).max()


def test_a_file_of_elastic_rows_at_finite_range_gives_its_obstacle(tmp_path):
    rows = survey(5.0, 6.0, np.arange(0.0, 360, 90), np.arange(0.0, 360, 30))
    made = farshape.simulate("disc", rows, kind="cavity", centre=(0.5, -0.3), noise=0.02)
    farshape.write_data(made, tmp_path / "near.csv")
    result = farshape.invert(farshape.read_data(tmp_path / "near.csv"), kind="cavity", count=1)
    assert result.verdict == "good"
    np.testing.assert_allclose(np.hypot(*(result.boundary - (0.5, -0.3)).T), 1, atol=0.02)
