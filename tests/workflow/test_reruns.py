"""The smoke study through the real Snakemake, and what a change to it reruns."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from studies import ROOT, Folder, edited_package, rewritten

import farshape
from farshape.study.config.load import load

RULES = sorted(ROOT.glob("workflow/rules/*"))
CASES = [f"kite.{aperture}.P.noise0.03.seed0" for aperture in ("o1i1", "o3i2")]
NEWTON = {f"{case}.gauss-newton" for case in CASES}
POOR = f"{CASES[0]}.enkf.poor-start"
FILTER = {f"{case}.enkf" for case in CASES} | {POOR}


@pytest.fixture(scope="module")
def smoke(tmp_path_factory):
    path = tmp_path_factory.mktemp("smoke") / "my study"
    folder = Folder(path, "smoke", "workflow/studies/smoke.yaml")
    (path / "random.py").write_text("raise SystemExit('a script of the user was imported')")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "Snakefile"], ["commit", "--no-gpg-sign", "-m", "Start"]):
        subprocess.run([*git, *command], cwd=path, check=True, capture_output=True)
    folder.output = folder.run("--logger=farshape")
    (path / "random.py").unlink()
    return folder


@pytest.fixture
def copy(smoke, tmp_path):
    return smoke.copy(tmp_path / "copy")


def test_the_smoke_study_passes_through_the_rules_and_says_where_the_results_are(smoke):
    rules = re.findall(r"^rule (\w+):", "".join(map(Path.read_text, RULES)), re.M)
    lines = re.findall(r"^\[ ?\d+/25\] (\w+) ?(.*)", smoke.output, re.M)
    assert {rule for rule, _ in lines} == {"all", "reconstruct_poor_start", *rules} - {"read"}
    assert {name for rule, name in lines if rule.startswith("reconstruct")} == FILTER | NEWTON
    assert len(smoke.output.splitlines()) < 2 * len(lines) + 10
    assert f"The results are in {smoke.results}" in smoke.output
    names = ["bands_kite", "cost", "coverage", "fig04_poor_start", "overview", "time"]
    assert {path.stem for path in (smoke.results / "figures/data").iterdir()} == {*names}
    drawn = {path.name for path in (smoke.results / "figures").glob("*.*")}
    assert drawn == {f"{name}.{kind}" for name in names for kind in ("pdf", "png")}


def test_metrics_have_a_row_for_each_case_but_the_poor_start(smoke):
    header = (smoke.results / "metrics.csv").read_text().partition("\n")[0]
    assert header.startswith(
        "shape,aperture,data,noise,seed,method,location_error,hausdorff,misfit,coverage,"
        "forward_solves,seconds,verdict,stop_reason,"
    )
    metrics = smoke.metrics()
    assert set(metrics.index) == (FILTER | NEWTON) - {POOR}
    assert (metrics.loc[sorted(NEWTON), "hausdorff"] < 0.3).all()
    assert set(metrics.loc[metrics["method"] == "enkf", "forward_solves"]) == {100 * 8}
    offset = (metrics["location_x"] + 2) + 1j * (metrics["location_y"] - 3)
    assert metrics["location_error"].to_numpy() == pytest.approx(abs(offset.to_numpy()))


def test_mlflow_holds_each_case_with_its_settings_curve_and_picture(smoke):
    from mlflow import MlflowClient

    runs = smoke.runs().set_index("case_id")
    assert sorted(runs.index) == sorted({*FILTER, *NEWTON, "summary"})
    assert set(runs["status"]) == {"FINISHED"}
    client = MlflowClient(f"sqlite:///{smoke.path}/results/mlflow.db")
    case = f"{CASES[1]}.enkf"
    run = client.get_run(runs.loc[case, "id"])
    assert run.info.run_name == "kite o3i2 P enkf, 3% noise, seed 0"
    assert run.data.params.items() >= {"enkf.particles": "100", "seed": "0"}.items()
    assert run.data.tags["code_version"].startswith(farshape.__version__)
    for name in ("hausdorff", "misfit", "coverage", "location_error", "forward_solves"):
        assert run.data.metrics[name] == smoke.metrics().loc[case, name]
    for name in ("hausdorff", "misfit"):
        steps = client.get_metric_history(run.info.run_id, name)
        assert sorted(each.step for each in steps) == list(range(9))
    listed = [each.path for each in client.list_artifacts(run.info.run_id)]
    assert listed == ["boundary.png", "images"]
    summary = client.get_run(runs.loc["summary", "id"])
    listed = {each.path for each in client.list_artifacts(summary.info.run_id)}
    assert listed >= {"metrics.csv", "metrics.json", "tables", "figures", "config.yaml"}
    median = smoke.metrics().query("method == 'enkf'")["hausdorff"].median()
    for name in ("enkf/median_distance", "enkf.median_distance"):
        assert summary.data.metrics[name] == pytest.approx(median)


@pytest.mark.slow
def test_a_run_leads_back_to_its_files_and_its_command_gives_its_numbers(smoke, tmp_path):
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{smoke.path}/results/mlflow.db")
    case = f"{CASES[1]}.enkf"
    run = client.get_run(smoke.runs().set_index("case_id").loc[case, "id"])
    tags, (used,) = run.data.tags, run.inputs.dataset_inputs
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=smoke.path, text=True)
    assert tags["mlflow.source.git.commit"] == head.strip()
    assert tags["mlflow.source.name"] == str(smoke.path / "Snakefile")
    assert tags["result_file"] == f"results/smoke/reconstructions/{case}.npz"
    assert (
        json.loads(used.dataset.source)["uri"] == "results/smoke/data/kite.o3i2.noise0.03.seed0.npz"
    )
    description = tags["mlflow.note.content"]
    assert "band is too narrow" in description

    copy = smoke.copy(tmp_path / "my copy")
    config = copy.path / "config.yaml"  # which has changed since
    text = config.read_text().replace("o3i2: {", "o3i2: {omega: 2, ").replace("mu: 1", "mu: 1.5")
    config.write_text(text)
    command = re.search(r"```sh\n(.*)```", description, re.S)[1]
    subprocess.run(["sh", "-c", command.replace(str(smoke.path), str(copy.path))], check=True)
    again = Folder(copy.path, "again").numbers()
    pd.testing.assert_frame_equal(again, smoke.numbers().loc[[case]], check_exact=True)


@pytest.mark.slow
def test_the_manuals_search_gives_the_means_of_the_metrics_after_a_rerun(copy):
    copy.run("--config", "enkf={iterations: 2}")
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/mlflow.md").read_text(), re.S)[1]
    script = code.replace('"paper"', '"smoke"') + "print(means.to_json())"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=copy.path)
    means = copy.metrics().groupby("method")["hausdorff"].mean()
    assert json.loads(printed) == pytest.approx(means.to_dict())


def test_the_saved_config_and_versions_are_those_of_the_run(smoke):
    given = load([ROOT / "config.yaml", ROOT / "workflow/studies/smoke.yaml"])
    assert load([smoke.results / "config.yaml"]).plain() == given.plain()
    assert f"pandas=={pd.__version__}\n" in (smoke.results / "versions.txt").read_text()


def test_a_second_run_does_nothing(smoke):
    before = smoke.times()
    output = smoke.run()
    assert "Nothing to be done" in output
    assert smoke.times() == before


def test_a_report_holds_captioned_figures_and_tables(smoke, tmp_path):
    smoke.run("--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for text in ("fig04_poor_start.png", "started far from the kite", "paired.csv", "geometric"):
        assert text in page


@pytest.mark.slow
def test_a_deleted_store_is_only_logged_again_and_only_once(smoke, copy):
    shutil.rmtree(copy.path / "results/mlartifacts")
    (copy.path / "results/mlflow.db").unlink()
    before = copy.times()
    copy.run()
    after = copy.times()
    changed = {name for name in after if after[name] != before[name]}
    assert changed == {"tracking.json", "logs/track/study.log"}
    assert sorted(copy.runs()["case_id"]) == sorted(smoke.runs()["case_id"])
    assert not copy.due()


@pytest.mark.slow
def test_changing_the_particle_count_reruns_only_the_filter_as_the_dry_run_says(smoke, copy):
    change = ("--config", "enkf={particles: 120}")
    before = copy.times()
    listing = copy.run("--dry-run", *change)
    assert "before: 'enkf.particles=100' now: 'enkf.particles=120'" in listing
    assert copy.times() == before
    copy.run(*change)
    after = copy.times()
    for name in (name for name in after if after[name] != before.get(name)):
        assert f"results/smoke/{Path(name).parent if 'pictures' in name else name}" in listing
    assert rewritten(before, after, "reconstructions") == FILTER
    assert rewritten(before, after, "evaluations") == {"kite.noise0.03.seed0.enkf"}
    assert not rewritten(before, after, "data") | rewritten(before, after, "locations")
    assert copy.metrics().loc[f"{CASES[0]}.enkf", "forward_solves"] == 120 * 8
    runs = copy.runs()
    assert sorted(runs.loc[runs["old"], "case_id"]) == sorted({*FILTER, "summary"})
    assert sorted(runs.loc[~runs["old"], "case_id"]) == sorted(smoke.runs()["case_id"])


@pytest.mark.parametrize(
    ("module", "solved", "rules"),
    [
        ("plots/style.py", set(), {"picture", "draw"}),
        ("study/stages/evaluate.py", set(), {"evaluate", "tabulate", "draw"}),
        ("forward/kernel.py", FILTER, {"evaluate", "picture", "tabulate", "draw"}),
        ("inverse/farfield/search.py", NEWTON, {"evaluate", "picture", "tabulate", "draw"}),
    ],
)
def test_editing_a_module_reruns_what_imports_it(copy, tmp_path, module, solved, rules):
    copy.environment["PYTHONPATH"] = edited_package(tmp_path, module)
    due = [key.split("/") for key in copy.due()]
    assert {name for rule, name in due if rule == "reconstruct"} == solved
    assert {rule for rule, _ in due} - {"reconstruct"} == rules | {"track", "conclude"}


@pytest.mark.slow
def test_a_smaller_matrix_reruns_no_solve_and_leaves_no_stale_table(smoke, copy):
    before = copy.times()
    copy.run("--config", "matrix={methods: gauss-newton}")
    assert not rewritten(before, copy.times(), "reconstructions")
    pd.testing.assert_frame_equal(
        copy.metrics().drop(columns="notes"),
        smoke.metrics().loc[sorted(NEWTON)].drop(columns="notes"),
    )


@pytest.mark.slow
def test_numbers_depend_on_neither_the_core_count_nor_the_other_cases(smoke, tmp_path):
    other = Folder(tmp_path / "other", "other", "workflow/studies/smoke.yaml")
    other.add({"study": "other", "matrix": {"apertures": "o3i2", "data": ["S", "P"]}})
    other.add({"matrix": {"methods": ["gauss-newton", "enkf"]}})
    other.run("results/other/metrics.csv", "--cores", "1")
    shared = [f"{CASES[1]}.enkf", f"{CASES[1]}.gauss-newton"]
    tables = (each.metrics().loc[shared].drop(columns="seconds") for each in (smoke, other))
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_a_bad_config_stops_the_run_with_one_message_before_any_job(copy):
    before = copy.times()
    output = copy.run("--config", "enkf={particels: 50}", status=2)
    assert output.splitlines()[-1].startswith(
        'Error: --config, enkf: unknown key "particels". Did you mean "particles"?'
    )
    assert "Traceback" not in output
    assert copy.times() == before
