"""The commands on an array's capture."""

import json
from pathlib import Path

import numpy as np
import pytest
from blocks import WHOLE_BLOCKS
from captures import EXAMPLE

import farshape


def test_the_example_is_what_its_command_makes(run):
    flags = "--elements 32 --thickness 0.025 -o made.mfmc"
    run(f"simulate-array {flags} --scene", EXAMPLE.with_suffix(".yaml"))
    made, shipped = (farshape.read_data(path).traces for path in ("made.mfmc", EXAMPLE))
    assert np.abs(made - shipped).max() <= 1  # a count, where a value is rounded the other way


def test_inspect_and_locate_describe_the_example(run):
    assert "32 elements, 0.536 mm wide at a pitch of 0.63 mm" in run("inspect", EXAMPLE)
    assert "1 indication, and the back wall 25." in run("locate --plot image.png", EXAMPLE)
    assert Path("image.png").stat().st_size > 10_000
    assert "no indication" in run("locate --box=-9,-5,8,12", EXAMPLE)
    assert "no frame 2" in run("locate --frame 2", EXAMPLE, status=2)


def test_invert_sizes_the_examples_crack(run):
    assert "Obstacle crack" in run("invert -o out", EXAMPLE)
    summary = json.loads(Path("out/summary.json").read_text())
    (found,) = summary["obstacles"]
    assert (summary["trust"], summary["length_unit"], summary["set_aside"]) == ("high", "m", [])
    assert found["intervals"]["length"][0] < 2e-3 < found["intervals"]["length"][1] < 2.1e-3
    assert found["angle_deg"] == pytest.approx(np.rad2deg(np.arctan2(3, 4)), abs=1)
    assert found["centroid"] == pytest.approx([2e-3, -16e-3], abs=3e-4)


def test_a_sound_block_has_no_obstacle_and_no_boundary(run):
    run("simulate-array --elements 16 -o sound.mfmc")
    assert "no obstacle" in run("invert sound.mfmc -o out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["obstacles"], summary["centroid"]) == ([], None)
    assert len(Path("out/boundary.csv").read_text().splitlines()) == 1


def test_a_scene_in_millimetres_is_refused(run):
    Path("a.yaml").write_text("obstacles: [{kind: crack, ends: [[0, 19], [2, 20]]}]")
    assert "minus the depth, in metres" in run("simulate-array --scene a.yaml -o a.mfmc", status=2)


def test_a_crack_from_the_wall_is_printed_and_stored_with_what_was_inspected(run):
    printed = run("invert --cs 3230 -o out", WHOLE_BLOCKS / "wall_crack.mat")
    assert all(each in printed for each in ("from the back wall", "Height", "22.0 mm thick"))
    summary = json.loads(Path("out/summary.json").read_text())
    (found,), (indication,) = summary["obstacles"], summary["indications"]
    assert (found["breaks_wall"], found["trust"], indication["obstacle"]) == (True, "fair", 1)
    assert summary["inspected"]["y"][0] == pytest.approx(-summary["thickness"])
    assert Path("out/reconstruction.png").stat().st_size > 10_000
