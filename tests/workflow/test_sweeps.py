"""Sweeps, studies of location and a researcher's own functions, through the real Snakemake."""

import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from studies import Folder, rewritten

import farshape
from farshape.tracking import views

BASE = {
    "study": "swept",
    "matrix": {"shapes": "pear", "apertures": "o2i1", "data": "P", "methods": "enkf"},
    "simulation": {"nodes": 48, "directions": 32},
    "esm": {"points": 21},
    "enkf": {"particles": 40, "iterations": 2},
    "gauss_newton": {"modes": 4, "members": 40},
    "figures": {"formats": "png"},
}
SWEEP = {"sweep": {"enkf.particles": [30, 40], "esm.alpha": ["1e-5", "1e-2"]}}
CASE = "pear.o2i1.P.noise0.03.seed0"
OWN_VALUES = f"{CASE}.alpha~1e-05.enkf.particles~40"
TWO_FORMATS = "figures={formats: [png, eps], width_mm: 85}"
METRICS = "results/swept/metrics.csv"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("swept") / "study", "swept", BASE, SWEEP)
    folder.run()
    return folder


@pytest.fixture
def copy(swept, tmp_path):
    return swept.copy(tmp_path / "copy")


def client_of(folder):
    from mlflow import MlflowClient

    return MlflowClient(f"sqlite:///{folder.path}/results/mlflow.db")


def run_of(folder, case_id):
    runs = folder.runs().query("not old").set_index("case_id")
    return client_of(folder).get_run(runs.loc[case_id, "id"])


def test_swept_keys_become_columns_params_a_table_and_figures(swept):
    values = swept.metrics()[["enkf.particles", "esm.alpha", "forward_solves"]]
    assert sorted(values.to_numpy().tolist()) == [
        [j, alpha, 2 * j] for j in (30, 40) for alpha in (1e-5, 1e-2)
    ]
    assert len(pd.read_csv(swept.results / "locations.csv")) == 2
    for name in ("sweep", "paired", "shapes"):  # no table pools different values
        assert pd.read_csv(swept.results / f"tables/{name}.csv")["cases"].tolist() == [1] * 4
    for name in ("enkf.particles", "esm.alpha", "map"):
        assert (swept.results / f"figures/sweep_{name}.png").exists()
    params = run_of(swept, f"{CASE}.alpha~0.01.enkf.particles~30").data.params
    assert params.items() >= {"enkf.particles": "30", "esm.alpha": "0.01"}.items()


def test_mlflows_table_shows_the_swept_keys_and_serving_it_keeps_them(copy):
    client = client_of(copy)
    views.refresh(client, client.get_experiment_by_name("swept"))  # as `farshape ui` does
    view = client.get_experiment_by_name("swept").tags["mlflow.sharedViewState.farshape"]
    assert "params.`enkf.particles`" in json.loads(json.loads(view)["state"])["selectedColumns"]


def test_reordering_reruns_nothing_and_a_longer_list_solves_only_what_is_new(copy):
    assert not copy.due("--config", "sweep={esm.alpha: [0.01, 1e-5], enkf.particles: [40, 30]}") - {
        "track/study"  # a copy's runs point to the folder that they were made in
    }
    due = copy.due("--config", "sweep={enkf.particles: [50, 30, 40]}")
    assert {key for key in due if key.startswith(("simulate", "locate", "reconstruct"))} == {
        f"reconstruct/{CASE}.alpha~{alpha}.enkf.particles~50" for alpha in ("1e-05", "0.01")
    }


def test_touch_keeps_a_sweep_and_makes_it_current(copy):
    change, before = ("--config", "simulation={nodes: 56}"), copy.numbers()
    assert f"reconstruct/{OWN_VALUES}" in copy.due(*change)
    copy.run("--touch", *change)
    assert not copy.due(*change)
    pd.testing.assert_frame_equal(copy.numbers(), before)


def test_a_notebook_opens_a_swept_row_and_scores_it_anew(swept):
    study = farshape.load_study(swept.results)
    assert study.config["sweep"] == [{"enkf.particles": [30, 40], "esm.alpha": [1e-5, 1e-2]}]
    for row in study.metrics.itertuples():
        assert farshape.hausdorff(study.result(row), study.truth(row)) == row.hausdorff
        assert set(study.data(row).wave) == {"P"}


