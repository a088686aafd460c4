"""A study folder in which tests run the real Snakemake."""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import yaml

from farshape.cli.init import init

ROOT = Path(__file__).parents[2]
SNAKEMAKE = [sys.executable, "-P", "-m", "snakemake"]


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

    def copy(self, path):
        """As cp -r makes it: with new timestamps, in no useful order."""
        shutil.copytree(self.path, path, copy_function=shutil.copy)
        return Folder(path, self.study, *self.overlays)

    def start(self, *arguments, **options):
        command = [*SNAKEMAKE, *arguments, "--configfile", *self.overlays]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(command, cwd=self.path, env=self.environment, **streams, **options)

    def run(self, *arguments, status=0, **options):
        with self.start(*arguments, **options) as process:
            output = process.communicate()[0]
        assert process.returncode == status, output
        return output

    def due(self, *arguments):
        """The jobs that a dry run lists, as rule/name."""
        output = self.run("--dry-run", "--quiet", "host", *arguments)
        return set(re.findall(r"^\s+log: results/[^/]+/logs/(\S+)\.log$", output, re.MULTILINE))

    def metrics(self):
        table = pd.read_csv(self.results / "metrics.csv")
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
