"""Properties of the readers over generated files, and the stored samples."""

import random
from pathlib import Path

import numpy as np
import pytest
from data_forms import CELLS, TEXT_FORMS, save, text
from hypothesis import given, settings
from hypothesis import strategies as st

from farshape.errors import InputError
from farshape.files.formats import read_data, write_data
from farshape.files.fresnel import read_fresnel
from farshape.files.points import read_points
from farshape.measurements.rows import COLUMNS, Measurements
from farshape.medium import Medium

FINITE = st.floats(allow_nan=False, allow_infinity=False)
POSITIVE = st.floats(1e-100, 1e100)
PAIRS = [("P", "P"), ("P", "S"), ("S", "P"), ("S", "S"), ("SH", "SH")]


@st.composite
def measurements(draw):
    count = draw(st.integers(1, 6))

    def column(values):
        return draw(st.lists(values, min_size=count, max_size=count))

    incident, wave = np.array(column(st.sampled_from(draw(st.sampled_from([PAIRS, PAIRS[4:]]))))).T
    source, receiver = (
        np.where(wave == "SH", column(draw(st.sampled_from([POSITIVE, st.just(2.5)]))), np.inf)
        for _ in range(2)
    )
    mu = draw(POSITIVE)
    lam = None if set(wave) == {"SH"} else mu * draw(st.floats(-0.9, 100))
    values = np.array(column(st.builds(complex, FINITE, FINITE)))
    values[0] = values[0] or 1j
    return Measurements(
        medium=Medium(lam=lam, mu=mu, density=draw(POSITIVE)),
        omega=column(POSITIVE),
        incident_wave=incident,
        incident_deg=column(FINITE),
        wave=wave,
        observation_deg=column(FINITE),
        values=values,
        sigma=column(POSITIVE) if draw(st.booleans()) else None,
        source_distance=source,
        receiver_distance=receiver,
        noise=draw(st.none() | st.floats(0, 1) | st.just(2.0)),
    )


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(data=measurements())
def test_what_is_written_reads_back_exactly(tmp_path_factory, suffix, data):
    path = tmp_path_factory.getbasetemp() / f"round{suffix}"
    write_data(data, path)
    back = read_data(path)
    assert (back.medium, back.noise) == (data.medium, data.noise)
    for name in COLUMNS:
        np.testing.assert_array_equal(getattr(back, name), getattr(data, name))


PIECES = [
    *(bytes([each]) for each in b',;\t "\n\r#:=.-+eEdDij()%|_0\0\xff\xc3'),
    *(b"nan", b"inf", b"1e999", b"1,234", b"SH", b"omega", b"value", b"sigma", b"x", b"9" * 400),
    *(b"\n# mu: ", b"\n# cs: 1e200\n", b"\n# cs: 1e-200\n", b"\n# noise:", "²½°−".encode()),
]


def mutated(rng, content):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), content[rng.randrange(start + 1) : start]])
        content = content[:start] + piece + content[start + rng.choice([0, 1, 1, 5, 40]) :]
    return content


def short_forms():
    forms = [each.encode() if isinstance(each, str) else each for each in TEXT_FORMS.values()]
    return [b"".join(each.splitlines(True)[:9]) for each in forms] + [
        text(cells=CELLS[:2]).encode()
    ]


@pytest.mark.filterwarnings("error", "ignore::UserWarning")
@pytest.mark.parametrize(
    ("reader", "seeds", "count"),
    [
        (read_data, short_forms(), 1200),
        (read_points, [b"x,y\n1,2\n3.5,4\n", b"1,5;2\n3;4\n", b"# x y\n1 2\n3 4\n"], 600),
        (read_fresnel, [b"2 (4, 8 GHz)\n1 37 1 .5 .5 .1 .2\n2 39 2 1E-3 1 2 3\n"], 600),
    ],
    ids=["data", "points", "fresnel"],
)
def test_damaged_text_ends_in_a_result_or_one_clear_message(tmp_path, reader, seeds, count):
    rng, messages = random.Random(0), []
    for _ in range(count):
        path = save(tmp_path, mutated(rng, rng.choice(seeds)))
        try:
            result = reader(path)
        except InputError as error:
            messages.append(str(error).removeprefix(str(path)))
        else:
            assert np.isfinite(getattr(result, "values", result)).all()
    assert 0.02 * count < len(messages) < 0.98 * count
    for message in messages:
        assert message.startswith((": ", ", line ", ", column ")) and message.isprintable()
        assert len(message) < 1500


@pytest.mark.parametrize("name", ["data-1.csv", "data-1.npz", "data-1.mat"])
def test_files_of_format_1_still_open(name):
    data = read_data(Path(__file__).parents[1] / "samples" / name)
    assert (data.medium, data.noise) == (Medium(lam=2, mu=1, density=3), 0.03)
    assert data.omega.tolist() == [1.5, 1.5, 2.5]
    assert (data.incident_wave.tolist(), data.wave.tolist()) == (["P", "S", "SH"], ["S", "P", "SH"])
    assert (data.incident_deg.tolist(), data.observation_deg.tolist()) == ([0, 45, 90], [5, 6, 7])
    assert (data.values.tolist(), data.sigma.tolist()) == ([1 + 2j, -0.5j, 3 - 1j], [0.1, 0.2, 0.3])
    assert data.source_distance.tolist() == [np.inf, np.inf, 20]
    assert data.receiver_distance.tolist() == [np.inf, np.inf, 30]
