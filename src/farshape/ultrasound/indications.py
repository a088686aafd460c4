"""What a capture's image shows: its back wall, and the indications that stand out from both."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from farshape.arrays import Complex, Real
from farshape.errors import InputError
from farshape.geometry import polygon
from farshape.measurements.capture import Capture
from farshape.ultrasound.tfm import Pairs, coherence, focus

Box = tuple[float, float, float, float]  # xmin, xmax, ymin, ymax

# Lengths are in P wavelengths at the centre frequency.
PIXEL, FINE_PIXEL, FINER = 1 / 3, 1 / 8, 5  # the image's; a close-up's, and its interpolation
HALF_WIDTH = 10  # of the image, at least, so that no flaw fills a row of it
MAX_SUMS = 6e9  # pixels times pairs of elements: about a minute
MAX_RAYS, MAX_PIXELS = 1e8, 1e6  # pixels times elements, which is 400 MB; and pixels
MAX_INDICATIONS, MAX_PEAKS = 8, 100


class DetectionSettings(NamedTuple):
    """What counts as a wall and as an indication. Lengths are in P wavelengths."""

    below_surface: float = 3.0  # is left out, for the surface's ringing
    above_wall: float = 2.0  # the same for the back wall's echo
    apart: float = 3.0  # a weaker peak so near a stronger is a part of it
    # Over the median of its row. The envelope of noise passes 5 once in thirty million pixels.
    contrast: float = 5.0
    flat: float = 0.4  # a wall's median under the middle of the array, as a share of its peak
    # An indication's traces add up as if so many were in step; a wall's grating lobes have a few.
    in_step: float = 30.0
    faint: float = 0.03  # under this share of a wall's amplitude, that share of all must be too
    weakest: float = 0.1  # of the strongest: side lobes and converted echoes are below it


DETECTION = DetectionSettings()


@dataclass(frozen=True)
class Indication:
    """A peak of the image, in metres. A pulse's delay makes it a little deeper than its flaw."""

    x: float
    y: float
    level_db: float  # against the image's brightest point
    box: Box  # round the part within 6 dB of the peak

    @property
    def extent(self) -> tuple[float, float]:
        """Of the -6 dB box, along x and along y."""
        return self.box[1] - self.box[0], self.box[3] - self.box[2]


class Detection(NamedTuple):
    """An image, and what it shows."""

    x: Real
    y: Real
    amplitude: Real  # (ny, nx), with maximum 1
    indications: tuple[Indication, ...]  # strongest first
    back_wall: float | None  # its y


def detect(
    pairs: Pairs, box: Box | None, progress: Callable[[int, int], None] | None = None
) -> Detection:
    """Image the block, and list the indications in ``box``."""
    x, y = _grid(pairs, box)
    amplitude = focus(pairs, x, y, progress=progress)
    wall, wall_amplitude = _back_wall(pairs.capture, x, y, amplitude)
    peaks = _peaks(pairs, x, y, amplitude, wall, wall_amplitude)
    if box:
        peaks = [(i, j) for i, j in peaks if box[0] <= x[j] <= box[1] and box[2] <= y[i] <= box[3]]
    peaks = [at for at in peaks if amplitude[at] >= DETECTION.weakest * amplitude[peaks[0]]]
    brightest = amplitude.max() or 1.0
    found = [_measure(pairs, x, y, amplitude, at, brightest) for at in peaks[:MAX_INDICATIONS]]
    found.sort(key=lambda each: -each.level_db)
    return Detection(x, y, amplitude / brightest, tuple(found), wall)


def close_up(pairs: Pairs, outline: Complex, delay: float, point: complex) -> Detection:
    """A fine image round an outline, for a pulse that peaks at ``delay``.

    Its indication is that which lay at ``point``, though a crack's other tip may now be brighter.
    """
    wavelength, centre = pairs.capture.wavelength, polygon.middle(outline)
    half = np.abs(outline - centre).max() + 1.5 * wavelength
    across, down = ([middle - half, middle + half] for middle in (centre.real, centre.imag))
    x, y, fine = _fine_image(pairs, across, down, delay)
    sight = np.exp(1j * np.angle(point - pairs.capture.aperture.mean()))
    apart = np.abs(x + 1j * y[:, None] - (point - sight * pairs.path.depth(delay)))
    peak = _indication(x, y, fine, apart < apart.min() + wavelength / 2, fine.max())
    return Detection(x, y, fine / fine.max(), (peak,), None)


