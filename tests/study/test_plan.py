"""Which jobs a config makes, what each depends on, and the stages run in this process."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from fresnel_layout import fresnel_survey, write_fresnel
from stages import arguments, execute, run
from studies import ROOT

from farshape.errors import InputError
from farshape.forward.simulate import simulate
from farshape.geometry.shapes import named_shape
from farshape.inverse.methods import KERNEL, METHODS
from farshape.study import store
from farshape.study.cases import list_cases, selection_of
from farshape.study.code import imported
from farshape.study.config.load import load
from farshape.study.job import Job, words
from farshape.study.plan import PHYSICS, Plan

SAMPLE = ROOT / "tests/samples/study-1"
SOLVING = {"simulate", "locate", "enkf", "gauss-newton"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(**overrides):
    return Plan(load([], overrides))


def figures(planned):
    return planned.sheets


def params(planned, *rules):
    steps = (step for rule in rules for step in planned.steps(rule).items())
    return {(s.rule, name): (s, planned.words(s), planned.upstream(s)) for name, s in steps}


def test_the_papers_study_has_its_ten_figures_with_the_filters_cases_in_its_order():
    drawn = {name: job for name, job in figures(plan()).items() if name.startswith("fig")}
    assert [name[:6] for name in sorted(drawn)] == [f"fig{n:02}_" for n in range(1, 11)]
    shown = {("kite", "P"): (1, 2, 3), ("peanut", "S"): (5, 6, 7), ("pear", "full"): (8, 9, 10)}
    for (shape, data), numbers in shown.items():
        for number, kind in zip(numbers, ("indicator", "boundary", "distance"), strict=True):
            cases = drawn[f"fig{number:02}_{kind}_{shape}"].cases
            assert {(c.shape, c.data, c.method) for c in cases} == {(shape, data, "enkf")}
            assert " ".join(c.aperture for c in cases) == "o1i1 o2i1 o3i1 o3i2 o4i2 o5i2"


def test_a_figure_is_skipped_when_the_matrix_lacks_its_cases():
    names = figures(plan(matrix={"data": ["S"], "noise": [0.01, 0.1]}))
    assert [name[:5] for name in names if name.startswith("fig")] == ["fig05", "fig06", "fig07"]
    assert "noise" in names
    assert "noise" not in figures(plan())


@pytest.mark.parametrize(
    ("override", "changed"),
    [
        ({"enkf": {"iterations": 3}}, {"enkf"}),
        ({"gauss_newton": {"modes": 9}}, {"gauss-newton"}),
        ({"inversion": {"nodes": 48}}, {"enkf", "gauss-newton"}),
        ({"esm": {"alpha": 1e-3}}, SOLVING - {"simulate"}),
        ({"simulation": {"nodes": 96}}, SOLVING),
        ({"medium": {"lambda": 3}}, SOLVING),
        ({"shapes": {"kite": {"scale": 1.1}}}, SOLVING),
        ({"apertures": {"o1i1": {"incidence": 10}}}, SOLVING),
        ({"shapes": {"unused": {"named": "disc"}}, "study": "renamed"}, set()),
        ({"matrix": {"seeds": [3, 0], "data": ["full", "P"]}}, set()),
    ],
)
def test_a_setting_changes_the_params_of_the_jobs_that_read_it(override, changed):
    rules = ("simulate", "locate", "reconstruct")
    before, after = params(plan(), *rules), params(plan(**override), *rules)
    kinds = {
        step.cases[0].method if step.rule == "reconstruct" else step.rule
        for key, (step, *given) in after.items()
        if key in before and given != list(before[key][1:])
    }
    assert kinds == changed


def test_a_change_upstream_is_in_the_params_of_every_summary():
    rules = ("evaluate", "picture", "tabulate", "draw", "track", "conclude")
    before, after = params(plan(), *rules), params(plan(medium={"mu": 1.1}), *rules)
    assert not [key for key in before if before[key][2] == after[key][2]]


def test_a_job_gets_back_the_cases_and_the_settings_that_it_was_given():
    awkward = {"file": "a=b\n--", "names": {"P": "x.y=1"}, "facts": {}}
    matrix = {"measurements": "m", "seeds": [1, 0], "noise": [0, 0.1]}
    planned = plan(matrix=matrix, measurements={"m": awkward})
    for rule in ("evaluate", "draw", "track"):
        for step in planned.steps(rule).values():
            assert sorted(map(str, list_cases(selection_of(step.cases)))) == sorted(
                map(str, step.cases)
            )
    settings = planned.config | {"odd": {"a.b": 1}}
    assert Job.parse(["rule", *words(settings), "--"]).settings == settings


def test_solving_jobs_import_nothing_heavy_and_nothing_outside_their_digest(tmp_path):
    planned = plan(
        matrix={"shapes": "pear", "apertures": "o3i1", "data": "P"},
        enkf={"particles": 60, "iterations": 1},
    )
    script = (
        "import sys; from farshape.study.stages.__main__ import main; "
        "assert not main(sys.argv[1:]); print(*sys.modules)"
    )
    launcher = {f"farshape.study.{name}" for name in ("stages.__main__", "stages.process", "locks")}
    for rule in ("simulate", "locate", "reconstruct"):
        for name, step in planned.steps(rule).items():
            subprocess.run([sys.executable, "-c", script, *arguments(planned, step)], check=True)
            loaded = set((tmp_path / "log").read_text().splitlines()[-1].split())
            method = [METHODS[step.cases[0].method], KERNEL] * (rule == "reconstruct")
            known = imported(f"farshape.study.stages.{rule}", *method, *PHYSICS)
            assert {m for m in loaded if m.startswith("farshape")} - launcher <= known
            assert not loaded & {"matplotlib", "mlflow", "pandas", "pydantic", "snakemake"}
            assert ("numba" in loaded) == name.endswith("enkf")


def test_each_data_set_has_noise_of_its_own_which_its_data_types_share():
    planned = plan(
        matrix={"shapes": "pear", "apertures": "o1i1", "noise": [0, 0.1], "seeds": [0, 1]}
    )
    folder = execute(planned, "simulate")
    used = {(c.noise, c.seed, c.data_file) for c in planned.cases}
    assert len(used) == 4
    values = {(n, s): store.load_data(folder / file).values for n, s, file in used}
    first, second = (values[0.1, seed] - values[0, 0] for seed in (0, 1))
    assert np.linalg.norm(first) / np.linalg.norm(values[0, 0]) == pytest.approx(0.1, rel=0.25)
    assert abs(np.vdot(first, second)) < 0.4 * np.linalg.norm(first) ** 2


def test_the_papers_kinds_of_figure_and_the_noise_figure_are_drawn():
    planned = plan(
        matrix={"shapes": "pear", "data": "full", "methods": "enkf", "noise": [0.05, 0.1]},
        enkf={"particles": 80, "iterations": 1},
        simulation={"nodes": 48},
        inversion={"nodes": 32},
        esm={"points": 21},
    )
    folder = execute(planned, "simulate", "locate", "reconstruct", "evaluate")
    for name in ("fig08_indicator_pear", "fig09_boundary_pear", "fig10_distance_pear", "noise"):
        run(planned, planned.drawing(name))
        assert (folder / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (folder / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")


def test_when_every_case_fails_the_tables_and_figures_are_still_made():
    matrix = {"shapes": "kite", "apertures": "o1i1", "data": "P", "methods": "enkf"}
    planned = plan(matrix=matrix, enkf={"coefficient_sd": 200, "particles": 20}, esm={"points": 9})
    solving = ("simulate", "locate", "reconstruct")
    folder = execute(planned, *solving, "evaluate", "picture", "tabulate", "draw")
    assert pd.read_csv(folder / "metrics.csv").empty
    assert (folder / "figures/fig04_poor_start.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match=r"(?s)2 of 2 cases failed.*particles failed"):
        execute(planned, "conclude")
    assert [path.parent.name for path in sorted(folder.glob("[dlr]*/*.npz"))] == [
        "data",
        "locations",
    ]


def test_the_fresnel_overlay_reads_the_laboratorys_layout_and_follows_its_content(tmp_path):
    data = simulate(named_shape("disc").scaled(0.01), fresnel_survey([4]), nodes=32)
    write_fresnel(data, tmp_path / "rectTM_cent.exp")
    files = [ROOT / "config.yaml", ROOT / "workflow/studies/fresnel.yaml"]
    planned = Plan(load(files))
    found = store.load_data(execute(planned, "read") / "measured/bar.npz")
    assert np.sort(abs(found.values)) == pytest.approx(np.sort(abs(data.values)), rel=1e-3)
    before = params(planned, "read", "tabulate")
    (tmp_path / "rectTM_cent.exp").touch()
    assert params(planned, "read", "tabulate") == before
    write_fresnel(data, tmp_path / "rectTM_cent.exp", seed=1)
    os.utime(tmp_path / "rectTM_cent.exp", (0, 0))
    after = params(planned, "read", "tabulate")
    assert not [key for key in before if before[key] == after[key]]


def test_stored_results_of_format_1_open():
    name = "pear.o1i1.noise0.03.seed0"
    case = "pear.o1i1.P.noise0.03.seed0.gauss-newton"
    data = store.load_data(SAMPLE / f"data/{name}.npz")
    assert (len(data), data.medium.lam, data.noise) == (32, 2, 0.03)
    assert store.load(SAMPLE / f"truth/{name}.npz")["centre"] == [-2, 3]
    assert store.load_location(SAMPLE / f"locations/{name}.npz", "S").indicator.shape == (11, 11)
    result = store.load_result(SAMPLE / f"reconstructions/{case}.npz")
    assert np.hypot(*(result.boundary.mean(axis=0) - [-2, 3])) < 0.3
    scores = store.load_scores(*SAMPLE.glob("evaluations/*.json"))[case]
    assert scores["misfit"] == result.misfit
    assert pd.read_csv(SAMPLE / "metrics.csv").loc[0, "misfit"] == pytest.approx(result.misfit)


def test_results_of_a_newer_format_are_refused(tmp_path):
    np.savez(tmp_path / "new.npz", facts=json.dumps({"format": 99}))
    with pytest.raises(InputError, match=r"has format 99.*Upgrade farshape"):
        store.load_result(tmp_path / "new.npz")
    (tmp_path / "evaluations").mkdir()
    (tmp_path / "evaluations/new.json").write_text('{"format": 99}')
    with pytest.raises(InputError, match="has format 99"):
        store.require_known_format(tmp_path)
