"""Each fact, in each place of each format, is applied or refused by name, and never dropped."""

import gzip
import json
import random
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from data_forms import mat7, mat73, npz, save
from file_writers import hdf5, mat4, mat_objects, structures, xlsx

from farshape.errors import InputError
from farshape.files.formats import read_file

VALUES = np.array([1 + 2j, 3 - 1j, -2 + 0.5j, 0.25 + 4j])
ANGLES = np.array([20.0, 40, 60, 80])
BASE = {"cs": 300.0, "frequency": 2.0, "incident_deg": 30.0, "wave": "SH"}


class Case(NamedTuple):
    names: list[str]
    text: str  # the fact, as typed
    holds: object  # of the data, once it is applied
    replaces: tuple[str, ...] = ()  # of BASE
    needs: tuple = ()  # more of BASE
    other: str = ""  # another value, for a file in which it changes
    garbled: str = "12 or so"
    angles: str = "observation_deg"


def cases(rng):
    """One way to state each fact, with a value that no default has."""
    x = rng.randint(15, 85)

    def one(**spellings):
        return rng.choice([each.format(x) for each in spellings["of"].split("|")])

    def near(found, expected):
        return np.allclose(found, expected)

    plus = one(of="exp(+iwt)|exp(iωt)|e^{{+j omega t}}|+1")
    return {
        "time_factor": Case(
            ["time_factor", "Time factor", "time_convention"],
            plus,
            lambda d: (d.values == VALUES.conj()).all(),
            other="exp(-iwt)",
            garbled="usual",
        ),
        "noise": Case(
            ["noise", "Noise level"],
            one(of="0.{}|{}%|{} %"),
            lambda d: d.noise == pytest.approx(x / 100),
            other="0.01",
            garbled="30",
        ),
        "density": Case(
            ["density", "rho", "Mass density"],
            one(of="{}00|{}00 kg/m3|{}e-1 g/cm3"),
            lambda d: near(d.medium.density, 100 * x),
            other="1000",
            garbled="490 lb/ft3",
        ),
        "mu": Case(
            ["mu", "Shear modulus"],
            one(of="{}e9|{} GPa|{}000 MPa"),
            lambda d: near(d.medium.mu, 1e9 * x),
            ("cs",),
            (("density", 7850.0),),
            "1e9",
            "12 psi",
        ),
        "lambda": Case(["lambda", "lam"], f"{x}", lambda d: d.medium.lam == x, other="5"),
        "cp": Case(
            ["cp", "cL", "Longitudinal velocity"],
            one(of="{}00|{}00 m/s|{}e-1 km/s"),
            lambda d: near(d.medium.speed("P"), 100 * x),
            other="900",
        ),
        "cs": Case(
            ["cs", "cT", "ct", "Shear speed"],
            one(of="{}00|{}e-1 mm/us"),
            lambda d: near(d.medium.speed("S"), 100 * x),
            ("cs",),
            other="900",
        ),
        "omega": Case(
            ["frequency", "freq"],
            one(of="{}000|{} kHz"),
            lambda d: near(d.omega, 2e3 * np.pi * x),
            ("frequency",),
            other="5",
        ),
        "incident": Case(
            ["incidence", "Incident angle", "theta_inc"],
            one(of=f"{x}|{x} deg|{np.radians(x)} rad"),
            lambda d: near(d.incident_deg, x),
            ("incident_deg",),
            other="100",
        ),
        "source_distance": Case(
            ["source_distance", "Source range"],
            one(of="{}|{}00 cm"),
            lambda d: near(d.source_distance, x),
            other="100",
        ),
        "receiver_distance": Case(
            ["receiver_distance"],
            one(of="{}|{}000 mm"),
            lambda d: near(d.receiver_distance, x),
            other="100",
        ),
        "sigma": Case(["sigma"], f"0.{x}", lambda d: near(d.sigma, x / 100), other="2"),
        "observation": Case(
            ["angle_unit", "Angle units"],
            one(of="rad|radians"),
            lambda d: near(d.observation_deg, np.degrees(ANGLES)),
            other="deg",
            garbled="gon",
            angles="observation",
        ),
        "frequency": Case(
            ["frequency_unit", "Freq units"],
            "MHz",
            lambda d: near(d.omega, 4e6 * np.pi),
            other="kHz",
            garbled="rpm",
        ),
    }


