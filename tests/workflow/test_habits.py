"""What Snakemake's users do every day works here as it does in any workflow."""

import os
import re
import resource
import shutil
import signal

import numpy as np
import pandas as pd
import pytest
import yaml
from studies import ROOT, TINY, Folder, edited_package, rewritten
from studies import TINY_CASES as CASES

CHANGE = ("--config", "simulation={nodes: 56}")
FIRST = f"results/tiny/reconstructions/{CASES[0]}.npz"


@pytest.fixture
def folder(tiny, tmp_path):
    return tiny.copy(tmp_path / "study")


def contents(folder):
    return {path: path.read_bytes() for path in folder.results.rglob("*") if path.is_file()}


@pytest.mark.parametrize("edit", ["setting", "comment"])
def test_touch_keeps_every_result_and_makes_it_current(folder, tmp_path, edit):
    change = CHANGE * (edit == "setting")
    if edit == "comment":
        folder.environment["PYTHONPATH"] = edited_package(tmp_path, "medium.py")
    before = contents(folder)
    assert f"reconstruct/{CASES[0]}" in folder.due(*change)
    folder.run("--touch", *change)
    assert contents(folder) == before
    assert not folder.due(*change)


@pytest.mark.parametrize(
    ("asked", "made"),
    [
        (("--until", "simulate"), {"data", "truth"}),
        ((FIRST,), {"data", "truth", "locations", "reconstructions"}),
    ],
)
@pytest.mark.slow
def test_a_part_of_the_study_leaves_the_rest_alone_and_due(folder, asked, made):
    before = folder.times()
    folder.run(*asked, *CHANGE)
    after = folder.times()
    assert after.keys() == before.keys()
    assert {name.split("/")[0] for name in after if after[name] != before[name]} == {"logs", *made}
    assert folder.due(*CHANGE) >= {f"reconstruct/{CASES[1]}", "tabulate/study", "draw/overview"}


@pytest.mark.slow
def test_what_is_downstream_of_a_forced_result_follows(folder):
    folder.run("--force", FIRST)
    due = folder.due()
    assert due >= {"evaluate/egg_1.noise0.03.seed0.gauss-newton", "tabulate/study", "track/study"}
    assert not any(key.startswith("reconstruct") for key in due)


@pytest.mark.slow
def test_a_failure_that_a_partial_run_left_is_tried_again_whatever_the_target(folder):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    assert "Failed: reconstruct" in folder.run("--force", FIRST, preexec_fn=no_room)
    assert "Failed" not in folder.run(FIRST)
    assert "history" in np.load(folder.path / FIRST)
    assert "Nothing to be done" in folder.run(FIRST)


@pytest.mark.slow
def test_a_case_outside_the_matrix_can_be_asked_for_by_its_file(folder):
    folder.run("results/tiny/reconstructions/egg_1.a.SH.noise0.1.seed7.gauss-newton.npz")
    assert (folder.results / "data/egg_1.a.noise0.1.seed7.npz").exists()
    assert folder.due() <= {"track/study"}


def test_a_dry_run_and_the_graphs_show_jobs_commands_and_files(folder):
    listing = folder.run("-n", "-p", "--config", "esm={alpha: 0.001}")
    assert (
        "wildcards: shape=egg_1, aperture=a, data=SH, noise=0.03, seed=0, method=gauss" in listing
    )
    assert "before: 'esm.alpha=1e-05' now: 'esm.alpha=0.001'" in listing
    assert re.search(rf"-m farshape.study.stages reconstruct .* result={FIRST}", listing)
    summary = folder.run("--summary")
    assert re.search(rf"^{FIRST}\t.*\treconstruct\t.*\tok\tno update$", summary, re.M)
    graph = folder.run("--filegraph")
    assert "results/tiny/locations/{shape}.{aperture}.noise{noise}.seed{seed}.npz" in graph
    for rule in ("simulate", "locate", "reconstruct", "tabulate", "track"):
        node = graph.split(f">{rule}</font>")[1].split("</table>")[0]
        assert "results/tiny/" in node
        assert "input function" not in node


def test_the_rule_graph_in_the_manual_is_the_workflows(tmp_path):
    study = {"matrix": {"measurements": "m"}, "measurements": {"m": {"file": "examples/pear.csv"}}}
    graph = Folder(tmp_path / "study", "paper", study).run("--rulegraph")
    labels = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    names = {n: re.sub("_measured|_poor_start", "", label) for n, label in labels.items()}
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    drawn = re.findall(r"^ +(.+) --> (.+)$", (ROOT / "docs/workflow.md").read_text(), re.M)
    drawn = {(a, b) for left, right in drawn for a in left.split(" & ") for b in right.split(" & ")}
    assert drawn <= edges
    reached = set(drawn)
    for _ in names:
        reached |= {(a, d) for a, b in reached for c, d in drawn if b == c}
    assert {edge for edge in edges if edge[1] != "all"} <= reached


@pytest.mark.parametrize("way", [("--profile", "mine"), ("-j1",)])
def test_a_profile_or_jobs_sets_the_cores(folder, way):
    (folder.path / "mine").mkdir()
    (folder.path / "mine/config.yaml").write_text("cores: 1\n")
    assert "Provided cores: 1 " in folder.run("--force", "describe", *way)


