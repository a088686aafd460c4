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

from farshape.study.tracking import store
from farshape.study.tracking.connection import QUIET, environment
from farshape.study.tracking.destination import TrackingError

HOST = "127.0.0.1"
STARTUP = 180  # seconds


def links(database: Path, port: int) -> dict[str, str]:
    """For each study, the latest first, the address of its table of runs."""
    # Without workflowType an experiment opens on MLflow's view of language-model traces.
    return {
        name: f"http://{HOST}:{port}/#/experiments/{number}/runs?workflowType=machine_learning"
        + f"&viewStateShareKey={store.VIEW}" * has_view
        for number, name, has_view in store.studies(database)
    }


def prepare(database: Path, port: int) -> None:
    """Refuse what cannot be served, and mend the paths of a folder that has moved."""
    if not store.exists(database):
        raise TrackingError(
            f"there is no MLflow store at {database}. Run the study first (`make`, or "
            "`snakemake`), or go to the folder where it ran. A study that logs to a server is "
            "shown by that server."
        )
    if not _is_free(port):
        other = next((p for p in range(port + 1, 65536) if _is_free(p)), 5000)
        raise TrackingError(
            f"port {port} is taken. Stop what uses it, or choose another: "
            f'`farshape ui --port {other}`, or `make ui ARGS="--port {other}"`.'
        )
    with environment(QUIET):
        store.require_schema(database)
    store.relocate(database)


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
    command += ["--artifacts-destination", store.ARTIFACTS]
    # The user's MLFLOW_* settings are for other servers. Without job workers it starts far sooner.
    settings = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
    settings |= QUIET | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    settings["MLFLOW_ENABLE_AI_GATEWAY"] = "false"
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
