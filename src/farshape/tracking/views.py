"""The saved views of an experiment's table of runs, which by default shows no metric."""

import json
import time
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
COLUMNS = [
    *(f"params.`{name}`" for name in _CASE),
    *(f"metrics.`{name}`" for name in _METRICS),
    *("tags.`verdict`", "tags.`trust`", "params.`noise`", "params.`seed`"),
]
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


def state(search: str) -> dict[str, Any]:
    widths = {NAME: 330} | dict.fromkeys(COLUMNS[:3], 95) | {COLUMNS[3]: 125}  # pixels
    layout = {"columnOrder": [NAME, *COLUMNS], "columnWidths": widths}
    return {"searchFilter": search, "selectedColumns": COLUMNS, **layout, **_CHARTS}


def link(page: str, experiment: str) -> str:
    # Without workflowType an experiment opens on MLflow's view of language-model traces.
    table = f"{page}#/experiments/{experiment}/runs?workflowType=machine_learning"
    return f"{table}&viewStateShareKey={MAIN}"


def refresh(client: "MlflowClient", experiment: "Experiment") -> None:
    """Write each view that is missing or out of date, unless the user has saved over it."""
    for key, (name, search) in VIEWS.items():
        tag = f"mlflow.sharedViewState.{key}"
        text = json.dumps(state(search))
        saved = _parsed(experiment.tags.get(tag, "{}"))
        if saved.get("state") != text and saved.get("createdAt") == saved.get("updatedAt"):
            now = int(1000 * time.time())
            view = {"name": name, "createdAt": now, "updatedAt": now, "state": text}
            client.set_experiment_tag(experiment.experiment_id, tag, json.dumps(view))


def _parsed(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError):
        return {}
