"""One survey as other programs write it: the same rows, or a refusal with the true cause."""

import bz2
import gzip
import io
import pickle
import re
import shlex
import zipfile
from itertools import zip_longest

import h5py
import numpy as np
import pandas as pd
import pytest
from data_forms import mat7, mat73, npz, save
from file_writers import hdf5, mat4, mat_objects, structures, xlsx

from farshape.errors import InputError
from farshape.files.formats import read_file, read_survey
from farshape.medium import Medium

OBS, INC = 30.0 * np.arange(12), np.array([0.0, 45, 90])
P, S = np.random.default_rng(0).standard_normal((2, 12, 3, 2)) @ [1, 1j]
FACTS = {"lambda": 2.0, "mu": 1.0, "omega": np.pi, "incident_wave": "P"}
HEAD = "".join(f"# {name}: {value}\n" for name, value in FACTS.items())
ANGLES = {"observation_deg": OBS, "incident_deg": INC}
ARRAYS = FACTS | ANGLES | {"P": P, "S": S}
# A row for each pair of angles, and then one for each wave as well.
WIDE = {"incident_deg": np.tile(INC, 12), "observation_deg": np.repeat(OBS, 3)}
p, s = P.ravel(), S.ravel()
LONG = {name: np.tile(column, 2) for name, column in WIDE.items()} | {
    "wave": np.repeat(["P", "S"], 36)
}
u = np.append(p, s)
PARTS = {"re": u.real, "im": u.imag}


def table(columns, head=HEAD, sep=",", mark="", cell=str):
    rows = zip(*(np.asarray(each).tolist() for each in columns.values()), strict=True)
    lines = [mark + sep.join(columns), *(sep.join(map(cell, row)) for row in rows)]
    return head + "\n".join(lines) + "\n"


def cells(columns, **options):
    return [line.split("\t") for line in table(columns, sep="\t", **options).splitlines()]


def renamed(columns, **names):
    return {names.get(name, name): value for name, value in columns.items()}


def db(z):
    return 20 * np.log10(abs(z))


def octave(cell):
    return f"{complex(cell).real!r}{complex(cell).imag:+}i"


def paired(cell):
    return f"({cell.real!r},{cell.imag!r})" if isinstance(cell, complex) else str(cell)


def savetxt(columns, **options):
    np.savetxt(stream := io.StringIO(), np.column_stack(list(columns.values())), **options)
    return HEAD + stream.getvalue()


def blocks(label, head=HEAD, mark="# "):
    parts = [{"observation_deg": OBS, "P": P[:, j], "S": S[:, j]} for j in range(3)]
    bodies = [table(part, "", " ", mark) for part in parts]
    return head + "\n".join(f"{label(INC[j])}\n{body}" for j, body in enumerate(bodies))


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def records(columns):
    arrays = [
        np.char.encode(c) if c.dtype.kind == "U" else c for c in map(np.asarray, columns.values())
    ]
    return np.rec.fromarrays(arrays, names=list(columns))


def compound(z, *names):
    return np.rec.fromarrays([z.real, z.imag], names=names)


