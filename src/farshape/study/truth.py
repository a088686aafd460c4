"""The true obstacles of a simulated data set, as they are stored apart from it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farshape.arrays import Real
from farshape.forward.scene import Scene
from farshape.inverse.result import SCORED_POINTS
from farshape.medium import Medium
from farshape.study import store


class TrueObstacle(NamedTuple):
    kind: str
    centre: Real  # as the config states it
    speeds: dict[str, float]  # an inclusion's cs and, if it has one, cp
    boundary: Real  # (points, 2); a crack is listed there and back


class Truth(NamedTuple):
    obstacles: list[TrueObstacle]
    notes: list[str]  # on the simulation


def save_truth(
    path: Path, origin: store.Origin, scene: Scene, centres: Sequence[complex], notes: list[str]
) -> None:
    """``boundary`` and ``centre`` are those of the first obstacle."""
    boundaries = np.array([each.curve.points(SCORED_POINTS) for each in scene])
    obstacles = [
        {"kind": each.kind, "centre": [centre.real, centre.imag], "speeds": _speeds(each.inside)}
        for each, centre in zip(scene, centres, strict=True)
    ]
    first = {"boundary": boundaries[0], "centre": obstacles[0]["centre"], "notes": notes}
    store.save(path, origin, first | {"obstacles": obstacles, "boundaries": boundaries})


def _speeds(inside: Medium | None) -> dict[str, float]:
    if inside is None:
        return {}
    return {"cs": inside.speed("S")} | ({} if inside.lam is None else {"cp": inside.speed("P")})


def load_truth(path: Path) -> Truth:
    values = store.load(path)
    # Format 1 held one rigid obstacle.
    facts = values.get("obstacles", [{"kind": "rigid", "centre": values["centre"], "speeds": {}}])
    boundaries = values.get("boundaries", [values["boundary"]])
    obstacles = [
        TrueObstacle(each["kind"], np.array(each["centre"]), each["speeds"], boundary)
        for each, boundary in zip(facts, boundaries, strict=True)
    ]
    return Truth(obstacles, values["notes"])
