"""`inspect`, and what the other commands say of the file that they read."""

import json
from pathlib import Path

import pytest
from data_forms import ARRAYS, save
from file_writers import hdf5
from typer.testing import CliRunner

from farshape.cli.main import app

INPUTS = Path(__file__).parents[1] / "inputs"
RIG = """\
cL = 5900 m/s
cT = 3.2 mm/us
density: 7850
time convention: exp(+jwt)
f (MHz),wave,inc,theta,magnitude_db,phase_deg,temperature
2,L,45,30,-20,10,20.5
4,T,90,330,-26,50,20.5
4,T,90,300,,,20.6
"""


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def test_inspect_says_what_was_read_and_where(tmp_path):
    assert run("inspect", save(tmp_path, RIG), "--incident-wave", "P").splitlines() == [
        "Format       delimited text",
        "Rows         2, and 1 skipped as blank or NaN",
        "Medium       cp 5900, cs 3200, density 7850; lambda 1.125e+11, mu 8.038e+10 "
        "(line 3, line 1, line 2)",
        'Frequency    2e+06, 4e+06 Hz; omega 1.257e+07, 2.513e+07 (column "f (MHz)")',
        "Wavelength   P 0.001475 to 0.00295, S 0.0008 to 0.0016",
        'Waves        P to P and S (given, column "wave")',
        'Incidence    45, 90 degrees (column "inc")',
        'Observation  30, 330 degrees (column "theta")',
        'Values       column "magnitude_db", column "phase_deg"',
        "Time factor  exp(+iwt) (line 4)",
        "Noise        not stated, so invert estimates it",
        'Ignored      column "temperature"',
    ]


def test_inspect_lists_every_array_that_was_ignored(tmp_path):
    strays = {f"mesh/x{count}": [1, 2] for count in range(12)}
    out = run("inspect", save(tmp_path, hdf5(ARRAYS | strays, {"P": {"time_factor": "-"}})))
    assert all(f'Ignored      array "{name.replace("/", ".")}"' in out for name in strays)
    assert 'exp(-iwt) (attribute "P.time_factor")' in out and '3% (array "noise")' in out


def test_a_flag_is_named_as_the_source():
    out = run("inspect", INPUTS / "time_factor_column.csv", "--noise", "5%")
    assert "5% (given)" in out and 'exp(+iwt) (column "time_factor")' in out


def test_invert_says_what_it_read_and_keeps_its_note(tmp_path):
    out = run("invert", INPUTS / "workspace_S.mat", "-o", tmp_path)
    assert out.startswith("Read     36 rows of MATLAB v6 or v7; P to P; 3 incident and 12 observed")
    assert 'Note     Ignored array "S".' in out
    assert 'Ignored array "S".' in json.loads((tmp_path / "summary.json").read_text())["notes"]
    assert 'Note     Ignored array "S".' in run("locate", INPUTS / "workspace_S.mat")


def test_simulate_warns_of_rounded_corners(tmp_path):
    with pytest.warns(UserWarning, match="oct8.txt: .* rounds off their corners"):
        run("simulate", "--shape", INPUTS / "oct8.txt", "-o", tmp_path / "new.csv")