def test_without_snakemakes_records_a_change_still_reruns(tiny, tmp_path):
    folder = tiny.copy(tmp_path / "study", timestamps=False)
    shutil.rmtree(folder.path / ".snakemake")
    for target in ("all", "results/tiny/metrics.csv"):
        due = folder.due(target, "--config", "gauss_newton={modes: 5}")
        assert due >= {"tabulate/study", *(f"reconstruct/{case}" for case in CASES)}


@pytest.mark.slow
def test_the_manuals_own_rule_runs_and_follows_its_setting(folder):
    manual = (ROOT / "docs/workflow.md").read_text().split("## Rules of your own")[1]
    settings, rule = re.findall(r"```(?:yaml|python)\n(.*?)```", manual, re.S)[:2]
    with (folder.path / "config.yaml").open("a") as config:
        config.write(settings)
    folder.append(rule)
    target = folder.results / "tables/worst.csv"
    folder.run("worst")
    assert pd.read_csv(target)["case_id"].tolist() == list(
        folder.metrics()["hausdorff"].sort_values(ascending=False).index
    )
    folder.run("worst", "--config", "custom={worst: 1}")
    assert len(pd.read_csv(target)) == 1
    assert folder.due("--config", "custom={worst: 1}") <= {"track/study"}


@pytest.mark.slow
def test_an_own_rule_may_write_a_figure_and_reruns_when_killed_or_edited(folder):
    folder.append("""
        rule mine:
            output: study.folder + "/figures/{what}_mine.png"
            shell: "echo half > {output}; [ ! -e hold ] || sleep 300; echo one > {output}"
    """)
    target = "results/tiny/figures/all_mine.png"
    (folder.path / "hold").touch()
    with folder.start(target, start_new_session=True) as killed:
        folder.wait_for("figures/all_mine.png", killed)
        os.killpg(killed.pid, signal.SIGKILL)
    (folder.path / "hold").unlink()
    folder.run(target)
    assert (folder.path / target).read_text() == "one\n"
    snakefile = folder.path / "Snakefile"
    snakefile.write_text(snakefile.read_text().replace("echo one", "echo two"))
    folder.run(target)
    assert (folder.path / target).read_text() == "two\n"


@pytest.mark.slow
def test_an_own_rule_may_make_a_measurement_file(folder):
    folder.add({"matrix": {"measurements": "m"}, "measurements": {"m": {"file": "made.csv"}}})
    assert "made.csv" in folder.run("-n", status=1).split("Missing input files")[1]
    folder.append("""
        rule convert:
            output: "made.csv"
            shell: "cp examples/pear.csv {output}"
    """)
    folder.run("results/tiny/measured/m.npz")
    assert "Nothing to be done" in folder.run("results/tiny/measured/m.npz")


@pytest.mark.parametrize("options", [(), ("--no-hooks",)])
@pytest.mark.slow
def test_no_job_depends_on_a_hook(folder, options):
    folder.append('onstart:\n    print("my own start")')
    before = folder.times()
    output = folder.run("--until", "simulate", *options, *CHANGE)
    assert ("my own start" in output) == (not options)
    assert len(rewritten(before, folder.times(), "data")) == 2


@pytest.mark.slow
def test_a_configfile_line_sets_the_study_and_may_hold_other_keys(folder):
    (folder.path / "mine.yaml").write_text("inversion: {nodes: 32}\nsamples: 4\ncustom: {n: 5}\n")
    snakefile = folder.path / "Snakefile"
    line, text = 'configfile: "mine.yaml"\n', snakefile.read_text()
    snakefile.write_text(text.replace("study = ", f"{line}study = "))
    folder.append('print("sum", config["samples"] + config["custom"]["n"], config["study"])')
    listing = folder.run("-n")
    assert "sum 9 tiny" in listing
    assert "now: 'inversion.nodes=32'" in listing
    snakefile.write_text(text + line)
    assert 'Move its "configfile:" line above' in folder.run("-n", status=2)
    (folder.path / "mine.yaml").write_text("custom: {n: 5}\n")
    assert folder.due() <= {"track/study"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("placing", "results"),
    [('pathvars: results="out"', "out"), ('prefix: "sub"', "sub/results")],
)
def test_the_workflow_serves_as_a_module(tiny, tmp_path, placing, results):
    (tmp_path / "parent.yaml").write_text(yaml.safe_dump({"samples": [1], "farshape": TINY}))
    parent = Folder(tmp_path, "tiny")
    parent.results = tmp_path / results / "tiny"
    parent.append(f"""
        configfile: "parent.yaml"
        module farshape:
            snakefile: {str(tiny.path / "Snakefile")!r}
            config: config["farshape"]
            {placing}
        use rule * from farshape as far_*
    """)
    parent.run("-c2", "far_all")
    pd.testing.assert_frame_equal(parent.numbers(), tiny.numbers(), check_exact=True)
    assert (tmp_path / results / "mlflow.db").exists()
    assert "Nothing to be done" in parent.run("-c2", "far_all")
