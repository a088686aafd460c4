"""The obstacle and the survey of a simulated case, built from sections of the config."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from farshape.arrays import Real
from farshape.errors import InputError
from farshape.files.points import read_points
from farshape.geometry.curve import Curve, angles, centroid, to_pairs
from farshape.geometry.shapes import named_shape
from farshape.measurements.rows import MAX_ROWS, Measurements
from farshape.medium import WAVES, Medium

_ANGLES = angles(1024)


def shape_files(shape: Mapping[str, Any]) -> list[str]:
    """The user's files that a shape is read from."""
    return [shape["points"]] if "points" in shape else []


def build_obstacle(shape: Mapping[str, Any]) -> tuple[Curve, complex]:
    """The curve, scaled and turned about the origin and then shifted, and its stated centre."""
    turn = np.exp(1j * np.radians(shape["rotation"]))
    shift = complex(*shape.get("centre", (0, 0)))
    curve = _outline(shape).scaled(shape["scale"] * turn).moved(shift)
    if shape.keys() & {"centre", "named", "radius"}:
        return curve, shift
    return curve, complex(*centroid(curve.points(1024)))


def _outline(shape: Mapping[str, Any]) -> Curve:
    if "named" in shape:
        return named_shape(shape["named"])
    if "points" in shape:
        return Curve.from_points(read_points(Path(shape["points"]).expanduser()))
    if "radius" not in shape:
        return Curve.from_points(np.column_stack([_sum(shape["x"]), _sum(shape["y"])]))
    radius = _sum(shape["radius"])
    if radius.min() <= 0:
        raise InputError(
            f"the radius must be positive, found {radius.min():.3g} at "
            f'{np.degrees(_ANGLES[radius.argmin()]):.0f} degrees. Raise its "constant".'
        )
    return Curve.from_points(to_pairs(radius * np.exp(1j * _ANGLES)))


def _sum(series: Mapping[str, Any]) -> Real:
    total = np.full_like(_ANGLES, series["constant"])
    for name, wave in (("cos", np.cos), ("sin", np.sin)):
        for mode, coefficient in enumerate(series[name], 1):
            total += coefficient * wave(mode * _ANGLES)
    return total


def observed_directions(arcs: list[list[float]], count: int) -> Real:
    """Those of ``count`` equispaced directions that lie in the closed, anticlockwise arcs."""
    degrees = 360 * np.arange(count) / count
    kept = np.zeros(count, bool)
    for start, end in arcs:
        kept |= (degrees - start + 1e-9) % 360 <= arc_length(start, end) + 2e-9
    if not kept.any():
        raise InputError(
            f"no direction lies in the arcs {arcs}. There is one every {360 / count:g} degrees: "
            'widen an arc, or raise "simulation.directions".'
        )
    return degrees[kept]


def arc_length(start: float, end: float) -> float:
    return min(end - start, 360) if end >= start else (end - start) % 360


def build_medium(medium: Mapping[str, Any]) -> Medium:
    moduli, speeds = (medium.keys() & form for form in ({"lambda", "mu"}, {"cp", "cs"}))
    density = medium["density"]
    if "mu" in moduli and not speeds:
        return Medium(lam=medium.get("lambda"), mu=medium["mu"], density=density)
    if "cs" in speeds and not moduli:
        return Medium.from_speeds(cs=medium["cs"], cp=medium.get("cp"), density=density)
    raise InputError('give "lambda" and "mu", or "cp" and "cs"; SH waves need only the second.')


def omegas(section: Mapping[str, Any]) -> list[float]:
    hertz = section.get("frequency", [])
    return sorted(section.get("omega") or [2 * np.pi * each for each in hertz])


def survey_settings(config: Mapping[str, Any], name: str) -> dict[str, Any]:
    """An aperture, completed from the sections "medium" and "simulation"."""
    aperture, simulation = config["apertures"][name], config["simulation"]
    incident = sorted(aperture.get("incident_waves") or simulation["incident_waves"])
    physics = {WAVES[wave].physics for wave in incident}
    return {
        "medium": asdict(build_medium(config["medium"])),
        "omega": omegas(aperture) or omegas(config["medium"]),
        "directions": simulation["directions"],
        "arcs": aperture["arcs"],
        "incidence": sorted(aperture["incidence"]),
        "incident_waves": incident,
        "waves": [name for name, wave in WAVES.items() if wave.physics in physics],
    }


def build_survey(survey: Mapping[str, Any]) -> Measurements:
    """A row for each frequency, incident wave and angle, and each wave and angle observed."""
    observed = observed_directions(survey["arcs"], survey["directions"])
    pairs = np.array(
        [
            (incident, wave)
            for incident in survey["incident_waves"]
            for wave in survey["waves"]
            if WAVES[wave].physics == WAVES[incident].physics
        ]
    )
    rows = len(survey["omega"]) * len(pairs) * len(survey["incidence"]) * len(observed)
    if rows > MAX_ROWS:
        raise InputError(f"it makes {rows:,} rows of data; the limit is {MAX_ROWS:,}.")
    omega, pair, incidence, observation = np.meshgrid(
        survey["omega"], np.arange(len(pairs)), survey["incidence"], observed, indexing="ij"
    )
    return Measurements(
        medium=Medium(**survey["medium"]),
        omega=omega,
        incident_wave=pairs[pair, 0],
        incident_deg=incidence,
        wave=pairs[pair, 1],
        observation_deg=observation,
    )
