"""`farshape import-fresnel`: a laboratory file of the Institut Fresnel as a data file."""

import math
from pathlib import Path
from typing import Annotated

import typer

from farshape.cli.output import require_writable, writing


def import_fresnel(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="A file of the 2001 set, with or without header.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DATA", help="The data file to write.")
    ],
) -> None:
    """Convert a file of the Institut Fresnel's 2001 set.

    TM and TE files of metal and of dielectric targets are all read alike. The result is in metres,
    calibrated on the field without the target, with each row's noise, and ready for invert.

    \b
    Example:
      farshape import-fresnel rectTM_cent.exp -o bar.csv
      farshape invert bar.csv -o bar
    """
    from farshape.cli.summary import notes
    from farshape.files.formats import write_data
    from farshape.files.fresnel import read_fresnel

    require_writable(output, [path])
    data = read_fresnel(path)
    with writing(output):
        write_data(data, output)
    listed = ", ".join(f"{omega / (2e9 * math.pi):g}" for omega in sorted(set(data.omega)))
    remarks = []
    if data.skipped:
        remarks.append(f"Skipped {data.skipped:,} rows whose value is NaN.")
    typer.echo(
        "\n".join([f"Wrote {len(data):,} rows at {listed} GHz to {output}", *notes(remarks)])
    )
