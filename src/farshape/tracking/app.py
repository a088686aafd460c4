"""MLflow's server, with a page that makes the saved view a browser's own. It is an `mlflow.app`.

MLflow 3.18 applies a saved view from a link once, and forgets its columns on Back or reload unless
"Override saved view" is pressed. The page stores what that button would, then goes on to the table.
If a later MLflow keeps its state otherwise, the link still opens the view.
"""

import json

from fastapi.responses import HTMLResponse
from mlflow.server.fastapi_app import app
from starlette.routing import Route

from farshape.tracking import views

_PAGE = """<!doctype html><title>farshape</title><script type="module">
try {
  const id = location.hash.match(/experiments\\/(\\d+)/)[1];
  const key = `MLflowLocalStorage-1.1-ExperimentPage-["${id}"]-ReactComponentState`;
  const own = JSON.parse(localStorage.getItem(key)) || {};
  // The experiment's own view has its swept keys and its metrics among the columns.
  const answer = await fetch(`/ajax-api/2.0/mlflow/experiments/get?experiment_id=${id}`);
  const tags = (await answer.json()).experiment?.tags || [];
  const saved = tags.find(tag => tag.key === "mlflow.sharedViewState.farshape");
  let view = STATE;
  try { view = JSON.parse(JSON.parse(saved.value).state); } catch {}
  const shown = own.selectedColumns || [];
  const hasMetrics = shown.some(name => name.startsWith("metrics."));
  const offered = JSON.parse(localStorage.getItem(`farshape-${id}`)) || shown;
  const added = view.selectedColumns.filter(name => ![...offered, ...shown].includes(name));
  const next = hasMetrics ? {selectedColumns: [...shown, ...added]} : view;
  localStorage.setItem(key, JSON.stringify({...own, ...next}));
  localStorage.setItem(`farshape-${id}`, JSON.stringify(view.selectedColumns));
  // Or a run opens among the pages for language models, beside a panel that hides the columns.
  localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
  localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true";
} finally {
  location.replace("/" + location.hash);
}
</script>""".replace("STATE", json.dumps(views.state(views.CASES)))

# First, since MLflow's own last route takes every path.
app.router.routes.insert(0, Route(f"/{views.MAIN}", lambda request: HTMLResponse(_PAGE)))
