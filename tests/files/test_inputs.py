"""The files of tests/inputs, each in some other writer's manner. Most hold clean.csv's rows."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

from farshape.errors import InputError
from farshape.files.formats import read_data, read_file
from farshape.files.points import read_points
from farshape.medium import Medium

INPUTS = Path(__file__).parents[1] / "inputs"
FLAGS = {"lam": 2, "mu": 1, "omega": np.pi, "incident_wave": "P", "wave": "P"}
CLEAN = np.loadtxt(INPUTS / "clean.csv", delimiter=",", skiprows=5, usecols=(2, 4, 5, 6))
# Each with the facts that it lacks.
SAME = {
    "clean.csv": "",
    "LT.csv": "",
    "comsol_data.csv": "lam mu incident_wave wave",
    "comsol_table.txt": "lam mu incident_wave wave",
    "mag_phase.csv": " ".join(FLAGS),
    "np_complex.txt": " ".join(FLAGS),
    "oct_structarray.mat": "incident_wave",
    "pd.csv.gz": "lam mu",
    "table_v7.mat": "lam mu incident_wave wave",
    "time_factor_column.csv": "",
    "time_factor_string_v7.mat": "",
    "v4.mat": "",
    "workspace.mat": "",
    "workspace_S.mat": "",
}
REFUSED = {
    "blocks_rad.txt": r"line 7, line 21, line 35: .* degrees or radians",
    "flatiron.mat": r'"u_meas\{1\}.uscat_tgt" .* "u_meas" is a cell array',
    "gpa.csv": "line 2: .* a density is needed",
    "m.npy": "a lone array .* has no angles.* numpy.savez",
    "oct_text.mat": "Octave's text format.* save with -v7",
    "theta_phi.csv": r'"Theta \[deg\]", which is constant, and "Phi \[deg\]"',
    "title_density.csv": 'line 3: "density" .* "7,850 kg/m3", whose comma is ambiguous',
    "wide.csv": "each value needs a row",
}
FROM_R = ("r_commas.csv", "r_default.txt", "r_empty_last.tsv")
WITH_OBJECTS = ("table_v7.mat", "time_factor_string_v7.mat")
OTHERS = (
    "plain_square.h5 plain_square.npz title200.csv shape_cm.csv polar2.txt oct8.txt pandas_a.csv "
    "fortran.dat silent_shear.csv"
)


def assert_clean(data, degrees=1e-9):
    found = np.column_stack(
        [data.incident_deg, data.observation_deg, data.values.real, data.values.imag]
    )
    found = found[np.lexsort((data.incident_deg, data.observation_deg))]
    np.testing.assert_allclose(found[:, :2], CLEAN[:, :2], atol=degrees)
    np.testing.assert_allclose(found[:, 2:], CLEAN[:, 2:], atol=1e-5)
    assert data.omega == pytest.approx(np.pi)
    assert (data.medium, {*data.wave, *data.incident_wave}) == (Medium(lam=2, mu=1), {"P"})


def test_every_file_is_tried():
    assert {path.name for path in INPUTS.iterdir()} == {*SAME, *REFUSED, *FROM_R, *OTHERS.split()}


@pytest.mark.parametrize("name", SAME)
def test_it_reads_as_the_clean_file_does(name):
    if name in WITH_OBJECTS:
        pytest.importorskip("matio")
    assert_clean(read_file(INPUTS / name, **{key: FLAGS[key] for key in SAME[name].split()}).data)
    assert_clean(read_file(INPUTS / name, **FLAGS).data)


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_with_its_true_cause(name):
    with pytest.raises(InputError, match=REFUSED[name]) as caught:
        read_data(INPUTS / name, **({} if name == "gpa.csv" else FLAGS))
    assert ("--map" in str(caught.value)) == (name in ("blocks_rad.txt", "theta_phi.csv"))


def test_without_mat_io_only_matlab_objects_are_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "matio", None)
    for name in ("v4.mat", "workspace.mat", "oct_structarray.mat"):
        assert_clean(read_file(INPUTS / name, **FLAGS).data)
    for name in WITH_OBJECTS:
        with pytest.raises(InputError, match="pip install mat-io, or save plain arrays"):
            read_file(INPUTS / name, **FLAGS)


@pytest.mark.parametrize("name", FROM_R)
def test_the_row_names_of_r_are_ignored(name):
    data = read_file(INPUTS / name, cs=1, omega=3, wave="SH").data
    assert (data.incident_deg.tolist(), data.observation_deg.tolist()) == ([0] * 3, [0, 45, 90])
    assert data.values.tolist() == [-0.835 + 0.579j, 0.215 - 0.488j, -0.312 + 0.104j]


def test_an_exponent_of_three_digits_needs_no_letter():
    assert read_data(INPUTS / "fortran.dat").values[1].imag == 2.5e-120


def test_the_remedies_work(tmp_path):
    blocks = read_data(INPUTS / "blocks_rad.txt", names={"incident_rad": "theta_inc"})
    assert_clean(blocks, degrees=0.02)
    assert_clean(
        read_file(INPUTS / "theta_phi.csv", names={"observation_deg": "Phi [deg]"}, **FLAGS).data
    )
    for name in ("gpa.csv", "title_density.csv"):
        assert read_data(INPUTS / name, density=7850).medium == Medium(
            lam=112e9, mu=80e9, density=7850
        )
    header, rest = (INPUTS / "wide.csv").read_text().split("\n", 1)
    (tmp_path / "wide.csv").write_text(f"{header.replace(',', ',incident_deg=')}\n{rest}")
    assert_clean(read_data(tmp_path / "wide.csv", **FLAGS))


def test_a_flag_cannot_flatten_the_blocks():
    with pytest.raises(InputError, match=r"varies .*line 7, line 21, line 35"):
        read_data(INPUTS / "blocks_rad.txt", incident_deg=0)


def test_a_square_matrix_from_h5py_is_not_transposed():
    with np.load(INPUTS / "plain_square.npz") as arrays:
        for name in ("plain_square.h5", "plain_square.npz"):
            data = read_data(INPUTS / name)
            assert (data.values.reshape(12, 12) == arrays["P"]).all()
            assert (arrays["observation_deg"] == data.observation_deg.reshape(12, 12).T).all()


def test_a_column_gives_the_noise():
    assert read_data(INPUTS / "time_factor_column.csv").noise == 0.03


@pytest.mark.parametrize(("name", "stray"), [("workspace.mat", "s"), ("workspace_S.mat", "S")])
def test_a_stray_variable_gets_a_note(name, stray):
    with pytest.warns(UserWarning, match=f'Ignored array "{stray}"'):
        read_data(INPUTS / name)


def test_a_title_may_be_as_long_as_the_limit(tmp_path):
    data = read_data(INPUTS / "title200.csv")
    assert data.values == pytest.approx(np.exp(1j * np.arange(8)))
    (tmp_path / "long.csv").write_text("a title\n" * 9 + (INPUTS / "title200.csv").read_text())
    with pytest.raises(InputError, match="At most 200 lines of title"):
        read_data(tmp_path / "long.csv")


def test_the_shapes_are_where_their_formulas_put_them():
    turn = np.exp(2j * np.pi * np.arange(40) / 40)
    shapes = {
        "shape_cm.csv": 0.12 * turn.real + 0.07j * turn.imag,
        "polar2.txt": (1 + 0.2 * (turn**2).real) * turn,
        "pandas_a.csv": -1 + 1j + 0.6 * turn.real + 0.5j * turn.imag,
    }
    for name, expected in shapes.items():
        with warnings.catch_warnings(action="error"):
            assert read_points(INPUTS / name) @ [1, 1j] == pytest.approx(expected, abs=2e-6)


def test_an_octagon_is_warned_of():
    with pytest.warns(UserWarning, match="rounds off their corners"):
        assert len(read_points(INPUTS / "oct8.txt")) == 8
