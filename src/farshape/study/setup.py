"""The survey of a simulated case, built from sections of the config."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from farshape.arrays import Real
from farshape.errors import InputError
from farshape.measurements.rows import MAX_ROWS, Measurements
from farshape.medium import WAVES, Medium
from farshape.scenes.build import build_medium, shape_files

__all__ = ["arc_length", "build_survey", "observed_directions", "shape_files", "survey_settings"]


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
