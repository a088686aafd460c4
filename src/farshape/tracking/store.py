"""The SQLite store as a file: what it holds, whether MLflow may open it, and mending its paths.

This is the one module that goes round MLflow's client: because importing MLflow takes seconds,
because it writes to a store that it opens, and because no call changes where artifacts are.
"""

import shlex
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path

from farshape.tracking.destination import TrackingError

ARTIFACTS = "mlartifacts"  # a folder beside the store
FORMAT_TAG = "farshape.format"  # marks the experiments that farshape made


@contextmanager
def _opened(database: Path) -> Iterator[sqlite3.Connection]:
    # Not read-only: after a kill, reading needs the unfinished transaction rolled back.
    uri = f"{database.resolve().as_uri()}?mode=rw"
    with closing(sqlite3.connect(uri, uri=True, timeout=20)) as connection, connection:
        yield connection


def artifact_root(database: Path) -> Path:
    return database.parent.resolve() / ARTIFACTS


def exists(database: Path) -> bool:
    """An empty file does not count: merely connecting to a missing store leaves one."""
    return database.exists() and database.stat().st_size > 0


def holds(database: Path, study: str, runs: dict[str, list[str]]) -> bool:
    """Whether the study has all these runs as current ones, with the named artifacts here."""
    query = """
        SELECT run_uuid, artifact_uri FROM runs JOIN experiments e USING (experiment_id)
        WHERE e.name = ? AND e.lifecycle_stage = 'active' AND runs.lifecycle_stage = 'active'
        AND status != 'RUNNING'
        AND run_uuid IN (SELECT run_uuid FROM tags WHERE key = 'superseded' AND value = 'false')
    """
    try:
        with _opened(database) as connection:
            found = dict(connection.execute(query, (study,)))
            moved = _moved(connection, database)
    except sqlite3.Error:
        return False
    return not moved and all(
        run in found and has_artifacts(found[run], names) for run, names in runs.items()
    )


def has_artifacts(location: str, names: list[str]) -> bool:
    from urllib.request import url2pathname

    if not location.startswith("file://"):
        return True  # an experiment made by other means, whose artifacts are elsewhere
    return all(Path(url2pathname(location.removeprefix("file://")), n).is_file() for n in names)


def _moved(connection: sqlite3.Connection, database: Path) -> list[tuple[int, str]]:
    """The id and recorded artifact folder of each experiment that points somewhere else."""
    query = """
        SELECT experiment_id, artifact_location FROM experiments
        JOIN experiment_tags USING (experiment_id) WHERE key = ? AND artifact_location != ?
    """
    return connection.execute(query, (FORMAT_TAG, artifact_root(database).as_uri())).fetchall()


def relocate(database: Path) -> None:
    """Point farshape's experiments at the artifacts beside the store, wherever it now is."""
    try:
        _relocate(database, artifact_root(database).as_uri())
    except sqlite3.OperationalError as error:
        if "no such" not in str(error):
            raise
        raise TrackingError(
            f"MLflow {version('mlflow')} lays {database} out in a way that this farshape does not "
            f"know ({error}), so it was left as it is. Upgrade farshape, or install MLflow 3.18."
        ) from None


def _relocate(database: Path, here: str) -> None:
    with _opened(database) as connection:
        for experiment, old in _moved(connection, database):
            names = {"id": experiment, "old": old, "new": here}
            connection.execute(
                "UPDATE experiments SET artifact_location = :new WHERE experiment_id = :id", names
            )
            connection.execute(
                "UPDATE runs SET artifact_uri = :new || substr(artifact_uri, length(:old) + 1) "
                "WHERE experiment_id = :id AND substr(artifact_uri, 1, length(:old)) = :old",
                names,
            )


def require_schema(database: Path) -> None:
    """Refuse, without touching it, a file that this version of MLflow did not lay out."""
    import mlflow
    from alembic.script import ScriptDirectory

    aside = "move it away and run the study again, which rebuilds the current runs with no solve"
    try:
        with _opened(database) as connection:
            found = [row[0] for row in connection.execute("SELECT * FROM alembic_version")]
    except sqlite3.Error as error:
        raise TrackingError(
            f"{database} cannot be read as an MLflow store ({error}), and was left as it is. "
            f"If it is damaged, {aside}."
        ) from None
    migrations = ScriptDirectory(str(Path(mlflow.__file__).parent / "store" / "db_migrations"))
    if found == migrations.get_heads():
        return
    upgrade = f"`mlflow db upgrade {shlex.quote(f'sqlite:///{database}')}`"
    if set(found) <= {script.revision for script in migrations.walk_revisions()}:
        age, step = "an older", f"Back it up and run {upgrade}"
    else:
        age = "a newer or unknown"
        step = f"Run `pip install --upgrade mlflow`, back the file up and run {upgrade}"
    raise TrackingError(
        f"{database} has the schema of {age} version of MLflow than {mlflow.__version__}, and was "
        f"left as it is. {step}; or {aside}."
    )
