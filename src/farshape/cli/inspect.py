"""`farshape inspect`: what a file holds, as the other commands read it."""

import typer

from farshape.cli import options


def inspect(
    context: typer.Context,
    path: options.Data,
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
    """Print what is read from a data file, and what is ignored.

    Brackets say where each fact came from. The flags add to what the file says, or override it.

    \b
    Example:
      farshape inspect survey.xlsx --cp 5900 --cs 3200
    """
    from farshape.cli import description
    from farshape.files.formats import read_file
    from farshape.files.reading import Reading

    reading = read_file(path, frame=frame, **options.facts(context))
    if isinstance(reading, Reading):
        typer.echo(description.in_full(reading))
    else:
        from farshape.cli import captures

        typer.echo(captures.in_full(reading))
