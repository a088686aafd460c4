"""Advice on a fit, from the data alone."""

import numpy as np

from farshape.inverse.problem import NOISE_FLOOR, Estimate
from farshape.inverse.residual import HOPELESS, Assessment
from farshape.measurements.rows import Measurements

MIN_ROWS = 6  # fewer can be fitted by almost anything
NOTHING = (
    "No obstacle was found: the values look like noise alone. The boundary is the best single "
    "fit, and means nothing."
)


def judge(
    data: Measurements, fit: Assessment, found: Estimate, level: float, on_edge: bool
) -> tuple[bool, list[str]]:
    """Whether the answer is good, and notes for the user. ``level`` is the relative noise used."""
    notes = list(found.notes)
    if data.skipped:
        notes.append(f"Skipped {data.skipped} blank or NaN values as dead receivers.")
    if data.sigma is None and not data.noise:
        notes.append(
            f"No noise level was given: it was estimated from the residual as {level:.2%}."
        )
    elif data.sigma is None and data.noise and data.noise < NOISE_FLOOR:
        notes.append(
            f"The noise was taken as {NOISE_FLOOR:.1%}, the least that the model resolves."
        )
    if on_edge:
        notes.append("The location is on the edge of the search box: widen or move the box.")
    if found.replaced:
        notes.append(f"{found.replaced} failed or absurd particles were replaced.")

    too_few = len(data) < MIN_ROWS
    if too_few:
        notes.append(f"{len(data)} values are too few to determine a shape: add more directions.")
    if found.obstacles == () and not fit.structured:
        return False, notes
    if not fit.share < HOPELESS:
        notes.append(f"The fit explains little: the residual is {fit.share:.0%} of the signal.")
    elif fit.too_large:
        notes.append(
            f"The residual is {np.sqrt(fit.misfit):.2g} times the stated noise "
            f"({fit.share:.1%} of the signal). If the level is a guess, leave it out."
        )
    if fit.structured:
        band = "The band is widened for that, but" if found.calibrated else "The band"
        notes.append(
            f"The residual ({fit.share:.1%} of the signal) has structure, so it is not noise "
            f"alone: the model does not explain the data. {band} may be too narrow."
        )
    if not found.calibrated:
        notes.append(
            "This method's band is too narrow to measure the uncertainty"
            + ("; " if fit.explained else ", and its fit can stall; ")
            + "the method gauss-newton gives one that does."
        )
    return fit.explained and not too_few, notes
