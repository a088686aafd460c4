"""Folders made and run by each release, with their own Snakefile, profile and MLflow store."""

import tarfile

import pandas as pd
import pytest
from studies import ROOT, Folder, rewritten

import farshape
from farshape.cli.init import init

CASE = "pear.o2i1.P.noise0.03.seed0.enkf"


def unpacked(number, place):
    with tarfile.open(ROOT / f"tests/samples/folder-{number}.tar.xz") as archive:
        archive.extractall(place, filter="data")
    return Folder(place / "study", "old", "old.yaml")


@pytest.fixture
def folder(tmp_path):
    return unpacked(1, tmp_path)


@pytest.mark.parametrize("number", [1, 2])
def test_a_notebook_opens_plots_and_scores_a_result_of_each_release(number, tmp_path):
    study = farshape.load_study(unpacked(number, tmp_path).results)
    row = study.metrics.iloc[0]
    assert farshape.hausdorff(study.result(row), study.truth(row)) == pytest.approx(row.hausdorff)
    assert study.result(row).plot().axes
    assert study.locations["location_error"].tolist() == pytest.approx([row.location_error])
    assert study.config["enkf"]["particles"] == 40


@pytest.mark.slow
def test_a_folder_of_the_second_release_takes_a_sweep_and_loses_nothing(tmp_path):
    folder = unpacked(2, tmp_path)
    columns = ["hausdorff", "misfit", "coverage", "location_error"]
    numbers, runs = folder.numbers()[columns], folder.runs()
    folder.run("--config", "sweep={enkf.particles: [40, 50]}")
    swept = folder.numbers().loc[[f"{CASE}.particles~40"], columns]
    assert swept.to_numpy() == pytest.approx(numbers.to_numpy(), rel=1e-3)  # on any processor
    assert (folder.results / f"reconstructions/{CASE}.npz").exists()
    assert set(runs["id"]) < set(folder.runs()["id"])
    assert all(any(folder.path.glob(f"results/mlartifacts/{run}/**/*.png")) for run in runs["id"])


@pytest.mark.slow
def test_a_released_folder_runs_reruns_what_changed_and_loses_no_run(folder):
    numbers, runs = folder.numbers(), folder.runs()
    # Release 0.1 listed every possible cause in a note; a cause is now named only on evidence.
    numbers["notes"] = numbers["notes"].str.replace("Likely causes.*frequency. ", "", regex=True)
    folder.append("""
        rule mine:
            input: study.receipt("tabulate")
            output: "mine.csv"
            shell: "cp {study.folder}/metrics.csv {output}"
    """)
    folder.run("all", "mine")
    # Other processors may differ in the last digits.
    pd.testing.assert_frame_equal(folder.numbers()[numbers.columns], numbers, rtol=1e-3)
    assert len(pd.read_csv(folder.path / "mine.csv")) == 1
    assert set(runs["id"]) < set(folder.runs()["id"])
    assert sorted(folder.runs().query("not old")["case_id"]) == [CASE, "summary"]
    assert all(any(folder.path.glob(f"results/mlartifacts/{run}/*/*.png")) for run in runs["id"])
    assert "Nothing to be done" in folder.run()

    before = folder.times()
    folder.run("results/old/metrics.csv", "--config", "enkf={particles: 50}")
    assert rewritten(before, folder.times(), "reconstructions") == {CASE}
    assert not rewritten(before, folder.times(), "data")
    assert folder.metrics().loc[CASE, "forward_solves"] == 50 * 2
    assert "reconstruct" in folder.run("-n")  # going back is a change too


@pytest.mark.slow
def test_in_a_released_folder_a_failed_case_is_named_and_tried_again(folder):
    for _ in range(2):
        output = folder.run("--config", "enkf={coefficient_sd: 200}", status=1)
        assert output.count(f"Failed: reconstruct {CASE}") == 2  # as it fails, and at the end
    assert folder.runs().query("not old and case_id == @CASE")["status"].tolist() == ["FAILED"]


@pytest.mark.slow
def test_a_released_folder_takes_the_new_rules_as_the_manual_says(folder):
    runs = folder.runs()
    for name in ("Snakefile", "workflow/rules", "workflow/report", "profiles"):
        (folder.path / name).rename(folder.path / f"{name}.old")
    init(folder.path)
    folder.run()
    assert set(runs["id"]) < set(folder.runs()["id"])
    assert "Nothing to be done" in folder.run()
