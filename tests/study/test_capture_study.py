"""An array's capture under `measurements`."""

from dataclasses import fields

import pandas as pd
import pytest
from blocks import whole_block
from captures import EXAMPLE
from stages import execute
from studies import ROOT, Folder

import farshape
from farshape.inverse.array.result import Sizing
from farshape.plots.capture import sizing_figure
from farshape.study import store
from farshape.study.config.load import load
from farshape.study.plan import Plan


@pytest.mark.slow
def test_a_capture_goes_through_the_stages_without_the_pins_of_other_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    overlay = {
        "matrix": {"shapes": [], "measurements": ["a", "b"], "methods": ["gauss-newton"]},
        "gauss_newton": {"kind": "rigid", "count": 2, "calibration": "none"},
        "measurements": {
            "a": {"file": str(EXAMPLE), "frame": 1},
            "b": {"file": str(EXAMPLE), "box": [-9, -5, 8, 12]},
        },
    }
    stages = ("read", "locate", "reconstruct", "evaluate", "tabulate", "picture", "draw")
    folder = execute(Plan(load([], overlay)), *stages)
    metrics = pd.read_csv(folder / "metrics.csv")
    assert metrics["kinds"].tolist() == ["crack", "none"]
    assert metrics["calibration"][0] == "channel"
    assert metrics["length"][0] == pytest.approx(2e-3, abs=1e-4)
    assert metrics["box_x"][0] < 1.5e-3


def test_a_stored_sizing_still_opens():
    result = store.load_result(ROOT / "tests/samples/sizing-2.npz")
    assert (result.obstacles[0].kind, len(result.close_up.indications)) == ("crack", 1)
    assert result.obstacles[0].length == pytest.approx(2e-3, abs=1e-4)
    assert (result.obstacles[0].trust, result.location.indications[0].obstacle) == ("high", 1)
    assert sizing_figure(result).axes


def test_a_stored_sizing_keeps_its_block_and_each_flaws_trust(tmp_path):
    made = farshape.invert(whole_block("wall_crack"))
    plain = Sizing(**{each.name: getattr(made, each.name) for each in fields(Sizing)})
    store.save_result(tmp_path / "result.npz", {"fingerprint": ""}, plain)
    kept = store.load_result(tmp_path / "result.npz")
    assert (kept.thickness, kept.inspected) == (made.thickness, made.inspected)
    assert kept.location.indications == made.location.indications
    assert (kept.obstacles[0].breaks_wall, kept.obstacles[0].trust) == (True, "fair")


@pytest.mark.slow
def test_the_shipped_study_reaches_its_figure_and_mlflow(tmp_path):
    folder = Folder(tmp_path / "study", "ultrasound", "workflow/studies/ultrasound.yaml")
    folder.run()
    assert folder.metrics()["trust"].tolist() == ["high"]
    assert list(folder.results.glob("figures/*capture*.png"))
    assert folder.runs()["status"].tolist() == ["FINISHED"] * 2
