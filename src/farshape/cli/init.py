"""`farshape init`: a study folder, from the installed package."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from farshape.atomic import replacing
from farshape.errors import InputError

# The rules stay in the package, so that they change with it.
CONTENTS = (
    "Snakefile",
    "config.yaml",
    "workflow/studies",
    "profiles",
    "examples",
    "results/README.md",
)
IGNORED = """\
# What a run makes again.
/results/*
!/results/README.md
/report.html
.snakemake/
.venv/
__pycache__/
"""


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or old folder.")],
) -> None:
    """Make a study folder, where snakemake runs. Nothing in it is overwritten.

    Example: farshape init my-study
    """
    files = _template()
    for name in files:
        for parent in (folder / name).parents:
            if os.path.lexists(parent) and not parent.is_dir():
                raise InputError(f"{parent} must be a folder, found a file. Nothing was written.")
    kept = [name for name in files if os.path.lexists(folder / name)]
    for name, content in files.items():
        if name not in kept:
            with replacing(folder / name) as stream:
                stream.write(content)
    typer.echo(f"Wrote {len(files) - len(kept)} files in {folder}.")
    for name in kept:
        same = (folder / name).is_file() and (folder / name).read_bytes() == files[name]
        if not same:
            typer.echo(f"Kept your {name}, which differs from this version's.")
    snakemake = Path(sys.executable).with_name("snakemake")
    command = shlex.quote(str(snakemake)) if snakemake.exists() else "snakemake"
    typer.echo(f"Next: cd {shlex.quote(str(folder))}")
    typer.echo(f"      {command} --configfile workflow/studies/smoke.yaml")


def _template() -> dict[Path, bytes]:
    from farshape.study.requirements import pinned
    from farshape.workflow.template import TEMPLATE

    paths = [
        path
        for name in CONTENTS
        for path in (TEMPLATE / name, *sorted((TEMPLATE / name).rglob("*")))
    ]
    written = {Path(".gitignore"): IGNORED.encode(), Path("requirements.txt"): pinned().encode()}
    return written | {
        path.relative_to(TEMPLATE): path.read_bytes()
        for path in paths
        if path.is_file() and "__pycache__" not in path.parts
    }
