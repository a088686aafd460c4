"""The saved views of an experiment's table of runs, which by default shows no metric."""

import json
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

MAIN = "farshape"
_CURRENT = "tags.superseded = 'false'"
# The rows of metrics.csv. The summary run has no parameter poor_start.
CASES = f"{_CURRENT} and params.poor_start = 'False' and attributes.status = 'FINISHED'"
VIEWS = {
    MAIN: ("Current cases", CASES),
    "farshape-poor-start": ("Poor start", f"{_CURRENT} and params.poor_start = 'True'"),
    "farshape-failed": ("Failed cases", f"{_CURRENT} and attributes.status = 'FAILED'"),
    "farshape-superseded": ("Superseded runs", "tags.superseded = 'true'"),
    "farshape-summary": ("Summary", f"{_CURRENT} and tags.case_id = 'summary'"),
}
_CASE = ("shape", "aperture", "data", "method")
_METRICS = ("hausdorff", "misfit", "coverage", "location_error", "forward_solves", "seconds")
NAME = "attributes.`Run Name`"
# The image grid comes first among the charts, without each run's parameters above its picture.
_GRID = {"uuid": "grid", "type": "IMAGE", "imageKeys": ["boundary"], "step": 0}
_CHARTS = {
    "compareRunSections": [
        {"uuid": "pictures", "name": "Pictures", "display": True, "columns": 1, "cardHeight": 600}
    ],
    "compareRunCharts": [_GRID | {"metricSectionId": "pictures", "showRunParams": False}],
    "isAccordionReordered": True,
}


def columns(
    swept: Sequence[str] = (), own_metrics: Sequence[str] = (), *, location_alone: bool = False
) -> list[str]:
    """Those that a study's table shows, in order."""
    params, metrics, tags = [*_CASE, *swept], [*_METRICS], ["verdict", "trust"]
    metrics[1:1] = own_metrics
    if location_alone:
        params[3], metrics, tags = "locator", ["location_error"], ["on_edge"]
    named = {"params": dict.fromkeys(params), "metrics": metrics, "tags": tags}
    shown = [f"{kind}.`{name}`" for kind, names in named.items() for name in names]
    return [*shown, "params.`noise`", "params.`seed`"]


COLUMNS = tuple(columns())


def state(search: str, shown: Sequence[str] = COLUMNS) -> dict[str, Any]:
    widths = {NAME: 330} | dict.fromkeys(shown[:3], 95) | {shown[3]: 125}  # pixels
    layout = {"columnOrder": [NAME, *shown], "columnWidths": widths}
    return {"searchFilter": search, "selectedColumns": list(shown), **layout, **_CHARTS}


def link(page: str, experiment: str) -> str:
    # Without workflowType an experiment opens on MLflow's view of language-model traces.
    table = f"{page}#/experiments/{experiment}/runs?workflowType=machine_learning"
    return f"{table}&viewStateShareKey={MAIN}"


def refresh(
    client: "MlflowClient", experiment: "Experiment", shown: Sequence[str] | None = None
) -> None:
    """Write each view that is missing or out of date, unless the user has saved over it.

    Without ``shown``, a view keeps the columns that its study gave it.
    """
    for key, (name, search) in VIEWS.items():
        tag = f"mlflow.sharedViewState.{key}"
        saved = _parsed(experiment.tags.get(tag, "{}"))
        kept = _parsed(saved.get("state", "{}")).get("selectedColumns", ())
        text = json.dumps(state(search, shown or (kept if len(kept) > len(_CASE) else COLUMNS)))
        if saved.get("state") != text and saved.get("createdAt") == saved.get("updatedAt"):
            now = int(1000 * time.time())
            view = {"name": name, "createdAt": now, "updatedAt": now, "state": text}
            client.set_experiment_tag(experiment.experiment_id, tag, json.dumps(view))


def _parsed(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError):
        return {}
