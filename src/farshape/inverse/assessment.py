"""What a residual says: how large the noise is, whether only noise is left, and what to trust.

`Assessment` and `trust_level` serve every method and both kinds of data. The rest is for the rows
of a survey: their assessment, their verdict, and the notes that explain it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Index, Real, sums
from farshape.forward.scene import MAX_OBSTACLES
from farshape.forward.survey import labels
from farshape.inverse.problem import NOISE_FLOOR, Estimate, stated_sigma
from farshape.measurements.noise import group_mean, noise_groups, signal_size
from farshape.measurements.rows import Measurements

NEGLIGIBLE = 0.01  # a residual under this share of the signal may be the model's own
HOPELESS = 0.7  # and one over this share leaves half the signal's power unexplained
SIGNIFICANT = 4.5  # standard deviations; chance passes it a few times in a million
IMPERFECT = 0.45  # of the signal: with a residual past this, halves may agree on nonsense
MIN_ROWS = 6  # fewer can be fitted by almost anything
UNEVEN = 2.0  # a wave or frequency stands out when its residual is this many times the others'
NO_OBSTACLE = (
    "No obstacle was found: the values look like noise alone. The boundary is the best single "
    "fit, and means nothing."
)


class Assessment(NamedTuple):
    sigma: Real  # of each row: as stated, or else estimated
    misfit: float  # the mean of |residual/sigma|^2
    relative_residual: float  # its root mean square, as a share of the signal's
    excess: bool  # the residual is too large for the stated noise
    structured: bool  # neighbouring rows are wrong in the same way
    inflation: float  # how many correlated rows are worth one independent row
    effective_sigma: Real  # the white noise that would carry as little information

    @property
    def too_large(self) -> bool:
        """For the stated noise, or for any useful fit."""
        return self.excess or not self.relative_residual < HOPELESS

    @property
    def only_noise(self) -> bool:
        return not (self.excess or self.structured)

    @property
    def explained(self) -> bool:
        return not (self.too_large or self.structured)


def trust_level(
    fit: Assessment, *, calibrated: bool, halves_agree: bool, limit: float = IMPERFECT
) -> str:
    """High if only noise is left; fair if the split-half check passed, within ``limit``; or low.

    Fitted factors can absorb a wrong speed, which scales every length. So high needs data whose
    scale is ``calibrated``.
    """
    if fit.explained and calibrated:
        return "high"
    return "fair" if halves_agree and (fit.explained or fit.relative_residual < limit) else "low"


class Residuals:
    """Assesses predictions of one survey's scaled rows.

    ``source``, ``receiver`` and ``frequency`` number each row's. ``cell`` numbers each distinct
    three of them, and ``neighbours`` holds (2, pairs) of cells that are adjacent in angle.
    """

    def __init__(self, data: Measurements) -> None:
        self.data, self.groups, self.signal = data, noise_groups(data), signal_size(data)
        self.stated = stated_sigma(data)
        source = labels(data.incident_wave, data.source_distance, data.incident_deg)
        receiver = labels(data.wave, data.receiver_distance, data.observation_deg)
        self.source, self.receiver, self.frequency = source, receiver, labels(data.omega)
        # Repeated measurements are averaged first: they are not each other's neighbours.
        self.cell = labels(data.omega, source, receiver)
        first = np.unique(self.cell, return_index=True)[1]
        self.neighbours = [
            _consecutive(labels(data.omega[first], fixed[first], wave[first]), moving[first])
            for fixed, wave, moving in (
                (source, data.wave, receiver),
                (receiver, data.incident_wave, source),
            )
        ]
        if not any(pairs.size for pairs in self.neighbours):  # source and receiver move together
            lines = labels(data.omega[first], data.incident_wave[first], data.wave[first])
            self.neighbours = [_consecutive(lines, source[first])]
        self.transfer = momentum_transfer(data)

    def assess(self, fitted: Complex, centre: complex, freedom: float) -> Assessment:
        """``freedom`` is the number of real parameters that were fitted to the data."""
        error, count = self.data.values - fitted, 2 * len(fitted)
        share = float(np.sqrt(np.mean(np.abs(error / self.signal) ** 2)))
        scale = self.signal if self.stated is None else self.stated
        if self.data.sigma is not None:  # a row that is stated to be poor counts for little
            share = float(np.linalg.norm(error / scale) / np.linalg.norm(self.data.values / scale))
        power = np.abs(error / scale) ** 2
        # Four rows' worth of the overall level steadies the estimate of a small group.
        rows = np.bincount(self.groups)[self.groups]
        logarithm = np.log(group_mean(power, self.groups) + 1e-300)
        level = np.exp((rows * logarithm + 4 * logarithm.mean()) / (rows + 4))
        seen = scale * np.sqrt(level * count / max(count - freedom, count / 4))
        seen = np.maximum(seen, NOISE_FLOOR * self.signal)
        sigma = seen if self.stated is None else self.stated
        misfit = float(np.mean(np.abs(error / sigma) ** 2))

        # Moving the origin to the obstacle makes a model's error vary slowly with the angles.
        inflation = self._inflation(
            error / seen * np.exp(-1j * (self.transfer.conj() * centre).real)
        )
        excess = misfit > 1 + max(0.5, SIGNIFICANT * np.sqrt(2 / count))
        effective = sigma
        if excess or inflation > 1:
            effective = np.maximum(sigma, scale * np.sqrt(level * inflation))
        negligible = share < NEGLIGIBLE and (self.stated is None or misfit < 1)
        return Assessment(
            sigma=sigma,
            misfit=misfit,
            relative_residual=share,
            excess=bool(excess),
            structured=inflation > 1 and not negligible,
            inflation=inflation,
            effective_sigma=effective,
        )

    def _inflation(self, error: Complex) -> float:
        """Bartlett's factor from the correlation of neighbours, or 1 if that may be chance."""
        mean = sums(self.cell, error) / np.sqrt(np.bincount(self.cell))
        factor = 1.0
        for pairs in self.neighbours:
            a, b = mean[pairs]
            power = np.sqrt(np.vdot(a, a).real * np.vdot(b, b).real)
            rho = min(float(np.vdot(a, b).real / power), 0.99) if power else 0.0
            if rho > 0.1 and rho * np.sqrt(2 * len(a)) > SIGNIFICANT:
                factor *= (1 + rho**2) / (1 - rho**2)
        return min(factor, max(len(mean) / 8, 1.01))


