"""Config files, their overlays, and the one message for a bad one."""

import math
import re

import numpy as np
import pytest
from scenes import PAPER
from studies import ROOT

from farshape.errors import InputError
from farshape.scenes.build import build_scene
from farshape.study.config.load import load
from farshape.study.plan import Plan
from farshape.study.setup import build_survey, observed_directions, survey_settings

BASE = ROOT / "config.yaml"
CLEAN = "# größe\nstudy: mine\nmatrix:\n  noise: [0.001]\n  seeds: [10]\nenkf:\n  particles: 40\n"


@pytest.fixture
def overlay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content):
        file = tmp_path / "mine.yaml"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load([BASE, file.relative_to(tmp_path)])

    return read


def build_obstacle(shape):
    (obstacle,), (centre,) = build_scene(shape, PAPER)
    return obstacle.curve, centre


def test_the_shipped_config_is_the_papers_study_and_states_every_default():
    config = load([BASE])
    defaults = load([]).plain()
    pins = {"kind": "rigid", "count": 1, "calibration": "none"}
    assert {defaults["gauss_newton"][key] for key in pins} == {"auto"}
    defaults["gauss_newton"] |= pins
    assert config.plain() == defaults
    keys = set(re.findall(r"^ *(\w+):", BASE.read_text(), re.MULTILINE))
    for name in ("matrix", "medium", "simulation", "inversion", "esm", "enkf", "gauss_newton"):
        assert keys >= set(config.plain()[name])
    cases = Plan(config).cases
    assert sum(case.method == "enkf" and not case.poor_start for case in cases) == 54
    assert [case.id for case in cases if case.poor_start] == [
        "kite.o1i1.P.noise0.03.seed0.enkf.poor-start"
    ]
    surveys = [
        build_survey(survey_settings(config.plain(), name)) for name in config.matrix.apertures
    ]
    assert [len(set(each.observation_deg)) for each in surveys] == [64, 33, 17, 17, 34, 18]
    assert [len(set(each.incident_deg)) for each in surveys] == [1, 1, 1, 5, 5, 5]