class File(NamedTuple):
    """The rest of a file, round the fact ``name`` = ``text``."""

    base: dict
    angles: str
    name: str
    text: str

    @property
    def key(self):
        return self.name.replace(" ", "_")

    @property
    def value(self):
        try:
            return float(self.text)
        except ValueError:
            return self.text

    @property
    def rows(self):
        return [
            [self.angles, "re", "im"],
            *([a, z.real, z.imag] for a, z in zip(ANGLES.tolist(), VALUES.tolist(), strict=True)),
        ]

    @property
    def arrays(self):
        return self.base | {"values": VALUES, self.angles: ANGLES}

    def cells(self, above=(), beside=((),) * 5, below=(), between=()):
        rows = [[*row, *more] for row, more in zip(self.rows, beside, strict=True)]
        head = [[f"# {name}: {value}"] for name, value in self.base.items()]
        return [*head, *above, *rows[:3], *between, *rows[3:], *below]

    def csv(self, sep=",", **parts):
        return "".join(sep.join(map(str, row)) + "\n" for row in self.cells(**parts))

    def column(self, *texts):
        return [[self.name], *([each] for each in texts or [self.text] * 4)]

    def side(self, row):
        return [["", self.name, self.text] if each == row else ["", "", ""] for each in range(5)]

    def table(self, *texts):
        columns = {self.angles: ANGLES, "re": VALUES.real, "im": VALUES.imag}
        return pd.DataFrame(
            columns | {self.key: [self._replace(text=t).value for t in texts or [self.text] * 4]}
        )


PLACES = {
    "# line": lambda f: f.csv(above=[[f"# {f.name}: {f.text}"]]),
    "% line, with =": lambda f: f.csv(" ", above=[[f"% {f.name} = {f.text}"]]),
    "# line, after another": lambda f: f.csv(above=[[f"# block: A, {f.name}: {f.text}; by: me"]]),
    "# line, with no mark": lambda f: f.csv(above=[[f"# {f.name} {f.text}"]]),
    "# line below": lambda f: f.csv(below=[[f"# {f.name}: {f.text}"]]),
    "# line between rows": lambda f: f.csv(between=[[f"# {f.name}: {f.text}"]]),
    "title": lambda f: f.csv(above=[["Run 7"], [f"{f.name}: {f.text}"]]),
    "sentence": lambda f: f.csv(above=[[f"Measured with the {f.name} of {f.text}."]]),
    "footer": lambda f: f.csv(below=[[f"{f.name} = {f.text}"]]),
    "two cells": lambda f: f.csv(above=[[f.name, f.text, ""]]),
    "two cells below": lambda f: f.csv(";", below=[[f.name, f.text]]),
    "cell above cell": lambda f: f.csv(above=[["Run", f.name], ["7", f.text]]),
    "column": lambda f: f.csv(beside=f.column()),
    "column, first row": lambda f: f.csv(beside=f.column(f.text, "", "", "")),
    "note": lambda f: f.csv(beside=[["note"], [f"{f.name}: {f.text}"], [], [], []]),
    "gzip": lambda f: gzip.compress(f.csv(above=[[f"# {f.name}: {f.text}"]]).encode()),
    "xlsx, two cells": lambda f: xlsx(a=f.cells(above=[[f.name, f.text], []])),
    "xlsx, beside the header": lambda f: xlsx(a=f.cells(beside=f.side(0))),
    "xlsx, beside a row": lambda f: xlsx(a=f.cells(beside=f.side(2))),
    "xlsx, column": lambda f: xlsx(a=f.cells(beside=f.column())),
    "xlsx, other sheet": lambda f: xlsx(setup=[["Name", "Value"], [f.name, f.text]], a=f.cells()),
    "npz": lambda f: npz(f.arrays | {f.key: f.value}),
    "npz, column": lambda f: npz(f.arrays | {f.key: [f.value] * 4}),
    "npz, JSON": lambda f: npz(
        f.arrays | {"meta": json.dumps({f.key: f.value}, ensure_ascii=False)}
    ),
    "hdf5, dataset": lambda f: hdf5(f.arrays | {f"setup/{f.name}": f.value}),
    "hdf5, of the file": lambda f: hdf5(f.arrays, {"/": {f.name: f.value}}),
    "hdf5, of a group": lambda f: hdf5(f.arrays, {"setup": {f.key: np.bytes_(f.text.encode())}}),
    "hdf5, of the values": lambda f: hdf5(f.arrays, {"values": {f.key: [f.value]}}),
    "hdf5, comment": lambda f: hdf5(f.arrays, {"/": {"comment": f"Run 7\n{f.name}: {f.text}"}}),
    "mat 4": lambda f: mat4(f.arrays | {f.key: f._replace(text=f.text.replace("ω", "w")).value}),
    "mat 7": lambda f: mat7(f.arrays | {f.key: f.value}),
    "mat 7, structure": lambda f: mat7(f.arrays | {"setup": {f.key: f.value}}),
    "mat 7, cells": lambda f: mat7(
        f.arrays | {"setup": np.array([[f.name, f.value], ["by", "me"]], object)}
    ),
    "mat 7, string": lambda f: mat_objects(f.arrays | {f.key: f.text}),
    "mat 7, table": lambda f: mat_objects(f.base | {"T": f.table()}),
    "mat 7.3": lambda f: mat73(f.arrays | {"setup": {f.key: f.value}}),
    "mat 7.3, string": lambda f: mat_objects(f.arrays | {f.key: f.text}, "v7.3"),
}
# Where a fact may be refused though it is well written: a column of numbers takes no unit in its
# cells and no blank, and a line between rows may be for only those below it.
STRICT = ("column", "table", "between")


