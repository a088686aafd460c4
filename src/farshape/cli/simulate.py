"""`farshape simulate`: a data file for a known obstacle."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from farshape.cli import options
from farshape.cli.options import flag
from farshape.cli.output import require_writable, writing
from farshape.cli.progress import progress_bar
from farshape.errors import InputError, require_positive, unknown

Several = list[str] | None


def simulate(
    context: typer.Context,
    shape: Annotated[
        str, flag("--shape", "NAME|FILE", "kite, peanut, pear, disc, or a file of x,y points.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The file to write: CSV, .npz or .mat."
        ),
    ],
    centre: Annotated[
        str | None, typer.Option("--centre", "--center", metavar="X,Y", help="Shift the shape.")
    ] = None,
    scale: Annotated[
        float, typer.Option(metavar="X", help="Scale the shape about the origin, before the shift.")
    ] = 1.0,
    like: Annotated[
        Path | None, flag("--like", "DATA", "Take the medium and the rows from this file.")
    ] = None,
    level: Annotated[
        str, typer.Option("--noise", metavar="LEVEL", help="Relative noise, as 0.03 or 3%.")
    ] = "0",
    seed: options.Seed = 0,
    lam: options.Lambda = None,
    mu: options.Mu = None,
    density: options.Density = None,
    cp: options.Cp = None,
    cs: options.Cs = None,
    omega: Annotated[Several, flag("--omega", "X,...", "Angular frequencies.")] = None,
    frequency: Annotated[Several, flag("--frequency", "HZ,...", "In place of omega.")] = None,
    incident_wave: Annotated[Several, flag("--incident-wave", "WAVE,...", "P, S or SH.")] = None,
    incident_deg: Annotated[
        Several, flag("--incident-deg", "DEG,...", "The incident waves' directions of travel.")
    ] = None,
    wave: Annotated[
        Several, flag("--wave", "WAVE,...", "The observed waves; all that arise unless stated.")
    ] = None,
    directions: Annotated[
        int | None, flag("--directions", "N", "Observation directions round the whole circle.")
    ] = None,
    arc: Annotated[
        Several, flag("--arc", "FROM,TO", "Keep the directions in this arc (degrees). Repeatable.")
    ] = None,
    source_distance: options.SourceDistance = None,
    receiver_distance: options.ReceiverDistance = None,
    mapped: options.Map = None,
    orientation: options.Orientation = None,
) -> None:
    """Write the data that a known obstacle would give.

    Without --like, what is not stated is the paper's: lambda 2, mu 1, omega pi, a P wave
    travelling at 60 degrees, and P and S observed in 64 directions. The values have the time
    factor exp(-iwt).

    \b
    Examples:
      farshape simulate --shape kite --centre=-2,3 --noise 0.03 -o kite.csv
      farshape simulate --shape pear --omega 2,4 --incident-deg 0,90 --arc 0,180 -o pear.csv
      farshape simulate --shape points.csv --like survey.csv -o predicted.csv
    """
    from farshape import api
    from farshape.cli import survey
    from farshape.files.facts import given_facts
    from farshape.files.formats import write_data

    noise = given_facts({"noise": level})["noise"].value
    if noise is None:
        raise InputError(f'--noise must be a level such as 0.03, or 0, found "{level}".')
    shift: Any = None if centre is None else options.numbers("--centre", centre, (2,), "X,Y")
    require_positive("--scale", scale)
    require_writable(output, [Path(shape), *([like] if like else [])])
    facts = options.facts(context)
    with progress_bar("Simulating"):
        if like is None:
            rows = survey.from_flags(facts, directions, arc or [])
        elif arc or directions is not None:
            raise InputError("--like gives the observation angles; omit --arc and --directions.")
        else:
            rows = survey.from_file(like, facts)
        data = api.simulate(scale * _outline(shape), rows, centre=shift, noise=noise, seed=seed)
        with writing(output):
            write_data(data, output)
    typer.echo(f"Wrote {len(data):,} rows to {output}")


def _outline(shape: str) -> Any:
    from farshape.files.points import read_points
    from farshape.files.text import naming
    from farshape.geometry.curve import Curve
    from farshape.geometry.shapes import SHAPES, named_shape

    if shape.lower() in SHAPES:
        return named_shape(shape.lower()).points(256)
    if shape.isalpha() and not Path(shape).exists():
        raise unknown("shape", shape, SHAPES)
    points = read_points(shape)
    with naming(shape), warnings.catch_warnings(action="ignore"):
        Curve.from_points(points)  # here, a fault in the curve can name its file
    return points