def momentum_transfer(data: Measurements) -> Complex:
    """q of each row, such that moving the obstacle by z multiplies the far field by exp(i q.z)."""
    total = np.zeros(len(data), complex)
    for sign, waves, degrees in (
        (1, data.incident_wave, data.incident_deg),
        (-1, data.wave, data.observation_deg),
    ):
        names, which = np.unique(waves, return_inverse=True)
        speed = np.array([data.medium.speed(name) for name in names.tolist()])[which]
        total += sign * data.omega / speed * np.exp(1j * np.deg2rad(degrees))
    return total


def _consecutive(line: Index, position: Index) -> Index:
    """(2, pairs): the entries that follow each other along each line."""
    order = np.lexsort((position, line))
    return np.array([order[:-1], order[1:]])[:, np.diff(line[order]) == 0]


def survey_trust(data: Measurements, fit: Assessment, found: Estimate) -> str:
    """The trust in a method's answer, before any mistake in the data has been looked for."""
    if len(data) < MIN_ROWS:
        return "low"
    if found.obstacles == ():  # only a noise in the values' own units can tell silence from chaos
        return "high" if data.sigma is not None and fit.only_noise else "low"
    free = found.instrument and len(found.instrument.by_frequency)
    level = trust_level(fit, calibrated=not free, halves_agree=found.checked and not found.dissent)
    # Other outlines may leave only noise too, and only a reliable band shows how far off they lie.
    return "fair" if level == "high" and not found.calibrated else level


def verdict(
    data: Measurements, fit: Assessment, found: Estimate, level: float, on_edge: bool
) -> tuple[bool, list[str]]:
    """Whether the answer is good, and notes for the user. ``level`` is the relative noise used."""
    notes, share = list(found.notes), fit.relative_residual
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
    if not share < HOPELESS:
        notes.append(f"The fit explains little: the residual is {share:.0%} of the signal.")
    elif fit.too_large:
        notes.append(
            f"The residual is {np.sqrt(fit.misfit):.2g} times the stated noise "
            f"({share:.1%} of the signal). If the level is a guess, leave it out."
        )
    if fit.structured:
        band = "The band is widened for that, but" if found.calibrated else "The band"
        notes.append(
            f"The residual ({share:.1%} of the signal) has structure, so it is not noise "
            f"alone: the model does not explain the data. {band} may be too narrow."
        )
    if not found.calibrated:
        notes.append(
            "This method's band is too narrow to measure the uncertainty"
            + (", so the trust is at most fair; " if fit.explained else ", and its fit can stall; ")
            + "the method gauss-newton gives one that does."
        )
    return fit.explained and not too_few, notes


def symptoms(data: Measurements, fit: Assessment, found: Estimate) -> Iterator[str]:
    """Notes on what may be wrong, when the trust is low."""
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
