"""Scenes mean the same in a file, in the library and in the config, and so do their faults."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scenes import PAPER, SOFT, survey

import farshape
from farshape.errors import InputError
from farshape.scenes.build import build_scene, shape_files
from farshape.scenes.parse import obstacles_of, parse_scene, read_scene
from farshape.study.config.load import load

KINDS = Path(__file__).parents[1] / "reference" / "kinds"
T = np.linspace(0, 2 * np.pi, 64, endpoint=False)
OVAL = np.column_stack([np.cos(T), 0.5 * np.sin(T)])
CLEAN = "# Größe\nobstacles:\n  - named: pear\n    kind: cavity\n    centre: [-2.5, 1e-3]\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="scene.yaml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


@pytest.mark.parametrize("name", ["three", "crack", "inclusion_sh"])
def test_the_library_takes_a_scene_as_a_path_or_as_keys(name):
    expected, path = farshape.read_data(KINDS / f"{name}.csv"), KINDS / f"{name}.yaml"
    keys = yaml.safe_load(path.read_text())
    values = farshape.simulate(keys, expected).values
    assert abs(values - expected.values).max() < 1e-7 * abs(expected.values).max()
    curves = [
        [each.curve.points(8) for each in obstacles_of(form, None, PAPER)]
        for form in (keys, keys["obstacles"], path, str(path))
    ]
    assert np.array(curves) == pytest.approx(np.array([curves[0]] * 4))


def test_the_librarys_short_form_and_pythons_own_values():
    expected = farshape.read_data(KINDS / "cavity.csv")
    data = farshape.simulate("pear", expected, centre=(-2, 3), kind="cavity")
    assert data.values == pytest.approx(expected.values, abs=1e-7)
    solid = farshape.Medium(lam=1, mu=0.4, density=0.8)
    keys = {"points": OVAL, "kind": "inclusion", "inside": solid, "centre": np.array([1, 2])}
    (found,) = obstacles_of(keys, None, PAPER)
    assert found.inside == solid and found.curve.points(64) == pytest.approx(np.add(OVAL, [1, 2]))
    with pytest.raises(InputError, match="states its own kinds"):
        farshape.simulate(keys, survey(), kind="cavity")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n  ", "\n\t"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace("cavity", "Cavity").replace("pear", "PEAR"),
        CLEAN.replace("-2.5", "−2.5"),
        CLEAN.replace("obstacles:\n", ""),
        '{"obstacles": [{"named": "pear", "kind": "cavity", "centre": [-2.5, 0.001]}]}',
    ],
    ids=["bom", "utf16", "cp1252", "crlf", "tab", "tabs", "case", "minus", "list", "json"],
)
def test_a_scene_as_people_save_it_means_what_a_clean_one_does(content):
    (found,) = read_scene(saved(content))["obstacles"]
    assert (found["named"], found["kind"], found["centre"]) == ("pear", "cavity", [-2.5, 0.001])


def test_points_are_sought_beside_the_scene_file_and_then_from_here():
    path = saved("obstacles: [{points: oval.csv}]", "scenes/one.yaml")
    assert shape_files(read_scene(path)) == ["scenes/oval.csv"]  # the name in the message
    for file, size in (("oval.csv", 1), ("scenes/oval.csv", 2)):
        np.savetxt(file, size * OVAL, delimiter=",")
        (found,) = obstacles_of(path, None, PAPER)
        assert found.curve.points(64) == pytest.approx(size * OVAL)


def test_every_file_of_points_in_a_scene_is_listed_once():
    members = [{"points": "a"}, {"named": "disc"}, {"points": "b"}, {"points": "a"}]
    assert shape_files(parse_scene(members)) == ["a", "b"]


def test_a_group_is_scaled_turned_and_moved_as_a_whole():
    members = [{"named": "disc", "scale": 0.25, "centre": [x, 0]} for x in (1, -2)]
    keys = parse_scene({"obstacles": members, "scale": 2, "rotation": 90, "centre": [5, 0]})
    scene, centres = build_scene(keys, PAPER)
    assert centres == pytest.approx([5 + 2j, 5 - 4j])
    for each, centre in zip(scene, centres, strict=True):
        assert abs(each.curve.points(16) @ [1, 1j] - centre) == pytest.approx(np.full(16, 0.5))


def test_a_cracks_centre_is_its_middle():
    keys = parse_scene({"kind": "crack", "ends": [[1, 1], [2, 3]], "centre": [1, 0]})
    assert build_scene(keys, PAPER)[1] == pytest.approx([2.5 + 2j])


DISC, FILLED = "{named: disc}", "named: disc, kind: inclusion"


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (f"{DISC}, {{named: disc, centre: [2, 0]}}", "obstacles 1 and 2 touch near (1, 0)"),
        (f"{DISC}, {{named: disc, centre: [1, 0]}}", "obstacles 1 and 2 overlap"),
        (f"{DISC}, {{named: disc, scale: 0.5}}", "obstacle 2 lies inside obstacle 1"),
        (f"{{{FILLED}}}", 'obstacle 1: the kind "inclusion" needs "inside"'),
        (f"{{{FILLED}, inside: {{lambda: -2, mu: 1}}}}", "obstacle 1, inside: impossible medium"),
        (f"{{{FILLED}, inside: {{mu: -1}}}}", 'inside: "mu" must be a positive number'),
        (f"{{{FILLED}, inside: {{cs: 2, cp: 1}}}}", "cp must exceed cs"),
        (f"{{{FILLED}, inside: {{mu: 1}}}}", "needs lambda (or cp)"),
        (f"{{{FILLED}, inside: {{mu: 1, rho: 2}}}}", 'inside: unknown key "rho"'),
        ("{named: disc, inside: {mu: 1}}", 'the kind "rigid" has no "inside"'),
        ("{kind: crack, ends: [[1, 1], [1, 1]]}", "obstacle 1: the crack has no length"),
        ("{kind: crack, ends: [1, 1, 2, 2]}", "obstacle 1, ends: expected two points"),
        ("{ends: [[1, 1], [2, 1]]}", '"ends" go with "kind: crack"'),
        ("{kind: crack, named: disc}", 'give its two "ends"'),
        ("{kind: cavity, ends: [[1, 1], [2, 1]]}", "needs a closed outline"),
        (f"{DISC}, {{kind: crack, ends: [[3, 0], [4, 0]]}}", "cannot share a scene"),
        (f"{DISC}, {{named: disc, kind: cavty}}", 'obstacle 2, kind: unknown kind "cavty". Did'),
        ("{named: disc, center: [1, 1]}", 'obstacle 1: unknown key "center". Did you mean "centre'),
        ("{named: disc, centre: [1,5, 2]}", "obstacle 1, centre: expected at most 2 values"),
        ("{named: disc, scale: nan}", "obstacle 1, scale: expected a finite number"),
        ("{kind: cavity}", '"points" or "ends"; found none'),
        ("{points: [[0, 0], [1, 1]]}", "points"),
        ("{obstacles: [{named: disc}]}", 'obstacle 1: unknown key "obstacles"'),
        ("pear", "obstacle 1: expected keys"),
        ("", "a scene holds 1 to 4 obstacles, found 0"),
        (", ".join([DISC] * 5), "a scene holds 1 to 4 obstacles, found 5"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_scene_gets_the_same_message_in_a_file_and_in_the_config(members, message):
    scene = f"{{obstacles: [{members}]}}"
    config = saved(f"matrix: {{shapes: a, apertures: o1i1}}\nshapes: {{a: {scene}}}", "mine.yaml")
    for attempt in (lambda: farshape.simulate(saved(scene), survey()), lambda: load([config])):
        with pytest.raises(InputError, match=re.escape(message)) as raised:
            attempt()
        assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", 'scene.yaml: expected "obstacles:" and a list of them, found nothing'),
        ("x,y\n1,2\n", 'expected "obstacles:"'),
        ("obstacle: []", 'Did you mean "obstacles"?'),
        (f"kind: cavity\nobstacles: [{DISC}]", '"kind" belongs to each of the "obstacles"'),
        ("obstacles: [{points: gone.csv}]", "scene.yaml: obstacle 1: gone.csv: cannot be read"),
        ("obstacles: [{named: disc\n", "scene.yaml, line 1: cannot be read as YAML"),
    ],
)
def test_a_bad_scene_file_is_named(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        obstacles_of(saved(content), None, PAPER)


def test_a_density_of_one_is_not_assumed_inside_steel():
    keys = {"named": "disc", "kind": "inclusion", "inside": {"cs": 2000}}
    with pytest.raises(InputError, match=r'needs its "density".*7850'):
        obstacles_of(keys, None, farshape.Medium.from_speeds(cs=3200, density=7850))


def test_an_overlay_drops_what_cannot_stand_beside_its_keys():
    soft = {"named": "disc", "kind": "inclusion", "inside": SOFT}
    base = saved(yaml.safe_dump({"shapes": {"a": soft, "b": soft}}))
    over = {
        "a": {"kind": "cavity"},
        "b": {"inside": {"cs": 0.5, "cp": 1}},
        "kite": {"kind": "crack", "ends": [[0, 0], [1, 0]]},
    }
    shapes = load([base], {"shapes": over}).plain()["shapes"]
    assert "inside" not in shapes["a"]
    assert shapes["b"]["inside"] == {"cs": 0.5, "cp": 1, "density": 0.8}
    assert not shapes["kite"].keys() & {"named", "centre"}


@pytest.mark.parametrize(("text", "count"), [("2", 2), ("auto", "auto")])
def test_the_configs_count_is_a_number_or_auto(text, count):
    config = load([saved(f"gauss_newton: {{count: {text}}}")])
    assert config.plain()["gauss_newton"]["count"] == count
