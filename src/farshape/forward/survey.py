"""Rows of measurements, grouped as the solvers need them."""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from farshape.arrays import Index, Real, Text
from farshape.forward.physics import Physics, Probes, physics_for
from farshape.measurements.rows import Measurements
from farshape.medium import WAVES

PAGE_ROWS = 8192  # bounds every temporary array, however the rows are laid out
PAGE_PROBES = 1024


class Page(NamedTuple):
    """Some rows of a block, each with the number of its source and of its receiver."""

    rows: Index
    source: Index
    receiver: Index
    sources: Probes
    receivers: Probes


class Block(NamedTuple):
    """The rows that share one matrix: one physics at one frequency."""

    omega: float
    physics: Physics
    pages: list[Page]


class Survey:
    """Which waves were sent and observed. Blocks come in order of rising frequency."""

    def __init__(self, data: Measurements) -> None:
        self.rows = len(data)
        self.blocks: list[Block] = []
        for group in split_by(data.omega):
            omega = float(data.omega[group[0]])
            for name in sorted({wave.physics for wave in WAVES.values()}):
                waves = [key for key, wave in WAVES.items() if wave.physics == name]
                rows = group[np.isin(data.wave[group], waves)]
                if len(rows):
                    rows = np.concatenate([rows[each] for each in by_source(data, rows)])
                    physics = physics_for(name, data.medium, omega)
                    self.blocks.append(Block(omega, physics, _pages(data, rows)))

    @property
    def ks(self) -> float:
        """The largest wavenumber."""
        return max(block.physics.ks for block in self.blocks)

    def apart(self) -> Iterator["Survey"]:
        """A survey of each block, in which the rows keep their numbers."""
        for block in self.blocks:
            part = copy(self)
            part.blocks = [block]
            yield part


def labels(*columns: Real | Text | Index) -> Index:
    """A number for each row, rising with the columns, and equal where all the columns are."""
    result = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        values, label = np.unique(column, return_inverse=True)
        result = np.unique(result * len(values) + label, return_inverse=True)[1]
    return result


def split_by(*columns: Real | Text | Index) -> list[Index]:
    """The positions of each set of equal rows."""
    label = labels(*columns)
    return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])


def by_source(data: Measurements, rows: Index) -> list[Index]:
    """For each source, the positions in ``rows`` of its rows."""
    return split_by(data.incident_wave[rows], data.source_distance[rows], data.incident_deg[rows])


def _pages(data: Measurements, rows: Index) -> list[Page]:
    if len(rows) <= PAGE_ROWS:
        source, sources = _probes(data, rows, sending=True)
        receiver, receivers = _probes(data, rows, sending=False)
        if max(len(sources.k), len(receivers.k)) <= PAGE_PROBES:
            order = np.argsort(receiver, kind="stable")
            return [Page(rows[order], source[order], receiver[order], sources, receivers)]
    parts = np.array_split(rows, max(2, -(-len(rows) // PAGE_ROWS)))
    return [page for part in parts for page in _pages(data, part)]


def _probes(data: Measurements, rows: Index, *, sending: bool) -> tuple[Index, Probes]:
    wave = (data.incident_wave if sending else data.wave)[rows]
    degrees = (data.incident_deg if sending else data.observation_deg)[rows]
    distance = (data.source_distance if sending else data.receiver_distance)[rows]
    label = labels(wave, distance, degrees)
    first = np.unique(label, return_index=True)[1]
    k = data.omega[rows[0]] / np.array([data.medium.speed(name) for name in wave[first].tolist()])
    direction = np.exp(1j * np.deg2rad(degrees[first])) * (1 if sending else -1)
    return label, Probes(wave[first], k, direction, distance[first])
