"""Small runs to log, readers of a real store, and real servers on loopback."""

import gzip
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from PIL.PngImagePlugin import PngInfo

from farshape.tracking.record import DataSet, Run

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
SAMPLE = Path(__file__).parents[1] / "samples" / "mlflow-1.db.gz"
FARSHAPE = Path(sys.executable).parent / "farshape"


def draw(path, text):
    """A real PNG, which `caption` reads back."""
    info = PngInfo()
    info.add_text("caption", text)
    Image.new("RGB", (4, 4)).save(path, pnginfo=info)


def caption(file):
    with Image.open(file) as image:
        return image.text["caption"]


def case(folder, name, fingerprint="one", **changes):
    picture = folder / "pictures" / name / "boundary.png"
    picture.parent.mkdir(parents=True, exist_ok=True)
    draw(picture, f"picture of {name} {fingerprint}")
    facts = {
        "case_id": name,
        "name": f"{name} enkf",
        "fingerprint": fingerprint,
        "params": {"shape": name, "seed": "0"},
        "metrics": {"misfit": 1.25, "hausdorff": 0.125, "coverage": float("nan")},
        "series": {"hausdorff": [2.0, 0.5, 0.125]},
        "tags": {"code_version": "0.1.0"},
        "artifacts": {"boundary.png": picture},
        "data": DataSet(name, "0123abcd", f"data/{name}.npz", 4, "simulated"),
    }
    return Run(**(facts | changes))


def unpack_sample(results):
    """A store with the experiment "sample", which spares a test laying out the schema."""
    results.mkdir(parents=True, exist_ok=True)
    (results / "mlflow.db").write_bytes(gzip.decompress(SAMPLE.read_bytes()))
    return results


def client_of(results):
    from mlflow import MlflowClient

    return MlflowClient(f"sqlite:///{results / 'mlflow.db'}")


def runs_of(client, study="study"):
    return client.search_runs([client.get_experiment_by_name(study).experiment_id])


def states(client, study="study"):
    """(case, fingerprint, status, superseded) of each run, sorted."""
    found = [(run.data.tags, run.info.status) for run in runs_of(client, study)]
    return sorted((t["case_id"], t["fingerprint"], status, t["superseded"]) for t, status in found)


def artifact(client, run, name, folder):
    folder.mkdir(exist_ok=True)
    return caption(client.download_artifacts(run.info.run_id, name, str(folder)))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def farshape_ui(folder, port, *options):
    process = subprocess.Popen(
        [FARSHAPE, "ui", "--port", str(port), *options],
        cwd=folder,
        stdout=subprocess.PIPE,
        text=True,
    )
    try:
        yield process
    finally:
        process.send_signal(signal.SIGTERM)
        process.communicate(timeout=60)


def printed_links(process):
    links = {}
    for line in process.stdout:
        if "Ctrl-C" in line:
            return links
        if "http://" in line:
            study, link = line.strip().split(": ")
            links[study] = link
    raise AssertionError(f"farshape ui ended with status {process.wait()}")


def study_folder(folder):
    subprocess.run([FARSHAPE, "init", folder], check=True, stdout=subprocess.DEVNULL)
    return folder


SMOKE = [sys.executable, "-m", "snakemake", "--configfile", "workflow/studies/smoke.yaml"]
