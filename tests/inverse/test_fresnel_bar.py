"""The Institut Fresnel's metal bar, 25.4 x 12.7 mm: measured, and simulated off centre."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from fresnel_layout import fresnel_survey, write_fresnel
from scenes import polar

import farshape


def recover(raw, folder):
    for words in (["import-fresnel", raw, "-o", "bar.csv"], ["invert", "bar.csv", "-o", "bar"]):
        subprocess.run([sys.executable, "-m", "farshape", *words], cwd=folder, check=True)
    table = np.loadtxt(folder / "bar" / "boundary.csv", delimiter=",", skiprows=1)
    return table * 1e3, json.loads((folder / "bar" / "summary.json").read_text())


@pytest.mark.slow
def test_the_measured_bar_has_its_true_size_and_no_hairline_band(tmp_path):
    raw = Path(os.environ.get("FARSHAPE_FRESNEL", "")).resolve() / "rectTM_cent.txt"
    if not raw.is_file():
        pytest.skip("set FARSHAPE_FRESNEL to the folder that holds rectTM_cent.txt")
    table, summary = recover(raw, tmp_path)
    assert np.ptp(table[:, :2], axis=0) == pytest.approx([12.7, 25.4], abs=1.5)
    assert np.linalg.norm(table[:, 4:] - table[:, 2:4], axis=1).mean() > 0.5
    assert not summary["band_reliable"]
    assert any("structure" in note for note in summary["notes"])


@pytest.mark.slow
def test_a_noisy_bar_40_mm_off_centre_is_recovered(tmp_path):
    bar = polar(lambda t: ((np.cos(t) / 12.7) ** 16 + (np.sin(t) / 6.35) ** 16) ** (-1 / 16), 40j)
    data = farshape.simulate(bar / 1e3, fresnel_survey(range(2, 17, 2)), noise=0.25)
    table, summary = recover(write_fresnel(data, tmp_path / "bar.exp"), tmp_path)
    assert np.ptp(table[:, :2], axis=0) == pytest.approx([25.4, 12.7], abs=1.5)
    assert table[:, :2].mean(axis=0) == pytest.approx([0, 40], abs=1)
    assert summary["verdict"] == "good"