EACH = [{"P": P[:, j], "S": S[:, j], "incident_deg": INC[j]} for j in range(3)]
LIST = [["Parameter", "Unit", "Value"], ["depth", "mm", 20], ["lambda", "", 2], ["mu", "-", 1]]
LIST += [["frequency", "kHz", 5e-4], ["incident wave", "", "L"]]
CONSTANT = {name: [value] * 72 for name, value in FACTS.items()}
RADIANS = {"theta": np.radians(OBS), "incidence": np.radians(INC)}
BY_INCIDENCE = {
    f"{w} (m) @ freq=0.5, inc={INC[j]:g}": m[:, j]
    for w, m in (("up", P), ("us", S))
    for j in range(3)
}
READ = {
    "magnitude and radians": lambda: table(LONG | {"abs": abs(u), "phase_rad": np.angle(u)}),
    "decibels and degrees": lambda: table(
        LONG | {"Mag (dB)": db(u), "Phase (°)": np.angle(u, True)}
    ),
    "a phase that can only be degrees": lambda: table(
        LONG | {"amplitude": abs(u), "phase": np.angle(u, True) % 360}
    ),
    "the phase's unit in a line": lambda: table(
        LONG | {"|u|": abs(u), "phase": np.angle(u)}, HEAD + "# phase in radians\n"
    ),
    "functions": lambda: table(
        LONG | {"abs(solid.u) (m)": abs(u), "arg(solid.u)": np.angle(u)}, sep=" "
    ),
    "parts beside a magnitude": lambda: table(
        LONG | {"magnitude": 0 * abs(u), "phase": 0 * abs(u)} | PARTS
    ),
    "a row of units": lambda: table(
        renamed(LONG, observation_deg="theta")
        | {"theta": np.radians(LONG["observation_deg"]), "mag": db(u), "phase": np.angle(u)}
    ).replace("phase\n", "phase\ndeg,rad,-,dB,rad\n"),
    "units behind a mark": lambda: table(
        {"inc": np.radians(WIDE["incident_deg"]), "obs": WIDE["observation_deg"], "P": p, "S": s},
        sep=" ",
        mark="# ",
    ).replace(" S\n", " S\n# (rad) (deg) - -\n"),
    "numpy.savetxt": lambda: savetxt(
        WIDE | {"P": p, "S": s}, header="incident_deg observation_deg P S"
    ),
    "numpy.savetxt, with commas": lambda: savetxt(
        WIDE | {"P": p, "S": s}, delimiter=",", header="incident_deg,observation_deg,P,S"
    ).replace("e+00-", "e+00+-"),
    "Octave's dlmwrite": lambda: table(WIDE | {"P": p, "S": s}, cell=octave),
    "pairs between spaces": lambda: table(LONG | {"u": u}, sep=" ", cell=paired),
    "pairs between commas": lambda: table(LONG | {"u": u}, cell=paired),
    "parts of each wave": lambda: table(
        WIDE | {"P_re": p.real, "P_im": p.imag, "Re(S)": s.real, "Im(S)": s.imag}
    ),
    "each wave in its own form": lambda: table(
        WIDE | {"L (dB)": db(p), "L phase (deg)": np.angle(p, True), "T": s}
    ),
    "L and T": lambda: table(
        LONG | {"wave": np.repeat(["L", "T"], 36)} | PARTS,
        "# cL = 2, cT = 1\n# f = 0.5\n# incident wave: longitudinal\n",
    ),
    "a temperature is no wave": lambda: table(
        LONG | {"T": np.arange(72), "P": np.arange(72)} | PARTS
    ),
    "COMSOL's spreadsheet": lambda: table({"theta (deg)": OBS} | BY_INCIDENCE, HEAD, " ", "% "),
    "COMSOL's CSV": lambda: table({"theta (deg)": OBS} | BY_INCIDENCE, HEAD, ",", "% "),
    "COMSOL's quoted CSV": lambda: table(
        {"theta (deg)": OBS} | {f'"{n}"': c for n, c in BY_INCIDENCE.items()}, HEAD, ",", "% "
    ),
    "aligned names of several words": lambda: table(
        renamed(LONG, incident_deg="Incident angle (deg)", wave="Observed wave")
        | {"real(u) (m)": u.real, "imag(u) (m)": u.imag},
        sep="    ",
        mark="% ",
    ),
    "columns introduced": lambda: table(LONG | PARTS, sep=" ", mark="# Columns: "),
    "names between commas, numbers between spaces": lambda: savetxt(
        WIDE | {"P": p, "S": s}, header="incident_deg, observation_deg, P, S"
    ),
    "blocks": lambda: blocks(lambda angle: f"# theta_inc = {angle}"),
    "blocks with bare labels": lambda: blocks(
        lambda angle: f"Block, incidence {angle} deg", mark=""
    ),
    "blocks in stated radians": lambda: blocks(
        lambda angle: f"# incidence: {np.radians(angle)}", HEAD + "# incidence in radians\n"
    ),
    "gzipped text": lambda: gzip.compress(table(LONG | PARTS).encode("utf-16")),
    "gzipped MATLAB": lambda: gzip.compress(mat7(ARRAYS)),
    "pandas": lambda: pd.DataFrame(CONSTANT | LONG | {"value": u}).to_csv(),
    "a workbook": lambda: xlsx(
        empty=[],
        data=[[], ["", "Run 7"], *(["", *row] for row in cells(LONG | PARTS))],
        plot=[["a", 1]],
    ),
    "a workbook with complex text": lambda: xlsx(
        setup=[list(FACTS), list(FACTS.values())], data=cells(LONG | {"value": u}, head="")
    ),
    "a list beside the table": lambda: xlsx(
        a=[
            [*row, "", *fact]
            for row, fact in zip_longest(cells(LONG | PARTS, head=""), LIST, fillvalue=[])
        ]
    ),
    "a sheet for each wave": lambda: xlsx(
        **{f"wave = {w}": cells(WIDE | {"u": z}) for w, z in (("P", p), ("S", s))}
    ),
    "a structured .npy": lambda: npy(records(CONSTANT | LONG | PARTS)),
    "npz in polar form": lambda: npz(
        FACTS | ANGLES | {"P_db": db(P), "P_phase_deg": np.angle(P, True), "S": S}
    ),
    "npz with L and T": lambda: npz(renamed(ARRAYS, P="L", S="T")),
    "npz with bytes and a unit": lambda: npz(
        FACTS | RADIANS | {"P": P, "S": S, "incident_wave": b"P", "angle_unit": b"rad"}
    ),
    "HDF5": lambda: hdf5(ARRAYS),
    "HDF5 with attributes": lambda: hdf5(
        {f"run/{n}": a for n, a in (RADIANS | {"P": P, "S": S}).items()},
        {"/": FACTS, "run/theta": {"units": "rad"}, "run/incidence": {"Unit": b"radians"}},
    ),
    "HDF5 with compounds": lambda: hdf5(
        ARRAYS | {"P": compound(P, "real", "imag"), "S": compound(S, "Re", "Im")}
    ),
    "HDF5 with a group for each wave": lambda: hdf5(
        FACTS | ANGLES | {"P/re": P.real, "P/im": P.imag, "S/re": S.real, "S/im": S.imag}
    ),
    "HDF5 with a group for each incidence": lambda: hdf5(
        FACTS
        | {"observation_deg": OBS}
        | {f"shot{j}/{w}": EACH[j][w] for j in range(3) for w in "PS"},
        {f"shot{j}": {"incident_deg": INC[j]} for j in range(3)},
    ),
    "an HDF5 table": lambda: hdf5(FACTS | {"T": records(LONG | PARTS)}),
    "MATLAB v4": lambda: mat4(ARRAYS),
    "a workspace": lambda: mat7(
        ARRAYS
        | {
            "s": 2j * OBS,
            "ct": 7,
            "cl": OBS,
            "p": "x",
            "T": P,
            "L": 3.0,
            "f": np.eye(2),
            "u": abs(P),
            "phase": 1,
            "noise": S,
            "i": 3,
            "ans": {"a": 1},
        }
    ),
    "a structure named s": lambda: mat7({"s": FACTS | LONG | PARTS}),
    "a structure array": lambda: mat7(FACTS | {"observation_deg": OBS, "d": structures(EACH)}),
    "a structure array in v7.3": lambda: mat_objects(
        FACTS | {"observation_deg": OBS, "d": structures(EACH)}, "v7.3"
    ),
    "cells of structures": lambda: mat7(
        FACTS | {"observation_deg": OBS, "d": np.array(EACH, object)}
    ),
    "strings": lambda: mat_objects(
        ARRAYS | {"incident_wave": np.array([["P"] * 3], np.dtypes.StringDType())}
    ),
    "a table": lambda: mat_objects(FACTS | {"T": pd.DataFrame(LONG | PARTS)}),
    "a table in v7.3": lambda: mat_objects(
        FACTS | {"T": pd.DataFrame(LONG | {"value": u}).astype({"wave": "category"})}, "v7.3"
    ),
}


