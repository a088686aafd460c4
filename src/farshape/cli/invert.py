"""`farshape invert`: from a file of measurements to obstacles, a summary and a picture."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from farshape.cli import options
from farshape.cli.output import require_writable, staged
from farshape.cli.progress import progress_bar
from farshape.errors import InputError

FILES = ("boundary.csv", "summary.json", "reconstruction.png", "obstacles.csv")


def invert(
    context: typer.Context,
    path: options.Data,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")
    ],
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="gauss-newton, the paper's filter enkf, esmda, eki, smoother, or a function of "
            "yours as FILE.py:NAME.",
        ),
    ] = "gauss-newton",
    assignments: Annotated[
        list[str] | None,
        options.flag("--set", "KEY=VALUE", "A setting of the method, as modes=8. Repeatable."),
    ] = None,
    kind: Annotated[
        str,
        typer.Option(
            "--kind", metavar="KIND", help="If you know it: rigid, cavity, inclusion or crack."
        ),
    ] = "auto",
    count: Annotated[
        str, typer.Option(metavar="N", help="If you know it: how many obstacles, from 1 to 4.")
    ] = "auto",
    calibration: Annotated[
        str,
        typer.Option(
            metavar="WHAT",
            help="If you know what is unknown of the instrument: none, a factor for each "
            "frequency, or also the offset of a turntable, or a gain and a delay for each channel.",
        ),
    ] = "auto",
    seed: options.Seed = 0,
    box: options.Box = None,
    particles: Annotated[
        int | None, options.flag("--particles", "N", "Of an ensemble method; enkf has 500.")
    ] = None,
    iterations: Annotated[
        int | None, options.flag("--iterations", "N", "Of an ensemble method; enkf has 30.")
    ] = None,
    threads: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="For an ensemble method; by default, every core."),
    ] = None,
    frame: options.Frame = None,
    lam: options.Lambda = None,
    mu: options.Mu = None,
    density: options.Density = None,
    cp: options.Cp = None,
    cs: options.Cs = None,
    omega: options.Omega = None,
    frequency: options.Frequency = None,
    noise: options.Noise = None,
    time_factor: options.TimeFactor = None,
    incident_wave: options.IncidentWave = None,
    incident_deg: options.IncidentDeg = None,
    wave: options.Wave = None,
    source_distance: options.SourceDistance = None,
    receiver_distance: options.ReceiverDistance = None,
    mapped: options.Map = None,
    orientation: options.Orientation = None,
) -> None:
    """Find the obstacles: their kinds, sizes, boundaries and bands, with a verdict.

    Writes summary.json, obstacles.csv, boundary.csv and reconstruction.png, in the units of the
    data. The flags from --lambda on add to what the file says, or override it.

    \b
    Examples:
      farshape invert survey.csv -o out
      farshape invert survey.csv -o out --kind cavity --count 2
      farshape invert steel.mat -o out --cp 5900 --cs 3200 --frequency 2e6 --incident-wave P
      farshape invert survey.csv -o out --method mine.py:best_disc --set members=200
      farshape invert capture.mat -o out --cs 3130
    """
    from farshape import api
    from farshape.cli import captures, description, records, summary
    from farshape.files.captures.reader import CaptureReading
    from farshape.files.formats import read_file

    limits = options.search_box(box)
    for name in FILES:
        require_writable(output / name, [path])
    stated = {"particles": particles, "iterations": iterations}
    settings = {name: value for name, value in stated.items() if value is not None}
    chosen = _method(method)
    kind, count = kind.strip().lower(), count.strip().lower()
    if settings and chosen == "gauss-newton":
        raise InputError(f"--{next(iter(settings))} is for the filter: add --method enkf.")
    for key, value in _assigned(assignments or []):
        if key in settings:
            raise InputError(f'"{key}" is given twice, as {settings[key]} and as {value}.')
        settings[key] = value
    undrawn = ""
    with progress_bar("Inverting") as progress:
        reading = read_file(path, frame=frame, **options.facts(context))
        data = reading.data
        result = api.invert(
            data,
            method=chosen,
            kind=kind,
            count=int(count) if count.isdecimal() and len(count) < 10 else count,
            calibration=calibration.strip().lower(),
            seed=seed,
            box=limits,
            settings=settings,
            threads=threads,
            progress=progress,
        )
        result = replace(result, notes=(*reading.notes, *result.notes))
        from farshape.atomic import write_text
        from farshape.plots import style

        with staged(output) as folder:
            boundary, record, picture, obstacles = (folder / name for name in FILES)
            write_text(boundary, records.boundary_csv(result))
            write_text(obstacles, records.obstacles_csv(result))
            write_text(record, records.summary_json(data, result, seed))
            try:
                style.save(result.plot(), picture)
            except Exception as error:
                if isinstance(error, OSError) and (output / record.name).exists():
                    raise  # on a full disk, an earlier result stays whole
                undrawn = f"{type(error).__name__}: {error}"
    if undrawn:
        (output / picture.name).unlink(missing_ok=True)  # it would show an earlier result
        typer.echo(f"Warning: {picture.name} could not be drawn ({undrawn}).", err=True)
    assumed = kind != "auto" or result.obstacle_facts is None
    if isinstance(reading, CaptureReading):
        assert isinstance(result, api.Sizing)
        typer.echo(captures.in_a_line(reading))
        typer.echo(captures.in_words(reading.data, result, kind_assumed=assumed))
    else:
        typer.echo(description.in_a_line(reading))
        typer.echo(summary.in_words(reading.data, result, kind_assumed=assumed))
    typer.echo(f"Wrote {', '.join(name for name in FILES if (output / name).exists())} in {output}")


def _method(name: str) -> str | Callable[..., Any]:
    from farshape import functions

    if ":" in name or name.endswith(".py"):
        return functions.load(name)
    return name.lower().replace("_", "-")


def _assigned(assignments: list[str]) -> Iterator[tuple[str, Any]]:
    for each in assignments:
        from farshape.schema.document import read_value

        key, equals, value = each.partition("=")
        if not (equals and key.strip()):
            raise InputError(f'--set must be KEY=VALUE, such as members=200, found "{each}".')
        yield key.strip(), read_value(value)
