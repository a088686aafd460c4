"""A researcher's own functions: what each fault says, with the stages run in this process."""

import sys
import textwrap
from pathlib import Path

import pandas as pd
import pytest
from stages import execute

from farshape.errors import InputError
from farshape.study import store
from farshape.study.config.load import load
from farshape.study.plan import Plan

MATRIX = {"shapes": "pear", "apertures": "o1i1", "data": "P", "methods": "enkf"}
SMALL = {"esm": {"points": 11}, "enkf": {"particles": 20, "iterations": 1}}
USES = {
    "methods": {"matrix": MATRIX | {"methods": "own"}},
    "locators": {"locator": "own"},
    "noise_models": {"simulation": {"noise_model": "own"}},
    "metrics": {},
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield
    sys.modules.pop("mine", None)


def plan(section, body, function="mine.py:own", name="own"):
    source = f"import numpy as np\nimport farshape\ndef own(*given):\n{textwrap.indent(body, '  ')}"
    Path("mine.py").write_text(source)
    own = {section: {name: {"function": function, "size": "1e-3"}}}
    return Plan(load([], {"matrix": MATRIX} | SMALL | USES[section] | own))


def failure(planned):
    folder = execute(planned, "simulate", "locate", "reconstruct", "evaluate")
    (case,) = planned.cases
    return str(store.load_scores(folder / case.score_file)[case.id]["origin"])


@pytest.mark.parametrize("section", USES)
def test_an_exception_fails_its_case_and_quotes_the_users_line(section):
    said = failure(plan(section, "x = 0\nreturn np.ones(3)[7 + x]"))
    assert "mine.py, line 5, in own: IndexError" in said
    assert "return np.ones(3)[7 + x]" in said


ESTIMATE = "farshape.Estimate(history=%s, history_solves=[0], ensemble=[[0, 0, 0]], stop_reason='')"


@pytest.mark.parametrize(
    ("section", "returned", "message"),
    [
        ("methods", "np.zeros(3)", "must return a farshape.Estimate, found ndarray"),
        ("methods", ESTIMATE % "[[0, 0]]", "found the shape (1, 2)"),
        ("methods", ESTIMATE % "[[0, 0, np.nan]]", "found NaN"),
        ("locators", "np.zeros(11)", "(len(y), len(x)) = (11, 11), found the shape (11,)"),
        ("locators", "np.ones((11, 11), complex)", "found complex numbers"),
        ("locators", "np.ones((11, 11))", "it has no peak"),
        ("noise_models", "None", "the noisy values, one for each of the 128 rows, found NoneType"),
        ("metrics", "[1, 2]", "must return one real number, found the shape (2,)"),
    ],
)
def test_a_wrong_result_says_what_was_expected(section, returned, message):
    assert message in failure(plan(section, f"return {returned}"))


@pytest.mark.parametrize(
    ("section", "changes", "message"),
    [
        ("methods", {"function": "nine.py:own"}, 'there is no file "nine.py"'),
        ("methods", {"function": "mine.py:owm"}, 'unknown function "owm". Did you mean "own"'),
        ("methods", {"function": "mine.py"}, "expected FILE.py:NAME or MODULE:NAME"),
        ("locators", {"function": "no_such.module:own"}, 'no module "no_such.module"'),
        ("metrics", {"body": "return ("}, "mine.py, line 4"),
        ("metrics", {"name": "hausdorff"}, '"hausdorff" is a built-in column'),
        ("locators", {"name": "dsm"}, '"dsm" is a built-in name'),
    ],
)
def test_a_missing_or_clashing_name_is_refused_before_any_job(section, changes, message):
    with pytest.raises(InputError, match=message):
        plan(section, **{"body": "pass"} | changes)


def test_a_metric_gets_the_result_the_truth_and_its_settings_and_becomes_a_column():
    body = "result, truth, settings = given\n"
    planned = plan("metrics", body + "return farshape.hausdorff(result, truth) * settings['size']")
    folder = execute(planned, "simulate", "locate", "reconstruct", "evaluate", "tabulate")
    (row,) = pd.read_csv(folder / "metrics.csv").itertuples()
    assert row.own == pytest.approx(row.hausdorff / 1000)


def test_a_method_is_given_no_file_and_no_setting_that_holds_the_truth():
    planned = plan("methods", "pass")
    (step,) = planned.steps("reconstruct").values()
    assert not any(word.startswith("shapes") for word in planned.words(step))
    folder = execute(planned, "simulate", "locate")
    (folder / planned.cases[0].truth_file).unlink()
    Path("mine.py").write_text(f"import farshape\nown = lambda *_: {ESTIMATE % '[[0, 0, 0]]'}")
    execute(planned, "reconstruct")
    assert store.load_result(folder / planned.cases[0].result_file).method == "own"
