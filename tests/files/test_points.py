"""Files of boundary points get the same care as measurements."""

import pytest
from data_forms import save

from farshape.errors import InputError
from farshape.files.points import read_points

FORMS = {
    "clean": "x,y\n1.5,-2\n0.001,4\n",
    "no header": "1.5,-2\n0.001,4",
    "no header, spaces after commas": "1.5, -2\n0.001, 4",
    "spaces and fortran": "  1.5  -2\n  1.0D-3  4\n",
    "decimal commas": "X;Y\r\n1,5;-2\r\n0,001;4\r\n;\r\n",
    "decimal commas, no header": "1,5 -2,0\n0,001 4,0\n",
    "utf-16": "x\ty\r\n1.5\t-2\r\n0.001\t4\r\n".encode("utf-16"),
    "title and units": "Outline in x and y\n\nx (mm) y (mm)\n1.5 -2\n0.001 4\n",
    "title, no header": "Flaw 7, x and y in mm\n1.5,-2\n0.001,4\n",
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
        ("r,theta\n1,0\n1,2\n", 'line 1: expected columns headed "x" and "y"'),
        ("n/a,2\n3,4\n", "line 1: expected"),
        ("x,y\n", "no points"),
        ("x,y\n" + "1,2\n" * 100_002, "100,002 rows"),
    ],
    ids=range(11),
)
def test_a_faulty_point_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=f"survey.dat.*{message}"):
        read_points(save(tmp_path, content))
