"""Logging to a real MLflow server, and `farshape ui`. Every address is one made here."""

import base64
import io
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import chdir, closing, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer, ThreadingHTTPServer
from pathlib import Path

import psutil
import pytest
from studies import ROOT
from tracking_support import (
    FARSHAPE,
    artifact,
    caption,
    case,
    client_of,
    farshape_ui,
    free_port,
    printed_links,
    runs_of,
    states,
    unpack_sample,
)

from farshape.tracking.destination import destination, without_credentials
from farshape.tracking.record import TrackingError, is_current
from farshape.tracking.sync import sync


@pytest.fixture(autouse=True)
def no_server(monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_JITTER", "0")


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


@pytest.mark.slow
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
        said, hint = log("one").splitlines()
        assert said == f'MLflow: 1 added, 0 kept and 0 superseded in "study" at {address}.'
        number = client.get_experiment_by_name("study").experiment_id
        assert hint.startswith(f"To see the runs: {address}/#/experiments/{number}/runs?")
        monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", "someone")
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

        client.delete_experiment(run.info.experiment_id)
        log("two")
        assert states(client) == mine[1:]

    assert not (results / "mlflow.db").exists()
    assert "hunter2" not in "".join(capfd.readouterr())
    assert not any(b"hunter2" in p.read_bytes() for p in tmp_path.rglob("*") if p.is_file())


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    port = free_port()
    with mlflow_server(unpack_sample(tmp_path_factory.mktemp("team")), port):
        yield port


@contextmanager
def gateway(port, meddle):
    """A proxy to our server. ``meddle(path, forward)`` gives the status and body of each answer."""

    class Proxy(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))

            def forward():
                with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as link:
                    headers = {"Content-Type": self.headers.get("Content-Type", "")}
                    link.request(self.command, self.path, body, headers)
                    answer = link.getresponse()
                    return answer.status, answer.read()

            status, content, *headers = meddle(self.path, forward)
            self.send_response(status)
            for header in [("Content-Length", len(content)), *headers]:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_PUT = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}"
        proxy.shutdown()


def team_states(port, study):
    from mlflow import MlflowClient

    return states(MlflowClient(f"http://127.0.0.1:{port}"), study)


def test_a_busy_server_is_retried_and_a_lost_answer_makes_no_second_run(team, tmp_path):
    seen = set()

    def once(path, forward):
        endpoint = path.partition("?")[0]
        if endpoint in seen:
            return forward()
        seen.add(endpoint)
        if endpoint.endswith("/create"):
            forward()
            return 502, b""
        return 429, b""

    with gateway(team, once) as address:
        sync("busy", [case(tmp_path, "kite")], None, tmp_path, address)
    assert team_states(team, "busy") == [("kite", "one", "FINISHED", "false")]


@pytest.mark.parametrize("retries", [0, 5])
def test_the_users_count_of_retries_wins(team, tmp_path, monkeypatch, retries):
    asked = []
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", str(retries))
    with (
        gateway(team, lambda path, _: asked.append(path) or (429, b"")) as address,
        pytest.raises(TrackingError, match=r"kept answering 429.*MAX_RETRIES"),
    ):
        sync("never", [case(tmp_path, "kite")], None, tmp_path, address)
    assert len(asked) == retries + 1


@pytest.mark.slow
def test_a_server_may_take_17_seconds(team, tmp_path, monkeypatch):
    delays = [17]

    def slowly(path, forward):
        time.sleep(delays.pop() if delays else 0)
        return forward()

    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with gateway(team, slowly) as address:
        assert "1 added" in sync("slow", [case(tmp_path, "kite")], None, tmp_path, address)


def test_a_server_that_never_answers_or_asks_for_an_hour_is_given_up_on(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        gateway(None, lambda *_: (429, b"", ("Retry-After", 3600))) as busy,
    ):
        for uri in (f"http://127.0.0.1:{silent.getsockname()[1]}", busy):
            with pytest.raises(TrackingError, match=f"{uri}: no answer in time"):
                sync("study", [case(tmp_path, "kite")], None, tmp_path, uri)


