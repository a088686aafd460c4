"""The public library, and the examples in its pages."""

import importlib
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scenes import PAPER, survey

import farshape
from benchmarks.public_filter import public_filter
from farshape.geometry.distance import hausdorff
from farshape.geometry.shapes import named_shape
from farshape.inverse.methods import METHODS

DOCS = Path(__file__).parents[1] / "docs"


def run_examples(page):
    names = {"__name__": "example"}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL):
        exec(block, names)
    return names


def test_the_quick_start_recovers_the_pear(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_examples("library.md")
    truth = named_shape("pear").moved(-2 + 3j).points(2048)
    assert hausdorff(names["result"].boundary, truth) < 0.1
    assert np.array_equal(names["again"].values, names["data"].values)
    assert [each.kind for each in names["flaws"].obstacles] == ["cavity", "rigid"]
    assert Path("flaws.png").read_bytes().startswith(b"\x89PNG")


def test_the_manuals_method_finds_a_disc_and_a_notebook_can_try_it():
    found = run_examples("adding-a-method.md")["result"]
    truth = named_shape("disc").moved(1 - 1j).points(2048)
    assert hausdorff(found.boundary, truth) < 0.03
    assert found.verdict == "good"
    assert len(repr(found).splitlines()) == 3


def test_a_method_written_for_a_release_runs_as_a_function_and_from_the_table(monkeypatch):
    monkeypatch.syspath_prepend(DOCS.parent / "tests/samples")
    monkeypatch.setitem(METHODS, "best-disc", "method_1")
    module = importlib.import_module("method_1")
    data = farshape.simulate("disc", survey(np.arange(0, 360, 10.0)), centre=(1, -1), noise=0.03)
    for method in ("best-disc", lambda p, given, rng: module.estimate(p, module.Settings(), rng)):
        found = farshape.invert(data, method=method)
        assert farshape.hausdorff(found, named_shape("disc").moved(1 - 1j).points(2048)) < 0.03


def test_the_filter_written_on_the_public_names_has_the_errors_of_enkf():
    truth, settings = named_shape("pear").points(2048), {"particles": 150, "iterations": 10}
    like, errors = survey(np.arange(0, 360, 10.0)), []
    for seed in range(5):
        data = farshape.simulate("pear", like, noise=0.03, seed=seed)
        both = (
            farshape.invert(data, method=method, settings=settings, seed=seed, threads=1)
            for method in ("enkf", public_filter)
        )
        errors.append([farshape.hausdorff(each, truth) for each in both])
    ours, public = np.transpose(errors)
    assert public == pytest.approx(ours, rel=0.05)  # the same draws, in another order of sums


def test_the_example_imports_no_private_name():
    source = (DOCS.parent / "examples/mine.py").read_text()
    assert re.findall(r"^(?:from|import) farshape.*", source, re.M) == ["import farshape"]
    assert set(re.findall(r"farshape\.(\w+)", source)) <= set(farshape.__all__)


def test_every_public_name_is_documented():
    page = (DOCS / "library.md").read_text()
    for name in farshape.__all__:
        assert getattr(farshape, name).__doc__
        assert f"`{name}" in page


def test_a_square_matrix_with_plain_vectors_is_not_guessed():
    with pytest.raises(farshape.InputError, match=r"observation_deg\[:, None\]"):
        farshape.Measurements(
            medium=PAPER,
            omega=1,
            incident_wave="P",
            wave="P",
            incident_deg=[0, 90],
            observation_deg=[0, 90],
            values=np.ones((2, 2)),
        )


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"waves": "Q"}, "must be P or S or SH"),
        ({"waves": ["SH"]}, "P or S under P incidence"),
        ({"medium": farshape.Medium(mu=1)}, "need lambda"),
        ({"omega": -1}, "positive"),
        ({"noise": -0.1}, "zero or positive"),
        ({"source_distance": -5}, "positive"),
        ({"values": np.nan}, "every value is missing"),
    ],
)
def test_impossible_measurements_are_refused(facts, message):
    with pytest.raises(farshape.InputError, match=message):
        survey(**facts)


def test_a_result_plots_itself_for_a_notebook_and_can_be_kept():
    data = farshape.simulate("disc", survey(np.arange(0, 360, 30.0)), noise=0.03, kind="cavity")
    result = farshape.invert(data, kind="cavity", count=1, settings={"members": 50})
    assert isinstance(result, farshape.Reconstruction)
    assert [(each.kind, each.kind_probability) for each in result.obstacles] == [("cavity", 1)]
    assert pickle.loads(pickle.dumps(result)).plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "crack", "settings": {"kind": "rigid"}}, '"kind" is given twice'),
        ({"count": 2, "method": "enkf"}, 'enkf finds one rigid obstacle, so "count" cannot be 2'),
        ({"kind": "cavity", "method": print}, "a method of your own finds one rigid obstacle"),
        ({"count": 0}, "from 1 to 4"),
    ],
)
def test_what_is_stated_must_suit_the_method(arguments, message):
    with pytest.raises(farshape.InputError, match=message):
        farshape.invert(survey(values=1), **arguments)
