"""The commands, as a user runs them."""

import json
import os
import pty
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from data_forms import CELLS, CLEAN, FORMS, HEAD, NAMES, changed, save, text
from fresnel_layout import fresnel_survey, write_fresnel

import farshape
from farshape.geometry.distance import hausdorff
from farshape.measurements.rows import COLUMNS

REFERENCE = Path(__file__).parents[1] / "reference"
EXAMPLE = Path(__file__).parents[2] / "examples" / "pear.csv"
OUTPUTS = ["boundary.csv", "obstacles.csv", "reconstruction.png", "summary.json"]
T = 2 * np.pi * np.arange(1024) / 1024
KITE = np.cos(T) + 0.65 * np.cos(2 * T) - 0.65 + 1.5j * np.sin(T)
PEAR = (5 + np.sin(3 * T)) / 6 * np.exp(1j * T)


def pairs(curve):
    return np.column_stack([curve.real, curve.imag])


def boundary(folder):
    return np.loadtxt(Path(folder, "boundary.csv"), delimiter=",", skiprows=1)[:, :2]


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=pytest.fail)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@pytest.mark.parametrize(
    "command",
    ["", "simulate", "locate", "inspect", "invert", "import-fresnel", "init", "ui", "compare"],
)
def test_every_help_has_an_example(run, command):
    assert f"farshape {command}" in run(f"{command} --help").partition("Example")[2]


def test_start_up_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "farshape", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == f"farshape {farshape.__version__}\n"
    assert "typer" in done.stderr and "numpy" not in done.stderr


def test_a_named_shape_scales_to_millimetres_and_the_search_is_stated(run):
    run("simulate --shape disc --scale 1e-3 --wave SH --cs 3200 --frequency 1e6 -o d")
    assert "a shear wavelength of 0.0032" in run("invert d -o out")
    assert summary("out")["extent"] == pytest.approx([2e-3, 2e-3], rel=0.01)
    assert "add --method enkf" in run("invert d -o out --particles 9", status=2)


def test_invert_recovers_the_example_and_keeps_other_files(run):
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    assert "Verdict  good" in run("invert -o out", EXAMPLE)
    assert sorted(path.name for path in Path("out").iterdir()) == sorted([*OUTPUTS, "notes.txt"])
    assert Path("out/reconstruction.png").read_bytes().startswith(b"\x89PNG")
    assert hausdorff(boundary("out"), pairs(PEAR - 2 + 3j)) < 0.15
    record = summary("out")
    assert (record["method"], record["verdict"], record["rows"]) == ("gauss-newton", "good", 330)
    assert record["noise"] == [{"omega": np.pi, "level": pytest.approx(0.03)}]
    assert np.hypot(*np.subtract(record["location"], (-2, 3))) < 1
    assert record["centroid"] == pytest.approx([-2, 3], abs=0.02)

    samples = Path(__file__).parents[1] / "samples" / "invert-1"
    assert {name: type(value) for name, value in summary(samples).items()}.items() <= {
        name: type(value) for name, value in record.items()
    }.items()
    header, *rows = Path("out/boundary.csv").read_text().splitlines()
    assert header == "x,y,x_inner,y_inner,x_outer,y_outer" and len(rows) >= 256
    assert (samples / "boundary.csv").read_text().startswith(header)
    radii = np.linalg.norm(
        np.loadtxt(rows, delimiter=",").reshape(-1, 3, 2) - record["centre"], axis=2
    )
    assert (radii[:, 1] < radii[:, 2]).all()


def test_every_form_gives_the_same_boundary(tmp_path):
    boundaries = {}
    for content in FORMS.values():
        data = farshape.read_data(save(tmp_path, content))
        key = repr([np.asarray(getattr(data, name)).tolist() for name in COLUMNS])
        if key not in boundaries:  # most forms read as the very same numbers
            boundaries[key] = farshape.invert(data).boundary
    clean, *others = boundaries.values()
    assert len(others) >= 3 and max(hausdorff(clean, each) for each in others) < 5e-3 / 2


