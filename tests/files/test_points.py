"""Files of boundary points get the same care as measurements."""

import gzip

import numpy as np
import pytest
from data_forms import npz, save
from file_writers import xlsx

from farshape.errors import InputError
from farshape.files.points import read_points

pytestmark = pytest.mark.filterwarnings("error")
FORMS = {
    "clean": "x,y\n1.5,-2\n0.001,4\n",
    "no header": "1.5,-2\n0.001,4",
    "no header, spaces after commas": "1.5, -2\n0.001, 4",
    "spaces and fortran": "  1.5  -2\n  1.0D-3  4\n",
    "decimal commas": "X;Y\r\n1,5;-2\r\n0,001;4\r\n;\r\n",
    "decimal commas, no header": "1,5 -2,0\n0,001 4,0\n",
    "utf-16": "x\ty\r\n1.5\t-2\r\n0.001\t4\r\n".encode("utf-16"),
    "title and units": "Outline in x and y\n\nx (m) y (m)\n1.5 -2\n0.001 4\n",
    "title, no header": "Flaw 7, x and y, near a hole of 2 mm\n1.5,-2\n0.001,4\n",
    "gzip": gzip.compress(b"x,y\n1.5,-2\n0.001,4\n"),
    "workbook": xlsx(a=[["Flaw 7"], [], ["", "x", "y"], ["", 1.5, -2], ["", 0.001, 4]]),
    "pandas, with its index": ",0,1\n0,1.5,-2.0\n1,0.001,4.0\n",
    "other columns and order": ',y,x,note\n0,-2,1.5,"a, b"\n1,4,0.001\n',
    "header behind a hash": "# y x\n-2 1.5\n4 0.001\n",
    "quoted": '"x","y",\n"1.5","-2",\n"0.001","4",\n',
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_points(tmp_path, form):
    assert read_points(save(tmp_path, FORMS[form])).tolist() == [[1.5, -2], [0.001, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n3,\n", 'line 3: "y" must be a finite number'),
        ("x,y\n1,2\n3,four\n", 'line 3: "y" must be a number, found "four"'),
        ("x,y\n1,5,2,5\n", "line 2: expected 2 cells, found 4"),
        ("0,1.5,2\n1,3.5,4\n", 'line 1: expected columns headed "x" and "y"'),
        ("1.5,oops\n3,4\n", "line 1: expected"),
        ("1.5,\n3,4\n", "line 1: expected"),
        ("nan,nan\n3,4\n", "line 1: expected"),
        ("r,theta\n1,0\n1,2\n", "line 1: the angles do not go once round"),
        ("r,s\n1,0\n1,2\n", 'line 1: expected columns headed "x" and "y"'),
        ("x (px),y (px)\n1,2\n", 'line 1: "x" cannot be given in "px"'),
        ("# units: furlongs\n1,2\n", 'line 1: a shape cannot be given in "furlongs"'),
        ("# in mm\n# unit: cm\n1,2\n", "line 2: a second unit"),
        ("x,y,unit\n1,2,mm\n1,3,cm\n", "a second unit"),
        (npz({"x": [1, 2]}), "text or .xlsx, and this is NumPy"),
        ("n/a,2\n3,4\n", "line 1: expected"),
        ("x,y\n", "no points"),
        ("x,y\n" + "1,2\n" * 100_002, "100,002 rows"),
    ],
    ids=range(17),
)
def test_a_faulty_point_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=f"survey.dat.*{message}"):
        read_points(save(tmp_path, content))


T = 2 * np.pi * np.arange(48) / 48
RADIUS = 2 + 0.3 * np.cos(3 * T)
PEAR = RADIUS * np.exp(1j * T)


def listed(head, *columns, sep=",", form=""):
    rows = (sep.join(format(cell, form) for cell in row) for row in zip(*columns, strict=True))
    return head + "\n".join(rows)


def outline(tmp_path, content):
    return read_points(save(tmp_path, content)) @ [1, 1j]


@pytest.mark.parametrize(
    ("head", "metres"),
    [
        *((head, 1e-3) for head in ("x (mm),y (mm)", "X [mm],Y [mm]", "x_mm,y_mm", "x/mm,y/mm")),
        *((head, 1e-3) for head in ("x,y (mm)", "x,y\nmm,mm", "x in mm,y in mm", "# x_mm y_mm")),
        *((head, 1e-2) for head in ("# units: cm", "Flaw 7, x and y in cm", "Unit,cm\nx,y")),
        ("% Length unit: µm\n% x,y", 1e-6),
        ("All coordinates are in millimetres\nx,y", 1e-3),
        ("x (in),y (in)", 0.0254),
        ("# a hole of 2 mm, in steel\nx,y", 1),
        ("Thickness (mm): 20\nx,y", 1),
        ("# the unit circle, dented", 1),
    ],
)
def test_a_stated_unit_gives_metres(tmp_path, head, metres):
    found = outline(tmp_path, listed(head + "\n", PEAR.real, PEAR.imag))
    assert found == pytest.approx(metres * PEAR)


@pytest.mark.parametrize(
    "content",
    [
        listed("# theta r\n", T, RADIUS, sep=" "),
        listed("# theta, r\n# by hand\n", T, RADIUS, sep=" "),
        listed("r,phi\n", RADIUS, np.degrees(T)),
        listed("θ (°);ρ (mm)\n", np.degrees(T), 1000 * RADIUS, sep=";"),
        listed("# radius in cm\nangle_rad,radius\n", T, 100 * RADIUS),
        listed("t,r,x,y\n", T, T, PEAR.real, PEAR.imag),
    ],
    ids=range(6),
)
def test_polar_points_give_the_same_outline(tmp_path, content):
    assert outline(tmp_path, content) == pytest.approx(PEAR)


@pytest.mark.parametrize("columns", [(T, RADIUS), (RADIUS, np.degrees(T)), (T - np.pi, RADIUS)])
def test_unnamed_columns_that_look_polar_are_refused(tmp_path, columns):
    with pytest.raises(InputError, match="may be polar"):
        outline(tmp_path, listed("# a b\n", *columns))


def test_a_first_point_at_0_1_is_no_header(tmp_path):
    circle = 1j * np.exp(1j * T)
    content = listed("0,1\n", circle.real[1:], circle.imag[1:], form=".9f")
    assert outline(tmp_path, content) == pytest.approx(circle)
    header = listed("0\t1\n", PEAR.real, PEAR.imag, sep="\t")
    assert outline(tmp_path, header) == pytest.approx(PEAR)


@pytest.mark.parametrize(("sides", "each"), [(8, 1), (12, 1), (6, 2), (8, 3), (10, 20)])
def test_a_polygon_is_warned_of_however_it_is_sampled(tmp_path, sides, each):
    corners = np.exp(2j * np.pi * np.arange(sides + 1) / sides)
    x = np.linspace(corners[:-1], corners[1:], each, endpoint=False).T.ravel()
    with pytest.warns(UserWarning, match="rounds off"):
        outline(tmp_path, listed("", x.real, x.imag))


def test_a_third_coordinate_that_varies_is_warned_of(tmp_path):
    assert outline(tmp_path, listed("x,y,z\n", PEAR.real, PEAR.imag, 0 * T)) == pytest.approx(PEAR)
    with pytest.warns(UserWarning, match='"z" varies'):
        outline(tmp_path, listed("x,y,z\n", PEAR.real, PEAR.imag, T))
