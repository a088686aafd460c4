"""A shape or an aperture as plain numbers: all that the simulation reads, and no more."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from farshape.files.points import read_points
from farshape.medium import WAVES
from farshape.study.config.model import Config


def shape_settings(config: Config, name: str) -> dict[str, Any]:
    settings = config.shapes[name].plain()
    if "points" in settings:
        settings["points"] = read_points(Path(settings["points"]).expanduser()).tolist()
    return settings


def survey_settings(config: Config, name: str) -> dict[str, Any]:
    aperture = config.apertures[name]
    incident = sorted(aperture.incident_waves or config.simulation.incident_waves)
    physics = {WAVES[wave].physics for wave in incident}
    return {
        "medium": asdict(config.medium.build()),
        "omega": aperture.omegas or config.medium.omegas,
        "directions": config.simulation.directions,
        "arcs": aperture.arcs,
        "incidence": sorted(aperture.incidence),
        "incident_waves": incident,
        "waves": [name for name, wave in WAVES.items() if wave.physics in physics],
    }
