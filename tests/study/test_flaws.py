"""A study of scenes, through its stages in this process, and the stored sample of one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scenes import sh_survey
from stages import execute, run
from studies import ROOT

import farshape
from farshape.study import store
from farshape.study.config.load import load
from farshape.study.plan import Plan
from farshape.study.truth import load_truth

SAMPLES = ROOT / "tests/samples"
SOLVING = ("simulate", "read", "locate", "reconstruct", "evaluate", "tabulate")
SOFT = {"kind": "inclusion", "inside": {"cs": 0.7, "density": 0.8}}
STUDY = {
    "matrix": {"shapes": ["pair", "split"], "apertures": "a", "data": "SH"},
    "simulation": {"incident_waves": "SH", "directions": 16, "nodes": 32},
    "apertures": {"a": {"arcs": [0, 360], "incidence": [0, 120, 240]}},
    "shapes": {
        "split": {"kind": "crack", "ends": [[1, 1], [2.2, 1.5]]},
        "pair": {
            "obstacles": [
                {"named": "disc", "scale": 0.4, "centre": [1.5, 0], "kind": "cavity"},
                {"named": "disc", "scale": 0.7, "centre": [-1, 1], **SOFT},
            ]
        },
    },
    "esm": {"points": 21},
    "enkf": {"particles": 30, "iterations": 1},
    "gauss_newton": {"modes": 4, "members": 40},
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(**matrix):
    pins = matrix.pop("pins", {})
    changes = {"matrix": STUDY["matrix"] | {"methods": "gauss-newton"} | matrix}
    changes["gauss_newton"] = STUDY["gauss_newton"] | pins
    changes["measurements"] = {"file": {"file": "file.csv"}}
    changes["shapes"] = STUDY["shapes"] | {"square": {"points": "=square.csv"}}
    return Plan(load([], STUDY | changes))


def test_scenes_are_found_scored_tabulated_and_drawn():
    planned = plan()
    folder = execute(planned, *SOLVING, "picture")
    metrics = pd.read_csv(folder / "metrics.csv").set_index("shape")
    assert metrics["kinds"].tolist() == metrics["true_kinds"].tolist()
    assert metrics["kinds"].tolist() == ["cavity+inclusion", "crack"]
    assert metrics["kinds_right"].all() and (metrics["hausdorff"] < 0.1).all()
    assert metrics.loc["pair", "inside_cs"] == pytest.approx(0.7, rel=0.05)
    assert metrics.loc["pair", "speed_error"] < 0.05
    # The paper's ESM, which gauss-newton's own location need not agree with.
    point = store.load_location(folder / "locations/split.a.noise0.03.seed0.npz", "SH").point
    assert metrics.loc["split", "esm_error"] == pytest.approx(np.hypot(*(point - [1.6, 1.25])))
    sizes = pd.read_csv(folder / "sizes.csv")
    assert sizes["obstacle"].tolist() == [1, 2, 1]
    assert sizes["length"].tolist() == pytest.approx([1.4, 0.8, 1.3], abs=0.1)
    assert sizes["inside_cs"].notna().tolist() == [True, False, False]
    assert pd.read_csv(folder / "tables/kinds.csv")["kinds_right"].tolist() == [1, 1]
    for name in ("overview", "location"):
        run(planned, planned.drawing(name))
    assert len([*folder.glob("figures/*.png"), *folder.glob("pictures/*/*.png")]) == 4


def test_the_filter_is_scored_on_a_crack_and_a_pinned_search_says_why_it_failed():
    pins = {"kind": "rigid", "count": 1}
    planned = plan(shapes="split", methods=["enkf", "gauss-newton"], pins=pins)
    metrics = pd.read_csv(execute(planned, *SOLVING) / "metrics.csv")
    assert metrics["kinds"].tolist() == ["rigid"] * 2 and not metrics["kinds_right"].any()
    assert metrics["notes"].str.contains("to kind: rigid and count: 1").tolist() == [False, True]


def test_a_warning_about_a_file_of_points_reaches_the_cases_notes_as_text():
    side = np.linspace(-0.5, 0.5, 8, endpoint=False) - 0.5j
    square = np.concatenate([side * 1j**turn for turn in range(4)])
    np.savetxt("=square.csv", np.column_stack([square.real, square.imag]), delimiter=",")
    with pytest.warns(UserWarning, match="corner"):
        planned = plan(shapes="square", methods="enkf")
    (note,) = pd.read_csv(execute(planned, *SOLVING) / "metrics.csv")["notes"]
    assert note.startswith("Warning: ") and "corner" in note


def test_the_readers_notes_reach_the_cases_notes(monkeypatch):
    data = farshape.simulate("disc", sh_survey(np.arange(0, 360, 30.0)), noise=0.03)
    farshape.write_data(data, "file.csv")
    lines = Path("file.csv").read_text().splitlines()
    header = next(line for line in lines if not line.startswith("#"))
    extra = [x if x[0] == "#" else f"{x},{'temperature' if x == header else 20}" for x in lines]
    Path("file.csv").write_text("\n".join(extra))
    planned = plan(shapes=[], measurements="file", methods="enkf")
    (note,) = pd.read_csv(execute(planned, *SOLVING) / "metrics.csv")["notes"]
    assert 'Ignored column "temperature"' in note
