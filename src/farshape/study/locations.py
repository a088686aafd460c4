"""The numbers and notes that describe a location, for locations.csv and for each case."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from farshape.arrays import Real
from farshape.study import store
from farshape.study.cases import Case
from farshape.study.truth import load_truth

LOCATORS = ("esm", "dsm")


def outside_the_box(centres: Iterable[complex], x: Real, y: Real) -> str:
    """A note on the first of a scene's centres that the grid does not reach; else nothing."""
    for centre in centres:
        if not (x[0] <= centre.real <= x[-1] and y[0] <= centre.imag <= y[-1]):
            box = ", ".join(f"{side:.3g}" for side in (x[0], x[-1], y[0], y[-1]))
            return (
                f"The obstacle at ({centre.real:.3g}, {centre.imag:.3g}) lies outside the search "
                f'box [{box}], so it cannot be located. Set "esm.box" to hold it.'
            )
    return ""


def score(folder: Path, case: Case) -> dict[str, Any]:
    """The columns of locations.csv that follow the case's. The error needs a true centre."""
    location = store.load_location(folder / case.location_file, case.data)
    x, y = location.point.tolist()
    scores = {
        "locator": "tfm" if hasattr(location, "indications") else location.locator,
        "location_x": x,
        "location_y": y,
        "on_edge": location.on_edge,
        "notes": "",
    }
    if case.simulated:
        centres = [complex(*each.centre) for each in load_truth(folder / case.truth_file).obstacles]
        scores["location_error"] = min(float(np.hypot(x - c.real, y - c.imag)) for c in centres)
        scores["notes"] = outside_the_box(centres, location.x, location.y)
    return scores