def test_steel_in_si_units_gives_the_same_boundary(run, tmp_path):
    cs, hertz = 3200, 2e6
    unit = cs / hertz / 2  # half a shear wavelength, the paper's unit, in metres
    steel = changed(
        lambda _, *row: [*row[:4], row[4].real * unit**0.5, -row[4].imag * unit**0.5],
        NAMES[1:],
        head=[],
    )
    run("invert -o paper", save(tmp_path, CLEAN))
    flags = f"--cp {2 * cs} --cs {cs} --density 7850 --frequency {hertz} --noise 3%"
    run(f"invert -o steel {flags} --time-factor exp(+iwt)", save(tmp_path, steel))
    assert hausdorff(boundary("paper"), boundary("steel") / unit) < 5e-3


def test_a_poor_verdict_is_a_result_with_its_reasons(run, tmp_path):
    cells = [[*CELLS[0][:5], "", ""], *CELLS[1:]]
    path = save(tmp_path, text([*HEAD, "# time_factor: exp(+iwt)"], cells=cells))
    out = run("invert -o out --method enkf --particles 20 --iterations 2 --box 4", path)
    record = summary("out")
    assert (record["method"], record["verdict"], record["skipped"]) == ("enkf", "poor", 1)
    assert record["notes"] and all(note in out for note in record["notes"])


def test_locate_prints_the_location_and_warns_at_the_edge_of_the_box(run):
    out = run("locate --plot map.png", EXAMPLE)
    x, y = map(float, out.splitlines()[0].removeprefix("Location").strip(" ()").split(","))
    assert np.hypot(x + 2, y - 3) < 1 and "edge" not in out
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")
    assert "edge of the search box" in run("locate --box -1.5,0,2,4", EXAMPLE)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("name", "curve"),
    [
        ("kite", KITE - 2 + 3j),
        ("kite_other_medium", KITE + 0.5 - 1j),
        ("kite_sh", KITE),
        ("disc_resonant_s0", 0.7654797495620123 * np.exp(1j * T)),
        ("disc_resonant_p0", 1.5309594991240245 * np.exp(1j * T)),
    ],
)
def test_simulating_points_like_a_reference_file_gives_its_values(run, name, curve, step):
    np.savetxt("points.csv", pairs(curve)[::step], delimiter=",", header="x,y", comments="")
    run("simulate --shape points.csv --noise 0 -o new.csv --like", REFERENCE / f"{name}.csv")
    new, expected = map(farshape.read_data, ("new.csv", REFERENCE / f"{name}.csv"))
    assert abs(new.values - expected.values).max() < 1e-6 * abs(expected.values).max()
    assert (new.medium, new.noise) == (expected.medium, 0)


def test_simulating_like_a_file_fills_dead_rows_and_uses_our_time_factor(run, tmp_path):
    reference = farshape.read_data(REFERENCE / "pear.csv")
    lines = (REFERENCE / "pear.csv").read_text().splitlines()
    rows = [[*line.split(",")[1:5], "", ""] for line in lines if line[0].isdigit()]
    like = save(tmp_path, text(["# time_factor: exp(+iwt)"], NAMES[1:], rows[::-1]))
    run("simulate --shape Pear --centre -2,3 -o new.npz --cp 2 --cs 1 --frequency 0.5 --like", like)
    assert farshape.read_data("new.npz").values == pytest.approx(reference.values[::-1], abs=1e-6)


def test_simulate_defaults_to_the_papers_survey(run):
    run("simulate --shape kite --centre=-2,3 -o kite.csv")
    data, reference = map(farshape.read_data, ("kite.csv", REFERENCE / "kite.csv"))
    assert len(data) == 128
    rows = (reference.incident_wave == "P") & (reference.incident_deg == 60)
    assert data.values[::4] == pytest.approx(reference.values[rows], abs=1e-6)


def test_simulate_takes_lists_arcs_and_distances(run):
    run(
        "simulate --shape disc -o sh.csv --wave SH --cs 2 --frequency 0.5,1 --frequency 1.5 "
        "--incident-deg -30,90 --directions 8 --arc -45,45 --arc 180,180 --receiver-distance 9"
    )
    data = farshape.read_data("sh.csv")
    assert np.unique(data.omega) == pytest.approx(np.pi * np.array([1, 2, 3]))
    assert (set(data.incident_deg), set(data.observation_deg)) == ({-30, 90}, {0, 45, 180, 315})
    assert (len(data), set(data.incident_wave), set(data.receiver_distance)) == (24, {"SH"}, {9})