@pytest.mark.slow
def test_a_key_of_every_section_sweeps_and_the_configs_own_row_is_the_unswept_one(tmp_path):
    both = {"matrix": {"methods": ["enkf", "gauss-newton"]}}
    others = {
        "medium.mu": 1.2,
        "shapes.pear.centre": [-1, 2],
        "apertures.o2i1.arcs": [[[0, 90], [180, 270]]],
        "simulation.noise_model": "uniform",
        "locator": "dsm",
        "esm.radius": 0.3,
        "inversion.nodes": 32,
        "enkf.modes": 3,
        "gauss_newton.modes": 6,
    }
    sweep = [{"enkf.particles": [40], "enkf.iterations": [2]}, *({k: v} for k, v in others.items())]
    folder = Folder(tmp_path / "study", "swept", BASE, both)
    folder.run(METRICS)
    plain = folder.numbers()
    folder.add({"sweep": sweep})
    folder.run(METRICS)
    rows = folder.numbers()
    assert rows["method"].value_counts().to_dict() == {"enkf": 9, "gauss-newton": 8}
    for _, unswept in plain.iterrows():
        own = rows[rows["method"] == unswept["method"]]
        same = own[own["hausdorff"] == unswept["hausdorff"]]
        own_values = (same["medium.mu"] == 1) & (same["locator"] == "esm")
        assert (
            same.loc[own_values & (same["esm.radius"] == 1), plain.columns].iloc[0].equals(unswept)
        )
    filtered = rows.query("method == 'enkf'")
    assert filtered["hausdorff"].is_unique  # every key reached the job that reads it
    assert filtered["gauss_newton.modes"].isna().all()
    assert set(rows["shapes.pear.centre"]) == {"[-2.0, 3.0]", "[-1.0, 2.0]"}


@pytest.mark.slow
def test_a_swept_runs_command_makes_that_run_again(swept, copy):
    case = f"{CASE}.alpha~0.01.enkf.particles~30"
    description = run_of(swept, case).data.tags["mlflow.note.content"]
    command = re.search(r"```sh\n(.*)```", description, re.S)[1]
    subprocess.run(["sh", "-c", command.replace(str(swept.path), str(copy.path))], check=True)
    again = Folder(copy.path, "again").numbers()
    pd.testing.assert_frame_equal(again, swept.numbers().loc[[case]], check_exact=True)


@pytest.mark.slow
def test_a_killed_sweep_with_a_failing_value_keeps_every_other_row(swept, tmp_path):
    grids = [SWEEP["sweep"], {"enkf.coefficient_sd": 200}]
    folder = Folder(tmp_path / "study", "swept", BASE, {"sweep": grids})
    with folder.start(start_new_session=True) as killed:
        folder.wait_for("reconstructions/*.npz", killed)
        os.killpg(killed.pid, signal.SIGKILL)
    ending = folder.run(status=1).split("Failed: ")[-1]
    assert ending.startswith(f"reconstruct {CASE}.alpha~1e-05.enkf.coefficient_sd~200")
    assert folder.metrics()["hausdorff"].tolist() == swept.metrics()["hausdorff"].tolist()
    assert folder.runs()["status"].value_counts().to_dict() == {"FINISHED": 5, "FAILED": 1}
    assert len([key for key in folder.due() if key.startswith("reconstruct")]) == 1


@pytest.mark.slow
def test_a_sweep_serves_as_a_module_and_a_run_block_gets_a_real_folder(swept, copy, tmp_path):
    parent = Folder(tmp_path / "parent", "swept")
    (parent.path / "parent.yaml").write_text(yaml.safe_dump({"farshape": BASE | SWEEP}))
    (parent.path / "Snakefile").write_text("")
    parent.append(f"""
        configfile: "parent.yaml"
        module farshape:
            snakefile: {str(swept.path / "Snakefile")!r}
            config: config["farshape"]
        use rule * from farshape as far_*
    """)
    parent.run("-c2", METRICS)
    pd.testing.assert_frame_equal(parent.numbers(), swept.numbers(), check_exact=True)

    copy.append("""
        rule count:
            input: study.folder + "/metrics.csv"
            output: "count.txt"
            run:
                lines = open(study.folder + "/metrics.csv").readlines()
                Path(output[0]).write_text(str(len(lines)))
    """)
    copy.run("count")
    assert (copy.path / "count.txt").read_text() == "5"


@pytest.mark.slow
def test_a_study_of_location_alone_has_its_table_figure_and_runs(tmp_path):
    sweep = {"locator": ["esm", "dsm"], "medium.omega": [np.pi, 10]}
    matrix = {"methods": [], "apertures": "o1i1"}
    folder = Folder(tmp_path / "study", "swept", BASE, {"matrix": matrix, "sweep": sweep})
    output = folder.run()
    assert output.index("outside the search box") < output.index("rule simulate")
    rows = pd.read_csv(folder.results / "locations.csv")
    lost = rows["medium.omega"] == 10
    assert rows["notes"].str.contains("outside the search box", na=False).equals(lost)
    assert (rows.loc[~lost, "location_error"] < 1.5).all()
    offset = np.hypot(rows["location_x"] + 2, rows["location_y"] - 3)
    assert rows["location_error"].to_numpy() == pytest.approx(offset.to_numpy())
    assert len(pd.read_csv(folder.results / "tables/locations.csv")) == 4
    assert (folder.results / "figures/location.png").exists()
    assert len(folder.runs()) == 4 + 1
    assert not (folder.results / "reconstructions").exists()


