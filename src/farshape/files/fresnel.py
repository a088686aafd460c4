"""The Institut Fresnel's files of 2001 (Belkebir and Saillard, Inverse Problems 17, 1565).

A row holds the emitter, the receiver, the frequency in GHz, and the real and imaginary parts of
the field with the target and without it. Under SH waves a metal target is rigid in TM and a cavity
in TE, and a dielectric is an inclusion. All are read alike, and the inversion tells them apart.
"""

import os
import re
from pathlib import Path

import numpy as np

from farshape.arrays import Complex, Index, Real, sums
from farshape.errors import InputError
from farshape.files import table
from farshape.files.numbers import Numbers
from farshape.files.table import Lines
from farshape.files.text import LineError, load_text, naming, quoted
from farshape.measurements.rows import MAX_ROWS, Measurements
from farshape.medium import Medium

LIGHT = 299_792_458.0  # m/s
EMITTERS, EMITTER_RANGE = 36, 0.72  # equally spaced round a circle of this radius in metres
RECEIVERS, RECEIVER_RANGE = 72, 0.76
# The field without the target is measured apart, and may drift by this share of itself. That is
# the upper end of what the files show, since every view repeats the same error.
DRIFT = 0.1
# Shares of the scattered field: the noise where no row has a reciprocal twin, and the least.
UNCHECKED, LEAST = 0.2, 0.02
_COLUMNS = ("emitter", "receiver", "frequency", "re total", "im total", "re empty", "im empty")
_ROW = re.compile(r'[\s"]*\d+(?:[.,]\d*(?:e[+-]?\d+)?)?(?:[\s,;"]+[+-]?[.,]?\d[\d.ed+-]*){3}', re.I)
_LISTED = re.compile(r"\(([\d.,; ]+)GHz *\)", re.I)  # as in "8 (2, 4, 6, 8, 10, 12, 14, 16 GHz)"


def read_fresnel(path: str | os.PathLike[str]) -> Measurements:
    """Calibrated SH data in metres, with the time factor exp(-i omega t)."""
    from scipy.special import hankel1

    with naming(path), np.errstate(all="ignore"):  # what overflows is refused as not finite
        header, lines, cells = _read_rows(Path(path))
        emitter = _antenna(cells[0], "emitter", EMITTERS, lines)
        receiver = _antenna(cells[1], "receiver", RECEIVERS, lines)
        # The files have the time factor exp(+i omega t).
        total, empty = cells[3] - 1j * cells[4], cells[5] - 1j * cells[6]
        bearing = (receiver - emitter) % 360
        gigahertz, group = _frequencies(cells[2], header, lines, bearing, empty)
        k = 2e9 * np.pi * gigahertz / LIGHT
        # The emitter is a line source, strength * H0(k r), as seen from straight opposite.
        opposite = (bearing == 180) & np.isfinite(empty)
        seen = sums(group[opposite], empty[opposite], len(k))
        for frequency in gigahertz[seen == 0][:1]:
            raise InputError(
                f"cannot calibrate {frequency:g} GHz: no receiver opposite an emitter has a field "
                "without the target (columns 6 and 7)."
            )
        mean = seen / np.bincount(group[opposite])
        strength = mean / hankel1(0, k * (EMITTER_RANGE + RECEIVER_RANGE))
        at_origin = strength * hankel1(0, k * EMITTER_RANGE)
        factor = np.sqrt(RECEIVER_RANGE) * np.exp(-1j * k * RECEIVER_RANGE) / at_origin
        return Measurements(
            medium=Medium.from_speeds(cs=LIGHT),
            omega=(2e9 * np.pi * gigahertz)[group],
            incident_wave="SH",
            incident_deg=(emitter + 180) % 360,
            wave="SH",
            observation_deg=receiver,
            values=(total - empty) * factor[group],
            sigma=_noise(total - empty, empty, emitter, receiver, group) * np.abs(factor)[group],
            source_distance=EMITTER_RANGE,
            receiver_distance=RECEIVER_RANGE,
            length_unit="m",
        )


def _noise(field: Complex, empty: Complex, emitter: Real, receiver: Real, group: Index) -> Real:
    """The standard error of each row's scattered ``field``: a floor, and a share for drift.

    By reciprocity, exchanging the emitter and the receiver changes nothing, so the change that is
    measured gives each frequency's floor. The floor covers a typical row, so drift is added only
    where the field without the target, ``empty``, is above its median.
    """
    floor, loud = np.empty(len(field)), np.abs(np.nan_to_num(empty))
    for rows in (np.flatnonzero(group == each) for each in range(group.max() + 1)):
        table = np.full((360, 360), np.nan, complex)
        table[emitter[rows].astype(int), receiver[rows].astype(int)] = field[rows]
        change = np.abs(table - table.T)[np.isfinite(table - table.T)]
        sizes = np.abs(field[rows][np.isfinite(field[rows])])
        signal = np.median(sizes) / np.sqrt(np.log(2)) if sizes.any() else np.inf
        # Medians, so that a faulty antenna does not raise it.
        level = np.median(change) / np.sqrt(2 * np.log(2)) if len(change) else UNCHECKED * signal
        floor[rows] = max(level, LEAST * signal if np.isfinite(signal) else 0)
        loud[rows] = np.maximum(loud[rows] - np.median(loud[rows]), 0)
    noise = np.hypot(floor, DRIFT * loud)
    return np.asarray(np.where(np.isfinite(noise) & (noise > 0), noise, 1.0))


