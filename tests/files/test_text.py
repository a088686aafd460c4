"""Delimited text: the same result however it was saved, or a message with the line."""

import numpy as np
import pytest
from data_forms import (
    CELLS,
    CLEAN,
    FORMS,
    HEAD,
    NAMES,
    ROWS,
    assert_same_rows,
    save,
    text,
    without,
)

from farshape.errors import InputError
from farshape.files.formats import read_data, read_survey
from farshape.files.text import MAX_BYTES, read_text
from farshape.measurements.rows import MAX_ROWS
from farshape.medium import Medium

pytestmark = pytest.mark.filterwarnings("ignore:.*Ignored")


def edited(row, column, cell, **options):
    """The clean text with one cell changed; row 0 is on line 6."""
    cells = [list(each) for each in CELLS]
    cells[row][NAMES.index(column)] = cell
    return text(cells=cells, **options)


def with_column(name, cells, **options):
    rows = [[*row, cell] for row, cell in zip(CELLS, cells, strict=False)]
    return text(names=[*NAMES, name], cells=rows, **options)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_measurements(tmp_path, form):
    data = read_data(save(tmp_path, FORMS[form]))
    assert_same_rows(data)
    assert (data.medium, data.noise, data.skipped) == (Medium(lam=2, mu=1), 0.03, 0)


@pytest.mark.parametrize("blank", ["", " ", "NaN", "nan", "NA", "#N/A", '""'])
def test_blank_values_are_dead_receivers(tmp_path, blank):
    data = read_data(save(tmp_path, edited(3, "im", blank)))
    assert_same_rows(data, ROWS[:3] + ROWS[4:])
    assert data.skipped == 1


@pytest.mark.parametrize("sep", [",", " "])
def test_a_row_that_stops_before_its_values_is_a_dead_receiver(tmp_path, sep):
    data = read_data(save(tmp_path, text(cells=[CELLS[0][:5], *CELLS[1:]], sep=sep)))
    assert_same_rows(data, ROWS[1:])
    assert data.skipped == 1


def test_repeated_rows_are_repeated_measurements(tmp_path):
    assert_same_rows(read_data(save(tmp_path, text(cells=CELLS * 2))), ROWS * 2)


