"""Which jobs a config makes, what each depends on, and the stages run in this process."""

import json
import subprocess
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from fresnel_layout import fresnel_survey, write_fresnel
from studies import ROOT

from farshape.errors import InputError
from farshape.forward.simulate import simulate
from farshape.geometry.shapes import named_shape
from farshape.study import job as jobs
from farshape.study import status, store
from farshape.study.config.load import load
from farshape.study.plan import Plan

SAMPLE = ROOT / "tests/samples/study-1"
SOLVING = {"simulate", "locate", "enkf", "gauss-newton"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(**overrides):
    return Plan(load([], overrides))


def execute(planned, *rules):
    for job in planned.jobs.values():
        if job.rule in rules:
            import_module(f"farshape.study.stages.{job.rule}").run(job)
            job.write_receipt()


def figures(planned):
    return {job.name: job for job in planned.jobs.values() if job.rule == "draw"}


def test_the_papers_study_has_its_ten_figures_with_the_filters_cases_in_its_order():
    drawn = {name: job for name, job in figures(plan()).items() if name.startswith("fig")}
    assert [name[:6] for name in sorted(drawn)] == [f"fig{n:02}_" for n in range(1, 11)]
    shown = {("kite", "P"): (1, 2, 3), ("peanut", "S"): (5, 6, 7), ("pear", "full"): (8, 9, 10)}
    for (shape, data), numbers in shown.items():
        for number, kind in zip(numbers, ("indicator", "boundary", "distance"), strict=True):
            cases = drawn[f"fig{number:02}_{kind}_{shape}"].settings["cases"]
            assert {(c["shape"], c["data"], c["method"]) for c in cases} == {(shape, data, "enkf")}
            assert " ".join(c["aperture"] for c in cases) == "o1i1 o2i1 o3i1 o3i2 o4i2 o5i2"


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
        ({"medium": {"cp": 2, "cs": 1, "frequency": 0.5}}, set()),
        ({"shapes": {"unused": {"named": "disc"}}, "study": "renamed"}, set()),
        ({"matrix": {"seeds": [3, 0], "data": ["full", "P"]}}, set()),
    ],
)
def test_a_setting_changes_the_fingerprints_of_the_jobs_that_read_it(override, changed):
    before, after = plan().jobs, plan(**override).jobs
    kinds = {
        job.settings["case"]["method"] if job.rule == "reconstruct" else job.rule
        for key, job in after.items()
        if key in before and job.fingerprint != before[key].fingerprint
    }
    assert kinds & SOLVING == changed


def test_solving_jobs_import_nothing_heavy_and_nothing_outside_their_fingerprint():
    planned = plan(
        matrix={"shapes": "pear", "apertures": "o3i1", "data": "P"},
        enkf={"particles": 60, "iterations": 1},
    )
    script = (
        "import sys, pathlib; from farshape.study.stages.__main__ import main; "
        "main(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    )
    launcher = {"farshape.study.stages.__main__", "farshape.study.locks"}
    for job in planned.jobs.values():
        if job.rule in ("simulate", "locate", "reconstruct"):
            job.write_order()
            output = subprocess.check_output([sys.executable, "-c", script, job.order], text=True)
            loaded = set(output.splitlines()[-1].split())
            assert {m for m in loaded if m.startswith("farshape")} - launcher <= set(job.modules)
            assert not loaded & {"matplotlib", "mlflow", "pandas", "pydantic", "snakemake"}
            assert ("numba" in loaded) == job.name.endswith("enkf")


def test_each_data_set_has_noise_of_its_own_which_its_data_types_share():
    planned = plan(
        matrix={"shapes": "pear", "apertures": "o1i1", "noise": [0, 0.1], "seeds": [0, 1]}
    )
    execute(planned, "simulate")
    used = {(c.noise, c.seed, c.data_file) for c in planned.cases}
    assert len(used) == 4
    values = {(n, s): store.load_data(planned.folder / file).values for n, s, file in used}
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
    execute(planned, "simulate", "locate", "reconstruct", "evaluate")
    for name in ("fig08_indicator_pear", "fig09_boundary_pear", "fig10_distance_pear", "noise"):
        job = figures(planned)[name]
        import_module("farshape.study.stages.draw").run(job)
        assert job.output("pdf").read_bytes().startswith(b"%PDF")
        assert job.output("png").read_bytes().startswith(b"\x89PNG")


def test_the_fresnel_overlay_reads_the_laboratorys_layout_and_follows_its_content(tmp_path):
    data = simulate(named_shape("disc").scaled(0.01), fresnel_survey([4]), nodes=32)
    write_fresnel(data, tmp_path / "rectTM_cent.exp")
    files = [ROOT / "config.yaml", ROOT / "workflow/studies/fresnel.yaml"]
    planned = Plan(load(files))
    execute(planned, "read")
    found = store.load_data(planned.folder / "measured/bar.npz")
    assert np.sort(abs(found.values)) == pytest.approx(np.sort(abs(data.values)), rel=1e-3)
    (tmp_path / "rectTM_cent.exp").touch()
    assert "read/bar" not in status.outdated(Plan(load(files)))
    write_fresnel(data, tmp_path / "rectTM_cent.exp", seed=1)
    assert "read/bar" in status.outdated(Plan(load(files)))


def test_a_result_made_while_its_code_was_edited_does_not_pass(tmp_path, monkeypatch):
    source = tmp_path / "farshape" / "stage.py"
    source.parent.mkdir()
    source.write_text("planned = True")
    monkeypatch.setattr(jobs, "PACKAGE", source.parent)
    empty = {"settings": {}, "inputs": {}, "outputs": {}, "after": []}
    code = {"modules": ["farshape.stage"], "sources": jobs.source_digest(["farshape.stage"])}
    job = jobs.Job(folder=tmp_path, rule="a", name="b", fingerprint="c", **empty, **code)
    job.write_receipt()
    assert job.is_done()
    source.write_text("planned = False")
    job.write_receipt()
    assert not job.is_done()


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
    assert jobs.Job.read(SAMPLE / f"jobs/reconstruct/{case}.json").is_done()


def test_results_of_a_newer_format_are_refused(tmp_path):
    np.savez(tmp_path / "new.npz", facts=json.dumps({"format": 2}))
    with pytest.raises(InputError, match=r"has format 2.*Upgrade farshape"):
        store.load_result(tmp_path / "new.npz")
    planned = plan()
    order = planned.jobs["describe/study"].order
    order.parent.mkdir(parents=True)
    order.write_text('{"format": 2}')
    with pytest.raises(InputError, match="has format 2"):
        status.require_known_format(planned)
