"""Scenes into `simulate`, and obstacles out of `invert`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from answers import answer, disc
from scenes import sh_survey

import farshape
from farshape.cli import records, summary
from farshape.plots.report import reconstruction_figure

KINDS = Path(__file__).parents[1] / "reference" / "kinds"
SURVEY = "--wave SH --incident-deg 0,120,240 --directions 16 --noise 0.02"


@pytest.mark.parametrize("scene", sorted(KINDS.glob("*.yaml")), ids=lambda path: path.stem)
def test_each_reference_scene_gives_its_values(run, scene):
    run("simulate -o new.csv --scene", scene, "--like", scene.with_suffix(".csv"))
    new, expected = map(farshape.read_data, ("new.csv", scene.with_suffix(".csv")))
    tolerance = 1e-7 if "crack" in scene.stem else 1e-9
    assert abs(new.values - expected.values).max() < tolerance * abs(expected.values).max()


@pytest.mark.parametrize("form", ["--shape pear --kind Cavity", "--scene half.yaml --scale 2"])
def test_the_short_form_and_a_moved_scene_give_the_same_cavity(run, form):
    Path("half.yaml").write_text("obstacles: [{named: pear, scale: 0.5, kind: cavity}]")
    run(f"simulate {form} --centre=-2,3 -o new.csv --like", KINDS / "cavity_sh.csv")
    new, expected = map(farshape.read_data, ("new.csv", KINDS / "cavity_sh.csv"))
    assert new.values == pytest.approx(expected.values, abs=1e-8)


def test_invert_lists_two_obstacles_with_their_kinds_largest_first(run):
    Path("two.yaml").write_text(
        "obstacles:\n- {named: disc, scale: 0.4, centre: [1.5, 0]}\n"
        "- {named: disc, scale: 0.7, kind: cavity, centre: [-1, 1]}"
    )
    run(f"simulate --scene two.yaml {SURVEY} -o two.csv")
    out = run("invert two.csv -o out --count 2")
    assert "Obstacle 1: cavity, with a probability" in out and "Obstacle 2: rigid" in out
    record = json.loads(Path("out/summary.json").read_text())
    found = record["obstacles"]
    assert [each["length"] for each in found] == pytest.approx([1.4, 0.8], abs=0.05)
    assert found[1]["centroid"] == pytest.approx([1.5, 0], abs=0.03)
    assert (record["centroid"], record["extent"]) == (found[0]["centroid"], found[0]["extent"])
    table, first = pd.read_csv("out/obstacles.csv"), pd.read_csv("out/boundary.csv")
    assert list(table) == ["obstacle", *first] and set(table["obstacle"]) == {1, 2}
    assert table.query("obstacle == 1").drop(columns="obstacle").equals(first)


def test_invert_sizes_a_crack_whose_kind_is_given(run):
    run(f"simulate {SURVEY} -o crack.csv --scene", KINDS / "crack.yaml")
    out = run("invert crack.csv -o out --kind Crack")
    assert "Obstacle crack, assumed" in out and "Width" not in out
    record = json.loads(Path("out/summary.json").read_text())
    (found,) = record["obstacles"]
    assert record["centroid"] == pytest.approx([1.6, 1.25], abs=0.02)
    assert (found["length"], found["width"]) == (pytest.approx(1.3, abs=0.02), 0)
    assert found["angle_deg"] == pytest.approx(np.degrees(np.arctan(5 / 12)), abs=1)
    low, high = found["intervals"]["length"]
    assert low < found["length"] < high


def test_with_no_obstacle_the_list_and_the_table_are_empty():
    data = sh_survey(values=1)
    nothing = answer(data=data, verdict="poor")
    assert json.loads(records.summary_json(data, nothing, 0))["obstacles"] == []
    assert len(records.obstacles_csv(nothing).splitlines()) == 1
    words = summary.in_words(data, nothing, kind_assumed=False)
    assert "Found    no obstacle\n" in words and "Centroid" not in words


@pytest.mark.parametrize("unit", ["m", None])
def test_lengths_carry_a_unit_only_if_the_data_state_one(unit):
    steel = farshape.Medium.from_speeds(cs=3200, density=7850)
    data = sh_survey(medium=steel, omega=2e6 * np.pi, values=1, length_unit=unit)
    inside = {"cs": 1600, "density": 3925}
    found = disc(2e-3, 1.5e-3, "inclusion", spread=1e-5, probability=0.8, inside=inside)
    result = answer(found, data=data, scale=1e-3)
    words = summary.in_words(data, result, kind_assumed=False)
    expected = {
        "m": [
            "(2, 0) mm",
            "3.000 mm (2.980 to 3.020)",
            "cs 1600 m/s,",
            "0.005 m (--box)",
            "3.2 mm",
        ],
        None: ["(0.002, 0)\n", "0.003000 (0.002980 to 0.003020)", "cs 1600,", "of 0.0032\n"],
    }
    for text in [*expected[unit], "a probability of 80%", "density 0.5 times the host's"]:
        assert text in words
    axes = reconstruction_figure(data, result).axes[0]
    assert axes.get_xlabel() == ("x (mm)" if unit else "x (×10⁻³)")
    record = json.loads(records.summary_json(data, result, 0))
    assert (record["length_unit"], record["obstacles"][0]["inside"]) == (unit, inside)
    assert record["obstacles"][0]["length"] == pytest.approx(3e-3, rel=1e-4)


@pytest.mark.parametrize("suffix", ["csv", "npz", "mat"])
def test_a_unit_on_the_speed_lasts_through_a_file_and_a_bare_number_gives_none(run, suffix):
    for speeds, unit in (("--cs 3.2km/s --cp 5.9km/s", "m"), ("--cs 3200 --cp 5900", None)):
        run(f"simulate --shape disc --scale 1e-3 {speeds} --frequency 1e6 -o d.{suffix}")
        data = farshape.read_data(f"d.{suffix}")
        assert (data.length_unit, data.medium.speed("P")) == (unit, pytest.approx(5900))
    assert "a shear wavelength of 3.2 mm" in run(f"locate d.{suffix} --cs 3200m/s")
