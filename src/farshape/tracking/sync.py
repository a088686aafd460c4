"""Make an experiment's current runs those of the study, and keep the earlier ones.

Every step can be repeated. A run gets its identity as it is created and its status last, so after
a kill the next call finds the unfinished run and completes it.
"""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from farshape.digests import digest
from farshape.tracking import store, views
from farshape.tracking.connection import connected
from farshape.tracking.contents import MAX_VALUE, complete, key
from farshape.tracking.destination import EMBEDDED, FORMAT, Server, TrackingError, destination
from farshape.tracking.owner import Owner, owner_of
from farshape.tracking.record import Run, write_receipt

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run as Logged

IDENTITY = "mlflow.farshape.identity"  # the UI hides mlflow.*
OLD = "superseded: "  # at the start of a name, since a table cuts off its end
# Two folders that start at once may both create the experiment, and then each data set. The one
# that loses starts again, and has by then fallen behind the other.
CLASHES, PASSES = ("RESOURCE_ALREADY_EXISTS", "BAD_REQUEST"), 5


def sync(
    study: str,
    runs: list[Run],
    summary: Run | None,
    results: Path,
    uri: str | None,
    receipt: Path | None = None,
    sending: int = 0,
    columns: Sequence[str] = views.COLUMNS,
) -> str:
    """Log what is new, mark what is no longer current, and say so, and where to see it."""
    target = destination(results, uri)
    wanted = {_identity(run): run for run in [*runs, *([summary] if summary else [])]}
    with connected(target) as client:
        owner = owner_of(results, on_server=isinstance(target, Server))
        mirror = _Mirror(client, target, owner, target != results / EMBEDDED, columns)
        if receipt is not None:
            receipt.unlink(missing_ok=True)  # it stops being true with the first change
        experiment, current = mirror.update(study, wanted)
    if receipt is not None:
        write_receipt(receipt, study, target, experiment, current, sending)
    if isinstance(target, Server):
        place, hint = target.url, target.hint(experiment)
    else:
        option = (
            "" if target == Path("results", EMBEDDED) else f" --store {shlex.quote(str(target))}"
        )
        place, hint = str(target), f"farshape ui{option}" + " (or make ui)" * (not option)
    counts = f"{len(mirror.added)} added, {len(wanted) - len(mirror.added)} kept"
    return (
        f'MLflow: {counts} and {mirror.superseded} superseded in "{study}" at {place}.\n'
        f"To see the runs: {hint}"
    )


@dataclass
class _Mirror:
    client: "MlflowClient"
    target: Path | Server
    owner: Owner
    shared: bool  # whether other folders may log here
    columns: Sequence[str]  # of the saved views
    added: set[str] = field(default_factory=set)
    superseded: int = 0

    def update(self, study: str, wanted: dict[str, Run]) -> tuple[str, dict[str, list[str]]]:
        """The experiment's id, and each current run's with the names of its artifacts."""
        from mlflow.exceptions import MlflowException

        for _ in range(PASSES - 1):
            try:
                return self._pass(study, wanted)
            except MlflowException as error:
                # MLflow never repeats a request to create, whose answer may be what was lost.
                if error.error_code not in CLASHES and "/create failed" not in str(error):
                    raise
        return self._pass(study, wanted)

    def _pass(self, study: str, wanted: dict[str, Run]) -> tuple[str, dict[str, list[str]]]:
        experiment = self._experiment(study)
        kept, current = self._sort_out(experiment, wanted), {}
        for identity, run in wanted.items():
            logged = kept.get(identity) or self._create(experiment, identity, run)
            self._mark(logged, superseded=False)
            complete(self.client, logged, run, local=isinstance(self.target, Path))
            current[logged.info.run_id] = list(run.artifacts)
        if self.added and isinstance(self.target, Server):
            self._sort_out(experiment, wanted)  # a request whose answer was lost may end late
        return experiment, current

    def _experiment(self, study: str) -> str:
        client = self.client
        found = client.get_experiment_by_name(study)
        if found is not None and found.lifecycle_stage != "active":
            # A deleted experiment keeps its name, and only a live one can be renamed.
            number = found.experiment_id
            client.restore_experiment(number)
            client.rename_experiment(number, f"{study} (deleted {number})")
            client.delete_experiment(number)
            found = None
        if found is None:
            local = isinstance(self.target, Path) and store.artifact_root(self.target).as_uri()
            tags = {
                store.FORMAT_TAG: str(FORMAT),
                "mlflow.experimentKind": "custom_model_development",
            }
            found = client.get_experiment(client.create_experiment(study, local or None, tags))
        if found.tags.get(store.FORMAT_TAG, str(FORMAT)) != str(FORMAT):
            raise TrackingError(
                f'the MLflow experiment "{study}" was written by a newer farshape, and was left as '
                "it is. Upgrade farshape, or give the study another name."
            )
        views.refresh(client, found, self.columns)
        return str(found.experiment_id)

    def _sort_out(self, experiment: str, wanted: dict[str, Run]) -> dict[str, "Logged"]:
        """Supersede our runs that are not wanted, and return the others by identity."""
        kept: dict[str, Logged] = {}
        for logged in sorted(self._ours(experiment), key=lambda run: run.info.status == "RUNNING"):
            identity, unfinished = logged.data.tags[IDENTITY], logged.info.status == "RUNNING"
            if identity in wanted and identity not in kept:
                kept[identity] = logged
            elif identity in kept and unfinished:
                self.client.delete_run(logged.info.run_id)
            else:
                if unfinished:
                    self.client.set_terminated(logged.info.run_id, "KILLED")
                self.superseded += self._mark(logged, superseded=True)
        return kept

    def _ours(self, experiment: str) -> Iterator["Logged"]:
        token = None
        while True:
            page = self.client.search_runs([experiment], max_results=5000, page_token=token)
            for run in page:
                if IDENTITY in run.data.tags and (
                    not self.shared or self.owner.owns(run.data.tags)
                ):
                    yield run
            if not (token := page.token):
                return

    def _create(self, experiment: str, identity: str, run: Run) -> "Logged":
        tags = {key(name): value[:MAX_VALUE] for name, value in run.tags.items()}
        tags |= {IDENTITY: identity, "case_id": run.case_id, "fingerprint": run.fingerprint}
        tags |= {"superseded": "false", **self.owner.tags}
        self.added.add(identity)
        return self.client.create_run(experiment, tags=tags, run_name=run.name[:230])

    def _mark(self, logged: "Logged", superseded: bool) -> bool:
        """Set the tag, and the name, which tables and legends show. True if that is new."""
        from mlflow.entities import RunTag

        value = str(superseded).lower()
        if logged.data.tags.get("superseded") == value:
            return False
        name = OLD * superseded + logged.info.run_name.removeprefix(OLD)
        tags = [RunTag("mlflow.runName", name), RunTag("superseded", value)]
        self.client.log_batch(logged.info.run_id, tags=tags, synchronous=True)
        return True


def _identity(run: Run) -> str:
    """All that MLflow cannot change in a run once it is logged."""
    return digest([run.case_id, run.fingerprint, run.params, run.failed, sorted(run.artifacts)], 32)
