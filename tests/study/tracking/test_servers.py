"""Logging to a real MLflow server, and `farshape ui`. Every address is one made here."""

import base64
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil
import pytest
from tracking_support import (
    FARSHAPE,
    artifact,
    case,
    client_of,
    farshape_ui,
    free_port,
    printed_links,
    runs_of,
    states,
    unpack_sample,
)

from farshape.study.tracking import connection
from farshape.study.tracking.destination import destination, without_credentials
from farshape.study.tracking.record import TrackingError, is_current
from farshape.study.tracking.sync import sync


@pytest.fixture(autouse=True)
def no_server(monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


def get(port, path):
    link = HTTPConnection("127.0.0.1", port, timeout=30)
    link.request("GET", path)
    answer = link.getresponse().read()
    link.close()
    return answer


@contextmanager
def mlflow_server(folder, port):
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--workers", "1"]
    command += ["--port", str(port), "--backend-store-uri", "sqlite:///mlflow.db"]
    settings = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    process = subprocess.Popen(command, cwd=folder, env=settings, start_new_session=True)
    try:
        for _ in range(900):
            assert process.poll() is None
            with suppress(OSError):
                get(port, "/health")
                break
            time.sleep(0.2)
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_a_server_that_was_down_gets_the_runs_next_time_and_keeps_a_true_record(
    tmp_path, monkeypatch, capfd
):
    from mlflow import MlflowClient

    port, results = free_port(), tmp_path / "results"
    address, receipt = f"http://127.0.0.1:{port}", results / "receipt.json"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://someone:hunter2@127.0.0.1:{port}")

    def log(fingerprint, uri=None):
        return sync("study", [case(results, "kite", fingerprint)], None, results, uri, receipt)

    with pytest.raises(TrackingError, match=f"{address}: Connection refused.*results are kept"):
        log("one")
    assert not is_current("study", results, None, receipt)

    with mlflow_server(unpack_sample(tmp_path / "team"), port):
        client = MlflowClient(address)
        assert log("one") == f'MLflow: 1 added, 0 kept and 0 superseded in "study" at {address}.'
        assert "0 added" in log("one", address)
        assert is_current("study", results, None, receipt)
        (run,) = runs_of(client)
        assert artifact(client, run, "boundary.png", tmp_path / "got") == "picture of kite one"

        client.update_run(run.info.run_id, "RUNNING")  # as a kill before the last request leaves it
        log("one")
        assert len(client.get_metric_history(run.info.run_id, "hausdorff")) == 3
        log("two")
        mine = [("kite", "one", "FINISHED", "true"), ("kite", "two", "FINISHED", "false")]
        assert states(client) == mine

        with monkeypatch.context() as colleague:
            colleague.setenv("LOGNAME", "another-account")
            log("zero")
        assert states(client) == [*mine, ("kite", "zero", "FINISHED", "false")]

        client.delete_experiment(run.info.experiment_id)
        log("two")
        assert states(client) == mine[1:]

    assert not (results / "mlflow.db").exists()
    assert "hunter2" not in "".join(capfd.readouterr())
    assert not any(b"hunter2" in p.read_bytes() for p in tmp_path.rglob("*") if p.is_file())


def test_a_server_that_never_answers_is_given_up_on(tmp_path, monkeypatch):
    assert connection.PATIENCE <= 25  # the promise is 30 s, with MLflow's import
    monkeypatch.setattr(connection, "PATIENCE", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        uri = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(TrackingError, match=f"{uri}: no answer in 1 s"):
            sync("study", [case(tmp_path, "kite")], None, tmp_path, uri)


@pytest.mark.parametrize("status", [401, 200, 503])
def test_credentials_reach_the_server_but_not_the_message_about_its_answer(tmp_path, status):
    received = []

    class NotMlflow(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            received.append(self.headers["Authorization"])
            self.send_response(status)
            self.end_headers()
            self.wfile.write(b"<html>\nSign in\n</html>")

        do_GET = do_POST

    with HTTPServer(("127.0.0.1", 0), NotMlflow) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        uri = f"http://someone:hun%40ter2@127.0.0.1:{server.server_port}"
        with pytest.raises(TrackingError, match="could not log to the MLflow server") as caught:
            sync("study", [case(tmp_path, "kite")], None, tmp_path, uri)
        server.shutdown()
    assert set(received) == {"Basic " + base64.b64encode(b"someone:hun@ter2").decode()}
    assert "ter2" not in str(caught.value)
    assert "\n" not in str(caught.value)
    assert "MLFLOW_TRACKING_PASSWORD" not in os.environ


@pytest.mark.parametrize("password", ["secret", "se/cr?et#", "se@cret", "se:cret"])
def test_an_address_is_shown_without_its_password(password, tmp_path):
    uri = f"https://someone:{password}@127.0.0.1:8443/mlflow?token=secret"
    assert without_credentials(uri) == "https://127.0.0.1:8443/mlflow"
    assert destination(tmp_path, uri).password == password


@pytest.mark.parametrize("start", ["", "htp://", "postgresql://"])
def test_an_address_of_another_kind_is_refused_without_its_password(start, tmp_path):
    with pytest.raises(TrackingError, match=rf'must be http.*found "{start}127.0.0.1:1"\.$'):
        destination(tmp_path, f"{start}someone:secret@127.0.0.1:1")


def assert_stops(process, how):
    family = psutil.Process(process.pid).children(recursive=True)
    assert family
    process.send_signal(how)
    assert process.wait(60) == 0
    for _ in range(100):
        with suppress(psutil.NoSuchProcess):
            family = [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]
        if family:
            time.sleep(0.1)
    assert not family


def test_ui_serves_a_moved_folders_artifacts_on_loopback_until_sigterm(tmp_path):
    results = unpack_sample(tmp_path / "old" / "results")
    sync("study", [case(results, "kite")], None, results, None)
    (run,) = runs_of(client_of(results))
    folder, port = shutil.move(results.parent, tmp_path / "new 100%25 ?a #1"), free_port()
    with farshape_ui(folder, port) as process:
        links = printed_links(process)
        assert list(links) == ["study", "sample"]
        table = f"http://127.0.0.1:{port}/#/experiments/{run.info.experiment_id}/runs?"
        assert links["study"].startswith(f"{table}workflowType=machine_learning")
        assert ["viewStateShareKey" in link for link in links.values()] == [True, False]
        listing = json.loads(get(port, f"/api/2.0/mlflow/artifacts/list?run_id={run.info.run_id}"))
        assert [each["path"] for each in listing["files"]] == ["boundary.png"]
        picture = get(port, f"/get-artifact?path=boundary.png&run_uuid={run.info.run_id}")
        assert picture == b"picture of kite one"
        family = psutil.Process(process.pid).children(recursive=True)
        sockets = [each for member in family for each in member.net_connections()]
        assert {s.laddr for s in sockets if s.status == "LISTEN"} == {("127.0.0.1", port)}
        assert_stops(process, signal.SIGTERM)


def test_ctrl_c_stops_a_server_that_is_still_starting(tmp_path):
    unpack_sample(tmp_path / "results")
    with farshape_ui(tmp_path, free_port()) as process:
        assert "Starting" in process.stdout.readline()
        time.sleep(1)
        assert_stops(process, signal.SIGINT)


def refusal(folder, port):
    command = [FARSHAPE, "ui", "--port", str(port)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (2, "")
    assert "Traceback" not in done.stderr
    return done.stderr


def test_ui_says_what_to_do_with_no_store(tmp_path):
    assert "Run the study first" in refusal(tmp_path, free_port())
    assert not list(tmp_path.iterdir())


def test_ui_says_what_to_do_when_the_port_is_taken(tmp_path):
    unpack_sample(tmp_path / "results")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        message = refusal(tmp_path, port := taken.getsockname()[1])
    assert f"port {port} is taken" in message
    assert "farshape ui --port" in message
