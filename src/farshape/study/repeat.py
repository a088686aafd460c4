"""What an MLflow run needs to be repeated: its commit, and a command that makes it again."""

import re
import shlex
import subprocess
import sys
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from farshape.study.cases import Case, selection_of
from farshape.study.config.model import Aperture, Measured, Shape, Solid
from farshape.study.provenance import FUNCTIONS, method_section
from farshape.study.sweep import LOCATION

AGAIN = "again"  # the study that the command makes, so that it replaces no result of this one
WIDTH = 80  # characters; a longer line pushes the side panel of a run's page out of sight
MAX_NOTES = 1000  # characters; the tag `notes` has the rest


def source_tags(snakefile: str) -> dict[str, str]:
    tags = {"mlflow.source.name": str(Path(snakefile).resolve()), "mlflow.source.type": "LOCAL"}
    if commit := _git("rev-parse", "HEAD"):
        dirty = bool(_git("status", "--porcelain", "--untracked-files=no"))
        tags |= {"mlflow.source.git.commit": commit, "mlflow.source.git.dirty": str(dirty).lower()}
    return tags


def _git(*arguments: str) -> str:
    try:
        done = subprocess.run(["git", *arguments], capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return "" if done.returncode else done.stdout.strip()


def command(case: Case, settings: Mapping[str, Any], snakefile: str) -> str:
    """Shell lines that run this case alone, whatever config.yaml has come to hold."""
    matrix = selection_of([replace(case, poor_start=False)])["matrix"]
    # The other lists may not be empty; what config.yaml has in them does not touch this case.
    matrix = {
        name: each for name, each in matrix.items() if each or name in ("shapes", "measurements")
    }
    if case.method == LOCATION:
        matrix["methods"] = []
    # A list replaces the sweep of config.yaml, and these values give the case its name again.
    sweep = [{each.key: [each.value] for each in case.swept}] * bool(case.swept)
    config: dict[str, Any] = {"study": AGAIN, "matrix": matrix, "sweep": sweep, "baseline": "enkf"}
    config["poor_start"] = settings.get("poor_start")
    sections = ("simulation", "locator", "esm", "inversion", *method_section(case, settings))
    config |= {name: settings[name] for name in (*sections, *FUNCTIONS) if name in settings}
    if "medium" in settings:
        config["medium"] = dict.fromkeys(Solid.known()) | settings["medium"]
    for name, model in (("shapes", Shape), ("apertures", Aperture), ("measurements", Measured)):
        for entry, keys in settings.get(name, {}).items():
            config[name] = {entry: dict.fromkeys(model.known()) | keys}
    overlay = yaml.safe_dump(config, sort_keys=False, default_flow_style=None, width=WIDTH)
    beside = Path(sys.executable).with_name("snakemake")
    snakemake = [str(beside) if beside.exists() else "snakemake", "--snakefile", snakefile]
    options = f"--cores 1 --until tabulate --configfile results/{AGAIN}.yaml"
    return (
        f"cd {shlex.quote(str(Path.cwd()))} && mkdir -p results &&\n"
        f"cat > results/{AGAIN}.yaml <<'END' &&\n{overlay}END\n"
        f"{shlex.join(snakemake)} \\\n  {options}\n"
    )


def description(case: Case, notes: str, command: str | None) -> str:
    """Markdown. With no ``command``, it points to an artifact that holds one too long for it."""
    table = "locations.csv" if case.method == LOCATION else "metrics.csv"
    numbers = case.score_file if case.poor_start else table
    parts = [_block(textwrap.fill(notes[:MAX_NOTES], WIDTH), "text")] if notes else []
    what = "This" if command else "The artifact `command.sh`"
    parts.append(f"{what} makes the run again, with its numbers in `results/{AGAIN}/{numbers}`.")
    return "\n\n".join([*parts, *([_block(command, "sh")] if command else [])])


def _block(text: str, language: str) -> str:
    """A fence that no text inside can close."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{language}\n{text.rstrip()}\n{fence}"
