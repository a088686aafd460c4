"""The importer of the Institut Fresnel's files, against the series solution for a metal disc."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from fresnel_layout import LIGHT, fresnel_survey, write_fresnel
from scipy.special import hankel1, jv

from farshape.api import simulate
from farshape.errors import InputError
from farshape.files.fresnel import read_fresnel

ONE_TO_EIGHT, TWOS, FOURS = tuple(range(1, 9)), tuple(range(2, 17, 2)), (4, 8, 12, 16)


@cache
def disc(gigahertz, centre=0.012 + 0.04j, radius=0.01):
    """The field that a disc scatters from a line source, by Graf's addition theorem."""
    survey = fresnel_survey(gigahertz)
    n = np.arange(-16, 17)[:, None]
    values = np.zeros(len(survey), complex)
    for omega in np.unique(survey.omega):
        rows, k = survey.omega == omega, omega / LIGHT

        def outgoing(distance, degrees, sign, k=k):
            degrees, index = np.unique(degrees, return_inverse=True)
            x = distance * np.exp(1j * np.radians(degrees)) - centre
            return (hankel1(n, k * abs(x)) * np.exp(sign * 1j * n * np.angle(x)))[:, index]

        field = -np.sum(
            jv(n, k * radius)
            / hankel1(n, k * radius)
            * outgoing(-0.72, survey.incident_deg[rows], -1)
            * outgoing(0.76, survey.observation_deg[rows], 1),
            axis=0,
        )
        values[rows] = field / hankel1(0, k * 0.72) * np.sqrt(0.76) * np.exp(-0.76j * k)
    return survey.replace(values=values)


def test_each_rows_noise_is_what_reciprocity_shows(tmp_path):
    clean, rng = disc(FOURS), np.random.default_rng(0)
    sigma = np.abs(clean.values).mean() * np.where(clean.omega < 6e10, 0.3, 0.6)
    noise = sigma * rng.standard_normal(2 * len(clean)).view(complex) / np.sqrt(2)
    data = read_fresnel(write_fresnel(clean.replace(values=clean.values + noise), tmp_path / "a"))
    forward = (data.observation_deg - data.incident_deg) % 360 == 0  # where the empty field is weak
    assert data.sigma[forward] == pytest.approx(sigma[forward], rel=0.1)
    assert (data.sigma >= 0.9 * sigma).all()


@pytest.mark.parametrize(
    ("gigahertz", "layout"),
    [
        (FOURS, {"header": True, "line_end": "\r\n"}),
        (FOURS, {"header": False, "line_end": "\r"}),
        (TWOS, {"header": True, "line_end": "\n"}),
        (ONE_TO_EIGHT, {"header": False}),
        (FOURS, {"header": True, "numbered": True}),
    ],
)
def test_the_import_undoes_the_gain_and_the_time_factor(tmp_path, gigahertz, layout):
    expected = disc(gigahertz)
    data = read_fresnel(write_fresnel(expected, tmp_path / "disc.exp", **layout))
    assert abs(data.values - expected.values).max() < 1e-5 * abs(expected.values).max()
    for name in ("omega", "incident_deg", "observation_deg"):
        np.testing.assert_allclose(getattr(data, name), getattr(expected, name), rtol=1e-14)
    assert (set(data.source_distance), set(data.receiver_distance)) == ({0.72}, {0.76})
    assert (data.medium.speed("SH"), data.noise) == (pytest.approx(LIGHT), None)


@pytest.mark.parametrize("gigahertz", [TWOS, FOURS])
def test_numbered_frequencies_with_no_list_are_refused(tmp_path, gigahertz):
    path = write_fresnel(disc(gigahertz), tmp_path / "disc.txt", header=False, numbered=True)
    with pytest.raises(InputError, match="If it numbers them"):
        read_fresnel(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("title\n1 37 4 1 1 1 1\n1 38 4 1 1\n", "line 3: expected 7 numbers"),
        ("1 37 4 1 1 1\n1 38 4 1 1 1 1\n", "line 1: expected 7 numbers"),
        ("1 37 4 1 1 1 1\n1 241 4 1 1 1 1\n", "line 2: the receiver must be .* 1 to 72"),
        ("1 37 4e9 1 1 1 1\n", "line 1: the frequency must be in GHz"),
        ("1 37 4 1 1 1 1\n1 36 8 1 1 1 1\n", "cannot calibrate 8 GHz"),
        ("omega,wave\n3,P\n", "found no such line"),
    ],
)
def test_another_layout_is_refused(tmp_path, content, message):
    (tmp_path / "other.exp").write_text(content)
    with pytest.raises(InputError, match=message):
        read_fresnel(tmp_path / "other.exp")


def test_the_measured_bar_scatters_like_a_bar_of_its_stated_size():
    """With no fitted gain, so a wrong calibration or time factor would leave most unexplained."""
    path = Path(os.environ.get("FARSHAPE_FRESNEL", ""), "rectTM_cent.txt")
    if not path.is_file():
        pytest.skip("set FARSHAPE_FRESNEL to the folder that holds rectTM_cent.txt")
    data = read_fresnel(path)
    assert len(data) == 36 * 49 * 4
    lowest = data.select(data.omega == data.omega.min())
    t = np.linspace(0, 2 * np.pi, 256, endpoint=False)
    radius = ((np.cos(t) / 0.00635) ** 8 + (np.sin(t) / 0.0127) ** 8) ** (-1 / 8)
    outline = np.column_stack([radius * np.cos(t), radius * np.sin(t)])
    model = simulate(outline, lowest, centre=(-0.005, -0.007))  # the bar stands a little off centre
    assert np.linalg.norm(model.values - lowest.values) < 0.25 * np.linalg.norm(lowest.values)