@pytest.mark.slow
def test_figure_settings_redraw_the_figures_and_nothing_else(copy):
    (copy.path / "serif.mplstyle").write_text("font.family: serif\n")
    change = ("--config", "figures={formats: [svg], style: serif.mplstyle, width_mm: 85}")
    named = [f"{kind}_pear.P{end}" for kind, end in (("indicator", ""), ("distance", ".enkf"))]
    named += ["boundary_pear.P.enkf", f"ensemble_{OWN_VALUES}"]
    assert "draw/cost" in copy.due("results/swept/figures/cost.png", "--config", TWO_FORMATS)
    before = copy.times()
    copy.run("all", *(f"results/swept/figures/{name}.svg" for name in named), *change)
    after = copy.times()
    changed = {name.split("/")[0] for name in after if after[name] != before.get(name)}
    changed -= {".figure-formats"}
    assert changed <= {
        "figures",
        "logs",
        "config.yaml",
        "versions.txt",
        "tracking.json",
        "complete",
    }
    assert rewritten(before, after, "figures") >= {*named, "overview"}
    assert "DejaVuSerif" in (copy.results / "figures/cost.svg").read_text()
    curve = pd.read_csv(copy.results / "figures/data/distance_pear.P.enkf.csv")
    assert curve["y"].iloc[-1] == pytest.approx(copy.metrics().loc[OWN_VALUES, "hausdorff"])
    (copy.path / "serif.mplstyle").write_text("font.family: monospace\n")
    assert {key.split("/")[0] for key in copy.due(*change)} == {"draw", "track", "conclude"}


def test_compare_says_what_differs_and_that_the_same_numbers_are_identical(swept, copy, tmp_path):
    def compare(*more):
        command = [sys.executable, "-m", "farshape", "compare", swept.results, copy.results, *more]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    assert compare().count("the numbers are identical") == 4
    rows = farshape.load_study(copy.results).metrics
    rows.assign(hausdorff=2 * rows["hausdorff"]).to_csv(copy.results / "metrics.csv", index=False)
    config = copy.results / "config.yaml"
    config.write_text(config.read_text().replace("nodes: 48", "nodes: 96"))
    printed = compare("-o", tmp_path / "pairs.csv")
    assert "simulation.nodes: 48 in A, 96 in B" in printed
    assert printed.count("B's distance is 2.00 times A's") == 4
    assert pd.read_csv(tmp_path / "pairs.csv")["ratio"].tolist() == [2] * 4


@pytest.mark.slow
def test_the_example_runs_and_an_edit_reruns_only_the_cases_of_its_function(tmp_path):
    small = BASE | {"study": "mine", "matrix": {"shapes": "pear", "seeds": 0}}
    small["sweep"] = {"methods.least-squares.modes": [4]}
    folder = Folder(tmp_path / "study", "mine", "workflow/studies/mine.yaml", small)
    folder.add({"methods": {"least-squares": {"function": "method.py:fit"}}})
    (folder.path / "method.py").write_text("from inner import fit\n")
    (folder.path / "inner.py").write_text(
        (folder.path / "examples/mine.py").read_text() + "\nfit = least_squares_star\n"
    )
    folder.run()
    case = "pear.o4i2.full.noise0.03.seed0.least-squares.modes~4"
    assert folder.metrics().loc[case, ["hausdorff", "area_error"]].max() < 0.1
    run = run_of(folder, case)
    assert run.data.metrics["area_error"] == folder.metrics().loc[case, "area_error"]
    kept = {
        each.name for each in (folder.path / "results/mlartifacts" / run.info.run_id).rglob("*")
    }
    assert kept >= {"method.py", "inner.py", "mine.py"}

    def due_after_editing(name):
        path = folder.path / name
        path.write_text((text := path.read_text()) + "# edited\n")
        due = folder.due()
        path.write_text(text)
        return {key for key in due if key.startswith(("simulate", "locate", "reconstruct"))}

    assert (
        due_after_editing("method.py") == due_after_editing("inner.py") == {f"reconstruct/{case}"}
    )
    assert len(due_after_editing("examples/mine.py")) == 4  # the noise model's data, and all after
    assert not folder.due()
