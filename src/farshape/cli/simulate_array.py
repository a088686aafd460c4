"""`farshape simulate-array`: the raw traces that an array would record from known flaws."""

import math
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from farshape.cli import options
from farshape.cli.output import require_writable, writing
from farshape.cli.progress import progress_bar
from farshape.errors import InputError


def simulate_array(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The MFMC file to write.")
    ],
    scene: Annotated[
        Path | None, options.flag("--scene", "FILE", "The flaws; without it, the block is sound.")
    ] = None,
    elements: Annotated[int, typer.Option(metavar="N", help="Of the array.")] = 64,
    pitch: Annotated[float, typer.Option(metavar="M", help="Of the elements.")] = 0.63e-3,
    frequency: Annotated[str, typer.Option(metavar="HZ", help="The array's centre.")] = "5e6",
    cp: Annotated[str, typer.Option(metavar="X", help="The speed of P waves.")] = "6300",
    cs: Annotated[str, typer.Option(metavar="X", help="The speed of S waves.")] = "3130",
    thickness: Annotated[float, typer.Option(metavar="M", help="Of the block.")] = 0.04,
    noise: Annotated[str, typer.Option(metavar="LEVEL", help="A share of full scale.")] = "0.02",
    seed: options.Seed = 0,
) -> None:
    """Write the raw traces that an ultrasonic array would record on a block.

    The units are SI, and y is minus the depth. The capture is a half matrix in eight bits, with a
    random pulse, uneven elements and a back wall.

    \b
    Example:
      farshape simulate-array --scene crack.yaml -o crack.mfmc

    \b
    A scene file:
      obstacles: [{kind: crack, ends: [[0, -0.019], [0.002, -0.020]]}]
    """
    import numpy as np

    from farshape.files.facts import given_facts
    from farshape.files.formats import require_capture_name, write_data
    from farshape.files.text import naming
    from farshape.medium import Medium
    from farshape.scenes.build import build_scene, shape_files
    from farshape.scenes.parse import read_scene
    from farshape.ultrasound.simulate import Setup, simulate

    facts = given_facts({"frequency": frequency, "cp": cp, "cs": cs, "noise": noise})
    values = {name: fact.value for name, fact in facts.items()}
    if values["noise"] is None:
        raise InputError(f'--noise must be a level such as 0.02, or 0, found "{noise}".')
    values["frequency"] = values.pop("omega") / math.tau
    setup = Setup(elements=elements, pitch=pitch, thickness=thickness, **values)
    keys = read_scene(scene) if scene else {}
    require_capture_name(output)
    require_writable(output, [scene, *map(Path, shape_files(keys))] if scene else [])
    with progress_bar("Simulating") as progress:
        with naming(scene) if scene else nullcontext():
            host = Medium.from_speeds(cp=setup.cp, cs=setup.cs)
            flaws = build_scene(keys, host)[0] if scene else ()
            capture = simulate(flaws, setup, np.random.default_rng(seed), progress)
        with writing(output):
            write_data(capture, output)
    typer.echo(f"Wrote {len(capture.traces):,} traces of {len(capture.time):,} samples to {output}")