def test_two_folders_may_create_one_experiment_at_once(team, tmp_path):
    from mlflow import MlflowClient

    both = threading.Barrier(2, timeout=60)

    def together(path, forward):
        if path.endswith("experiments/create"):
            both.wait()
        return forward()

    with gateway(team, together) as address:
        script = (
            "import sys, pathlib; from tracking_support import case; "
            "from farshape.tracking.sync import sync; folder = pathlib.Path(sys.argv[1]); "
            f"sync('race', [case(folder, 'kite', folder.name)], None, folder, {address!r})"
        )
        environment = os.environ | {"PYTHONPATH": str(ROOT / "tests/support")}
        commands = [[sys.executable, "-c", script, tmp_path / name] for name in "ab"]
        processes = [subprocess.Popen(command, env=environment) for command in commands]
        assert [process.wait() for process in processes] == [0, 0]
    assert team_states(team, "race") == [("kite", name, "FINISHED", "false") for name in "ab"]
    assert (
        len(
            MlflowClient(f"http://127.0.0.1:{team}").search_experiments(
                filter_string="name LIKE 'race%'"
            )
        )
        == 1
    )


def web_token(holder, serial):
    claims = base64.urlsafe_b64encode(json.dumps({"sub": holder, "iat": serial}).encode())
    return f"e30.{claims.decode().rstrip('=')}.c2ln"


@pytest.mark.parametrize(
    ("variable", "logins"),
    [
        ("USERNAME", ["ann", "bo", "ann"]),
        ("TOKEN", ["opaque1", "opaque2", "opaque1"]),
        ("TOKEN", [web_token("ann", 1), web_token("bo", 2), web_token("ann", 3)]),
    ],
)
def test_two_logins_of_one_account_supersede_only_their_own_runs(
    team, tmp_path, monkeypatch, variable, logins
):
    study = tmp_path.name
    for fingerprint, login in zip("abc", logins, strict=True):
        monkeypatch.setenv(f"MLFLOW_TRACKING_{variable}", login)
        sync(
            study, [case(tmp_path, "kite", fingerprint)], None, tmp_path, f"http://127.0.0.1:{team}"
        )
    assert [state[3] for state in team_states(team, study)] == ["true", "false", "false"]


def test_ui_gives_the_link_of_a_study_that_logs_to_a_server(team, tmp_path):
    address, results = f"http://127.0.0.1:{team}", tmp_path / "results"
    said = sync(
        "far", [case(results, "kite")], None, results, address, results / "far/tracking.json"
    )
    printed = subprocess.check_output([FARSHAPE, "ui"], cwd=tmp_path, text=True, timeout=60)
    assert printed == f"far: {said.split()[-1]}\n"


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


@pytest.mark.slow
def test_ui_serves_the_store_that_was_logged_to_in_a_moved_folder_until_sigterm(tmp_path):
    other = unpack_sample(tmp_path / "old" / "other")
    with chdir(other.parent):
        results, address = Path("results"), "sqlite:///other/mlflow.db"
        sync("study", [case(results, "kite")], None, results, address, results / "s/tracking.json")
    (run,) = runs_of(client_of(other))
    folder, port = shutil.move(other.parent, tmp_path / "new 100%25 ?a #1"), free_port()
    with farshape_ui(folder, port) as process:
        links = printed_links(process)
        assert list(links) == ["study", "sample"]
        table = f"http://127.0.0.1:{port}/farshape#/experiments/{run.info.experiment_id}/runs?"
        assert links["study"].startswith(f"{table}workflowType=machine_learning")
        released = get(port, "/api/2.0/mlflow/experiments/get-by-name?experiment_name=sample")
        assert b"Current cases" in released
        listing = json.loads(get(port, f"/api/2.0/mlflow/artifacts/list?run_id={run.info.run_id}"))
        assert [each["path"] for each in listing["files"]] == ["boundary.png", "images"]
        picture = get(port, f"/get-artifact?path=boundary.png&run_uuid={run.info.run_id}")
        assert caption(io.BytesIO(picture)) == "picture of kite one"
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
