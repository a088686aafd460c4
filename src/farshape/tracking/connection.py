"""A client for a store or a server, whose failures come within a bound and as one message."""

import os
import re
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from typing import TYPE_CHECKING, Any, cast

from farshape.atomic import replacing
from farshape.errors import ON_WINDOWS, InputError
from farshape.tracking import store
from farshape.tracking.destination import Server, TrackingError

try:
    import fcntl
except ImportError:
    raise InputError(ON_WINDOWS) from None

if TYPE_CHECKING:
    from mlflow import MlflowClient

TELEMETRY = "MLFLOW_DISABLE_TELEMETRY"  # read when MLflow is imported, so that comes later
# These give way to the user's own variables.
QUIET = {"MLFLOW_LOGGING_LEVEL": "ERROR", "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true"}
# MLflow's own retries would wait four minutes for a server that is down; these wait some seconds.
PATIENCE = {
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "3",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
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


def unless_set(values: dict[str, str]) -> dict[str, str]:
    return {name: os.environ.get(name) or value for name, value in values.items()}


@contextmanager
def connected(target: Path | Server) -> Iterator["MlflowClient"]:
    os.environ[TELEMETRY] = "true"  # for good: MLflow looks again at exit
    with environment(unless_set(QUIET)):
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
            return "no answer in time (MLFLOW_HTTP_REQUEST_TIMEOUT gives it longer)"
        if isinstance(layer, OSError) and layer.strerror:
            return layer.strerror + (f" ({layer.filename})" if layer.filename else "")
        layer = layer.__cause__ or layer.__context__
    text = " ".join(str(error).split())
    if busy := re.search(r"(?:too many|error code) (429|50[234])\b", text):
        return f"it kept answering {busy[1]} (MLFLOW_HTTP_REQUEST_MAX_RETRIES gives it more tries)"
    return re.split(r" (?:Error: )?\((?:sqlite3|psycopg|pymysql|raised as)", text)[0][:300].rstrip(
        "."
    )


@contextmanager
def _remote(server: Server) -> Iterator["MlflowClient"]:
    from mlflow import MlflowClient

    values = unless_set(PATIENCE)
    try:
        timeout, retries, backoff = map(int, values.values())
    except ValueError:
        raise TrackingError(f"{', '.join(values)} must be whole numbers. {KEPT}") from None
    pauses = sum(min(backoff * 2**n, 120) + 1 for n in range(retries))  # as urllib3 waits
    if server.username or server.password:  # MLflow never sees them in a URL, so cannot print them
        values["MLFLOW_TRACKING_USERNAME"] = server.username
        values["MLFLOW_TRACKING_PASSWORD"] = server.password
    with environment(values):
        bounded = _Bounded(MlflowClient(server.url), (retries + 1) * timeout + pauses)
        try:
            bounded.search_experiments(max_results=1)
        except Exception as error:  # what is not MLflow can answer with anything
            raise ConnectionError(_cause(error)) from None
        yield cast(MlflowClient, bounded)


class _Bounded:
    """A client whose calls end in time. A socket's timeout bounds neither a name lookup, nor an
    answer that never ends, nor the wait that a Retry-After header asks for."""

    def __init__(self, client: "MlflowClient", seconds: float) -> None:
        self._client, self._seconds = client, seconds

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            answer: Future[Any] = Future()

            def ask() -> None:
                try:
                    answer.set_result(getattr(self._client, name)(*arguments, **options))
                except Exception as error:
                    answer.set_exception(error)

            Thread(target=ask, daemon=True).start()
            return answer.result(self._seconds)

        return call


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
        yield _client(link)


@contextmanager
def _sole_writer(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _client(database: Path) -> "MlflowClient":
    from mlflow import MlflowClient

    return MlflowClient(f"sqlite:///{database}")


def _create(database: Path, draft: Path) -> None:
    """Lay the schema out elsewhere: it takes many steps, and a kill among them would ruin it."""
    with environment({"MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool"}):  # which closes the file
        _client(draft).search_experiments(max_results=1)
    for suffix in ("-journal", "-wal", "-shm"):  # a deleted store's would be applied to this one
        Path(f"{database}{suffix}").unlink(missing_ok=True)
    with draft.open("rb") as source, replacing(database) as stream:
        shutil.copyfileobj(source, stream)