@pytest.mark.parametrize("path", sorted(ROOT.glob("workflow/studies/*.yaml")), ids=lambda p: p.stem)
def test_each_shipped_overlay_is_a_study_of_its_own_name(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "any.exp").touch()  # for the study of whichever files there are
    assert load([BASE, path]).study == path.stem


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("  ", "\t").replace(": ", ":\t"),
        CLEAN.replace("  ", "\N{NO-BREAK SPACE}" * 2),
        CLEAN.replace("[0.001]", "1e-3").replace("[10]", "010"),
        CLEAN.replace("40", '"40"') + "esm:\ntracking:\n",
        '{"study": "mine", "matrix": {"noise": 1e-3, "seeds": 10}, "enkf": {"particles": 40}}',
    ],
    ids=["bom", "utf16", "cp1252", "crlf", "cr", "tabs", "nbsp", "scalars", "blank", "json"],
)
def test_a_config_as_people_save_it_means_what_a_clean_one_does(overlay, content):
    expected = load([BASE]).plain() | {"study": "mine"}
    expected["matrix"] |= {"noise": [0.001], "seeds": [10]}
    expected["enkf"]["particles"] = 40
    assert overlay(content).plain() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("enfk: {modes: 3}", 'mine.yaml: unknown key "enfk". Did you mean "enkf"?'),
        ("threshold: 3", 'Keys of your own go under "custom".'),
        ("medium: {lamda: 3}", 'mine.yaml, medium: unknown key "lamda". Did you mean "lambda"?'),
        ("matrix: {shapes: [kit]}", 'matrix.shapes: unknown shape "kit". Did you mean "kite"?'),
        ("matrix: {methods: [gauss_newton]}", 'Did you mean "gauss-newton"?'),
        ("matrix: {data: [p]}", 'unknown data type "p". Did you mean "P"?'),
        ("matrix: {data: [SH]}", 'aperture "o1i1" has no SH data'),
        ("matrix: {noise: -0.1}", "matrix.noise: expected a share from 0 to 1"),
        ("matrix: {noise: [0,03]}", "(0.03 for 3%), found 3."),
        ("matrix: {noise: 3%}", 'expected a number, found "3%"'),
        ("matrix: {noise: nan}", "expected a finite number"),
        ("matrix: {seeds: [1, 1]}", "1 is listed twice"),
        ("matrix: {seeds: []}", "expected 1 or more values, found nothing"),
        ("matrix: {shapes: []}", "there is no case"),
        (f"matrix: {{seeds: {list(range(100))}}}", "10,800 runs; the limit is 10,000"),
        ("measurements: {a: {file: b, facts: {nois: 1}}}", 'Did you mean "noise"?'),
        ("medium: {lambda: -2}", "mine.yaml, medium: impossible medium"),
        ("medium: {cp: 1, cs: 2}", "cp must exceed cs"),
        ("medium: {cs: 2}", "need lambda (or cp)"),
        ("medium: {mu: 1, cp: 2}", 'give "lambda" and "mu", or "cp" and "cs"'),
        ("medium: {omega: 1, frequency: 2}", "not both"),
        ("medium: {frequency: 2e6}", "Are the shape, medium and frequency in the same units?"),
        ("apertures: {o1i1: {arcs: [1, 2]}}", "apertures.o1i1: no direction lies in the arcs"),
        ("apertures: {o1i1: {arcs: []}}", "no direction"),
        ("apertures: {o1i1: {incidence: []}}", "apertures.o1i1.incidence: expected 1 or more"),
        ("apertures: {new: {arcs: [0, 90]}}", "apertures.new.incidence: this key is needed"),
        ("shapes: {kite: {x: {cos: 1}, y: {sin: [0.1, 1]}}}", "shapes.kite: the curve crosses"),
        ("shapes: {kite: {radius: {constant: 1, cos: 2}}}", "radius must be positive"),
        ("shapes: {kite: {x: {cos: 1}}}", '"x" with "y"'),
        ("shapes: {kite: {named: pair}}", 'Did you mean "pear"?'),
        ("shapes: {kite: {points: mine.yaml}}", "shapes.kite: mine.yaml"),
        ("enkf: {particles: 1}", 'mine.yaml, enkf: "particles" must be a whole number from 2'),
        ("enkf: {particles: yes}", 'enkf.particles: expected a whole number, found "yes"'),
        ("enkf: 5", "enkf: expected keys"),
        ("enkf: {modes: 3}\nenkf: {modes: 4}", 'line 2: cannot be read as YAML: "enkf" is given'),
        ("enkf:\n\tmodes: 3\n  particles: 9", "line 2: indented with a tab, but line 3 with"),
        ("study: a\nmatrix: {seeds: [1, 2}\n\n", "mine.yaml, line 2: cannot be read as YAML"),
        ("study: !!python/name:os.getcwd", "cannot be read as YAML"),
        ("study = mine", 'expected lines of "key: value"'),
        ("study: mlartifacts", "a folder of MLflow's"),
        ("tracking: http://me:pw@127.0.0.1", "must hold no password"),
        ("tracking: {uri: 127.0.0.1}", "must be http://"),
        ("#" * 1_000_001, "at most 1,000,000 bytes"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_config_gets_one_message_that_names_the_cause(overlay, content, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        overlay(content)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    "name", ["a b", "it's", 'a"b', "$HOME", "5%", "../up", "=1+1", "-a", "a.b"]
)
def test_a_name_that_is_not_plain_text_everywhere_is_refused(name):
    for override in (
        {"study": name},
        {"shapes": {name: {"named": "disc"}}},
        {"apertures": {name: {"arcs": [0, 90], "incidence": 0}}},
        {"measurements": {name: {"file": "x"}}},
    ):
        with pytest.raises(InputError, match="cannot be a name"):
            load([], override)


def test_an_overlay_in_speeds_and_hertz_displaces_the_lame_constants_and_omega(overlay):
    config = overlay("medium: {cp: 4, cs: 2, density: 3, frequency: [1, 0.5]}")
    survey = survey_settings(config.plain(), "o1i1")
    assert survey["medium"] == {"lam": 24, "mu": 12, "density": 3}
    assert survey["omega"] == [math.pi, 2 * math.pi]


def test_an_aperture_may_list_its_own_waves_and_frequencies(overlay):
    config = overlay("apertures: {o3i1: {incident_waves: [S, P], omega: [3, 4, 5]}}")
    survey = build_survey(survey_settings(config.plain(), "o3i1"))
    rows = set(zip(survey.omega, survey.incident_wave, survey.wave, strict=True))
    assert rows == {(omega, i, o) for omega in (3, 4, 5) for i in "PS" for o in "PS"}
    assert len(survey) == 12 * 17


@pytest.mark.parametrize("arcs", [[[-45, 45]], [[315, 45]], [[315, 360], [0, 45], [10, 20]]])
def test_arcs_run_anticlockwise_and_may_pass_zero(arcs):
    assert observed_directions(arcs, 8).tolist() == [0, 45, 315]


@pytest.mark.parametrize(
    "form", ["x: {cos: 2}, y: {sin: 1}", "x: {sin: 2}, y: {cos: 1}", "points: ellipse.csv"]
)
def test_a_shape_is_scaled_then_turned_then_moved(overlay, tmp_path, form):
    t = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    np.savetxt(tmp_path / "ellipse.csv", np.c_[2 * np.cos(t), np.sin(t)], delimiter=",")
    config = overlay(f"shapes: {{kite: {{{form}, scale: 0.5, rotation: 30, centre: [1, -2]}}}}")
    curve, centre = build_obstacle(config.shapes["kite"].plain())
    back = (curve.points(100) @ [1, 1j] - (1 - 2j)) * np.exp(-1j * np.pi / 6)
    assert back.real**2 + (2 * back.imag) ** 2 == pytest.approx(np.ones(100))
    assert centre == 1 - 2j


def test_a_curve_with_no_stated_centre_is_centred_on_its_centroid(overlay):
    config = overlay(
        "shapes: {a: {x: {constant: 1, cos: 2}, y: {constant: -3, sin: 1}},\n"
        "         b: {radius: {constant: 1, sin: [0, 0, 0.25]}}}"
    )
    assert build_obstacle(config.shapes["a"].plain())[1] == pytest.approx(1 - 3j)
    curve, centre = build_obstacle(config.shapes["b"].plain())
    x = curve.points(64) @ [1, 1j]
    assert np.abs(x) == pytest.approx(1 + 0.25 * np.sin(3 * np.angle(x)))
    assert centre == 0


def test_the_examples_in_the_manual_load(overlay):
    manual = (ROOT / "docs/config.md").read_text()
    examples = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    assert [overlay(text).study for text in examples] == [
        "coarse",
        "steel",
        "paper",
        "mixed",
        "paper",
        "field",
    ]
