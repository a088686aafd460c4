"""Make an experiment's current runs those of the study, and keep the earlier ones.

Every step can be repeated. A run gets its identity as it is created and its status last, so after
a kill the next call finds the unfinished run and completes it.
"""

import getpass
import hashlib
import json
import math
import os
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING

from farshape.study.tracking import store
from farshape.study.tracking.connection import connected
from farshape.study.tracking.destination import FORMAT, TrackingError, destination
from farshape.study.tracking.record import Run, write_receipt

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run as Logged

IDENTITY, CONTENT = "mlflow.farshape.identity", "mlflow.farshape.content"  # the UI hides mlflow.*
OLD = " (superseded)"
MAX_VALUE = 6000  # characters in a parameter or tag
METRICS = ("hausdorff", "misfit", "coverage", "location_error", "forward_solves", "seconds")
COLUMNS = [*(f"metrics.`{name}`" for name in METRICS), "tags.`verdict`"]


def sync(
    study: str,
    runs: list[Run],
    summary: Run | None,
    results: Path,
    uri: str | None,
    receipt: Path | None = None,
    sending: int = 0,
) -> str:
    """Log what is new, mark what is no longer current, and return a line that says so."""
    target = destination(results, uri)
    database = target if isinstance(target, Path) else None
    server = None if isinstance(target, Path) else target.url
    wanted = {_identity(run): run for run in [*runs, *([summary] if summary else [])]}
    with connected(target) as client:
        experiment = _experiment(client, study, database)
        if receipt is not None:
            receipt.unlink(missing_ok=True)  # it stops being true with the first change
        kept: dict[str, Logged] = {}
        superseded = 0
        for logged in _logged(client, experiment):
            identity = logged.data.tags.get(IDENTITY)
            # On a team's server, colleagues may run other settings under the same study name.
            if identity is None or (server and logged.data.tags.get("mlflow.user") != _user()):
                continue
            if identity in wanted and identity not in kept:
                kept[identity] = logged
            else:
                superseded += _supersede(client, logged)
        added = len(wanted) - len(kept)
        current = {}
        for identity, run in wanted.items():
            logged = kept.get(identity) or _create(client, experiment, identity, run)
            _mark(client, logged, superseded=False)
            _complete(client, logged, run, local=database is not None)
            current[logged.info.run_id] = [path.name for path in run.artifacts]
    if receipt is not None:
        write_receipt(receipt, study, server, current, sending)
    return (
        f"MLflow: {added} added, {len(kept)} kept and {superseded} superseded "
        f'in "{study}" at {server or database}.'
    )


def _experiment(client: "MlflowClient", study: str, database: Path | None) -> str:
    found = client.get_experiment_by_name(study)
    if found is not None and found.lifecycle_stage != "active":
        # A deleted experiment keeps its name, and only a live one can be renamed.
        client.restore_experiment(found.experiment_id)
        client.rename_experiment(found.experiment_id, f"{study} (deleted {found.experiment_id})")
        client.delete_experiment(found.experiment_id)
        found = None
    if found is None:
        location = store.artifact_root(database).as_uri() if database else None
        tags = {
            store.FORMAT_TAG: str(FORMAT),
            store.VIEW_TAG: json.dumps({"selectedColumns": COLUMNS}),
            "mlflow.experimentKind": "custom_model_development",
        }
        return client.create_experiment(study, location, tags)
    if found.tags.get(store.FORMAT_TAG, str(FORMAT)) != str(FORMAT):
        raise TrackingError(
            f'the MLflow experiment "{study}" was written by a newer farshape, and was left as it '
            "is. Upgrade farshape, or give the study another name."
        )
    return str(found.experiment_id)


def _logged(client: "MlflowClient", experiment: str) -> list["Logged"]:
    page = client.search_runs([experiment], max_results=5000)
    found = list(page)
    while page.token:
        page = client.search_runs([experiment], max_results=5000, page_token=page.token)
        found += page
    return found


def _create(client: "MlflowClient", experiment: str, identity: str, run: Run) -> "Logged":
    tags = {_key(name): value[:MAX_VALUE] for name, value in run.tags.items()} | {
        IDENTITY: identity,
        "case_id": run.case_id,
        "fingerprint": run.fingerprint,
        "superseded": "false",
        "mlflow.user": _user(),
    }
    return client.create_run(experiment, tags=tags, run_name=run.name[:230])


def _complete(client: "MlflowClient", logged: "Logged", run: Run, local: bool) -> None:
    """Log whatever the run lacks. A redrawn picture or a new timing replaces the old in place."""
    from mlflow.entities import Metric, Param, RunTag

    info = logged.info
    pictures = [hashlib.sha256(path.read_bytes()).hexdigest() for path in run.artifacts]
    content = _digest([run.metrics, pictures])
    status = "FAILED" if run.failed else "FINISHED"
    intact = not local or store.has_artifacts(info.artifact_uri, [p.name for p in run.artifacts])
    if info.status == status and logged.data.tags.get(CONTENT) == content and intact:
        return
    for path in run.artifacts:
        client.log_artifact(info.run_id, str(path))
    # MLflow drops a point that it already has, timestamp included.
    metrics = [
        Metric(_key(name), float(value), info.start_time, step)
        for name, values in run.series.items()
        for step, value in enumerate(values)
        if not math.isnan(value)
    ]
    metrics += [
        Metric(_key(name), float(value), int(1000 * time.time()), 0)
        for name, value in run.metrics.items()
        if name not in run.series
        and not math.isnan(value)
        and logged.data.metrics.get(_key(name)) != value
    ]
    params = [Param(_key(name), str(value)[:MAX_VALUE]) for name, value in run.params.items()]
    client.log_batch(info.run_id, metrics, params, [RunTag(CONTENT, content)], synchronous=True)
    if info.status != status:
        client.set_terminated(info.run_id, status)


def _supersede(client: "MlflowClient", logged: "Logged") -> bool:
    if logged.info.status == "RUNNING":
        client.set_terminated(logged.info.run_id, "KILLED")
    return _mark(client, logged, superseded=True)


def _mark(client: "MlflowClient", logged: "Logged", superseded: bool) -> bool:
    """Set the tag, and the end of the name, which tables and legends show. True if that is new."""
    from mlflow.entities import RunTag

    value = str(superseded).lower()
    if logged.data.tags.get("superseded") == value:
        return False
    name = logged.info.run_name.removesuffix(OLD) + OLD * superseded
    tags = [RunTag("mlflow.runName", name), RunTag("superseded", value)]
    client.log_batch(logged.info.run_id, tags=tags, synchronous=True)
    return True


def _identity(run: Run) -> str:
    """All that MLflow cannot change in a run once it is logged."""
    names = sorted(path.name for path in run.artifacts)
    return _digest([run.case_id, run.fingerprint, run.params, run.failed, names])


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=float).encode()).hexdigest()[
        :32
    ]


def _key(name: str) -> str:
    """The nearest name that MLflow accepts."""
    return re.sub(r"[^\w. -]|^\.", "_", name)[:250]


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return str(os.getuid())
