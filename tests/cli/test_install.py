"""`farshape init`, what runs on Windows, and new installations (make test-install)."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
from studies import ROOT

from farshape.cli.init import init
from farshape.errors import InputError

NEWEST_PYTHON = "3.14"  # for the next, h5py has no wheel yet


def test_init_writes_a_study_folder_and_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "config.yaml").write_text("study: mine\n")
    init(tmp_path)
    assert (tmp_path / "config.yaml").read_text() == "study: mine\n"
    assert "Kept your config.yaml" in capsys.readouterr().out
    for name in ("Snakefile", "profiles/default/config.yaml", "examples/pear.csv"):
        assert (tmp_path / name).read_bytes() == (ROOT / name).read_bytes()


def test_init_pins_what_is_installed_and_git_takes_all_but_the_results(tmp_path):
    init(tmp_path)
    lines = (tmp_path / "requirements.txt").read_text().splitlines()
    assert f"pandas=={pd.__version__}" in lines
    names = {re.split("==| @ ", line)[0] for line in lines}
    assert names >= {"farshape", "numba", "llvmlite", "snakemake", "kiwisolver"}  # Matplotlib's
    assert "pytest" not in names
    (tmp_path / "results/mlflow.db").touch()
    subprocess.run(["git", "init", "--quiet"], cwd=tmp_path, check=True)
    taken = subprocess.check_output(["git", "add", "--dry-run", "."], cwd=tmp_path, text=True)
    assert "requirements.txt" in taken and "results/README.md" in taken
    assert "mlflow.db" not in taken


def test_init_writes_nothing_when_a_file_stands_where_a_folder_must(tmp_path):
    (tmp_path / "workflow").touch()
    with pytest.raises(InputError, match="workflow must be a folder"):
        init(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["workflow"]


@pytest.mark.parametrize("command", ["init new", "ui", "locate examples/pear.csv"])
def test_without_file_locks_as_on_windows_only_studies_are_refused(tmp_path, command):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    script = (
        "import sys, subprocess; sys.modules['fcntl'] = None; import farshape.cli.main as m;"
        "import farshape.api; m.main()"
    )
    line = [sys.executable, "-c", script, *command.split()]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    if command.startswith("locate"):
        assert (done.returncode, done.stderr) == (0, "")
    else:
        assert done.returncode == 2
        assert re.fullmatch(r"Error: .* Windows .* WSL .*\n", done.stderr)


def lowest_versions():
    """Each declared dependency, pinned to its floor."""
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    return [re.sub(r">=([\d.]+)[^;]*", r"==\1", each, count=1) for each in declared]


def newest_python(folder):
    """From the PATH or, failing that, from conda-forge."""
    found = shutil.which(f"python{NEWEST_PYTHON}")
    if found and subprocess.run([found, "--version"], capture_output=True).returncode == 0:
        return found
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda is None:
        pytest.skip(f"needs python{NEWEST_PYTHON}, micromamba, mamba or conda on the PATH")
    channel = ["--override-channels", "--channel", "conda-forge"]
    create = [conda, "create", "--yes", "--quiet", "--prefix", folder, *channel]
    subprocess.run([*create, f"python={NEWEST_PYTHON}"], check=True)
    return folder / "bin" / "python"


@pytest.mark.install
@pytest.mark.parametrize("case", ["wheel", "git", "lowest versions", "newest Python"])
def test_an_installed_package_runs_a_study_unactivated_in_a_folder_with_a_space(tmp_path, case):
    def run(*command, cwd=tmp_path, status=0):
        assert subprocess.run(command, cwd=cwd, env=environment).returncode == status

    unset = ("PYTHONPATH", "VIRTUAL_ENV")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment["PATH"] = os.defpath
    scripts, study = tmp_path / "new env" / "bin", tmp_path / "my study"
    python = newest_python(tmp_path / "python") if case == "newest Python" else sys.executable
    if case == "lowest versions" and sys.version_info >= (3, 12):
        pytest.skip("the lowest versions have wheels for Python 3.11: use PYTHON=python3.11")
    package = f"git+{ROOT.as_uri()}"
    if case != "git":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    pins = lowest_versions() if case == "lowest versions" else []
    run(python, "-m", "venv", scripts.parent)
    run(scripts / "python", "-m", "pip", "install", "--quiet", package, *pins)
    run(scripts / "farshape", "init", study)
    run(scripts / "snakemake", "-c2", "--configfile", "workflow/studies/smoke.yaml", cwd=study)
    assert len(pd.read_csv(study / "results/smoke/metrics.csv")) == 4
    if case == "wheel":
        few = ("--config", "matrix={shapes: pear, seeds: 0}")
        run(scripts / "snakemake", "--configfile", "workflow/studies/mine.yaml", *few, cwd=study)
        assert len(pd.read_csv(study / "results/mine/tables/sweep.csv")) == 4
        assert (study / "results/mine/tracking.json").exists()
        run(scripts / "python", "-m", "pip", "install", "-qr", "requirements.txt", cwd=study)
    run(scripts / "farshape", "invert", "examples/pear.csv", "-o", "out", cwd=study)
    assert len(pd.read_csv(study / "out/boundary.csv")) >= 256
    assert (study / "out/reconstruction.png").exists()
    run(scripts / "farshape", "invert", "examples/pear.csv", cwd=study, status=2)  # it has no -o
    run(scripts / "farshape", "invert", ROOT / "examples/crack.mfmc", "-o", "crack", cwd=study)
    (flaw,) = json.loads((study / "crack/summary.json").read_text())["obstacles"]
    assert flaw["kind"] == "crack"
    run(scripts / "farshape", "inspect", ROOT / "tests/samples/data-1.mat")
    run(scripts / "python", "-c", "import farshape.tracking.app")