def test_the_noise_has_its_level_and_follows_the_seed(run):
    for name, flags in {"a": "0", "b": "5%", "c": "0.05", "d": "0.05 --seed 1"}.items():
        run(f"simulate --shape disc --directions 500 -o {name}.csv --noise {flags}")
    exact, noisy, same, other = (farshape.read_data(f"{name}.csv") for name in "abcd")
    error = np.linalg.norm(noisy.values - exact.values) / np.linalg.norm(exact.values)
    assert noisy.noise == 0.05 and error == pytest.approx(0.05, rel=0.1)
    assert (noisy.values == same.values).all() and (noisy.values != other.values).all()


def test_an_imported_fresnel_file_needs_no_flag_to_be_read(run):
    survey = fresnel_survey([4, 8]).replace(values=0.1j)
    out = run("import-fresnel -o bar.csv", write_fresnel(survey, Path("dielTM_dec4f.exp")))
    assert out == "Wrote 3,528 rows at 4, 8 GHz to bar.csv\n"  # the name says nothing
    data = farshape.read_data("bar.csv")
    assert data.values == pytest.approx(0.1j, abs=1e-6)
    assert (data.noise, set(data.source_distance)) == (None, {0.72})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("invert absent.csv -o out", "absent.csv: cannot be read"),
        ("invert bad.csv -o new/out", 'bad.csv, line 2: "re" must be a number'),
        ("invert data.csv -o out --method newton", 'Did you mean "gauss-newton"'),
        ("invert data.csv -o out --method enkf --particles 1000000000", '"particles" must be'),
        ("invert data.csv -o out --particles 50", "particles"),
        ("invert data.csv -o out --mu -1", '"mu" must be a positive number'),
        ("invert data.csv -o out --omega 1 --frequency 1", "given twice"),
        ("invert data.csv -o out --box 1,2", "--box must be"),
        ("invert data.csv -o out --box 0", "box"),
        ("invert data.csv -o out --map P", "--map must be"),
        ("invert data.csv -o out --seed x", "--seed"),
        ("invert data.csv -o data.csv", "data.csv is not a folder"),
        ("invert out/boundary.csv -o out", "is an input"),
        ("invert data.csv -o " + "x" * 300, "cannot be written"),
        ("invert data.csv -o out --kind hole", "Known: auto, rigid, cavity, inclusion, crack"),
        ("invert data.csv -o out --count 5", '"count" must be auto or a whole number from 1 to 4'),
        ("invert data.csv -o out --count two", "found two"),
        ("invert data.csv -o out --kind crack --count 2", "cannot share a scene"),
        ("invert data.csv -o out --method enkf --kind cavity", "enkf finds one rigid obstacle"),
        ("simulate -o new.csv", "--shape NAME or --scene FILE"),
        ("simulate --shape disc --scene s.yaml -o new.csv", "omit --shape and --kind"),
        ("simulate --shape s.yaml -o new.csv", "Use --scene s.yaml"),
        ("simulate --shape disc --kind inclusion -o new.csv", 'needs "inside", so give it with'),
        ("simulate --kind crack -o new.csv", 'needs "ends", so give it with --scene'),
        ("simulate --shape disc --kind cavty -o new.csv", 'Error: unknown kind "cavty". Did'),
        ("simulate --scene absent.yaml -o new.csv", "absent.yaml: cannot be read"),
        ("simulate --scene s.yaml -o new.csv", "s.yaml: obstacle 1: eight.csv: the curve"),
        ("simulate --scene s.yaml -o s.yaml", "is an input"),
        ("simulate --scene s.yaml -o eight.csv", "is an input"),
        ("locate data.csv --plot map.bmp", ".png, .pdf or .svg"),
        ("simulate --shape kyte -o new.csv", 'Did you mean "kite"'),
        ("simulate --shape eight.csv -o new.csv", "eight.csv: the curve"),
        ("simulate --shape eight.csv -o eight.csv", "is an input"),
        ("simulate --shape kite --like data.csv -o link.csv", "is an input"),
        ("simulate --shape kite -o out", "is a folder"),
        ("simulate --shape kite -o new.csv --noise -1", '"noise" must be'),
        ("simulate --shape kite -o new.csv --centre 1", "--centre must be X,Y"),
        ("simulate --shape kite -o new.csv --omega 1e6", "wavelengths"),
        ("simulate --shape kite -o new.csv --arc 1,2", "holds none"),
        ("simulate --shape kite -o new.csv --directions 600000", "1,200,000 rows"),
        ("simulate --shape kite -o new.csv --incident-wave SH --wave P", "does not go with"),
        ("simulate --shape kite -o new.csv --source-distance 0.5", "the obstacle reaches"),
        ("simulate --shape kite -o new.csv --like data.csv --omega 1,2", "only one value"),
        ("import-fresnel data.csv -o new.csv", "expected 7 numbers"),
        ("import-fresnel data.csv -o data.csv", "is an input"),
    ],
)
def test_bad_input_gives_one_message_and_changes_nothing(run, tmp_path, line, message):
    Path("out").mkdir()
    for name in ("data.csv", *(f"out/{name}" for name in OUTPUTS)):
        save(tmp_path, CLEAN, name)
    save(tmp_path, text([], cells=[[*CELLS[0][:5], "x", "1"]]), "bad.csv")
    np.savetxt("eight.csv", np.column_stack([np.cos(T), np.sin(2 * T)])[::10])
    Path("s.yaml").write_text("obstacles: [{points: eight.csv}]")
    Path("link.csv").symlink_to("data.csv")
    before = contents(".")
    error = run(line, status=2)
    assert error.count("Error") == 1 and message in error.splitlines()[-1]
    assert contents(".") == before


