"""The embedded MLflow store is a true record of the results."""

import itertools
import json
import multiprocessing
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from tracking_support import artifact, case, client_of, draw, runs_of, states, unpack_sample

from farshape.tracking.record import TrackingError, is_current
from farshape.tracking.sync import sync

KITE, PEAR = ("kite", "one", "FINISHED", "false"), ("pear", "one", "FINISHED", "false")


@pytest.fixture(autouse=True)
def no_server(monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.fixture
def results(tmp_path):
    return unpack_sample(tmp_path / "results")


def log(results, *runs, summary=None):
    return sync("study", list(runs), summary, results, None, results / "receipt.json")


def current(results, uri=None):
    return is_current("study", results, uri, results / "receipt.json")


def execute(results, statement):
    with closing(sqlite3.connect(results / "mlflow.db")) as connection, connection:
        return connection.execute(statement).fetchall()


def test_a_run_has_its_name_parameters_metrics_curve_picture_and_version(results, tmp_path):
    log(results, case(results, "kite"))
    client = client_of(results)
    (run,) = runs_of(client)
    assert (run.info.run_name, run.info.status) == ("kite enkf", "FINISHED")
    assert run.data.params == {"shape": "kite", "seed": "0"}
    assert run.data.metrics == {"misfit": 1.25, "hausdorff": 0.125}
    curve = client.get_metric_history(run.info.run_id, "hausdorff")
    assert sorted((point.step, point.value) for point in curve) == [(0, 2), (1, 0.5), (2, 0.125)]
    assert run.data.tags["code_version"] == "0.1.0"
    assert artifact(client, run, "boundary.png", tmp_path / "got") == "picture of kite one"
    assert len(list(results.glob("mlartifacts/*/artifacts/boundary.png"))) == 1


def test_an_unchanged_rerun_writes_nothing(results):
    assert not current(results)
    log(results, case(results, "kite"), case(results, "pear"))
    before = (results / "mlflow.db").read_bytes()
    assert "0 added, 2 kept" in log(results, case(results, "kite"), case(results, "pear"))
    assert (results / "mlflow.db").read_bytes() == before
    assert current(results)
    assert not current(results, "http://127.0.0.1:1")


def test_a_changed_case_supersedes_its_run_and_changing_back_revives_it(results):
    client = client_of(results)
    log(results, case(results, "kite"), case(results, "pear"))
    log(results, case(results, "kite", "two"), case(results, "pear"))
    assert states(client) == [(*KITE[:3], "true"), ("kite", "two", "FINISHED", "false"), PEAR]
    log(results, case(results, "kite"), case(results, "pear"))
    assert states(client) == [KITE, ("kite", "two", "FINISHED", "true"), PEAR]
    names = {run.data.tags["fingerprint"]: run.info.run_name for run in runs_of(client)}
    assert names["two"] == "superseded: kite enkf"
    experiment = client.get_experiment_by_name("study").experiment_id
    live = client.search_runs([experiment], "tags.superseded = 'false' and tags.case_id = 'kite'")
    assert [run.info.run_name for run in live] == ["kite enkf"]


def test_a_case_that_left_the_study_is_superseded_and_a_users_own_run_is_left_alone(results):
    client = client_of(results)
    log(results, case(results, "kite"), case(results, "pear"))
    own = client.create_run(client.get_experiment_by_name("study").experiment_id).info.run_id
    log(results, case(results, "pear"))
    assert client.get_run(own).info.status == "RUNNING"
    assert "superseded" not in client.get_run(own).data.tags
    client.delete_run(own)
    assert states(client) == [(*KITE[:3], "true"), PEAR]


def test_a_new_picture_or_timing_replaces_the_old_in_the_same_run(results, tmp_path):
    log(results, kite := case(results, "kite", metrics={"seconds": 9.0}))
    draw(kite.artifacts["boundary.png"], "redrawn")
    log(results, replace(kite, metrics={"seconds": 4.0}))
    (run,) = runs_of(client := client_of(results))
    assert run.data.metrics["seconds"] == 4
    assert artifact(client, run, "boundary.png", tmp_path / "got") == "redrawn"
    assert len(client.get_metric_history(run.info.run_id, "hausdorff")) == 3


def test_the_infinite_distance_of_a_case_that_found_nothing_is_logged(results):
    far = float("inf")
    log(results, case(results, "kite", metrics={"hausdorff": far}, series={"hausdorff": [1, far]}))
    (run,) = runs_of(client_of(results))
    assert run.data.metrics["hausdorff"] > 1e300  # SQLite's largest number stands for it


def test_a_failed_case_is_one_failed_run_until_it_succeeds(results):
    for _ in range(2):
        log(results, case(results, "kite", failed=True, metrics={}, series={}))
    assert states(client_of(results)) == [("kite", "one", "FAILED", "false")]
    log(results, case(results, "kite"))
    assert states(client_of(results)) == [("kite", "one", "FAILED", "true"), KITE]


def test_a_table_that_is_logged_again_replaces_the_first(results):
    table = results / "metrics.csv"
    for distance in (0.5, 0.25):
        table.write_text(f"shape,hausdorff\n01,{distance}\nNA,\n")
        files = {"tables/metrics.csv": table}
        log(results, summary=case(results, "summary", artifacts=files, tables=tuple(files)))
    (run,) = runs_of(client := client_of(results))
    shown = client.download_artifacts(run.info.run_id, "tables/metrics.json")
    assert json.loads(Path(shown).read_text())["data"] == [["01", 0.25], ["NA", None]]
    assert "tables/metrics.json" in run.data.tags["mlflow.loggedArtifacts"]


def test_a_view_is_written_once_and_a_users_change_to_it_is_kept(results):
    tag = "mlflow.sharedViewState.farshape"
    log(results, kite := case(results, "kite"))
    client = client_of(results)
    experiment = client.get_experiment_by_name("study")
    view = json.loads(experiment.tags[tag])
    own = json.dumps(view | {"state": "{}", "updatedAt": view["createdAt"] + 1})
    client.set_experiment_tag(experiment.experiment_id, tag, own)
    log(results, kite)
    assert client.get_experiment_by_name("study").tags == experiment.tags | {tag: own}


def test_in_a_shared_file_a_moved_folder_keeps_its_runs_and_a_copy_has_none(tmp_path):
    team = unpack_sample(tmp_path / "team")

    def send(results, fingerprint):
        run = case(results, "kite", fingerprint)
        return sync("study", [run], None, results, f"sqlite:///{team}/mlflow.db")

    assert send(tmp_path / "first", "one").endswith(f"farshape ui --store {team}/mlflow.db")
    moved = shutil.move(tmp_path / "first", tmp_path / "moved")
    assert "1 superseded" in send(moved, "two")
    assert "0 superseded" in send(shutil.copytree(moved, tmp_path / "copy"), "three")
    shutil.rmtree(moved)  # as before a run from nothing
    assert "1 superseded" in send(moved, "four")


def test_a_folder_as_the_store_needs_mlflows_own_consent(tmp_path, monkeypatch):
    from mlflow import MlflowClient

    address = f"file:{tmp_path}/mlruns"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    assert not current(tmp_path)
    with pytest.raises(TrackingError, match=r"variable MLFLOW_TRACKING_URI.*ALLOW_FILE_STORE"):
        log(tmp_path, case(tmp_path, "kite"))
    monkeypatch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
    assert log(tmp_path, case(tmp_path, "kite")).endswith(f"--backend-store-uri {address}")
    assert states(MlflowClient(address)) == [KITE]
    assert current(tmp_path)


def test_a_layout_that_cannot_be_mended_is_named_with_mlflows_version(results):
    execute(results, "ALTER TABLE experiments RENAME COLUMN artifact_location TO place")
    with pytest.raises(TrackingError, match=r"MLflow 3\.\d+.* does not know.*left as it is"):
        log(results, case(results, "kite"))


def test_names_that_mlflow_refuses_as_keys_are_still_logged(results):
    text = '=it\'s 5% of $HOME/../"x"'
    run = replace(case(results, "kite"), name=text, case_id=text, params={"arcs[0]": text})
    for _ in range(2):
        sync(text, [run], None, results, None)
    (logged,) = runs_of(client_of(results), text)
    assert (logged.info.run_name, logged.data.params) == (text, {"arcs_0_": text})


def test_a_deleted_store_is_rebuilt(results):
    log(results, kite := case(results, "kite"))
    (results / "mlflow.db").unlink()
    assert not current(results)
    assert not (results / "mlflow.db").exists()
    (results / "mlflow.db").touch()  # as a look at the missing store with sqlite3 leaves
    log(results, kite)
    assert states(client_of(results)) == [KITE]
    assert current(results)


def test_deleted_artifacts_come_back(results, tmp_path):
    log(results, kite := case(results, "kite"))
    shutil.rmtree(results / "mlartifacts")
    assert not current(results)
    log(results, kite)
    (run,) = runs_of(client := client_of(results))
    assert artifact(client, run, "boundary.png", tmp_path / "got") == "picture of kite one"


def test_a_deleted_run_is_logged_again(results):
    log(results, kite := case(results, "kite"))
    client = client_of(results)
    client.delete_run(runs_of(client)[0].info.run_id)
    assert not current(results)
    log(results, kite)
    assert states(client) == [KITE]


def test_a_deleted_experiment_does_not_block_its_name_and_stays_deleted(results):
    client = client_of(results)
    log(results, kite := case(results, "kite"))
    for _ in range(2):
        old = client.get_experiment_by_name("study").experiment_id
        client.delete_experiment(old)
        assert not current(results)
        log(results, kite)
        assert states(client) == [KITE]
        assert client.get_experiment(old).lifecycle_stage == "deleted"


@pytest.mark.parametrize("transfer", [shutil.move, shutil.copytree])
@pytest.mark.parametrize("name", ["plain", "my study 100%25 ?a=b #1 é"])
def test_a_moved_or_copied_folder_shows_its_own_artifacts(tmp_path, transfer, name):
    first, second = unpack_sample(tmp_path / f"{name} 1"), tmp_path / f"{name} 2"
    log(first, case(first, "kite"))
    transfer(first, second)
    assert not current(second)
    assert "1 added, 1 kept" in log(second, case(second, "kite"), case(second, "pear"))
    assert current(second)
    if transfer is shutil.copytree:
        assert len(list(first.glob("mlartifacts/*/artifacts/*.png"))) == 1
        shutil.rmtree(first)
    assert list(tmp_path.iterdir()) == [second]
    (tmp_path / "link").symlink_to(second)
    client = client_of(tmp_path / "link")
    pictures = {artifact(client, run, "boundary.png", tmp_path / "got") for run in runs_of(client)}
    assert pictures == {"picture of kite one", "picture of pear one"}


def test_an_sqlite_address_names_another_store(results, tmp_path, monkeypatch):
    other = unpack_sample(tmp_path / "other")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{other / 'mlflow.db'}")
    log(results, case(results, "kite"))
    assert states(client_of(other)) == [KITE]
    assert client_of(results).get_experiment_by_name("study") is None
    assert current(results)
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    assert not current(results)


@pytest.mark.parametrize(
    ("revision", "age"), [("451aebb31d03", "an older"), ("ffffffffffff", "a newer")]
)
def test_a_foreign_schema_is_left_untouched_with_the_upgrade_step(results, revision, age):
    execute(results, f"UPDATE alembic_version SET version_num = '{revision}'")
    before = (results / "mlflow.db").read_bytes()
    with pytest.raises(TrackingError, match=f"{age} .* `mlflow db upgrade sqlite:///.*mlflow.db`"):
        log(results, case(results, "kite"))
    assert (results / "mlflow.db").read_bytes() == before


def test_a_file_that_is_no_store_is_left_untouched(results):
    (results / "mlflow.db").write_text("notes\n" * 100)
    with pytest.raises(TrackingError, match=r"cannot be read as an MLflow store.*move it away"):
        log(results, case(results, "kite"))
    assert (results / "mlflow.db").read_text() == "notes\n" * 100


def test_what_a_newer_farshape_wrote_is_refused(results):
    log(results, kite := case(results, "kite"))
    execute(results, "UPDATE experiment_tags SET value = '2' WHERE key = 'farshape.format'")
    with pytest.raises(TrackingError, match="newer farshape"):
        log(results, kite)
    (results / "receipt.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(TrackingError, match="newer farshape"):
        current(results)


def test_the_sample_store_and_receipt_of_format_1_are_recognised(results, request):
    line = sync("sample", [case(results, "kite")], None, results, None)
    assert "0 added, 1 kept" in line
    assert states(client_of(results), "sample") == [KITE]
    receipt = request.path.parents[1] / "samples" / "mlflow-receipt-1.json"
    assert is_current("sample", results, None, receipt)


def test_checking_the_receipt_does_not_import_mlflow(results):
    log(results, case(results, "kite"))
    script = (
        "import sys; from pathlib import Path; from farshape.tracking import record, sync;"
        "print(record.is_current('study', Path(), None, Path('receipt.json')), "
        "'mlflow' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=results, text=True)
    assert printed.split() == ["True", "False"]


def _log_until_killed(results, runs, verbs, count):
    from sqlalchemy import Engine, event

    seen = itertools.count(1)

    @event.listens_for(Engine, "after_cursor_execute")
    def die(connection, cursor, statement, *_):
        if statement.lstrip().startswith(verbs) and next(seen) == count:
            os.kill(os.getpid(), signal.SIGKILL)

    log(results, *runs)


def killed(results, runs, verbs, count):
    """Log in a process that gets SIGKILL in its ``count``-th such statement; say if it did."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["mlflow.store.tracking.sqlalchemy_store", "pytest"])
    process = context.Process(target=_log_until_killed, args=(results, runs, verbs, count))
    process.start()
    process.join()
    assert process.exitcode in (0, -signal.SIGKILL)
    return process.exitcode != 0


@pytest.mark.slow
def test_a_kill_while_logging_leaves_no_duplicate(results, tmp_path):
    log(results, case(results, "kite"))
    runs = [case(results, "kite", "two")]
    unfinished = 0
    for count in itertools.count(1, 2):
        copy = shutil.copytree(results, tmp_path / str(count))
        if not killed(copy, runs, ("INSERT", "UPDATE"), count):
            break
        assert not current(copy)
        unfinished += len(execute(copy, "SELECT 1 FROM runs WHERE status = 'RUNNING'"))
        log(copy, *runs)
        client = client_of(copy)
        assert states(client) == [(*KITE[:3], "true"), ("kite", "two", "FINISHED", "false")]
        for run in runs_of(client):
            assert len(client.get_metric_history(run.info.run_id, "hausdorff")) == 3
            assert len(client.get_metric_history(run.info.run_id, "misfit")) == 1
            assert len(run.inputs.dataset_inputs) == 1
            listed = [each.path for each in client.list_artifacts(run.info.run_id)]
            assert listed == ["boundary.png", "images"]
    assert unfinished >= 2


def test_an_unfinished_run_whose_case_then_changes_is_closed(results):
    log(results, case(results, "kite"))
    execute(results, "UPDATE runs SET status = 'RUNNING'")
    log(results, case(results, "pear"))
    assert states(client_of(results)) == [("kite", "one", "KILLED", "true"), PEAR]


@pytest.mark.slow
def test_a_kill_while_the_store_is_created_does_not_break_the_next_run(tmp_path):
    runs = [case(tmp_path, "kite")]
    assert killed(tmp_path, runs, ("CREATE TABLE",), 12)
    log(tmp_path, *runs)
    assert states(client_of(tmp_path)) == [KITE]


def test_each_further_run_costs_the_same_number_of_statements(tmp_path):
    from sqlalchemy import Engine, event

    counts = []

    def count(*_):
        counts[-1] += 1

    for size in (4, 8, 12):
        results = unpack_sample(tmp_path / str(size))
        counts.append(0)
        event.listen(Engine, "after_cursor_execute", count)
        log(results, *(case(results, f"case{n}") for n in range(size)))
        event.remove(Engine, "after_cursor_execute", count)
    assert 0 < counts[2] - counts[1] <= 1.05 * (counts[1] - counts[0])
