"""Bring one logged run up to date with what the study has for it. Every step can be repeated."""

import json
import math
import re
import shutil
import time
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from farshape.digests import digest, file_digest
from farshape.tracking import store
from farshape.tracking.record import PICTURE, DataSet, Run

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run as Logged

CONTENT = "mlflow.farshape.content"  # the digest of the files that a run was given
MAX_VALUE = 5000  # characters in a parameter or tag, on any server


def complete(client: "MlflowClient", logged: "Logged", run: Run, local: bool) -> None:
    """A redrawn picture or a new timing replaces the old in place. The status comes last."""
    from mlflow.entities import Metric, Param, RunTag

    info, data = logged.info, logged.data
    status = "FAILED" if run.failed else "FINISHED"
    content = digest([file_digest(path) for path in run.artifacts.values()])
    intact = not local or store.has_artifacts(info.artifact_uri, list(run.artifacts))
    same_files = intact and data.tags.get(CONTENT) == content
    if not same_files:
        _log_files(client, info.run_id, run)
    metrics = [
        Metric(key(name), float(value), int(1000 * time.time()), 0)
        for name, value in run.metrics.items()
        if name not in run.series and not math.isnan(value) and data.metrics.get(key(name)) != value
    ]
    if info.status == status and same_files and not metrics:
        return
    if run.data and info.status != status:
        _log_data(client, info.run_id, run.data)
    # MLflow drops a point that it already has, timestamp included.
    metrics += [
        Metric(key(name), float(value), info.start_time, step)
        for name, values in run.series.items()
        for step, value in enumerate(values)
        if not math.isnan(value)
    ]
    params = [Param(key(name), value[:MAX_VALUE]) for name, value in run.params.items()]
    client.log_batch(info.run_id, metrics, params, [RunTag(CONTENT, content)], synchronous=True)
    if info.status != status:
        client.set_terminated(info.run_id, status)


def key(name: str) -> str:
    """The nearest name that MLflow accepts."""
    return re.sub(r"[^\w./ -]|^[./]|/(?=[./]|$)", "_", name)[:250]


def _log_files(client: "MlflowClient", run_id: str, run: Run) -> None:
    with TemporaryDirectory() as scratch:
        for name, path in run.artifacts.items():
            folder, _, file = name.rpartition("/")
            renamed = shutil.copyfile(path, Path(scratch, file))
            client.log_artifact(run_id, str(renamed), folder or None)
    if PICTURE in run.artifacts:
        from PIL import Image

        with Image.open(run.artifacts[PICTURE]) as image:  # for the image grid
            client.log_image(run_id, image, key=Path(PICTURE).stem, synchronous=True)
    for name in run.tables:
        _log_table(client, run_id, run.artifacts[name], PurePosixPath(name).with_suffix(".json"))


def _log_table(client: "MlflowClient", run_id: str, source: Path, name: PurePosixPath) -> None:
    import pandas as pd

    texts = dict.fromkeys(("shape", "aperture"), str)  # a name may be 01, or NA
    table = pd.read_csv(source, dtype=texts, keep_default_na=False, na_values=[""])
    # log_table appends to what is there.
    client.log_dict(run_id, {"columns": list(table), "data": []}, str(name))
    client.log_table(run_id, table.astype(object), str(name))


def _log_data(client: "MlflowClient", run_id: str, data: DataSet) -> None:
    from mlflow.entities import Dataset, DatasetInput, InputTag

    source, profile = json.dumps({"uri": data.file}), json.dumps({"num_rows": data.rows})
    dataset = Dataset(data.name, data.digest, "local", source, profile=profile)
    context = InputTag("mlflow.data.context", data.context)
    client.log_inputs(run_id, [DatasetInput(dataset, [context])])
