"""A client for a store or a server, whose failures come soon and as one message."""

import fcntl
import os
import shutil
import sqlite3
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from typing import TYPE_CHECKING

from farshape.atomic import replacing
from farshape.study.tracking import store
from farshape.study.tracking.destination import Server, TrackingError

if TYPE_CHECKING:
    from mlflow import MlflowClient

PATIENCE = 15  # seconds for a server to answer one request
QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",  # read when MLflow is imported, so that comes later
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
KEPT = "The results are kept, and the next run logs them."


@contextmanager
def environment(values: dict[str, str]) -> Iterator[None]:
    """MLflow takes these settings only from the environment."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def connected(target: Path | Server) -> Iterator["MlflowClient"]:
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # for good: MLflow looks again at exit
    with environment(QUIET):
        from mlflow.exceptions import MlflowException
        from sqlalchemy.exc import SQLAlchemyError

        try:
            with _embedded(target) if isinstance(target, Path) else _remote(target) as client:
                yield client
        except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
            place = target if isinstance(target, Path) else f"the MLflow server at {target.url}"
            raise TrackingError(f"could not log to {place}: {_cause(error)}. {KEPT}") from None


def _cause(error: BaseException) -> str:
    """The operating system's few words, if they lie under the layers of wrapping."""
    layer: BaseException | None = error
    while layer is not None:
        if isinstance(layer, TimeoutError):
            return f"no answer in {PATIENCE} s"
        if isinstance(layer, OSError) and layer.strerror:
            return layer.strerror + (f" ({layer.filename})" if layer.filename else "")
        layer = layer.__cause__ or layer.__context__
    return " ".join(str(error).split())[:300].rstrip(".")


@contextmanager
def _remote(server: Server) -> Iterator["MlflowClient"]:
    from mlflow import MlflowClient

    # No retries: MLflow's take minutes, and repeating a request to create a run can create two.
    values = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": str(PATIENCE)}
    if server.username or server.password:  # MLflow never sees them in a URL, so cannot print them
        values["MLFLOW_TRACKING_USERNAME"] = server.username
        values["MLFLOW_TRACKING_PASSWORD"] = server.password
    answered: Future[MlflowClient] = Future()

    def greet() -> None:
        try:
            client = MlflowClient(server.url)
            client.search_experiments(max_results=1)
            answered.set_result(client)
        except Exception as error:  # what is not MLflow can answer with anything
            answered.set_exception(ConnectionError(_cause(error)))

    with environment(values):
        # A socket's timeout bounds neither a name lookup nor an answer that never ends.
        Thread(target=greet, daemon=True).start()
        yield answered.result(PATIENCE)


@contextmanager
def _embedded(database: Path) -> Iterator["MlflowClient"]:
    with _sole_writer(store.artifact_root(database)), TemporaryDirectory() as scratch:
        if not store.exists(database):
            _create(database, Path(scratch, "new.db"))
        store.require_schema(database)
        store.relocate(database)
        # A database URL cannot spell every path (? ends it), so the client goes through a link.
        link = Path(scratch, "mlflow.db")
        link.symlink_to(database.resolve())
        with _client(link) as client:
            yield client


@contextmanager
def _sole_writer(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@contextmanager
def _client(database: Path) -> Iterator["MlflowClient"]:
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{database}")
    try:
        yield client
    finally:
        client._tracking_client.store.engine.dispose()  # MLflow has no call that closes the file


def _create(database: Path, draft: Path) -> None:
    """Lay the schema out elsewhere: it takes many steps, and a kill among them would ruin it."""
    with _client(draft) as client:
        client.search_experiments(max_results=1)
    for suffix in ("-journal", "-wal", "-shm"):  # a deleted store's would be applied to this one
        Path(f"{database}{suffix}").unlink(missing_ok=True)
    with draft.open("rb") as source, replacing(database) as stream:
        shutil.copyfileobj(source, stream)
