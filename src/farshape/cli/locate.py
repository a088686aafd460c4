"""`farshape locate`: where the obstacle is, by extended sampling or by an array's image."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from farshape.cli import options
from farshape.cli.output import require_writable, writing
from farshape.cli.progress import progress_bar
from farshape.errors import InputError

if TYPE_CHECKING:
    from farshape.files.captures.reader import CaptureReading
    from farshape.files.reading import Reading


def locate(
    context: typer.Context,
    path: options.Data,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", "-o", metavar="FILE", help="Draw the indicator: PNG, PDF or SVG."),
    ] = None,
    box: options.Box = None,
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
    """Print roughly where an obstacle is or, for an array's traces, the indications.

    The flags from --lambda on add to what the file says, or override it.

    \b
    Examples:
      farshape locate survey.csv --plot indicator.png
      farshape locate capture.mfmc --plot image.png
    """
    from farshape.files.captures.reader import CaptureReading
    from farshape.files.formats import read_file

    limits = options.search_box(box)
    if plot:
        if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f'--plot must end in .png, .pdf or .svg, found "{plot}".')
        require_writable(plot, [path])
    with progress_bar("Locating") as progress:
        reading = read_file(path, frame=frame, **options.facts(context))
        if isinstance(reading, CaptureReading):
            text, draw = _image(reading, limits, progress)
        else:
            text, draw = _sample(reading, limits)
    typer.echo(text)  # first, so that a picture that fails does not cost it
    if plot:
        from farshape.plots import style

        with writing(plot):
            style.save(draw(), plot)
        typer.echo(f"Wrote {plot}")


def _image(
    reading: "CaptureReading",
    limits: Any,
    progress: Callable[[int, int], None] | None,
) -> tuple[str, Callable[[], Any]]:
    from farshape.cli import captures
    from farshape.inverse.array.sizing import image_of

    image = image_of(reading.data, limits, progress)

    def draw() -> Any:
        from farshape.plots.capture import image_figure

        return image_figure(image)

    return captures.located(reading, image), draw


def _sample(reading: "Reading", limits: Any) -> tuple[str, Callable[[], Any]]:
    from farshape import api
    from farshape.cli import summary
    from farshape.plots.wording import Unit

    data = reading.data
    location = api.locate(data, box=limits)

    def draw() -> Any:
        from farshape.plots.report import location_figure

        return location_figure(location, Unit.of(data))

    notes = list(reading.notes)
    if data.skipped:
        notes.append(f"Skipped {data.skipped:,} rows whose value is blank or NaN.")
    if location.on_edge:
        notes.append("The location is on the edge of the search box. Try a larger --box.")
    notes.append("This is the best point in the box. Only invert checks that an obstacle fits.")
    where = Unit.of(data).point(location.point, location.x[-1] - location.x[0])
    lines = [f"Location {where}", summary.searched(data, location), *summary.notes(notes)]
    return "\n".join(lines), draw