def search_box(given: float | Box) -> Box:
    """In metres with y below zero, from that or from millimetres or depths.

    No capture reaches a metre to the side or a flaw two metres down, so the two never mix up.
    """
    try:
        limits = np.array(given, float).ravel()
    except (TypeError, ValueError):
        limits = np.empty(0)
    if len(limits) == 1:
        limits = limits * (-1, 1, -1, 0)
    if len(limits) != 4 or not np.isfinite(limits).all():
        raise InputError(f'"box" must be a half-width or xmin, xmax, ymin, ymax, found {given}.')
    limits /= 1e3 if np.abs(limits).max() > 2 else 1
    limits[2:] = np.sort(np.minimum(limits[2:] * (-1 if limits[2:].sum() > 0 else 1), 0))
    xmin, xmax, ymin, ymax = limits.tolist()
    if not (xmin < xmax and ymin < ymax):
        raise InputError(f'"box" must enclose an area, with xmin before xmax, found {given}.')
    return xmin, xmax, ymin, ymax


def _grid(pairs: Pairs, box: Box | None) -> tuple[Real, Real]:
    """As wide as the array and the box, and as deep as the record reaches."""
    capture = pairs.capture
    step, ends = PIXEL * capture.wavelength, (capture.element_x.min(), capture.element_x.max())
    half = max(np.ptp(ends) / 2, HALF_WIDTH * capture.wavelength)
    left, right = np.mean(ends) - half, np.mean(ends) + half
    deepest = pairs.path.depth(capture.time[-1])
    if deepest < (DETECTION.below_surface + DETECTION.above_wall) * capture.wavelength:
        raise InputError(f"the traces end at {capture.time[-1]:.3g} s, before any echo can return.")
    if box:
        if box[3] < -deepest or box[1] < ends[0] - deepest or box[0] > ends[1] + deepest:
            raise InputError(f'"box" lies beyond the {1e3 * deepest:.3g} mm that the traces reach.')
        left = min(left, max(box[0], ends[0] - deepest))
        right = max(right, min(box[1], ends[1] + deepest))
    columns, rows = int((right - left) / step) + 2, int(deepest / step) + 1
    most = int(min(MAX_SUMS / len(pairs), MAX_RAYS / len(capture.element_x), MAX_PIXELS) / columns)
    if rows > most and box:  # then the back wall is given up
        rows = int(HALF_WIDTH / PIXEL - max(box[2], -deepest) / step)
    if rows > most:
        raise InputError(
            f"the image would be {1e3 * (right - left):.4g} mm wide and {1e3 * rows * step:.4g} mm "
            f"deep; for {len(pairs):,} pairs of elements the limit is {1e3 * most * step:.4g} mm "
            "deep. Choose a part with --box."
        )
    x = (left + right) / 2 + step * (np.arange(columns) - (columns - 1) / 2)
    return x, step * np.arange(1.0 - rows, 1)


def _back_wall(capture: Capture, x: Real, y: Real, amplitude: Real) -> tuple[float | None, float]:
    """The y of the first strong echo that is level all across the array, and its amplitude."""
    middle, half = capture.aperture.mean(), np.ptp(capture.aperture) / 2
    under = amplitude[:, np.abs(x - middle) <= max(0.8 * half, capture.wavelength)]
    level, deep = np.median(under, axis=1), y < -2 * DETECTION.below_surface * capture.wavelength
    beside = ndimage.maximum_filter1d(level, int(2 * DETECTION.apart / PIXEL) + 1)
    is_wall = (level == beside) & (level > DETECTION.flat * under.max(axis=1))
    is_wall &= (level > DETECTION.contrast * np.median(level)) & deep
    # What is left of the surface's own ringing is level too, but far below a flaw's echo.
    is_wall &= level > DETECTION.weakest * amplitude[deep].max(initial=0)
    if not is_wall.any():
        return None, 0.0
    row = np.flatnonzero(is_wall & (level > level[is_wall].max() / 2))[-1]
    return float(y[row]), float(under[row].max())


