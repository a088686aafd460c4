"""`farshape simulate`: a data file for known obstacles."""

from contextlib import nullcontext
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
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The file to write: CSV, .npz or .mat."
        ),
    ],
    shape: Annotated[
        str | None,
        flag("--shape", "NAME|FILE", "kite, peanut, pear, disc, or a file of x,y points."),
    ] = None,
    kind: Annotated[
        str | None, flag("--kind", "KIND", "Of the shape: rigid, unless stated, or cavity.")
    ] = None,
    scene: Annotated[
        Path | None,
        flag("--scene", "FILE", "In place of --shape: a YAML file of obstacles, of any kinds."),
    ] = None,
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
    """Write the data that known obstacles would give.

    Without --like, what is not stated is the paper's: lambda 2, mu 1, omega pi, a P wave
    travelling at 60 degrees, and P and S observed in 64 directions. The values have the time
    factor exp(-iwt).

    \b
    Examples:
      farshape simulate --shape kite --centre=-2,3 --noise 0.03 -o kite.csv
      farshape simulate --shape pear --omega 2,4 --incident-deg 0,90 --arc 0,180 -o pear.csv
      farshape simulate --shape points.csv --like survey.csv -o predicted.csv
      farshape simulate --shape pear --kind cavity -o hole.csv
      farshape simulate --scene flaws.yaml -o flaws.csv

    \b
    A scene file:
      obstacles:
        - {named: pear, kind: cavity, centre: [-2, 0]}
        - {named: disc, kind: inclusion, inside: {lambda: 1, mu: 0.4, density: 0.8}}
    """
    import numpy as np

    from farshape.cli import survey
    from farshape.files.facts import given_facts
    from farshape.files.formats import write_data
    from farshape.files.text import naming
    from farshape.forward import simulate as forward
    from farshape.scenes.build import build_scene, placed, shape_files

    noise = given_facts({"noise": level})["noise"].value
    if noise is None:
        raise InputError(f'--noise must be a level such as 0.03, or 0, found "{level}".')
    shift = [0.0, 0.0] if centre is None else options.numbers("--centre", centre, (2,), "X,Y")
    require_positive("--scale", scale)
    keys = _keys(shape, kind, scene)
    require_writable(output, [Path(each) for each in (scene, like, *shape_files(keys)) if each])
    facts = options.facts(context)
    with progress_bar("Simulating"):
        if like is None:
            rows = survey.from_flags(facts, directions, arc or [])
        elif arc or directions is not None:
            raise InputError("--like gives the observation angles; omit --arc and --directions.")
        else:
            rows = survey.from_file(like, facts)
        with naming(scene) if scene else nullcontext():
            obstacles = placed(build_scene(keys, rows.medium)[0], scale, complex(*shift))
        data = forward.simulate(obstacles, rows, noise=noise, rng=np.random.default_rng(seed))
        with writing(output):
            write_data(data, output)
    typer.echo(f"Wrote {len(data):,} rows to {output}")


def _keys(shape: str | None, kind: str | None, scene: Path | None) -> dict[str, Any]:
    """The checked keys of the scene file, or of the scene that --shape and --kind stand for."""
    from farshape.forward.kinds import KINDS
    from farshape.geometry.shapes import SHAPES
    from farshape.scenes.parse import SUFFIXES, parse_scene, read_scene

    if scene is not None:
        if shape is not None or kind is not None:
            raise InputError("--scene states the shapes and their kinds; omit --shape and --kind.")
        return read_scene(scene)
    kind = kind and kind.lower()
    if kind in KINDS and (KINDS[kind].material_sd or not KINDS[kind].closed):
        solid = "named: disc, inside: {lambda: 1, mu: 0.4, density: 0.8}"
        needs, example = (
            ("inside", solid) if KINDS[kind].closed else ("ends", "ends: [[0, 0], [1, 1]]")
        )
        raise InputError(
            f'the kind "{kind}" needs "{needs}", so give it with --scene FILE, where the file '
            f"holds a line such as: obstacles: [{{kind: {kind}, {example}}}]"
        )
    if not shape:
        raise InputError("say what to simulate, with --shape NAME or --scene FILE.")
    if shape.lower() in SHAPES:
        return parse_scene({"named": shape.lower(), "kind": kind})
    if shape.isalpha() and not Path(shape).exists():
        raise unknown("shape", shape, SHAPES)
    if Path(shape).suffix.lower() in SUFFIXES:
        raise InputError(f"--shape takes a name or a file of points. Use --scene {shape}")
    return parse_scene({"points": shape, "kind": kind})