def test_a_failure_while_writing_leaves_the_earlier_output_whole(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "samples" / "invert-1", tmp_path / "out")
    path = save(tmp_path, CLEAN)
    before = contents(tmp_path)
    # The boundary and the summary fit in 100 kB; the picture, which is written last, does not.
    script = (
        "import resource, farshape.cli.main, matplotlib.font_manager;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)); farshape.cli.main.main()"
    )
    command = [sys.executable, "-B", "-c", script, "invert", path, "-o", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, "Error: out: cannot be written: File too large.\n")
    assert contents(tmp_path) == before


def test_a_backend_that_a_notebook_passes_on_does_not_matter(tmp_path):
    environment = os.environ | {"MPLBACKEND": "a notebook's own"}
    command = [sys.executable, "-m", "farshape", "invert", EXAMPLE, "-o", tmp_path]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == OUTPUTS


def test_a_picture_that_fails_does_not_cost_the_numbers(run, monkeypatch, capsys):
    def fail(*_):
        raise RuntimeError("no fonts")

    monkeypatch.setattr("farshape.plots.style.save", fail)
    Path("out").mkdir()
    Path("out/reconstruction.png").write_text("of an earlier result")
    assert "Wrote boundary.csv, summary.json, obstacles.csv in" in run("invert -o out", EXAMPLE)
    assert json.loads(Path("out/summary.json").read_text())["verdict"] == "good"
    assert not Path("out/reconstruction.png").exists()
    with pytest.raises(RuntimeError):
        run("locate --plot map.png", EXAMPLE)
    assert "Location" in capsys.readouterr().out


def test_progress_shows_on_a_terminal_and_not_in_a_log(tmp_path):
    command = [sys.executable, "-m", "farshape", "simulate", "--shape", "disc", "-o", "disc.csv"]
    environment = os.environ | {"TERM": "xterm", "FORCE_COLOR": "1"}
    options = {"cwd": tmp_path, "env": environment, "check": True, "stdout": subprocess.PIPE}
    assert subprocess.run(command, stderr=subprocess.PIPE, **options).stderr == b""
    screen, terminal = pty.openpty()
    seen = b""
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=terminal) as process:
        os.close(terminal)
        with suppress(OSError):  # Linux ends a closed terminal with an error
            while chunk := os.read(screen, 4096):
                seen += chunk
    os.close(screen)
    assert process.returncode == 0 and b"Simulating" in seen
