"""The summary tables, against sums done by hand."""

import numpy as np
import pandas as pd
import pytest
from studies import ROOT

from farshape.study import intervals, tables
from farshape.study.columns import METRICS as COLUMNS

NAMES = ["shape", "method", "hausdorff", "misfit", "coverage", "forward_solves", "verdict"]
ROWS = [
    ("my_kite", "enkf", 0.4, 3.0, 0.2, 15000, "poor"),
    ("pear", "gauss-newton", 0.1, 1.2, 1.0, 200, "good"),
    ("my_kite", "gauss-newton", 0.1, 0.9, 0.8, 100, "good"),
    ("pear", "enkf", 0.1, 1.0, 0.4, 15000, "good"),
    ("file", "gauss-newton", np.nan, 2.0, np.nan, 600, "poor"),
]
METRICS = pd.DataFrame(ROWS, columns=NAMES).reindex(columns=COLUMNS)
METRICS["baseline_distance"] = METRICS["shape"].map({"my_kite": 0.4, "pear": 0.1})


def test_the_paired_table_compares_methods_on_the_same_data():
    row = tables.summarise(METRICS, None).set_index("method").loc["gauss-newton"]
    assert row["distance_ratio"] == pytest.approx(np.sqrt(0.1 / 0.4 * 0.1 / 0.1))
    assert row["mean_coverage"] == pytest.approx(0.9)
    assert row[["cases", "worst_misfit", "median_solves", "poor_verdicts"]].tolist() == [
        3,
        2,
        200,
        1,
    ]


def test_spreads_are_quartiles():
    row = tables.summarise(METRICS, None).set_index("method").loc["enkf"]
    spread = row[["lower_quartile", "median_distance", "upper_quartile", "worst_distance"]]
    assert spread.tolist() == pytest.approx([0.175, 0.25, 0.325, 0.4])


def test_typeset_tables_escape_names_and_leave_blanks_blank():
    table = tables.summarise(METRICS, "shape")
    assert r"my\_kite & gauss-newton & 1 & 0.250 &  &  & 0.100 &" in tables.to_latex(table)
    assert "file & gauss-newton & 1 &  &  &" in tables.to_latex(table)
    assert r"| my\_kite " in tables.to_markdown(table)
    assert all("nan" not in render(table).lower() for render in tables.FORMATS.values())


def test_a_study_whose_cases_all_failed_has_tables_with_no_rows():
    table = tables.summarise(METRICS[:0], "shape")
    assert len(tables.FORMATS["csv"](table).splitlines()) == 1
    assert len(tables.to_markdown(table).splitlines()) == 2
    assert "\\midrule\n\\bottomrule" in tables.to_latex(table)


def test_the_kinds_table_splits_simulated_cases_by_what_the_scene_holds():
    metrics = METRICS.assign(
        method="gauss-newton",
        true_scene=["crack", "crack", "crack", "inclusion", None],
        count_right=[True, True, False, True, None],
        kinds_right=[True, False, False, True, None],
        confidently_wrong=[False, True, False, False, None],
        speed_error=[None, None, None, 0.02, None],
        esm_error=[0.1, 0.5, 0.2, 1, None],
    )
    table = tables.summarise(metrics, "true_scene").set_index("true_scene")
    assert list(table.index) == ["crack", "inclusion"]
    shown = ["count_right", "kinds_right", "confidently_wrong", "median_esm_error"]
    assert table.loc["crack", shown].tolist() == pytest.approx([2 / 3, 1 / 3, 1, 0.2])
    assert table.loc["inclusion", "worst_speed_error"] == 0.02
    assert tables.summarise(metrics, None).loc[0, "kinds_right"] == 0.5  # the file has no truth


@pytest.mark.filterwarnings("error")
def test_a_case_with_no_obstacle_is_the_worst_and_leaves_the_quartiles():
    metrics = METRICS.assign(method="gauss-newton", hausdorff=[0.1, 0.2, 0.3, 0.4, np.inf])
    row = tables.summarise(metrics, None).iloc[0]
    spread = row[["lower_quartile", "median_distance", "upper_quartile", "worst_distance"]]
    assert spread.tolist() == pytest.approx([0.2, 0.3, 0.4, np.inf])


def test_released_columns_keep_their_places():
    released = pd.read_csv(ROOT / "tests/samples/study-1/metrics.csv").columns.tolist()
    assert COLUMNS[: len(released)] == released


@pytest.mark.parametrize(("data_sets", "cases_each"), [(4, 1), (9, 1), (18, 3), (60, 1)])
def test_a_ratios_interval_holds_the_true_ratio_nine_times_in_ten(data_sets, cases_each):
    """The cases of one data set are correlated, as those that share its noise are."""
    rng, numbers = np.random.default_rng(1), np.repeat(np.arange(data_sets), cases_each)
    held = []
    for _ in range(600):
        errors = rng.normal(0, 0.5, data_sets)[numbers] + rng.normal(0, 0.3, len(numbers))
        low, high = intervals.ratio_interval(np.log(0.4) + errors, numbers)
        held.append(low <= 0.4 <= high)
    assert 0.85 <= np.mean(held) <= 0.95


@pytest.mark.parametrize("data_sets", [2, 3, 4, 9, 30])
def test_a_medians_interval_holds_the_true_median_nine_times_in_ten(data_sets):
    rng, numbers = np.random.default_rng(2), np.arange(data_sets)
    ends = [intervals.median_interval(rng.lognormal(0, 1, data_sets), numbers) for _ in range(500)]
    assert 0.85 <= np.mean([low <= 1 <= high for low, high in ends]) <= 0.97


def test_one_data_set_gives_no_interval():
    assert np.isnan(intervals.ratio_interval(np.array([0.1, 0.2]), np.zeros(2, int))).all()
