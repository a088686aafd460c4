"""`farshape init`, and the workflow from a wheel and from a git URL (make test-install)."""

import os
import subprocess
import sys

import pandas as pd
import pytest
from studies import ROOT

from farshape.cli.init import init
from farshape.errors import InputError


def test_init_writes_a_study_folder_and_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "config.yaml").write_text("study: mine\n")
    init(tmp_path)
    assert (tmp_path / "config.yaml").read_text() == "study: mine\n"
    assert "Kept your config.yaml" in capsys.readouterr().out
    for name in ("Snakefile", "profiles/default/config.yaml", "examples/pear.csv"):
        assert (tmp_path / name).read_bytes() == (ROOT / name).read_bytes()


def test_init_writes_nothing_when_a_file_stands_where_a_folder_must(tmp_path):
    (tmp_path / "workflow").touch()
    with pytest.raises(InputError, match="workflow must be a folder"):
        init(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["workflow"]


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_a_study_unactivated_in_a_folder_with_a_space(tmp_path, source):
    def run(*command, cwd=tmp_path):
        subprocess.run(command, cwd=cwd, check=True, env=environment)

    unset = ("PYTHONPATH", "VIRTUAL_ENV")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment["PATH"] = os.defpath
    scripts, study = tmp_path / "new env" / "bin", tmp_path / "my study"
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", scripts.parent)
    run(scripts / "python", "-m", "pip", "install", "--quiet", package)
    run(scripts / "farshape", "init", study)
    run(scripts / "snakemake", "-c2", "--configfile", "workflow/studies/smoke.yaml", cwd=study)
    assert len(pd.read_csv(study / "results/smoke/metrics.csv")) == 4
    run(scripts / "farshape", "invert", "examples/pear.csv", "-o", "out", cwd=study)
    assert len(pd.read_csv(study / "out/boundary.csv")) >= 256
