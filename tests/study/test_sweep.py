"""What a sweep plans, and what it refuses before any job."""

from collections import Counter

import pytest

from farshape.errors import InputError
from farshape.study.cases import baselines
from farshape.study.config.load import load
from farshape.study.plan import Plan

MATRIX = {"shapes": ["kite", "pear"], "apertures": ["o3i2"], "data": ["full"], "seeds": [0, 1, 2]}


def plan(sweep, warn=lambda text: None, **more):
    return Plan(load([], {"matrix": MATRIX, "sweep": sweep} | more, warn=warn))


def jobs(planned):
    counts = Counter(step.cases[0].method for step in planned.steps("reconstruct").values())
    return {rule: len(planned.steps(rule)) for rule in ("simulate", "locate")} | counts


def test_a_key_multiplies_only_the_jobs_that_read_it():
    planned = plan({"enkf.particles": [50, 100, 200, 500], "esm.alpha": ["1e-3", "1e-5"]})
    assert jobs(planned) == {"simulate": 6, "locate": 12, "enkf": 48, "gauss-newton": 12}
    assert "kite.o3i2.full.noise0.03.seed0.alpha~0.001.enkf.particles~50" in planned.steps(
        "reconstruct"
    )


def test_the_baseline_has_the_swept_values_nearest_to_the_configs():
    planned = plan({"enkf.particles": [30, 300, 5000]})
    against = baselines(planned.cases, "enkf", planned.sweep)
    assert {each.cells["enkf.particles"] for each in against.values()} == {300}
    assert all(case.dataset == other.dataset for case, other in against.items())


def test_a_shapes_key_multiplies_only_that_shape():
    assert jobs(plan({"shapes.kite.scale": [0.5, 1]}))["simulate"] == 6 + 3


def test_a_list_of_grids_is_their_union_and_a_single_value_a_list_of_one():
    pairs = [(100, 150), (1000, 15)]
    planned = plan([{"enkf.particles": j, "enkf.iterations": n} for j, n in pairs])
    cells = (case.cells for case in planned.cases if case.method == "enkf")
    assert {(each["enkf.particles"], each["enkf.iterations"]) for each in cells} == {*pairs}


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"enkf.particels": [50]}, 'Did you mean "particles"'),
        ({"particles": [50]}, "as in enkf.particles"),
        ({"lambda": [1, 2]}, "as in medium.lambda"),
        ({"matrix.seeds": [0, 1]}, "cannot be swept"),
        ({"figures.width_mm": [85]}, "cannot be swept"),
        ({"enkf": [50]}, "a whole section cannot be swept"),
        ({"shapes.kyte.scale": [1]}, 'Did you mean "kite"'),
        ({"enkf.particles": []}, "the list is empty"),
        ({"esm.alpha": ["1e-3", 0.001]}, "listed twice"),
        ({"enkf.particles": [100, -5]}, "particles.*-5"),
        ({"smoother.particles": [5]}, "must exceed"),
        ({"medium.mu": [1, -1]}, "mu"),
        ({"locator": ["esm", "music"]}, 'unknown locator "music"'),
        ({"enkf.particles": [*range(2, 2000)]}, "the limit is 10,000"),
        ([1, 2], "expected keys with their values"),
    ],
)
def test_a_bad_sweep_gets_one_message(sweep, message):
    with pytest.raises(InputError, match=f"sweep.*{message}"):
        plan(sweep)


def test_an_obstacle_outside_the_search_box_is_named_before_any_job():
    said = []
    plan({"medium.omega": [3, 10]}, said.append)
    assert [("omega 10" in text, "outside the search box" in text) for text in said] == [
        (True, True)
    ] * 2
    plan({"medium.omega": [3, 10]}, pytest.fail, esm={"box": [-5, 5, -5, 5]})


def test_a_key_that_no_case_reads_is_named():
    said = []
    plan({"eki.particles": [50, 100]}, said.append)
    assert said == ['no case of the matrix reads "eki.particles", so it is not swept.']
