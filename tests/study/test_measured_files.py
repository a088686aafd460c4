"""A study of whichever files the user has: their names, their table and their figure."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from fresnel_layout import LIGHT, fresnel_survey, write_fresnel
from scenes import sh_survey
from stages import execute
from studies import ROOT, Folder

import farshape
from farshape.errors import InputError
from farshape.study import measured_table, store, tables
from farshape.study.config.load import load
from farshape.study.plan import Plan

FRESNEL = [ROOT / "config.yaml", ROOT / "workflow/studies/fresnel.yaml"]
STAGES = ("read", "locate", "reconstruct", "evaluate", "tabulate")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def touch(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()


def chosen(**measurements):
    config = load(FRESNEL, {"measurements": measurements})
    assert {each.format for each in config.measurements.values()} == {"fresnel"}
    return {name: config.measurements[name].file for name in config.matrix.measurements}


def test_each_file_is_taken_once_under_its_own_name_and_documents_are_not():
    touch("fresnel/my U (2).dat", "fresnel/README.txt", "fresnel/paper.PDF", "fresnel/.hidden")
    touch("fresnel/old/a.exp", "rectTE_8f.txt", "requirements.txt", "rectTM_cent.exp")
    Path("link.exp").symlink_to("rectTM_cent.exp")
    assert chosen() == {
        "bar": "rectTM_cent.exp",
        "my_U_2": "fresnel/my U (2).dat",
        "rectTE_8f": "rectTE_8f.txt",
    }


def test_namesakes_and_names_that_cannot_be_spelt_stay_apart():
    files = ["a.exp", "A.txt", "円.exp", "柱.exp", f"{'x' * 50}1", f"{'x' * 50}2", "bar.exp"]
    touch(*(f"[2001]/{each}" for each in files), "rectTM_cent.exp")
    config = load(FRESNEL, {"measurements": {"targets": {"files": "[2001]"}}})
    assert len({name.lower() for name in config.matrix.measurements}) == len(files) + 1
    Path("saved.yaml").write_text(yaml.safe_dump(config.plain()))
    assert load([ROOT / "config.yaml", Path("saved.yaml")]).plain() == config.plain()


def test_one_file_can_still_be_given_as_the_bar():
    assert chosen(bar={"file": "elsewhere.txt"}) == {"bar": "elsewhere.txt"}


def test_no_file_gets_a_message_that_says_where_to_put_them():
    touch("fresnel/README.md")
    with pytest.raises(InputError, match=r'found no file at .*"fresnel".*targets: {files: FOLDER'):
        chosen()
    with pytest.raises(InputError, match=r'measurements.bar: give "file" or'):
        chosen(bar={"file": "a", "files": "b"})


def test_every_shipped_study_of_measured_files_leaves_the_calibration_free():
    overlays = [yaml.safe_load(each.read_text()) for each in ROOT.glob("workflow/studies/*.yaml")]
    measured = [each["gauss_newton"] for each in overlays if "measurements" in each]
    assert {each["calibration"] for each in measured} == {"auto"}


def miscalibrated(calibration):
    """A disc of radius 0.5, behind a wrong factor and with one spike."""
    like = sh_survey(np.arange(0, 360, 15.0), np.arange(0, 360, 60.0))
    data = farshape.simulate({"named": "disc", "scale": 0.5}, like, noise=0.02)
    values = 0.37 * np.exp(1.1j) * data.values
    values[7] *= 30
    farshape.write_data(data.replace(values=values), "file.csv")
    settings = {"kind": "rigid", "count": 1, "calibration": calibration, "modes": 4, "members": 40}
    overlay = {
        "matrix": {"shapes": [], "measurements": "file", "methods": "gauss-newton"},
        "measurements": {"file": {"file": "file.csv"}},
        "esm": {"points": 21},
    }
    return execute(Plan(load([], overlay | {"gauss_newton": settings})), *STAGES)


def test_trust_faults_and_calibration_are_stored_and_reach_the_tables():
    folder = miscalibrated("auto")
    (path,) = folder.glob("reconstructions/*.npz")
    result = store.load_result(path)
    (factor,) = result.calibration["frequencies"]
    assert (factor["gain"], factor["phase_deg"]) == pytest.approx((0.37, 63), rel=0.05)
    assert isinstance(result.set_aside, tuple)
    for name in ("metrics.csv", "sizes.csv", "tables/measured.csv"):
        row = pd.read_csv(folder / name).iloc[0]
        assert (row["trust"], row["calibration"]) == (result.trust, "frequency")
        assert row["set_aside"].startswith("row 8 ") and row["explained"] > 0.99
        assert row["length"] == pytest.approx(1, abs=0.05)
    store.save_result(path, store.load_origin(path), replace(result, calibration=None))
    assert store.load_result(path).calibration is None


def test_a_pinned_calibration_is_named_when_the_data_stay_unexplained():
    (note,) = pd.read_csv(miscalibrated("none") / "metrics.csv")["notes"]
    assert "and calibration: none. Set" in note and "calibration: auto}" in note


def test_the_table_has_a_row_for_each_obstacle_and_for_a_file_with_none():
    ends = {"": 1, "_low": 0.9, "_high": 1.2}
    sizes = {"length": 0.03, "width": 0.02, "angle_deg": 10}
    metal = {
        size + end: value * each for size, value in sizes.items() for end, each in ends.items()
    }
    metal |= {"kind": "rigid", "centroid_x": 0.04, "centroid_y": 0.0}
    plastic = metal | {"kind": "inclusion", "inside_cs": LIGHT / 2}
    origin = {"settings": {"measurements": {"two": {"format": "fresnel"}}}}
    case = {"method": "m", "seed": 0, "origin": origin, "unit": ["mm", 1e-3], "trust": "fair"}
    table = measured_table.table(
        [
            case | plastic | {"shape": "two", "obstacles": 2, "found": [plastic, metal]},
            case | {"shape": "empty", "obstacles": 0, "found": []},
        ]
    )
    assert table["kind"].tolist() == ["inclusion", "rigid", "none"]
    assert table["permittivity"].tolist() == pytest.approx([4, np.nan, np.nan], nan_ok=True)
    text = tables.to_markdown(measured_table.typeset(table))
    assert text.count("30.0 (27.0 to 36.0)") == 2 and "nan" not in text.lower()
    for render in tables.FORMATS.values():  # when every case has failed
        assert "measurement" in render(measured_table.typeset(measured_table.table([])))


@pytest.mark.slow
def test_the_shipped_study_takes_a_folder_into_one_table_one_figure_and_mlflow(tmp_path):
    folder = Folder(tmp_path / "study", "fresnel", "workflow/studies/fresnel.yaml")
    assert "found no file" in folder.run(status=2)
    (files := folder.path / "fresnel").mkdir()
    for name, radius in (("thin wire.exp", 0.008), ("rod.txt", 0.015)):
        disc = {"named": "disc", "scale": radius}
        write_fresnel(farshape.simulate(disc, fresnel_survey([4]), noise=0.05), files / name)
    (files / "cut.exp").write_text("1 13 4 0.1\n")
    assert "Failed: read cut" in folder.run(status=1)
    table = pd.read_csv(folder.results / "tables/measured.csv").set_index("measurement")
    assert table["length"].to_dict() == pytest.approx({"rod": 30, "thin_wire": 16}, abs=1)
    assert set(table["unit"]) == {"mm"} and set(table["kind"]) == {"rigid"}
    assert (folder.results / "figures/measured.png").read_bytes().startswith(b"\x89PNG")
    with closing(sqlite3.connect(folder.path / "results/mlflow.db")) as database:
        for place, key in (("tags", "trust"), ("tags", "calibration"), ("metrics", "explained")):
            logged = database.execute(f"select value from {place} where key = ?", [key]).fetchall()
            assert sorted(each for (each,) in logged) == pytest.approx(sorted(table[key]))
    (files / "cut.exp").unlink()
    assert not [job for job in folder.due() if job.startswith("reconstruct/")]