def _read_rows(path: Path) -> tuple[str, list[int], Real]:
    """The header's text, the rows' line numbers, and their (7, rows) numbers."""
    remarks, rows = table.sort_lines(load_text(path), MAX_ROWS)
    top = rows.texts[: table.MAX_TITLE]
    start = next((row for row, text in enumerate(top) if _ROW.match(text)), None)
    expected = "expected 7 numbers (emitter, receiver, GHz, and two complex fields)"
    if start is None:
        raise InputError(f"{expected} on each line below the header; found no such line.")
    header, rows = "\n".join(remarks.texts[: table.MAX_TITLE] + top[:start]), rows.after(start)
    table.require_rows(rows, MAX_ROWS)
    delimiter = next((each for each in ";, " if len(_cells(top[start], each)) == 7), " ")
    numbers = Numbers()
    parts = [_numbers(batch, delimiter, numbers, expected) for batch in rows.batches()]
    numbers.require_one_mark()
    return header, rows.numbers, np.hstack(parts)


def _cells(text: str, delimiter: str) -> list[str]:
    return table.split(text.rstrip(" \t,;"), delimiter)


def _numbers(batch: Lines, delimiter: str, numbers: Numbers, expected: str) -> Real:
    cells = [_cells(text, delimiter) for text in batch.texts]
    for line, text, found in zip(*batch, cells, strict=True):
        if len(found) != len(_COLUMNS):
            raise LineError(line, f"{expected}, found {quoted(' '.join(text.split()))}.")
    columns = zip(_COLUMNS, zip(*cells, strict=True), strict=True)
    values = np.array([numbers.column(name, column, batch.numbers) for name, column in columns])
    for row in np.flatnonzero(np.isinf(values).any(axis=0))[:1]:
        raise LineError(batch.numbers[row], f"{expected}, found an infinite one.")
    return values


def _antenna(numbers: Real, name: str, count: int, lines: list[int]) -> Real:
    """The angle in degrees of each numbered antenna."""
    for row in np.flatnonzero(~np.isin(numbers, np.arange(1, count + 1)))[:1]:
        raise LineError(
            lines[row],
            f"the {name} must be a whole number from 1 to {count}, found {numbers[row]:g}. "
            "Only the layout of the 2001 set is read.",
        )
    return (numbers - 1) * (360 // count)


def _frequencies(
    column: Real, header: str, lines: list[int], bearing: Real, empty: Complex
) -> tuple[Real, Index]:
    """The frequencies in GHz, and which each row has. A copy may number them 1, 2, ... instead."""
    for row in np.flatnonzero(~((column >= 0.01) & (column <= 100)))[:1]:
        raise LineError(lines[row], f"the frequency must be in GHz, found {column[row]:g}.")
    found, group = np.unique(column, return_inverse=True)
    if not np.array_equal(found, np.arange(1, len(found) + 1)):
        return found, group
    stated = _LISTED.search(header)
    listed = np.array(re.findall(r"\d+\.?\d*", stated[1]) if stated else [], dtype=float)
    if len(listed) == len(found) and ((listed >= 0.01) & (listed <= 100)).all():
        return listed, group
    # The field without the target tells: its phase across the receivers grows with frequency.
    fits = [_likeness(step * found[group], group, bearing, empty) for step in (1, 2, 4)]
    if max(fits) > max(0.6, fits[0] + 0.2):  # the real horns reach about 0.7
        raise InputError(
            f"column 3 runs from 1 to {len(found)}, but the field without the target does not "
            "have those frequencies in GHz. If it numbers them, add a first line that lists "
            'them, such as "Frequencies (4, 8, 12, 16 GHz)".'
        )
    return found, group


def _likeness(gigahertz: Real, group: Index, bearing: Real, field: Complex) -> float:
    """How well the phases in the emitter's beam match a line source's, from 0 to 1."""
    beam = (np.abs(bearing - 180) <= 30) & np.isfinite(field)
    distance = np.abs(RECEIVER_RANGE * np.exp(1j * np.radians(bearing)) - EMITTER_RANGE)
    aligned = (field * np.exp(-2e9j * np.pi * gigahertz / LIGHT * distance))[beam]
    coherent = np.abs(sums(group[beam], aligned)).sum()
    return float(coherent / (np.abs(aligned).sum() or 1))
