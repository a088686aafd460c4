"""Whether an answer can be used, and the likeliest reasons when it cannot."""

from collections.abc import Iterator

import numpy as np

from farshape.forward.scene import MAX_OBSTACLES
from farshape.inverse.problem import Estimate
from farshape.inverse.residual import Assessment
from farshape.inverse.verdict import MIN_ROWS
from farshape.measurements.noise import group_mean, noise_groups, signal_size
from farshape.measurements.rows import Measurements

IMPERFECT = 0.45  # of the signal: with a residual past this, halves may agree on nonsense
UNEVEN = 2.0  # a wave or frequency stands out when its residual is this many times the others'
NAMED = 2  # causes, at most


def level(data: Measurements, fit: Assessment, found: Estimate) -> str:
    """High, fair or low, before any mistake in the data has been looked for."""
    if len(data) < MIN_ROWS:
        return "low"
    if found.obstacles == ():  # only a noise in the values' own units can tell silence from chaos
        return "high" if data.sigma is not None and fit.only_noise else "low"
    # Free factors can also absorb a wrong speed, which scales every length.
    if fit.explained and not (found.instrument and len(found.instrument.by_frequency)):
        return "high"
    stands = found.checked and not found.dissent and (fit.explained or fit.share < IMPERFECT)
    return "fair" if stands else "low"


def reasons(data: Measurements, fit: Assessment, found: Estimate, mistake: str | None) -> list[str]:
    """For a low trust. ``mistake`` is one that a trial has shown."""
    return [mistake] if mistake else list(_signs(data, fit, found))[:NAMED]


def _signs(data: Measurements, fit: Assessment, found: Estimate) -> Iterator[str]:
    if len(data) < MIN_ROWS:
        return
    if found.obstacles == () and not fit.structured:
        yield (
            "Values in neighbouring directions are unrelated. They are noise, or they are not in "
            "the order of their angles."
        )
        return
    if found.dissent:
        yield f"{found.dissent} More directions or frequencies may settle it."
    assert found.fitted is not None
    groups = noise_groups(data)
    left = np.sqrt(group_mean(np.abs(data.values - found.fitted) ** 2, groups)) / signal_size(data)
    for name, column in (("wave", data.wave), ("frequency", data.omega)):
        worst = column == column[np.argmax(left)]
        if not worst.all() and left[worst].mean() > UNEVEN * left[~worst].mean():
            which = f"the observed {column[worst][0]} waves"
            if name == "frequency":
                rank = np.searchsorted(np.unique(column), column[worst][0]) + 1
                which = f"frequency {rank}, counted from the lowest"
            yield f"Most of the residual is in {which}. Check those values, or leave them out."
            return
    if found.obstacles and len(found.obstacles) == MAX_OBSTACLES:
        yield f"The search ended at its limit of {MAX_OBSTACLES} obstacles, so there may be more."
    elif found.obstacles is not None and not fit.explained:
        yield (
            "No scene that was tried comes near the data. The obstacle may be of another kind, or "
            "too large to be found without a lower frequency."
        )
