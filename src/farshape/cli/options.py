"""The flags that several commands share. Each states a fact as the ``#`` line of its name does."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from farshape.errors import InputError

_FACTS = (
    *("lam", "mu", "density", "cp", "cs", "omega", "frequency", "noise", "time_factor"),
    *("incident_wave", "incident_deg", "wave", "source_distance", "receiver_distance"),
    "orientation",
)


def flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


Data = Annotated[
    Path,
    typer.Argument(metavar="DATA", help="Measurements: text, .xlsx, .npz, .mat, HDF5 or MFMC."),
]
Lambda = Annotated[str | None, flag("--lambda", "X", "Lamé's first constant.")]
Mu = Annotated[str | None, flag("--mu", "X", "The shear modulus.")]
Density = Annotated[str | None, flag("--density", "X", "The density; 1 unless stated.")]
Cp = Annotated[str | None, flag("--cp", "X", "The speed of P waves, in place of lambda.")]
Cs = Annotated[str | None, flag("--cs", "X", "The speed of S and SH waves, in place of mu.")]
Omega = Annotated[str | None, flag("--omega", "X", "The angular frequency.")]
Frequency = Annotated[str | None, flag("--frequency", "HZ", "The frequency, in place of omega.")]
Noise = Annotated[
    str | None,
    flag("--noise", "LEVEL", "Relative noise, as 0.03 or 3%; estimated unless stated."),
]
TimeFactor = Annotated[
    str | None,
    flag("--time-factor", "SIGN", 'The data\'s time factor: "exp(-iwt)" (default) or "exp(+iwt)".'),
]
IncidentWave = Annotated[str | None, flag("--incident-wave", "WAVE", "P, S or SH.")]
IncidentDeg = Annotated[
    str | None, flag("--incident-deg", "DEG", "The incident wave's direction of travel.")
]
Wave = Annotated[str | None, flag("--wave", "WAVE", "The observed wave: P, S or SH.")]
SourceDistance = Annotated[
    str | None, flag("--source-distance", "R", "Of the line sources from the origin.")
]
ReceiverDistance = Annotated[
    str | None, flag("--receiver-distance", "R", "Of the receivers from the origin.")
]
Orientation = Annotated[
    str | None,
    flag(
        "--orientation",
        "ORDER",
        "Of a square matrix: observations-by-incidences or incidences-by-observations.",
    ),
]
Map = Annotated[
    list[str] | None,
    flag("--map", "OURS=THEIRS", "The file's name for a column or array, as in P=Fp. Repeatable."),
]
Box = Annotated[
    str | None,
    flag(
        "--box",
        "W|X0,X1,Y0,Y1",
        "Where to search: a half-width about the origin, or four limits. "
        "Default: 2.5 shear wavelengths each way. For an array, x and depth in millimetres.",
    ),
]
Frame = Annotated[
    int | None, flag("--frame", "N", "Of an array's scan, counted from 1; the first unless stated.")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the random numbers.")]


def facts(context: typer.Context) -> dict[str, Any]:
    """The flags that were given, as keywords for `read_data`."""
    given = {
        name: value for name in _FACTS if (value := context.params.get(name)) not in (None, ())
    }
    names = {}
    for pair in context.params.get("mapped") or ():
        ours, _, theirs = pair.partition("=")
        if not ours or not theirs:
            raise InputError(f'--map must be OURS=THEIRS, such as P=Fp, found "{pair}".')
        names[ours] = theirs
    return given | {"names": names} if names else given


def numbers(name: str, text: str, counts: tuple[int, ...], form: str) -> list[float]:
    """The finite numbers in a flag such as "--centre 1,2"."""
    try:
        values = [float(part) for part in re.split(r"\s*[,;:]\s*|\s+", text.strip(" ()[]"))]
    except ValueError:
        values = []
    if len(values) not in counts or not all(map(math.isfinite, values)):
        raise InputError(f'{name} must be {form}, found "{text}".')
    return values


def search_box(text: str | None) -> Any:
    if text is None:
        return None
    values = numbers("--box", text, (1, 4), "a half-width or XMIN,XMAX,YMIN,YMAX")
    return values[0] if len(values) == 1 else tuple(values)
