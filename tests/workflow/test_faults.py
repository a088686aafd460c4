"""Failures, interruptions and measured files, through the real Snakemake."""

import os
import random
import resource
import shutil
import signal
import socket
import time

import pandas as pd
import pytest
from studies import TINY, Folder, rewritten
from studies import TINY_CASES as CASES


def test_a_users_own_shape_is_recovered_from_sh_waves_in_si_units(tiny):
    metrics = tiny.metrics()
    assert list(metrics.index) == CASES
    assert (metrics["hausdorff"] < 0.1 * 1.2e-3).all()
    assert r"egg\_1 &" in (tiny.results / "tables/shapes.tex").read_text()


@pytest.mark.slow
def test_a_study_that_is_interrupted_and_killed_ends_as_an_undisturbed_one(tiny, tmp_path):
    folder = Folder(tmp_path / "study", "tiny", TINY)
    with folder.start("--cores", "1", start_new_session=True) as first:
        folder.wait_for("data/*.npz", first)
        os.killpg(first.pid, signal.SIGSTOP)  # it lives, and gets no further
        try:
            assert "another run is working" in folder.run(status=2)
            assert "reconstruct" in folder.run("--dry-run")
        finally:
            os.killpg(first.pid, signal.SIGCONT)
        folder.wait_for("logs/locate/*.log", first)
        os.killpg(first.pid, signal.SIGINT)  # as Ctrl-C does
        first.communicate()
    with folder.start("--cores", "1") as second:
        folder.wait_for("logs/track/*.log", second)
        second.kill()  # its job lives on, and writes to MLflow
        before = folder.times()
        folder.run()
    assert not rewritten(before, folder.times(), "reconstructions")
    pd.testing.assert_frame_equal(folder.numbers(), tiny.numbers(), check_exact=True)
    runs = folder.runs()
    assert sorted(runs["case_id"]) == [*CASES, "summary"]
    assert set(runs["status"]) == {"FINISHED"}
    folder.run("--report", "report.html")
    assert "metrics.csv" in (folder.path / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_five_random_kills_change_no_number_and_double_no_run(tiny, tmp_path, seed):
    folder, chance = Folder(tmp_path / "study", "tiny", TINY), random.Random(seed)
    rules = ["simulate", "locate", "reconstruct", "evaluate", "draw", "track", "track"]
    for rule in [rules[n] for n in sorted(chance.sample(range(len(rules)), 5))]:
        with folder.start("--forcerun", rule, start_new_session=True) as process:
            assert any(f"rule {rule}:" in line for line in process.stdout)
            time.sleep(chance.uniform(0, 4 if rule == "track" else 1))
            chance.choice([os.kill, os.killpg])(process.pid, signal.SIGKILL)
    folder.run()
    pd.testing.assert_frame_equal(folder.numbers(), tiny.numbers(), check_exact=True)
    assert sorted(folder.runs()["case_id"]) == [*CASES, "summary"]
    assert set(folder.runs()["status"]) == {"FINISHED"}
    assert "Nothing to be done" in folder.run()


@pytest.mark.slow
def test_after_writes_fail_the_same_command_recovers(tiny, tmp_path):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    folder = tiny.copy(tmp_path / "study")
    (folder.results / f"reconstructions/{CASES[0]}.npz").unlink()
    before = folder.times()
    assert "File too large" in folder.run(status=1, preexec_fn=no_room)
    folder.run()
    assert rewritten(before, folder.times(), "reconstructions") == {CASES[0]}
    pd.testing.assert_frame_equal(folder.numbers(), tiny.numbers(), check_exact=True)


@pytest.mark.slow
def test_a_failing_case_is_named_spares_the_rest_and_is_tried_again(tiny, tmp_path):
    folder = tiny.copy(tmp_path / "study")
    file, case = folder.path / "day {1}'s $data.csv", "field.measured.all.seed0.gauss-newton"
    file.write_text("# mu: 1\nomega,wave\n1,Q\n")
    folder.add(
        {"matrix": {"measurements": "field"}, "measurements": {"field": {"file": file.name}}}
    )
    store = (folder.path / "results/mlflow.db").read_bytes()
    ending = folder.run("--omit-from", "track", status=1).split("Failed: ")[-1]
    assert (folder.path / "results/mlflow.db").read_bytes() == store
    assert ending.startswith(f"read field\n  {file.name}")
    assert not list(folder.results.glob("*/field*.npz"))

    ending = folder.run(status=1).split("Failed: ")[-1]
    assert f"log: results/tiny/logs/read/field.log\n  cases: {case}\n" in ending
    assert list(folder.metrics().index) == CASES
    runs = folder.runs().query("not old").set_index("case_id")["status"]
    assert runs.to_dict() == {case: "FAILED"} | dict.fromkeys([*CASES, "summary"], "FINISHED")
    assert "read/field" in folder.due()

    shutil.copy(folder.path / "examples/pear.csv", file)
    folder.run()
    row = folder.metrics().loc[case]
    assert row[["noise", "location_error", "hausdorff", "coverage"]].isna().all()
    assert row["verdict"] == "good"
    assert 0.7 < row["misfit"] < 1.5
    assert (folder.results / "figures/fit_field.gauss-newton.png").exists()
    assert folder.runs().query("not old and case_id == @case")["status"].tolist() == ["FINISHED"]


def test_an_unusable_address_stops_only_the_logging_and_names_its_variable(tiny, tmp_path):
    folder = tiny.copy(tmp_path / "study")
    folder.environment["MLFLOW_TRACKING_URI"] = "file:./mlruns"
    assert folder.due() == {"track/study"}
    assert 'the variable MLFLOW_TRACKING_URI names the folder "file:' in folder.run(status=1)


@pytest.mark.slow
def test_results_are_kept_when_the_server_is_down_and_logging_stays_due(tiny, tmp_path):
    folder = tiny.copy(tmp_path / "study")
    before = folder.times()
    with socket.socket() as closed:  # ours, bound and not listening
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        folder.environment["MLFLOW_TRACKING_URI"] = f"http://me:s3cret@{address}"
        output = folder.run(status=1)
        assert address in output.split("could not log to")[-1]
        assert folder.due() == {"track/study"}
    assert folder.times()["metrics.csv"] == before["metrics.csv"]
    written = (path.read_bytes() for path in folder.path.rglob("*") if path.is_file())
    assert "s3cret" not in output
    assert not any(b"s3cret" in content for content in written)
