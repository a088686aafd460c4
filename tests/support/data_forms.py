"""One set of measurements, written in each of the forms in which people keep theirs.

Every form is built here from plain arrays, without the package's writer.
"""

import io
import re
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

HEAD = ["# farshape-data: 1", "# lambda: 2.0", "# mu: 1.0", "# noise: 0.03"]
NAMES = ["omega", "incident_wave", "incident_deg", "wave", "observation_deg", "re", "im"]
OBSERVATION, INCIDENT = 22.5 * np.arange(16), np.array([60.0, 60.0])
INCIDENT_WAVE = ["P", "S"]


def _matrices():
    """The reference pear under P and S incidence, with 3% noise, as observations by incidences."""
    text = (Path(__file__).parents[1] / "reference" / "pear.csv").read_text()
    rows = [line.split(",") for line in text.splitlines() if line[0].isdigit()]
    first = {kind: next(row[2] for row in rows if row[1] == kind) for kind in INCIDENT_WAVE}
    INCIDENT[:] = [float(first[kind]) for kind in INCIDENT_WAVE]
    rng, matrices = np.random.default_rng(1), {}
    for wave in "PS":
        exact = np.array(
            [
                [
                    float(r[5]) + 1j * float(r[6])
                    for r in rows
                    if r[1:4] == [kind, first[kind], wave]
                ]
                for kind in INCIDENT_WAVE
            ]
        ).T
        errors = rng.standard_normal((*exact.shape, 2)) @ [1, 1j] / np.sqrt(2)
        matrices[wave] = np.round(exact + 0.03 * np.sqrt(np.mean(abs(exact) ** 2)) * errors, 6)
    return matrices


MATRICES = _matrices()
ROWS = [
    (np.pi, INCIDENT_WAVE[j], float(INCIDENT[j]), wave, float(OBSERVATION[i]), complex(value))
    for wave, matrix in MATRICES.items()
    for (i, j), value in np.ndenumerate(matrix)
]
CELLS = [[*map(str, row[:5]), str(row[5].real), str(row[5].imag)] for row in ROWS]


def text(head=HEAD, names=NAMES, cells=CELLS, sep=",", end="\n", cell=str):
    rows = [sep.join(names), *(sep.join(map(cell, row)) for row in cells)]
    return end.join([*head, *rows]) + end


CLEAN = text()


def changed(change, names=NAMES, **options):
    """The text whose cells are ``change(omega, incident wave, incidence, wave, angle, value)``."""
    return text(names=names, cells=[list(map(str, change(*row))) for row in ROWS], **options)


def without(name, *lines):
    place = NAMES.index(name)
    cut = [[*row[:place], *row[place + 1 :]] for row in [NAMES, *CELLS]]
    return text([*HEAD, *lines], cut[0], cut[1:])


def comma(cell):
    return cell.replace(".", ",")


def fortran(cell):
    return cell if cell.isalpha() else f"{float(cell):.16E}".replace("E", "D")


def one_column(spell, name="value", **options):
    return changed(lambda *row: [*row[:5], spell(row[5])], [*NAMES[:5], name], **options)


def spaced(z):
    return f"{z.real} {'-' if z.imag < 0 else '+'} {abs(z.imag)}i"


TITLE = "Prüfkörper 7, 20 °C; wave survey, “second” run"
TEXT_FORMS = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": text(sep="\t", end="\r\n").encode("utf-16"),
    "utf-16 big-endian with no mark": CLEAN.encode("utf-16-be"),
    "western code page": text([TITLE, *HEAD], [*NAMES[:4], "Observation (°)", "re", "im"]).encode(
        "cp1252"
    ),
    "cyrillic code page": text(["Измерения рассеяния на образце", *HEAD]).encode("cp1251"),
    "japanese code page": text(["散乱波の測定データ 表", *HEAD]).encode("cp932"),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "doubled cr": text(end="\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": text(sep=";"),
    "tabs": text(sep="\t"),
    "aligned spaces": text(sep="  ", cell=lambda cell: cell.rjust(20)),
    "decimal commas": text([comma(line) for line in HEAD], sep=";", cell=comma),
    "decimal commas between spaces": text(sep=" ", cell=comma),
    "quoted decimal commas": text(cell=lambda cell: f'"{comma(cell)}"'),
    "quoted cells": text(names=[f'"{n}"' for n in NAMES], sep=", ", cell=lambda c: f'"{c}"'),
    "whole lines quoted": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "fortran exponents": text(cell=fortran),
    "typographic minus": text(cell=lambda cell: cell.replace("-", "−")),
    "title": text(["sep=,", TITLE, "Operator: 3", ",,,", *HEAD, ""]),
    "a rule and a footnote": text(
        names=[*NAMES, "note"], cells=[["-"] * 7, *CELLS, [""] * 7 + ["checked"]]
    ),
    "empty rows": text(end="\n\n,,,,,,\n  \n"),
    "extra columns": text(
        names=["", *NAMES, "note"], cells=[[n, *r, '"a, b\nc"'] for n, r in enumerate(CELLS)]
    ),
    "columns reversed": text(names=NAMES[::-1], cells=[row[::-1] for row in CELLS]),
    "letter case": CLEAN.swapcase(),
    "stray spaces": text([" #  lambda :  2 ", "#mu=1", "#\tnoise 3%"], sep=" , "),
    "remarks quoted": text([f'"{line}",,,,,,' for line in HEAD]),
    "remarks with separators": text([f"{line};;;;;;" for line in HEAD], sep=";"),
    "remarks split into cells": text([line.replace(" ", ",") + ",,,," for line in HEAD]),
    "remarks on one line": text(["# lambda = 2, mu = 1, noise = 3% # from the data sheet"]),
    "unknown remarks": text(
        [
            *HEAD,
            "# source: rig 2",
            "# waves: P and S",
            "# angle: 30",
            "# the wave, re and im are as usual",
        ]
    ),
    "header behind a hash": text(names=["# omega", *NAMES[1:]], sep=" "),
    "two files joined": text(cells=CELLS[:9]) + text(cells=CELLS[9:]),
    "rows shuffled": text(cells=np.random.default_rng(0).permutation(CELLS).tolist()),
    "angles wrapped": changed(
        lambda w, a, i, b, o, z: [w, a, i + 360, b, o - 720 * (o > 100), z.real, z.imag]
    ),
    "radians": changed(
        lambda w, a, i, b, o, z: [w, a, np.radians(i), b, np.radians(o), z.real, z.imag],
        [name.replace("_deg", "_rad") for name in NAMES],
    ),
    "names in words": text(
        names=[
            *("Angular frequency (rad/s)", "Incident wave", "Incidence angle"),
            *("Observed wave", "Observation angle [deg]", "Real", "Imag"),
        ]
    ),
    "complex with i": one_column(lambda z: f"{z.real}{z.imag:+}i"),
    "complex with j": one_column(repr, "u"),
    "complex with spaces": one_column(spaced, sep=" "),
    "complex with decimal commas": one_column(spaced, sep=";", cell=comma),
    "omega in a remark": without("omega", f"# omega: {np.pi}"),
    "hertz in a remark": without("omega", "# frequency: 0.0005 kHz"),
    "hertz in a column": changed(
        lambda w, a, i, b, o, z: [0.5, a, i, b, o, z.real, z.imag], ["frequency_hz", *NAMES[1:]]
    ),
    "wave speeds": text(["# cp: 2", "# cs: 1", "# noise: 0.03"]),
    "other time factor": changed(
        lambda *row: [*row[:5], row[5].real, -row[5].imag],
        head=[*HEAD, "# time_factor: exp(+iωt)"],
    ),
}