FAULTS = [
    (edited(8, "wave", "Q"), 'line 14: "wave" must be P or S or SH, found "Q"'),
    (edited(2, "wave", "SH"), 'line 8: "wave" must be P or S under P incidence'),
    (edited(1, "re", "about 3"), 'line 7: "re" must be a number, found "about 3"'),
    (edited(1, "re", "1_0"), 'line 7: "re" must be a number'),
    (edited(1, "im", "1e999"), "line 7: .* must be finite"),
    (edited(1, "omega", "#DIV/0!"), 'line 7: "omega" must be a number'),
    (edited(1, "omega", "-3"), 'line 7: "omega" must be positive'),
    (edited(1, "observation_deg", ""), 'line 7: "observation_deg" .* found a blank'),
    (edited(4, "re", "0,5"), "line 10: expected 7 cells, found 8.*decimal comma"),
    (edited(4, "omega", "3,142", sep=";"), 'line 10: "3,142" is ambiguous'),
    (edited(4, "re", '"0.5'), "line 10: a quote opens here"),
    (edited(0, "re", "", sep=" "), "line 6: expected 7 cells, found 6"),
    (CLEAN[: CLEAN.rindex(",")], "line 69: expected 7 cells, found 6"),
    (
        text(cells=[["rad/s", "", "rad", "", "deg", "", ""], *CELLS]),
        'cannot be given in "deg and rad',
    ),
    (text(cells=[]), "line 5: there are no rows"),
    (text(names=[]), "line 6: expected a header"),
    (text(cells=[[*row[:5], "", ""] for row in CELLS]), "every value is missing"),
    (text(cells=[[*row[:5], "0", "0"] for row in CELLS]), "every value is zero"),
    (without("im"), 'expected "re" and "im".*"re" has no "im"; found the columns "omega"'),
    (without("omega"), "--omega or --frequency"),
    (without("incident_wave"), "--incident-wave"),
    (without("omega", "# omega: 1,2"), "line 5: .* one number"),
    (with_column("Omega", "4" * 99), 'line 5: the columns "omega" and "Omega"'),
    (with_column("sigma", "10"), 'line 7: "sigma" must be positive'),
    (with_column("mu", "12"), "must be uniform"),
    (text([]), "the medium is missing"),
    (text(["# mu: 1"]), "need lambda"),
    (text(["# lambda: -3", "# mu: 1"]), "impossible medium"),
    (text(["# cp: 1", "# cs: 2"]), "cp must exceed cs"),
    (text([*HEAD, "# cs: 7"]), 'line 5: "cs" is 7, but'),
    (text([*HEAD, "# mu: 2"]), 'line 5: "mu" is given twice, as 1.0 on line 3'),
    (text([*HEAD, "# omega: 2"]), "line 5: .* its column differs"),
    (text([*HEAD, "# density: heavy"]), 'line 5: "density" must be one number, found "heavy"'),
    (text([*HEAD, "# density: 7,850"]), "line 5: .* ambiguous"),
    (text([*HEAD, "# density: 490 lb/ft3"]), 'line 5: "density" cannot be given in'),
    (text([*HEAD, "# time factor: usual"]), r"line 5: .* exp\(-iwt\) or exp\(\+iwt\)"),
    (text([*HEAD, "# source_distance: 9"]), "finite range is not modelled"),
    (text(["# noise: 3"]), "line 1: .* 0.03 or 3%"),
    (text(["# farshape-data: 2"], names=["a", "b"]), "line 1: the data have format 2"),
    ("", "the file is empty"),
    (b"\xd0\xcf\x11\xe0" + bytes(range(256)), "Save the sheet as CSV"),
    (CLEAN.encode("utf-16")[:-1], "cut short"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named_with_its_file_and_line(tmp_path, content, message):
    with pytest.raises(InputError, match=f"survey.dat.*{message}"):
        read_data(save(tmp_path, content))


def test_a_faulty_row_does_not_pass_for_a_line_of_facts(tmp_path):
    content = with_column("time_factor", ["exp(+iwt)"] * 99).replace("\n3.14", "\nabout 3.14", 1)
    with pytest.raises(InputError, match='line 6: "omega" must be a number'):
        read_data(save(tmp_path, content))


def test_a_list_of_materials_gives_no_density(tmp_path):
    head = [*HEAD, "name,density", "steel,7850", "brass,8500"]
    with pytest.raises(InputError, match='line 7: "density" is given twice'):
        read_data(save(tmp_path, text(head)))


def test_a_fault_after_dead_and_empty_rows_has_its_own_line(tmp_path):
    cells = [[*CELLS[0][:5], "", ""], [], CELLS[1], ["0", *CELLS[2][1:]]]
    with pytest.raises(InputError, match=r'line 9: "omega" must be positive'):
        read_data(save(tmp_path, text(cells=cells)))


def test_angles_with_no_unit_are_refused_if_they_may_be_radians(tmp_path):
    names = [*NAMES[:4], "observation", "re", "im"]
    path = save(tmp_path, text(names=names, cells=[[*r[:4], "1.5", *r[5:]] for r in CELLS]))
    with pytest.raises(InputError, match="may be degrees or radians"):
        read_data(path)
    data = read_data(path, names={"observation_rad": "observation"})
    assert data.observation_deg == pytest.approx(np.degrees(1.5))


def test_facts_fill_in_what_the_file_lacks(tmp_path):
    cells = [row[2:] for row in CELLS if row[1] == "S"]
    path = save(tmp_path, text([], NAMES[2:], cells))
    data = read_data(path, cp=2, cs="1", frequency=0.5, incident_wave="s", noise=None)
    assert_same_rows(data, [row for row in ROWS if row[1] == "S"])
    assert (data.medium, data.noise) == (Medium(lam=2, mu=1), None)


def test_facts_override_the_file(tmp_path):
    path = save(tmp_path, with_column("sigma", "1" * 99))
    assert read_data(path).sigma.tolist() == [1] * len(ROWS)
    data = read_data(path, cp=6, cs=2, density=3, frequency="2 MHz", noise="5%")
    assert data.medium == Medium(lam=84, mu=12, density=3)
    assert data.omega == pytest.approx(4e6 * np.pi)
    assert (data.noise, data.sigma) == (0.05, None)
    assert read_data(path, lam=5).medium == Medium(lam=5, mu=1)


def test_one_fact_cannot_flatten_a_column_that_varies(tmp_path):
    with pytest.raises(InputError, match='"wave" varies'):
        read_data(save(tmp_path, CLEAN), wave="P")


def test_a_misspelt_fact_is_refused(tmp_path):
    with pytest.raises(InputError, match='Did you mean "density"'):
        read_data(save(tmp_path, CLEAN), densty=3)


@pytest.mark.parametrize(
    ("spelling", "sign"),
    [(each, 1) for each in ("exp(+iwt)", "e^{j omega t}", "+iwt", "iwt", "+", "plus", 1)]
    + [(each, -1) for each in ("exp(-i omega t)", "exp(−iωt)", "exp(-1i*w*t)", "-", "minus", -1)],
)
def test_the_time_factor_decides_the_sign_of_the_imaginary_part(tmp_path, spelling, sign):
    data = read_data(save(tmp_path, CLEAN), time_factor=spelling)
    assert data.values.imag.tolist() == [-sign * row[5].imag for row in ROWS]


def test_values_with_units_become_si(tmp_path):
    head = ["# λ: 115 GPa", "# mu (GPa): 80", "# rho: 7.85 g/cm³"]
    medium = read_data(save(tmp_path, text(head))).medium
    assert medium == Medium(lam=115e9, mu=80e9, density=7850)


def test_sh_rows_need_one_speed_and_may_have_distances_and_several_frequencies(tmp_path):
    content = (
        "# cs: 3\n# source_distance: 720 mm\n"
        "frequency,incident_deg,wave,observation_deg,value,receiver_distance\n"
        "1,0,SH,10,1+2i,5\n2,0,sh,10,3-4i,\n"
    )
    data = read_data(save(tmp_path, content))
    assert data.medium == Medium(mu=9)
    assert data.incident_wave.tolist() == ["SH", "SH"]
    assert data.omega == pytest.approx([2 * np.pi, 4 * np.pi])
    assert data.source_distance == pytest.approx(0.72)
    assert data.receiver_distance.tolist() == [5, np.inf]


@pytest.mark.parametrize("values", [["", ""], ["0", "0"], ["to do", "NaN"], []])
def test_a_survey_keeps_every_row_in_order_whatever_its_values(tmp_path, values):
    cells = [[*row[:5], *values] for row in CELLS[::-1]]
    survey = read_survey(save(tmp_path, text(names=NAMES[: 5 + len(values)], cells=cells)))
    found = zip(*(getattr(survey, name) for name in NAMES[:5]), strict=True)
    assert list(found) == [row[:5] for row in ROWS[::-1]]


def test_rows_keep_their_lines_across_batches(tmp_path):
    cells = CELLS * 400
    assert len(read_data(save(tmp_path, text(cells=cells)))) == len(cells)
    with pytest.raises(InputError, match=f"line {len(cells) + 6}:"):
        read_data(save(tmp_path, text(cells=[*cells, [*CELLS[0][:6], "x"]])))


def test_too_many_rows_are_refused_before_any_is_parsed(tmp_path):
    with pytest.raises(InputError, match="1,000,001 rows; the limit is 1,000,000"):
        read_data(save(tmp_path, text(cells=[]) + "x\n" * (MAX_ROWS + 1)))


def test_too_large_a_file_is_refused(tmp_path):
    with (tmp_path / "large.csv").open("wb") as stream:
        stream.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match=r"501 MB .* the limit is 500 MB"):
        read_data(tmp_path / "large.csv")


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_a_path_that_cannot_be_read_is_an_input_error(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read"):
        read_data(tmp_path / name)


@pytest.mark.parametrize(
    ("content", "encoding"),
    [("étude: größe", each) for each in ("utf-8-sig", "utf-16", "utf-32", "cp1252")]
    + [("# Измерения рассеянных волн на стальном образце", "cp1251")],
)
def test_text_reads_the_same_in_any_encoding(tmp_path, content, encoding):
    assert read_text(save(tmp_path, f"{content}\r\nb\r".encode(encoding))) == f"{content}\nb\n"
