"""What a residual says: how large the noise is, and whether only noise is left."""

from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Index, Real, sums
from farshape.forward.survey import labels
from farshape.inverse.problem import NOISE_FLOOR, stated_sigma
from farshape.measurements.noise import group_mean, noise_groups, signal_size
from farshape.measurements.rows import Measurements

NEGLIGIBLE = 0.01  # a residual under this share of the signal may be the model's own
HOPELESS = 0.7  # and one over this share leaves half the signal's power unexplained
SIGNIFICANT = 4.5  # standard deviations; chance passes it a few times in a million


class Assessment(NamedTuple):
    sigma: Real  # of each row: as stated, or else estimated
    misfit: float
    share: float  # the residual's size as a share of the signal's
    excess: bool  # the residual is too large for the stated noise
    structured: bool  # neighbouring rows are wrong in the same way
    inflation: float  # how many correlated rows are worth one independent row
    trusted_sigma: Real  # the white noise that would carry as little information

    @property
    def too_large(self) -> bool:
        """For the stated noise, or for any useful fit."""
        return self.excess or not self.share < HOPELESS

    @property
    def only_noise(self) -> bool:
        return not (self.excess or self.structured)

    @property
    def explained(self) -> bool:
        return not (self.too_large or self.structured)


class Residuals:
    """Judges predictions of one set of scaled data."""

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
        trusted = sigma
        if excess or inflation > 1:
            residual = scale * np.sqrt(level * inflation)
            trusted = np.maximum(sigma, residual)
        negligible = share < NEGLIGIBLE and (self.stated is None or misfit < 1)
        return Assessment(
            sigma=sigma,
            misfit=misfit,
            share=share,
            excess=bool(excess),
            structured=inflation > 1 and not negligible,
            inflation=inflation,
            trusted_sigma=trusted,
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