def assert_survey(data):
    assert (data.medium, set(data.incident_wave)) == (Medium(lam=2, mu=1), {"P"})
    assert data.omega == pytest.approx(np.pi)
    order = np.lexsort((data.incident_deg, data.observation_deg, data.wave))
    assert data.wave[order].tolist() == LONG["wave"].tolist()
    for name, expected in (WIDE | {"values": u}).items():
        np.testing.assert_allclose(getattr(data, name)[order], np.resize(expected, 72), atol=1e-9)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", READ)
def test_it_gives_the_survey(tmp_path, form):
    path = save(tmp_path, READ[form]())
    assert_survey(read_file(path).data)
    assert len(read_survey(path)) == 72


UNWRAPPED = np.linspace(0, 200, 72)
SPHERE = {"wave": LONG["wave"], "incident_deg": LONG["incident_deg"]}
REFUSED = {
    "the phase is needed": lambda: table(LONG | {"magnitude": abs(u)}),
    "the values must be complex": lambda: table(LONG | {"value": abs(u)}),
    "degrees or radians.*phase_rad=phase": lambda: table(
        LONG | {"mag": abs(u), "phase": np.angle(u)}
    ),
    "the phase may be in degrees or radians": lambda: table(
        LONG | {"mag": abs(u), "phase": UNWRAPPED}
    ),
    "cannot be negative.*magnitude_db": lambda: table(
        LONG | {"mag": db(u), "phase_rad": np.angle(u)}
    ),
    '"re" cannot be given in "db"': lambda: table(LONG | {"re (dB)": u.real, "im (dB)": u.imag}),
    "its unit is not that of": lambda: table(LONG | {"re (mm)": u.real, "im (m)": u.imag}),
    '"observation_deg" must be a number': lambda: table(LONG | {"observation_deg": u, "value": u}),
    '"theta" and "phi" may each be': lambda: table(
        SPHERE | {"theta": 30 * abs(u), "phi": LONG["observation_deg"]} | PARTS
    ),
    'constant, and "pos" may each be': lambda: table(
        SPHERE | {"angle": [90] * 72, "pos": LONG["observation_deg"]} | PARTS
    ),
    '"theta" and "azimuth" may each': lambda: npz(
        renamed(ARRAYS, observation_deg="theta") | {"azimuth": OBS + 1}
    ),
    'said to be in "radians", but their names': lambda: table(
        LONG | PARTS, HEAD + "# angles in radians\n"
    ),
    'cannot be given in "deg and rad"': lambda: hdf5(ARRAYS, {"observation_deg": {"units": "rad"}}),
    "line 32: the columns are named again": lambda: blocks(lambda _: "", HEAD + "#").replace(
        "\n\n\n# observation_deg", "\n# observation_rad"
    ),
    "line 80: expected 5 cells": lambda: (
        table(LONG | PARTS) + "\n" + table(CONSTANT | LONG | PARTS, "")
    ),
    "not clear which rows": lambda: blocks(lambda a: f"# incident_deg: {a}" * bool(a)),
    'start again here, but without the "time_factor"': lambda: (
        "# time_factor: +\n" + table(LONG | PARTS) * 2
    ),
    'may state "time_factor"': lambda: table(LONG | PARTS, HEAD + "# conjugated from exp(+iwt)\n"),
    'may state "density"': lambda: table(LONG | PARTS, HEAD + "Bulk density when dry: 7850\n"),
    '"lambda" is 112 with no unit': lambda: table(
        LONG | PARTS, HEAD.split("\n", 2)[2] + "# lambda = 112, mu = 80 GPa, rho = 7850\n"
    ),
    "comma is ambiguous": lambda: table(LONG | PARTS, HEAD + "density;7,850\n", ";"),
    "point is ambiguous": lambda: table(
        LONG | PARTS, HEAD + "density;7.850\n", ";", cell=lambda c: str(c).replace(".", ",")
    ),
    "may be in those or in SI": lambda: table(
        LONG | PARTS, "# units: mm, MHz\n# f: 2\n# cp: 5.9\n# cs: 3.2\n# incident_wave: P\n"
    ),
    "Add a line that names": lambda: savetxt(WIDE | {"re": p.real, "im": p.imag}),
    '"raw", "clean" give values for the same': lambda: xlsx(
        raw=cells(LONG | PARTS), clean=cells(LONG | PARTS)
    ),
    'row 8 of sheet "a": "re" must be a number': lambda: xlsx(
        a=[[], *cells(LONG | PARTS)[:6], [0, 30, "P", "x", 1]]
    ),
    "the workbook is damaged": lambda: zipped(**{"xl/workbook.xml": "<workbook/>"}),
    "a spreadsheet, but not .xlsx": lambda: zipped(**{"content.xml": ""}),
    'zip archive of "a.csv". Unpack it': lambda: zipped(**{"a.csv": table(LONG | PARTS)}),
    "packed in a way that is not read": lambda: bz2.compress(table(LONG | PARTS).encode()),
    "gzip file is damaged or cut short": lambda: gzip.compress(table(LONG | PARTS).encode())[:-20],
    "pickle, which is never loaded": lambda: pickle.dumps(ARRAYS),
    "pickled objects. is not loaded": lambda: npy(np.array(ARRAYS)),
    "JSON": lambda: pd.DataFrame(LONG | PARTS).to_json(),
    "Octave's binary format": lambda: b"Octave-1-L\0\1\0\0\0P",
    "Octave's own HDF5": lambda: hdf5({"P/value": P}, {"P": {"OCTAVE_NEW_FORMAT": 1}}),
    "a pandas store": lambda: hdf5({"df/block0_values": P}, {"df": {"pandas_type": "frame"}}),
    "HDF5 file is damaged or cut short": lambda: hdf5(ARRAYS)[:3000],
    "stated for other rows": lambda: hdf5(ARRAYS, {"S": {"time_factor": "exp(+iwt)"}}),
    "each value needs a row": lambda: table({"observation_deg": OBS, "u1": P[:, 0], "u2": P[:, 1]}),
    '"y", "u @ freq=1" on line 5.$': lambda: table(
        {"x": OBS, "y": OBS, "u @ freq=1": P[:, 0]}, HEAD.replace("omega", "w"), " ", "% "
    ),
    "square": lambda: hdf5(FACTS | {"P": P[:3], "observation_deg": OBS[:3], "incident_deg": INC}),
    "found cell array of matrices": lambda: mat7(ARRAYS | {"P": np.array([P, P[1:]], object)}),
    '"d" is a structure array': lambda: mat7({"d": structures([{"A": p, "th": OBS}] * 2)}),
    r'"d\(1\).P", "d\(2\).P" give values for the same': lambda: mat7(
        FACTS | {"d": structures([ANGLES | {"P": P}] * 2)}
    ),
    'may state "density", but': lambda: mat7(
        ARRAYS | {"materials": structures([{"density": 1.0}, {"density": 2.0}])}
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_it_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        read_file(save(tmp_path, REFUSED[cause]()))


ADVISED = {
    "a phase": REFUSED["degrees or radians.*phase_rad=phase"],
    "decibels": REFUSED["cannot be negative.*magnitude_db"],
    "phi": REFUSED['"theta" and "phi" may each be'],
    "a description": lambda: table(
        LONG | {"Displacement, x component (m)": u}, sep="   ", mark="% "
    ),
    "a sheet": REFUSED['"raw", "clean" give values for the same'],
    "an element": lambda: mat7(
        FACTS | {"d": structures([ANGLES | {"P": k * P, "S": k * S} for k in (1, 2)])}
    ),
    "hertz": lambda: table(
        LONG | PARTS | {"freq (kHz)": [5e-4] * 72, "f (Hz)": [7] * 72}, HEAD.replace("omega", "w")
    ),
}


@pytest.mark.parametrize("case", ADVISED)
def test_the_first_map_that_a_refusal_advises_gives_the_survey(tmp_path, case):
    path = save(tmp_path, ADVISED[case]())
    with pytest.raises(InputError) as caught:
        read_file(path)
    flag = re.search(r"--map ('[^']*'|\S*\w)", str(caught.value))[1]
    assert_survey(read_file(path, names=dict([shlex.split(flag)[0].split("=")])).data)


def test_a_map_keeps_the_unit_and_the_sense_of_a_name(tmp_path):
    columns = LONG | {"nu (kHz)": [5e-4] * 72, "magnitude": abs(u), "phase_rad": np.angle(u)}
    path = save(tmp_path, table(columns, HEAD.replace("omega", "w")))
    assert_survey(read_file(path, names={"frequency": "nu"}).data)
    with pytest.raises(InputError, match='"omega" cannot be given in "khz"'):
        read_file(path, names={"omega": "nu (kHz)"})
    with pytest.raises(InputError, match='"magnitude" is a magnitude, so it cannot be "re"'):
        read_file(path, names={"re": "magnitude", "im": "phase_rad"})


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ("% Version: COMSOL 6.2", r"exp\(-iwt\) is assumed"),
        ("CT: 42", 'Ignored "CT" .line 5., since "mu" gives that speed'),
        ("# SNR = 30 dB", "not taken as the noise level"),
        ("# noise floor: -80 dB", 'No "noise" was taken from the words of line 5'),
        ("# angles run clockwise", "read as anticlockwise"),
        ("% Length unit: mm", "converts nothing"),
        ("# density: 7850 kg/m3", "shear speed of 0.01129"),
        ("# mesh density: 10, sampling frequency: 100 MHz, inclusion density = 2", None),
        ("Noise-free far fields, anticlockwise, of exp(i(kx - omega t))", None),
        ("# converted from exp(+iwt) to exp(-iwt)", None),
    ],
)
def test_words_that_change_no_value_get_a_note_only_if_they_might_have(tmp_path, line, note):
    reading = read_file(save(tmp_path, table(LONG | PARTS, f"{HEAD}{line}\n")))
    assert (reading.data.values == u).all() and reading.data.noise is None
    assert re.search(note, *reading.notes) if note else not reading.notes


def test_rows_that_only_an_ignored_label_tells_apart_get_a_note(tmp_path):
    path = save(tmp_path, blocks(lambda angle: f"# alpha = {angle}"))
    ignored, repeats = read_file(path, incident_deg=0).notes
    assert '"alpha = 45.0"' in ignored and repeats.startswith("48 rows have")
    assert_survey(read_file(path, names={"incident_deg": "alpha"}).data)


def test_each_wave_may_have_its_own_sigma(tmp_path):
    columns = WIDE | {"P": p, "S": s, "sigma_P": [1] * 36, "S sigma": [2] * 36}
    assert read_file(save(tmp_path, table(columns))).data.sigma.tolist() == [1] * 36 + [2] * 36


@pytest.mark.parametrize("pack", [hdf5, mat73])
def test_nothing_is_read_from_another_file(tmp_path, pack):
    other = save(tmp_path, hdf5({"time_factor": "exp(+iwt)"}), "other.h5")
    with h5py.File(path := save(tmp_path, pack(ARRAYS)), "r+") as file:
        file["time_factor"] = h5py.ExternalLink(other, "time_factor")
    with pytest.raises(InputError, match=r'"time_factor".* link'):
        read_file(path)