def halves(f, other):
    return [
        {"values": VALUES[rows], f.angles: ANGLES[rows], f.key: f._replace(text=text).value}
        for rows, text in ((slice(2), f.text), (slice(2, 4), other))
    ]


CHANGES = {
    "# lines": lambda f, o: f.csv(
        above=[[f"# {f.name}: {f.text}"]], between=[[f"# {f.name}: {o}"]]
    ),
    "labels": lambda f, o: f.csv(
        " ", above=[[f"{f.name} = {f.text}"]], between=[[f"{f.name} = {o}"]]
    ),
    "column": lambda f, o: f.csv(beside=f.column(f.text, f.text, o, o)),
    "xlsx": lambda f, o: xlsx(a=f.cells(above=[[f.name, f.text]], between=[[], [f.name, o]])),
    "npz": lambda f, o: npz(
        f.arrays | {f.key: [f._replace(text=t).value for t in (f.text, f.text, o, o)]}
    ),
    "structures": lambda f, o: mat7(f.base | {"runs": structures(halves(f, o))}),
    "groups": lambda f, o: hdf5(
        f.base | {f"run{n}/{k}": v for n, half in enumerate(halves(f, o)) for k, v in half.items()}
    ),
}


def drawn(seed):
    rng = random.Random(seed)
    for fact, case in cases(rng).items():
        base = {name: value for name, value in BASE.items() if name not in case.replaces}
        yield (
            fact,
            case,
            File(base | dict(case.needs), case.angles, rng.choice(case.names), case.text),
        )


def outcome(tmp_path, content):
    try:
        return read_file(save(tmp_path, content))
    except InputError as error:
        return str(error).removeprefix(str(tmp_path))


def names_it(message, fact, file):
    words = {fact, file.name, file.key, "omega" if fact == "frequency" else fact}
    return any(word.lower() in message.lower() for word in words)


@pytest.mark.parametrize("place", PLACES)
def test_a_fact_is_applied_wherever_it_stands(tmp_path, place, seed=0):
    for fact, case, file in drawn(f"{place}{seed}"):
        found = outcome(tmp_path, PLACES[place](file))
        if isinstance(found, str):
            assert any(word in place for word in STRICT) and names_it(found, fact, file), (
                file,
                found,
            )
        else:
            assert case.holds(found.data) or (place, fact) in BLANK_IS_INFINITE, (file, found.notes)


BLANK_IS_INFINITE = [("column, first row", f"{end}_distance") for end in ("source", "receiver")]


@pytest.mark.parametrize("place", PLACES)
def test_a_fact_that_cannot_be_read_is_refused_by_name(tmp_path, place, seed=0):
    for fact, case, file in drawn(f"{place}{seed}"):
        found = outcome(tmp_path, PLACES[place](file._replace(text=case.garbled)))
        if place in ("sentence", "# line, with no mark") and not isinstance(found, str):
            continue  # free prose, which nothing marks as a statement
        assert isinstance(found, str) and names_it(found, fact, file), (file, found)


@pytest.mark.parametrize("place", CHANGES)
def test_a_fact_that_changes_is_applied_to_its_own_rows_or_refused(tmp_path, place, seed=0):
    applied = set()
    for fact, case, file in drawn(f"{place}{seed}"):
        found = outcome(tmp_path, CHANGES[place](file, case.other))
        if isinstance(found, str):
            assert names_it(found, fact, file), (file, found)
            continue
        applied.add(fact)
        for rows, text in ((slice(2), case.text), (slice(2, 4), case.other)):
            alone = outcome(tmp_path, PLACES["# line"](file._replace(text=text))).data
            for name, expected in vars(alone).items():
                by_row = isinstance(expected, np.ndarray)
                own = getattr(found.data, name)
                assert np.all(own[rows] == expected[rows]) if by_row else own == expected, (
                    file,
                    name,
                )
    assert applied >= {"time_factor", "sigma"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_more_seeds(tmp_path, seed):
    for place in PLACES:
        test_a_fact_is_applied_wherever_it_stands(tmp_path, place, seed)
        test_a_fact_that_cannot_be_read_is_refused_by_name(tmp_path, place, seed)
    for place in CHANGES:
        test_a_fact_that_changes_is_applied_to_its_own_rows_or_refused(tmp_path, place, seed)
