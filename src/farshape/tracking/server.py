"""MLflow's own server over the embedded store, on this machine only."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from tempfile import TemporaryFile

from farshape.tracking import store, views
from farshape.tracking.connection import QUIET, TELEMETRY, connected, unless_set
from farshape.tracking.destination import TrackingError

HOST = "127.0.0.1"
STARTUP = 180  # seconds
# Without these parts the server starts far sooner.
LEAN = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_ENABLE_AI_GATEWAY": "false"}


def prepare(database: Path, port: int) -> dict[str, str]:
    """Refuse what cannot be served. Give each study's link, the latest first.

    A store that has moved gets its paths mended, and one from an earlier release its views.
    """
    if not store.exists(database):
        raise TrackingError(
            f"there is no MLflow store at {database}. Run the study first (`make`, or "
            "`snakemake`), go to the folder where it ran, or name its store with --store."
        )
    if not _is_free(port):
        other = next((p for p in range(port + 1, 65536) if _is_free(p)), 5000)
        raise TrackingError(
            f"port {port} is taken. Stop what uses it, or choose another: "
            f'`farshape ui --port {other}`, or `make ui ARGS="--port {other}"`.'
        )
    latest = {}
    with connected(database) as client:
        for experiment in client.search_experiments():
            if store.FORMAT_TAG in experiment.tags:
                views.refresh(client, experiment)
                for run in client.search_runs([experiment.experiment_id], max_results=1):
                    link = views.link(
                        f"http://{HOST}:{port}/{views.MAIN}", experiment.experiment_id
                    )
                    latest[experiment.name, link] = run.info.start_time
    return dict(sorted(latest, key=lambda study: -latest[study]))


def _is_free(port: int) -> bool:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return False
    return True


@contextmanager
def serving(database: Path, port: int) -> Iterator["subprocess.Popen[bytes]"]:
    """A server that answers. It and its worker are stopped when the block ends, however it does."""
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    # The store is named from its own folder, because a URL cannot spell every path.
    command += ["--backend-store-uri", f"sqlite:///{database.name}", "--workers", "1"]
    command += ["--artifacts-destination", store.ARTIFACTS, "--app-name", "farshape"]
    # The user's other MLFLOW_* settings name other stores, or are for clients.
    settings = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("MLFLOW_") or name.startswith("MLFLOW_SERVER_")
    }
    settings |= unless_set(QUIET | LEAN) | {TELEMETRY: "true"}
    with TemporaryFile() as log:
        process = subprocess.Popen(
            command,
            cwd=database.parent,
            env=settings,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            deadline = time.monotonic() + STARTUP
            while process.poll() is None and time.monotonic() < deadline:
                if _answers(port):
                    yield process
                    break
                time.sleep(0.2)
            else:
                log.seek(0)
                last = log.read().decode(errors="replace").strip().splitlines()[-5:]
                raise TrackingError("\n".join(["MLflow's server did not start.", *last]))
        finally:
            _stop(process, port)


def _answers(port: int) -> bool:
    try:
        with closing(HTTPConnection(HOST, port, timeout=2)) as connection:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False


def _stop(process: "subprocess.Popen[bytes]", port: int) -> None:
    try:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
        deadline = time.monotonic() + 3
        while not _is_free(port) and time.monotonic() < deadline:
            time.sleep(0.05)
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
