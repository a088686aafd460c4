"""From the checked keys of a shape to its obstacles. A study's jobs call this without the model."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from farshape.arrays import Real
from farshape.errors import InputError
from farshape.files.points import read_points
from farshape.files.text import naming
from farshape.forward.scene import Obstacle, Scene, checked_scene
from farshape.geometry.curve import Curve, angles, centroid, to_pairs
from farshape.geometry.shapes import named_shape
from farshape.medium import Medium

Keys = Mapping[str, Any]
_ANGLES = angles(1024)


def shape_files(shape: Keys) -> list[str]:
    """The user's files that a shape is read from."""
    sources = (each.get("points") for each in shape.get("obstacles", [shape]))
    return list(dict.fromkeys(each for each in sources if isinstance(each, str)))


def build_scene(shape: Keys, host: Medium) -> tuple[Scene, list[complex]]:
    """The obstacles, and the stated centre of each."""
    if "obstacles" not in shape:
        obstacle, centre = _obstacle(shape, host)
        return (obstacle,), [centre]
    members = []
    for number, each in enumerate(shape["obstacles"], 1):
        with naming(f"obstacle {number}"):
            members.append(_obstacle(each, host))
    factor, shift = _placing(shape)
    scene = placed(tuple(obstacle for obstacle, _ in members), factor, shift)
    return checked_scene(scene), [factor * centre + shift for _, centre in members]


def placed(scene: Scene, factor: complex, shift: complex) -> Scene:
    """Scaled and turned about the origin, and then shifted."""
    return tuple(replace(each, curve=each.curve.scaled(factor).moved(shift)) for each in scene)


def _placing(shape: Keys) -> tuple[complex, complex]:
    turn = np.exp(1j * np.radians(shape["rotation"]))
    return shape["scale"] * turn, complex(*shape.get("centre", (0, 0)))


def _obstacle(shape: Keys, host: Medium) -> tuple[Obstacle, complex]:
    factor, shift = _placing(shape)
    curve = _outline(shape).scaled(factor).moved(shift)
    inside = build_medium(shape["inside"]) if "inside" in shape else None
    obstacle = Obstacle(curve, shape.get("kind", "rigid"), inside)
    if inside and "density" not in shape["inside"] and host.density != inside.density:
        raise InputError(
            f'"inside" needs its "density", since that of the host is {host.density:g}, not 1.'
        )
    if "ends" in shape:
        return obstacle, complex(*curve.points(2).mean(axis=0))
    if shape.keys() & {"centre", "named", "radius"}:
        return obstacle, shift
    return obstacle, complex(*centroid(curve.points(1024)))


def _outline(shape: Keys) -> Curve:
    if "named" in shape:
        return named_shape(shape["named"])
    if "ends" in shape:
        return Curve.segment(*(complex(*end) for end in shape["ends"]))
    if "points" in shape:
        return _through(shape["points"])
    if "radius" not in shape:
        return Curve.from_points(np.column_stack([_sum(shape["x"]), _sum(shape["y"])]))
    radius = _sum(shape["radius"])
    if radius.min() <= 0:
        raise InputError(
            f"the radius must be positive, found {radius.min():.3g} at "
            f'{np.degrees(_ANGLES[radius.argmin()]):.0f} degrees. Raise its "constant".'
        )
    return Curve.from_points(to_pairs(radius * np.exp(1j * _ANGLES)))


def _through(source: str | Real) -> Curve:
    if not isinstance(source, str):
        return Curve.from_points(source)
    points = read_points(Path(source).expanduser())
    with naming(source):
        return Curve.from_points(points)


def _sum(series: Keys) -> Real:
    total = np.full_like(_ANGLES, series["constant"])
    for name, wave in (("cos", np.cos), ("sin", np.sin)):
        for mode, coefficient in enumerate(series[name], 1):
            total += coefficient * wave(mode * _ANGLES)
    return total


def build_medium(medium: Keys) -> Medium:
    moduli, speeds = (medium.keys() & form for form in ({"lambda", "mu"}, {"cp", "cs"}))
    density = medium.get("density", 1.0)
    if "mu" in moduli and not speeds:
        return Medium(lam=medium.get("lambda"), mu=medium["mu"], density=density)
    if "cs" in speeds and not moduli:
        return Medium.from_speeds(cs=medium["cs"], cp=medium.get("cp"), density=density)
    raise InputError('give "lambda" and "mu", or "cp" and "cs"; SH waves need only the second.')
