"""Noise, whose level is relative to the size of each observed wave at each frequency."""

import numpy as np

from farshape.arrays import Index, Real
from farshape.errors import InputError
from farshape.measurements.rows import Measurements


def noise_groups(data: Measurements) -> Index:
    """For each row, the number of its (frequency, observed wave) pair."""
    _, frequency = np.unique(data.omega, return_inverse=True)
    waves, wave = np.unique(data.wave, return_inverse=True)
    return np.unique(frequency * len(waves) + wave, return_inverse=True)[1]


def group_mean(values: Real, groups: Index) -> Real:
    """For each row, the mean of ``values`` over the row's group."""
    return (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]


def signal_size(data: Measurements) -> Real:
    """For each row, the root mean square value of its group."""
    return np.sqrt(group_mean(np.abs(data.values) ** 2, noise_groups(data)))


def add_noise(data: Measurements, level: float, rng: np.random.Generator) -> Measurements:
    """Add complex Gaussian errors with E|eta|^2 = level^2 mean|u|^2, and record the level."""
    if not 0 <= level < np.inf:
        raise InputError(f'"noise" must be zero or positive, found {level}.')
    errors = rng.standard_normal((len(data), 2)) @ np.array([1, 1j]) / np.sqrt(2)
    noisy = data.values + level * signal_size(data) * errors
    return data.replace(values=noisy, noise=level, sigma=None)


def add_uniform_noise(data: Measurements, level: float, rng: np.random.Generator) -> Measurements:
    """Multiply each value by 1 + level (a + ib), with a and b uniform on [-1, 1].

    The level that is recorded is the relative root mean square error, level sqrt(2/3). One for
    each row would tell a method the size of the noise-free value.
    """
    errors = rng.uniform(-1, 1, (len(data), 2)) @ np.array([1, 1j])
    noisy = data.values * (1 + level * errors)
    return data.replace(values=noisy, noise=level * (2 / 3) ** 0.5, sigma=None)


NOISE_MODELS = {"gaussian": add_noise, "uniform": add_uniform_noise}