ARRAYS = MATRICES | {
    "observation_deg": OBSERVATION,
    "incident_deg": INCIDENT,
    "incident_wave": np.array(INCIDENT_WAVE),
    "omega": np.pi,
    "lambda": 2,
    "mu": 1.0,
    "noise": 0.03,
}


def npz(arrays):
    np.savez_compressed(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def mat7(arrays, compressed=True):
    savemat(stream := io.BytesIO(), arrays, do_compression=compressed)
    return stream.getvalue()


def mat73(arrays):
    """As MATLAB's "save -v7.3" lays arrays out: transposed, in HDF5 behind a header of its own."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, each in value.items():
                put(item, field, each)
        elif (value := np.asarray(value)).dtype.kind == "O":
            store = group.file.require_group("#refs#")
            references = [[put(store, str(len(store)), cell).ref] for cell in value]
            item, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif value.dtype.kind == "U":
            width = max(map(len, value.ravel()))
            codes = np.array([list(map(ord, each.ljust(width))) for each in value.ravel()], "u2")
            item, kind = group.create_dataset(name, data=codes.T), "char"
        else:
            stored = np.ascontiguousarray(np.atleast_2d(value + 0.0).T)
            if np.iscomplexobj(stored):
                stored = stored.view([("real", "f8"), ("imag", "f8")])
            item, kind = group.create_dataset(name, data=stored), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        for name, value in arrays.items():
            put(file, name, value)
    return (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM").ljust(512, b"\0") + stream.getvalue()[
        512:
    ]


TRANSPOSED = ARRAYS | {wave: matrix.T for wave, matrix in MATRICES.items()}
IN_CELLS = ARRAYS | {"incident_wave": np.array(INCIDENT_WAVE, dtype=object)}
CONJUGATED = ARRAYS | {w: m.conj() for w, m in MATRICES.items()} | {"time_factor": "exp(+iwt)"}
BINARY_FORMS = {
    "npz": npz(ARRAYS),
    "npz transposed": npz(TRANSPOSED),
    "npz with other things": npz(ARRAYS | {"notes": np.array({"a": 1}), "mesh": np.eye(3)}),
    "npz with synonyms": npz(
        {re.sub(r"^([PS])$", r"u_\1", name): value for name, value in ARRAYS.items()}
    ),
    "mat 6": mat7(ARRAYS, compressed=False),
    "mat 7": mat7(ARRAYS),
    "mat 7 struct": mat7({"survey": {"run": IN_CELLS}, "comment": "second run"}),
    "mat 7 other time factor": mat7(CONJUGATED),
    "mat 7.3": mat73(ARRAYS),
    "mat 7.3 transposed": mat73(TRANSPOSED),
    "mat 7.3 struct": mat73({"survey": IN_CELLS, "comment": "second run"}),
    "mat 7.3 other time factor": mat73(CONJUGATED),
}
FORMS = TEXT_FORMS | BINARY_FORMS


def save(folder, content, name="survey.dat"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def assert_same_rows(data, rows=ROWS):
    """``data`` has these rows, in any order and with angles in any turn."""

    def ordered(rows):
        keyed = [
            (round(w, 9), a, round(i, 9) % 360, b, round(o, 9) % 360, z)
            for w, a, i, b, o, z in rows
        ]
        return sorted(keyed, key=lambda row: (*row[:5], row[5].real))

    columns = [getattr(data, name).tolist() for name in (*NAMES[:5], "values")]
    assert ordered(zip(*columns, strict=True)) == ordered(rows)