def _peaks(
    pairs: Pairs, x: Real, y: Real, amplitude: Real, wall: float | None, wall_amplitude: float
) -> list[tuple[int, int]]:
    """The row and column of each peak that is bright and coherent enough, strongest first."""
    wavelength = pairs.capture.wavelength
    floor = -np.inf if wall is None else wall + DETECTION.above_wall * wavelength
    inside = (floor < y) & (y < -DETECTION.below_surface * wavelength)
    background = ndimage.maximum_filter1d(np.median(amplitude, axis=1), 3)
    is_peak = amplitude == ndimage.maximum_filter(amplitude, 3)
    is_peak &= (amplitude > DETECTION.contrast * background[:, None]) & inside[:, None]
    rows, columns = np.nonzero(is_peak)
    order = np.argsort(-amplitude[rows, columns], kind="stable")[:MAX_PEAKS]
    rows, columns = rows[order], columns[order]
    points, kept = x[columns] + 1j * y[rows], []
    for n, at in enumerate(zip(rows.tolist(), columns.tolist(), strict=True)):
        needed = min(DETECTION.in_step, len(pairs) / 3)
        if amplitude[at] < DETECTION.faint * wall_amplitude:
            needed = max(needed, DETECTION.faint * len(pairs))
        alone = (np.abs(points[:n] - points[n]) > DETECTION.apart * wavelength).all()
        if alone and coherence(pairs, points[n]) > needed:
            kept.append(at)
    return kept


def _measure(
    pairs: Pairs, x: Real, y: Real, amplitude: Real, at: tuple[int, int], brightest: float
) -> Indication:
    """The peak at a pixel, from a finer image round it."""
    rows, columns = _within_6_db(amplitude, at)
    margin = 2 * (x[1] - x[0])
    across, down = ([a[0] - margin, a[-1] + margin] for a in (x[columns], y[rows]))
    xs, ys, fine = _fine_image(pairs, across, down)
    near = np.abs(xs - x[at[1]] + 1j * (ys[:, None] - y[at[0]])) < margin
    return _indication(xs, ys, fine, near, brightest)


def _fine_image(
    pairs: Pairs, across: list[float], down: list[float], delay: float = 0.0
) -> tuple[Real, Real, Real]:
    step = FINE_PIXEL * pairs.capture.wavelength
    x, y = (np.arange(low, high + step, step) for low, high in (across, down))
    coarse = focus(pairs, x, y, delay)
    x, y = (np.linspace(a[0], a[-1], FINER * (len(a) - 1) + 1) for a in (x, y))
    fine = ndimage.zoom(coarse, np.divide((len(y), len(x)), coarse.shape), mode="nearest")
    return x, y, np.maximum(fine, 0)


def _indication(x: Real, y: Real, amplitude: Real, near: Real, brightest: float) -> Indication:
    """At the brightest of the pixels ``near``."""
    row, column = map(int, np.unravel_index(np.argmax(amplitude * near), amplitude.shape))
    rows, columns = _within_6_db(amplitude, (row, column))
    half = (x[1] - x[0]) / 2
    limits = np.concatenate([x[columns][[0, -1]], y[rows][[0, -1]]]) + np.tile((-half, half), 2)
    level = 20 * np.log10(min(amplitude[row, column] / brightest, 1))
    return Indication(float(x[column]), float(y[row]), float(level), tuple(limits.tolist()))


def _within_6_db(amplitude: Real, at: tuple[int, int]) -> tuple[slice, slice]:
    """The rows and columns round the connected pixels that have half a pixel's amplitude."""
    parts = ndimage.label(amplitude >= amplitude[at] / 2, np.ones((3, 3)))[0]
    rows, columns = ndimage.find_objects(parts)[parts[at] - 1]
    return rows, columns
