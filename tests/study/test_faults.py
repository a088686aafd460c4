"""Failures, interruptions and measured files, through the real Snakemake."""

import os
import resource
import shutil
import signal
import socket
import time

import pandas as pd
import pytest
from studies import Folder, rewritten

# SH waves in SI units at two frequencies, on a shape and an aperture of the user's own.
TINY = {
    "study": "tiny",
    "matrix": {"shapes": "egg_1", "apertures": ["a", "b"], "data": "SH", "methods": "gauss-newton"},
    "medium": {"cs": 3200, "density": 7850, "frequency": ["1e6", "1.5e6"]},
    "simulation": {"incident_waves": "SH", "directions": 24, "nodes": 48},
    "shapes": {"egg_1": {"radius": {"constant": 1, "cos": [0, 0.2]}, "scale": 1.2e-3}},
    "apertures": {
        "a": {"arcs": [0, 360], "incidence": [0, 180]},
        "b": {"arcs": [-135, 135], "incidence": [90, 270]},
    },
    "esm": {"points": 31},
    "gauss_newton": {"modes": 6, "members": 40},
}
CASES = [f"egg_1.{name}.SH.noise0.03.seed0.gauss-newton" for name in "ab"]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("tiny") / "study", "tiny", TINY)
    folder.run()
    return folder


def numbers(folder):
    return folder.metrics().drop(columns="seconds")


def wait_for(folder, pattern, process):
    deadline = time.monotonic() + 300
    while not any(folder.results.glob(pattern)):
        assert process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_users_own_shape_is_recovered_from_sh_waves_in_si_units(undisturbed):
    metrics = undisturbed.metrics()
    assert list(metrics.index) == CASES
    assert (metrics["hausdorff"] < 0.1 * 1.2e-3).all()
    assert r"egg\_1 &" in (undisturbed.results / "tables/shapes.tex").read_text()


def test_a_study_that_is_interrupted_and_killed_ends_as_an_undisturbed_one(undisturbed, tmp_path):
    folder = Folder(tmp_path / "study", "tiny", TINY)
    with folder.start("--cores", "1", start_new_session=True) as first:
        wait_for(folder, "jobs/simulate/*.done", first)
        os.killpg(first.pid, signal.SIGSTOP)  # it lives, and gets no further
        try:
            assert "another run is working" in folder.run(status=2)
        finally:
            os.killpg(first.pid, signal.SIGCONT)
        wait_for(folder, "logs/locate/*.log", first)
        os.killpg(first.pid, signal.SIGINT)  # as Ctrl-C does
        assert "Interrupted. The same command finishes" in first.communicate()[0]
    with folder.start("--cores", "1") as second:
        wait_for(folder, "jobs/reconstruct/*.done", second)
        finished = {path.stem for path in folder.results.glob("jobs/reconstruct/*.done")}
        wait_for(folder, "logs/track/*.log", second)
        second.kill()  # its job lives on, and writes to MLflow
        before = folder.times()
        folder.run()
    assert not finished & rewritten(before, folder.times(), "reconstructions")
    pd.testing.assert_frame_equal(numbers(folder), numbers(undisturbed), check_exact=True)
    runs = folder.runs()
    assert sorted(runs["case_id"]) == [*CASES, "summary"]
    assert set(runs["status"]) == {"FINISHED"}
    folder.run("--report", "report.html")
    assert "metrics.csv" in (folder.path / "report.html").read_text()


def test_after_writes_fail_no_stale_table_is_left_and_the_same_command_recovers(
    undisturbed, tmp_path
):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    folder = undisturbed.copy(tmp_path / "study")
    (folder.results / f"reconstructions/{CASES[0]}.npz").unlink()
    before = folder.times()
    output = folder.run(status=1, preexec_fn=no_room)
    assert f"Failed: reconstruct {CASES[0]}\n  OSError: [Errno 27] File too large" in output
    assert list(folder.metrics().index) == CASES[1:]
    folder.run()
    assert rewritten(before, folder.times(), "reconstructions") == {CASES[0]}
    pd.testing.assert_frame_equal(numbers(folder), numbers(undisturbed), check_exact=True)


def test_a_failing_case_is_named_spares_the_rest_and_is_tried_again(undisturbed, tmp_path):
    folder = undisturbed.copy(tmp_path / "study")
    file, case = folder.path / "day 1's $data.csv", "field.measured.all.seed0.gauss-newton"
    file.write_text("# mu: 1\nomega,wave\n1,Q\n")
    folder.add(
        {"matrix": {"measurements": "field"}, "measurements": {"field": {"file": file.name}}}
    )
    ending = folder.run(status=1).split("Failed: ")[-1]
    assert ending.startswith(f"read field\n  {file}")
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


def test_results_are_kept_when_the_server_is_down_and_logging_stays_due(undisturbed, tmp_path):
    folder = undisturbed.copy(tmp_path / "study")
    before = folder.times()
    with socket.socket() as closed:  # ours, bound and not listening
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        folder.environment["MLFLOW_TRACKING_URI"] = f"http://me:s3cret@{address}"
        output = folder.run(status=1)
        assert address in output.split("Failed: track study")[-1]
        assert folder.due() == {"track/study"}
    assert folder.times()["metrics.csv"] == before["metrics.csv"]
    written = (path.read_bytes() for path in folder.path.rglob("*") if path.is_file())
    assert "s3cret" not in output
    assert not any(b"s3cret" in content for content in written)
