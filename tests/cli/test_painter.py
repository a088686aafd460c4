"""The picture of `invert`, from a second process."""

import psutil
import pytest
from studies import ROOT

from farshape import api
from farshape.cli.painter import paint, painter
from farshape.study import store


@pytest.fixture(scope="module")
def result():
    stored = store.load_result(ROOT / "tests/samples/sizing-2.npz")
    return api.Sizing(**{name: getattr(stored, name) for name in stored.__dataclass_fields__})


def test_the_picture_is_the_same_from_either_process_and_none_is_left(result, tmp_path):
    before = psutil.Process().children()
    with painter(2) as aside:
        aside(result, tmp_path / "aside.png")
    with painter(2):
        pass
    assert psutil.Process().children() == before
    paint(result, tmp_path / "here.png")
    assert (tmp_path / "aside.png").read_bytes() == (tmp_path / "here.png").read_bytes()


def test_a_picture_that_cannot_be_written_gives_its_own_error(result, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FileExistsError), painter(2) as aside:
        aside(result, tmp_path / "file" / "picture.png")
