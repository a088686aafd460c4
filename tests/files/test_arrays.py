"""Matrices in .npz and .mat files."""

import io
import tracemalloc

import h5py
import numpy as np
import pytest
from data_forms import ARRAYS, MATRICES, ROWS, assert_same_rows, mat7, mat73, npz, save

from farshape.errors import InputError
from farshape.files import text
from farshape.files.formats import read_data, read_survey

pytestmark = pytest.mark.filterwarnings("ignore:.*Ignored")
each_format = pytest.mark.parametrize("pack", [npz, mat7, mat73])
FACTS = {"lambda": 2.0, "mu": 1.0, "omega": 3.0, "incident_wave": "P"}
SQUARE = FACTS | {
    "P": np.array([[1j, 2j], [3j, 4j]]),
    "observation_deg": np.array([10.0, 20.0]),
    "incident_deg": np.array([30.0, 40.0]),
}


def value_at(data, observation, incident):
    return data.values[(data.observation_deg == observation) & (data.incident_deg == incident)]


@each_format
def test_a_square_matrix_needs_its_orientation(tmp_path, pack):
    path = save(tmp_path, pack(SQUARE))
    with pytest.raises(InputError, match=r"square .* --orientation"):
        read_data(path)
    assert value_at(read_data(path, orientation="observations-by-incidences"), 10, 40) == [2j]
    assert value_at(read_data(path, orientation="incidences-by-observations"), 10, 40) == [3j]


@each_format
def test_a_file_can_tell_the_orientation_of_its_square_matrix(tmp_path, pack):
    stated = SQUARE | {"orientation": "incidences-by-observations"}
    assert value_at(read_data(save(tmp_path, pack(stated))), 10, 40) == [3j]
    grids = np.meshgrid(SQUARE["observation_deg"], SQUARE["incident_deg"], indexing="ij")
    gridded = SQUARE | dict(zip(["observation_deg", "incident_deg"], grids, strict=True))
    assert value_at(read_data(save(tmp_path, pack(gridded))), 10, 40) == [2j]


def test_an_orientation_that_the_shape_contradicts_is_refused(tmp_path):
    with pytest.raises(InputError, match="16 x 2, which does not match"):
        read_data(save(tmp_path, npz(ARRAYS)), orientation="incidences-by-observations")


@each_format
def test_unknown_names_are_listed_and_can_be_mapped(tmp_path, pack):
    ours = {"P": "A", "S": "B", "observation_deg": "th"}
    arrays = {ours.get(name, name): value for name, value in ARRAYS.items()}
    path = save(tmp_path, pack(arrays | {"th": np.radians(arrays["th"])}))
    with pytest.raises(InputError, match=r'"A" \(16 x 2 .*"th" \(.*16.*--map'):
        read_data(path)
    assert_same_rows(read_data(path, names={"P": "A", "S": "B", "observation_rad": "th"}))
    with pytest.raises(InputError, match=r'unknown name "thh". Did you mean "th"'):
        read_data(path, names={"observation_rad": "thh"})


@pytest.mark.parametrize("pack", [mat7, mat73])
def test_two_structures_with_the_same_field_need_a_choice(tmp_path, pack):
    path = save(tmp_path, pack({"one": ARRAYS, "two": {"P": 2 * MATRICES["P"]}}))
    with pytest.raises(InputError, match=r'"one.P" and "two.P"'):
        read_data(path)
    assert_same_rows(read_data(path, names={"P": "one.P"}))


@each_format
def test_a_third_axis_holds_frequencies(tmp_path, pack):
    stacks = {wave: np.stack([m, 2 * m, 3 * m], axis=-1) for wave, m in MATRICES.items()}
    data = read_data(save(tmp_path, pack(ARRAYS | stacks | {"omega": np.array([1.0, 2, 3])})))
    assert_same_rows(data, [(w, *row[1:5], w * row[5]) for w in (1, 2, 3) for row in ROWS])


@each_format
def test_one_incidence_needs_only_vectors_and_nan_is_a_dead_receiver(tmp_path, pack):
    arrays = FACTS | {"S": np.array([1j, np.nan, 3j]), "observation_deg": np.array([0.0, 5, 9])}
    data = read_data(save(tmp_path, pack(arrays)), incident_deg=7)
    assert_same_rows(data, [(3, "P", 7, "S", 0, 1j), (3, "P", 7, "S", 9, 3j)])
    assert data.skipped == 1


def test_a_survey_needs_no_matrix(tmp_path):
    arrays = {name: value for name, value in ARRAYS.items() if name not in MATRICES}
    survey = read_survey(save(tmp_path, npz(arrays)), wave="S")
    assert_same_rows(survey, [(*row[:5], 0j) for row in ROWS if row[3] == "S"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"P": MATRICES["P"][1:]}, '"P" is 15 x 2, which does not match 16 observation angles'),
        ({wave: abs(m) for wave, m in MATRICES.items()}, "the phase is needed"),
        ({"mu": np.arange(1.0, 4)}, '"mu": expected one value, found 3'),
        ({"incident_wave": np.array(["P", "X"])}, r'entry \[1, 2\] of "P".* found "X"'),
        ({"sigma": np.ones(5)}, r'"sigma" \(5\) does not match'),
        ({"farshape_data": 2}, "format 2"),
    ],
)
@each_format
def test_a_fault_names_its_array(tmp_path, pack, change, message):
    with pytest.raises(InputError, match=message):
        read_data(save(tmp_path, pack(ARRAYS | change)))


@each_format
@pytest.mark.parametrize("share", [0.05, 0.5, 0.9])
def test_a_file_cut_short_is_refused(tmp_path, pack, share):
    content = pack(ARRAYS)
    with pytest.raises(InputError, match="damaged or cut short"):
        read_data(save(tmp_path, content[: int(share * len(content))]))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the pickle was loaded",)


def test_a_pickle_is_never_loaded(tmp_path):
    with pytest.raises(InputError, match="found pickled objects"):
        read_data(save(tmp_path, npz(ARRAYS | {"P": np.array([Trap()])})))


def with_vast_array(kind, name):
    """The measurements and a highly compressed array of 32 MB."""
    arrays, shape = {key: value for key, value in ARRAYS.items() if key != name}, (2000, 1000)
    if kind is not mat73:
        return kind(arrays | {name: np.zeros(shape, complex)})
    with h5py.File(stream := io.BytesIO(mat73(arrays)), "r+") as file:
        file.create_dataset(name, shape, [("real", "f8"), ("imag", "f8")], compression="gzip")
    return stream.getvalue()


@each_format
def test_a_matrix_past_the_row_limit_is_refused_unloaded(tmp_path, pack):
    path = save(tmp_path, with_vast_array(pack, "P"))
    read_data(save(tmp_path, pack(ARRAYS), "small"))  # imports the format's libraries
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"2,000,032 values.* the limit is 1,000,000"):
            read_data(path)
        assert tracemalloc.get_traced_memory()[1] < 16e6
    finally:
        tracemalloc.stop()


@each_format
def test_only_the_arrays_needed_count_towards_the_size_limit(tmp_path, pack, monkeypatch):
    path = save(tmp_path, with_vast_array(pack, "mesh"))
    monkeypatch.setattr(text, "MAX_BYTES", 1_000_000)
    assert_same_rows(read_data(path))
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked data"):
        read_data(path)


def test_a_structure_past_the_size_limit_is_not_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 1_000_000)
    path = save(tmp_path, mat7({"survey": ARRAYS | {"mesh": np.zeros(200_000)}}))
    with pytest.raises(InputError, match=r'"survey" .* not unpacked.* the limit is 1 MB'):
        read_data(path)
