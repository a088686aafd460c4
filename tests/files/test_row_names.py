"""Tables as R and Fortran write them, and look-alikes whose columns must not be shifted."""

import itertools

import numpy as np
import pytest

from farshape.errors import InputError
from farshape.files.formats import read_file
from farshape.files.points import read_points

N = 24
RANDOM = np.random.default_rng(0).normal(size=(4, N)).round(4)
COLUMNS = {
    "id": np.arange(101, 101 + N),
    "count": np.arange(1, N + 1),
    "label": [f"shot{n}" for n in range(N)],
    "wave": ["SH"] * N,
    "incident_deg": np.repeat([0, 90], N // 2),
    "observation_deg": np.tile(30 * np.arange(N // 2), 2),
    "re": RANDOM[0],
    "im": RANDOM[1],
    "heat": 20 + RANDOM[2],
    "remark": [""] * N,
    "note": ["", "again"] * (N // 2),
}
NAMES = {
    "counted": list(range(1, N + 1)),
    "of a subset": np.random.default_rng(1).choice(np.arange(1, 99), N, replace=False).tolist(),
    "text": [f"r{n}" for n in range(N)],
}
BASE = "incident_deg observation_deg re im"
LAYOUTS = [
    BASE,
    f"{BASE} remark",
    f"{BASE} note",
    f"{BASE} heat",
    f"id {BASE} remark",
    f"count {BASE} heat",
    f"label {BASE} heat",
    "observation_deg incident_deg wave re im remark",
    "wave re im incident_deg observation_deg remark",
]


def write(path, layout, delimiter, *, names=None, quote=False, end="", **changes):
    """As write.table does, if there are ``names``. ``end`` follows each row but the header."""

    def line(cells):
        return delimiter.join(f'"{c}"' if quote and isinstance(c, str) else str(c) for c in cells)

    columns = [(COLUMNS | changes)[name] for name in layout.split()]
    columns = [list(map(str, names)), *columns] if names else columns
    rows = (line(row) + end for row in zip(*columns, strict=True))
    path.write_text("\n".join([line(layout.split()), *rows, ""]))
    return path


def assert_reads(path, **changes):
    data, expected = read_file(path, cs=1, omega=3, wave="SH").data, COLUMNS | changes
    np.testing.assert_array_equal(data.incident_deg, expected["incident_deg"])
    np.testing.assert_array_equal(data.observation_deg, expected["observation_deg"])
    np.testing.assert_array_equal(data.values, RANDOM[0] + 1j * RANDOM[1])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_row_names_are_ignored(tmp_path, layout):
    for delimiter, names, quote in itertools.product(" \t,;", NAMES.values(), (False, True)):
        assert_reads(write(tmp_path / "a", layout, delimiter, names=names, quote=quote))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_delimiter_at_the_end_of_each_row_shifts_nothing(tmp_path, layout):
    for delimiter, quote in itertools.product(" \t,;", (False, True)):
        if not (delimiter == " " and not quote and layout.endswith(("remark", "note"))):
            assert_reads(write(tmp_path / "a", layout, delimiter, quote=quote, end=delimiter))


@pytest.mark.parametrize("first", [0, 1, 10])
def test_angles_in_whole_steps_are_no_row_names(tmp_path, first):
    angles = {"observation_deg": first + np.arange(N), "incident_deg": [45] * N}
    for last in ("", "remark", "heat"):
        layout = f"observation_deg incident_deg re im {last}"
        assert_reads(write(tmp_path / "a", layout, ",", **angles), **angles)
        if (first, last) != (1, "heat"):
            assert_reads(write(tmp_path / "a", layout, ",", end=",", **angles), **angles)


def test_row_names_that_may_be_data_are_refused(tmp_path):
    uneven = COLUMNS["observation_deg"] + RANDOM[3]
    path = write(
        tmp_path / "a", f"{BASE} remark", ",", names=NAMES["counted"], observation_deg=uneven
    )
    with pytest.raises(InputError, match="line 1: the rows start with 1, 2, 3, which may be their"):
        assert_reads(path)
    write(path, f"{BASE} remark", ",", names=NAMES["counted"], im=[""] * N)
    with pytest.raises(InputError, match="may be their names"):
        assert_reads(path)
    # An editor trims the empty last cell, and a spreadsheet pads the header.
    text = write(path, f"{BASE} remark", "\t", names=NAMES["counted"]).read_text()
    path.write_text(text.replace("\t\n", "\n"))
    with pytest.raises(InputError, match=r"row\.names = FALSE"):
        assert_reads(path)
    path.write_text(write(path, BASE, ",", names=NAMES["counted"]).read_text().replace("im", "im,"))
    assert_reads(path)


@pytest.mark.parametrize(
    ("names", "layout"), [("of a subset", f"{BASE} remark"), ("text", f"heat {BASE} remark")]
)
def test_other_row_names_beside_uneven_angles_are_refused_not_shifted(tmp_path, names, layout):
    uneven = COLUMNS["observation_deg"] + RANDOM[3]
    path = write(tmp_path / "a", layout, "\t", names=NAMES[names], observation_deg=uneven)
    with pytest.raises(InputError, match="may be their names"):
        assert_reads(path)


@pytest.mark.parametrize("layout", ["x y", "x y remark", "theta r", "r theta remark"])
def test_a_shape_may_have_row_names(tmp_path, layout):
    turn = np.exp(2j * np.pi * np.arange(N) / N)
    shape = {"x": 2 * turn.real, "y": 2 * turn.imag, "r": [2] * N, "theta": 15 * np.arange(N)}
    for delimiter, names, quote in itertools.product("\t,", ("counted", "text"), (False, True)):
        path = write(tmp_path / "a", layout, delimiter, names=NAMES[names], quote=quote, **shape)
        assert read_points(path) @ [1, 1j] == pytest.approx(2 * turn)
    path = write(tmp_path / "a", layout, ",", end=",", **shape)
    assert read_points(path) @ [1, 1j] == pytest.approx(2 * turn)


@pytest.mark.parametrize(
    ("names", "cells", "value"),
    [
        ("re im", "-0.25000-119 1.0+100", -2.5e-120 + 1e100j),
        ("re im", "-.25-119 2.5000D-01", -2.5e-120 + 0.25j),
        ("value", "(2.5000-120,-1.0000-300)", 2.5e-120 - 1e-300j),
        ("value", "( 1.0000E+00, 2.5000-120)", 1 + 2.5e-120j),
        ("value", "2.5-120i", 2.5 - 120j),
    ],
)
def test_fortran_exponents(tmp_path, names, cells, value):
    (tmp_path / "a").write_text(f"incident_deg observation_deg {names}\n0 45 {cells}\n")
    (found,) = read_file(tmp_path / "a", cs=1, omega=3, wave="SH").data.values
    assert (found.real, found.imag) == (value.real, value.imag)
