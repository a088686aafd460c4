"""A study folder in which tests run the real Snakemake."""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
import textwrap
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import yaml

from farshape.cli.init import init

ROOT = Path(__file__).parents[2]
SNAKEMAKE = [sys.executable, "-P", "-m", "snakemake"]

# SH waves in SI units at two frequencies, on a shape and an aperture of the user's own.
TINY = {
    "study": "tiny",
    "matrix": {"shapes": "egg_1", "apertures": ["a", "b"], "data": "SH", "methods": "gauss-newton"},
    "medium": {"cs": 3200, "density": 7850, "frequency": ["1e6", "1.5e6"]},
    "simulation": {"incident_waves": "SH", "directions": 24, "nodes": 48},
    "shapes": {"egg_1": {"radius": {"constant": 1, "cos": [0, 0.2]}, "scale": 1.2e-3}},
    "apertures": {
        "a": {"arcs": [0, 360], "incidence": [0, 180]},
        "b": {"arcs": [-135, 135], "incidence": [90, 270]},
    },
    "esm": {"points": 31},
    "gauss_newton": {"modes": 6, "members": 40},
}
TINY_CASES = [f"egg_1.{name}.SH.noise0.03.seed0.gauss-newton" for name in "ab"]


class Folder:
    """``overlays`` are config files in it, or mappings, which are written to one."""

    def __init__(self, path, study, *overlays):
        self.path, self.study = Path(path), study
        self.results = self.path / "results" / study
        self.environment = dict(os.environ)
        self.overlays = []
        if not self.path.exists():
            init(self.path)
        for overlay in overlays:
            self.add(overlay)

    def add(self, overlay):
        if isinstance(overlay, dict):
            name = f"overlay{len(self.overlays)}.yaml"
            (self.path / name).write_text(yaml.safe_dump(overlay))
            overlay = name
        self.overlays.append(overlay)

    def copy(self, path, timestamps=True):
        """As cp -a makes it, or else as cp -r does."""
        shutil.copytree(self.path, path, copy_function=shutil.copy2 if timestamps else shutil.copy)
        return Folder(path, self.study, *self.overlays)

    def append(self, text):
        with (self.path / "Snakefile").open("a") as snakefile:
            snakefile.write(f"\n{textwrap.dedent(text)}\n")

    def start(self, *arguments, **options):
        command = [*SNAKEMAKE, *arguments, *["--configfile"] * bool(self.overlays), *self.overlays]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(command, cwd=self.path, env=self.environment, **streams, **options)

    def run(self, *arguments, status=0, **options):
        with self.start(*arguments, **options) as process:
            output = process.communicate()[0]
        assert process.returncode == status, output
        return output

    def due(self, *arguments):
        """The jobs that a dry run lists, as rule/name."""
        output = self.run("--dry-run", *arguments)
        return set(re.findall(r"^\s+log: results/[^/]+/logs/(\S+)\.log$", output, re.MULTILINE))

    def wait_for(self, pattern, process):
        deadline = time.monotonic() + 300
        while not any(self.results.glob(pattern)):
            assert process.poll() is None, process.communicate()[0]
            assert time.monotonic() < deadline
            time.sleep(0.02)

    def numbers(self):
        return self.metrics().drop(columns="seconds")

    def metrics(self):
        table = pd.read_csv(self.results / "metrics.csv", dtype={"calibration": "str"})  # or blank
        return table.set_index("case_id")

    def times(self):
        """When each file of the study was last written."""
        files = (path for path in self.results.rglob("*") if path.is_file())
        return {str(path.relative_to(self.results)): path.stat().st_mtime_ns for path in files}

    def runs(self):
        """A row for each MLflow run, read from the store itself."""
        query = """
            select run_uuid as id, status,
                (select value from tags t where t.run_uuid = r.run_uuid and key='case_id') case_id,
                (select value from tags t where t.run_uuid = r.run_uuid and key='superseded') old
            from runs r where lifecycle_stage = 'active'"""
        with closing(sqlite3.connect(self.path / "results" / "mlflow.db")) as connection:
            runs = pd.read_sql(query, connection)
        return runs.assign(old=runs["old"] == "true")


def rewritten(before, after, folder):
    """The names of the files in ``folder`` that are new or were written again."""
    changed = (Path(name) for name in after if after[name] != before.get(name))
    return {path.stem for path in changed if path.parts[0] == folder}


def edited_package(folder, module):
    """A folder for PYTHONPATH, with a copy of farshape that has a comment added to ``module``."""
    package = folder / "farshape"
    shutil.copytree(ROOT / "src/farshape", package)
    shutil.copytree(ROOT / "workflow", package / "template/workflow")
    with (package / module).open("a") as source:
        source.write("# edited\n")
    return str(folder)
