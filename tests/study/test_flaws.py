"""A study of scenes, through its stages in this process, and the stored sample of one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scenes import sh_survey
from stages import execute, run
from studies import ROOT

import farshape
from farshape.study import scoring, store
from farshape.study.columns import METRICS as COLUMNS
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


def test_the_readers_notes_reach_the_cases_notes():
    data = farshape.simulate("disc", sh_survey(np.arange(0, 360, 30.0)), noise=0.03)
    farshape.write_data(data, "file.csv")
    lines = Path("file.csv").read_text().splitlines()
    header = next(line for line in lines if not line.startswith("#"))
    extra = [x if x[0] == "#" else f"{x},{'temperature' if x == header else 20}" for x in lines]
    Path("file.csv").write_text("\n".join(extra))
    planned = plan(shapes=[], measurements="file", methods="enkf")
    (note,) = pd.read_csv(execute(planned, *SOLVING) / "metrics.csv")["notes"]
    assert 'Ignored column "temperature"' in note


def test_stored_results_of_format_2_open():
    folder, name = SAMPLES / "study-2", "pair.a.noise0.03.seed0"
    case = "pair.a.SH.noise0.03.seed0.gauss-newton"
    assert len(store.load_data(folder / f"data/{name}.npz")) == 48
    assert store.load_location(folder / f"locations/{name}.npz", "SH").indicator.shape == (21, 21)
    hole, soft = load_truth(folder / f"truth/{name}.npz").obstacles
    assert (hole.kind, hole.centre.tolist()) == ("cavity", [1.5, 0])
    assert soft.speeds == pytest.approx({"cs": 0.7})
    assert np.hypot(*(soft.boundary - [-1, 1]).T) == pytest.approx(0.7)
    result = store.load_result(folder / f"reconstructions/{case}.npz")
    large, small = result.obstacles
    assert (large.kind, small.kind) == ("inclusion", "cavity")
    assert (large.inside["cs"], small.length) == pytest.approx((0.7, 0.8), rel=0.05)
    assert small.band()[1].shape == (512, 2) and result.history_misfit[-1] == result.misfit
    scores = store.load_scores(*folder.glob("evaluations/*.json"))
    assert scores[case]["obstacle2/length"] == pytest.approx(small.length)
    assert scores[case]["origin"]["settings"]["gauss_newton"]["count"] == "auto"
    columns = pd.read_csv(folder / "metrics.csv").columns.tolist()
    assert columns == COLUMNS[: len(columns)]
    assert pd.read_csv(folder / "sizes.csv")["kind"].tolist() == ["inclusion", "cavity", "rigid"]
    assert len(store.load_data(folder / "measured/file.npz")) == 12
    assert store.load_notes(folder / "measured/file.npz") == ['Ignored column "temperature".']


def test_a_truth_and_a_result_of_format_1_are_one_rigid_obstacle():
    folder = SAMPLES / "study-1"
    truth = load_truth(folder / "truth/pear.o1i1.noise0.03.seed0.npz").obstacles
    result = store.load_result(next(folder.glob("reconstructions/*.npz")))
    scores = scoring.describe(result) | scoring.compare(result, truth)
    assert (scores["kinds"], scores["true_kinds"]) == ("rigid", "rigid")
    released = pd.read_csv(folder / "metrics.csv").iloc[0]
    for name in ("hausdorff", "coverage", "location_error"):
        assert scores[name] == pytest.approx(released[name], rel=1e-9)
