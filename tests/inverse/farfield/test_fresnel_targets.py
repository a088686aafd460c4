"""The Institut Fresnel's targets at the sizes that its paper states: measured, and simulated."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from fresnel_layout import LIGHT, fresnel_survey, write_fresnel
from scenes import polar

import farshape

pytestmark = pytest.mark.slow
BAR = [25.4, 12.7]


def recover(raw, folder):
    """The boundary in millimetres, and the summary. The name of the file gives nothing away."""
    (folder / "target.exp").write_bytes(raw.read_bytes())
    for words in ("import-fresnel target.exp -o data.csv", "invert data.csv -o out"):
        subprocess.run([sys.executable, "-m", "farshape", *words.split()], cwd=folder, check=True)
    summary = json.loads((folder / "out/summary.json").read_text())
    assert summary["trust"] == "fair"
    return np.loadtxt(folder / "out/boundary.csv", delimiter=",", skiprows=1) * 1e3, summary


def measured(name, folder):
    raw = Path(os.environ.get("FARSHAPE_FRESNEL", "")).resolve() / f"{name}.txt"
    if not raw.is_file():
        pytest.skip(f"set FARSHAPE_FRESNEL to the folder that holds {raw.name}")
    return recover(raw, folder)


def simulated(scene, gigahertz, folder, **kind):
    """With 25% noise, and a factor for each frequency that the importer cannot see."""
    data = farshape.simulate(scene, fresnel_survey(gigahertz), noise=0.25, **kind)
    rng, which = np.random.default_rng(1), np.unique(data.omega, return_inverse=True)[1]
    factors = np.exp(rng.uniform(-1, 1, len(gigahertz)) + 2j * np.pi * rng.random(len(gigahertz)))
    spoiled = data.replace(values=data.values * factors[which])
    return recover(write_fresnel(spoiled, folder / "raw.exp"), folder)


def sides(obstacle):
    return [1e3 * obstacle["length"], 1e3 * obstacle["width"]]


def assert_a_useful_interval(obstacle, millimetres):
    low, high = 1e3 * np.array(obstacle["intervals"]["length"])
    assert low < millimetres < high < low + millimetres / 5


def assert_a_dielectric_rod(obstacle):
    assert obstacle["kind"] == "inclusion"
    assert sides(obstacle) == pytest.approx([30, 30], abs=2.5)
    assert obstacle["extent"] == pytest.approx([0.03, 0.03], abs=2.5e-3)
    assert (LIGHT / obstacle["inside"]["cs"]) ** 2 == pytest.approx(3, abs=0.4)


@pytest.mark.parametrize(("name", "kind"), [("rectTM_cent", "rigid"), ("rectTE_8f", "cavity")])
def test_the_measured_bar_has_its_true_size_and_no_hairline_band(name, kind, tmp_path):
    table, summary = measured(name, tmp_path)
    (bar,) = summary["obstacles"]
    assert bar["kind"] == kind and sides(bar) == pytest.approx(BAR, abs=1.2)
    assert np.linalg.norm(table[:, 4:] - table[:, 2:4], axis=1).mean() > 0.3
    assert_a_useful_interval(bar, BAR[0])
    assert not summary["band_reliable"]
    assert any("structure" in note for note in summary["notes"])


@pytest.mark.parametrize(("name", "count"), [("dielTM_dec8f", 1), ("twodielTM_4f", 2)])
def test_the_measured_dielectric_cylinders(name, count, tmp_path):
    rods = measured(name, tmp_path)[1]["obstacles"]
    assert len(rods) == count
    for rod in rods:
        assert_a_dielectric_rod(rod)
        assert_a_useful_interval(rod, 30)


def test_the_measured_u_is_hollow_toward_x(tmp_path):
    table, summary = measured("uTM_shaped", tmp_path)
    (u,), (x, y) = summary["obstacles"], table[:, :2].T
    assert u["kind"] == "rigid" and sides(u) == pytest.approx([80, 50], abs=3)
    assert_a_useful_interval(u, 80)
    floor = x[np.abs(y - (y.min() + y.max()) / 2) < 5].max()
    assert x.max() - floor > 60


@pytest.mark.parametrize(
    ("kind", "gigahertz"), [("rigid", range(2, 17, 2)), ("cavity", range(1, 9))]
)
def test_a_noisy_uncalibrated_bar_40_mm_off_centre(kind, gigahertz, tmp_path):
    shape = polar(lambda t: ((np.cos(t) / 12.7) ** 16 + (np.sin(t) / 6.35) ** 16) ** (-1 / 16), 40j)
    (bar,) = simulated(shape / 1e3, gigahertz, tmp_path, kind=kind)[1]["obstacles"]
    assert bar["kind"] == kind and sides(bar) == pytest.approx(BAR, abs=1.2)
    assert bar["centroid"] == pytest.approx([0, 0.04], abs=1e-3)


def test_two_noisy_uncalibrated_cylinders_90_mm_apart(tmp_path):
    rod = {"named": "disc", "scale": 0.015, "kind": "inclusion"}
    rod["inside"] = {"cs": LIGHT / 3**0.5, "density": 3}
    scene = [rod | {"centre": [0.004, y]} for y in (-0.045, 0.045)]
    first, second = simulated(scene, range(1, 9), tmp_path)[1]["obstacles"]
    assert_a_dielectric_rod(first)
    assert_a_dielectric_rod(second)
    assert abs(first["centroid"][1] - second["centroid"][1]) == pytest.approx(0.09, abs=1e-3)
