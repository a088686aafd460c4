"""The image of a capture, its back wall, and the indications that stand out from both."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from threadpoolctl import threadpool_limits

from farshape.arrays import Real
from farshape.errors import InputError
from farshape.inverse.array.peaks import measured
from farshape.inverse.array.result import Box, Image
from farshape.inverse.array.tfm import Pairs, coherence, focused
from farshape.measurements.capture import Capture

# Lengths are in P wavelengths at the centre frequency.
PIXEL = 1 / 3
HALF_WIDTH = 10  # of the image, at least, so that no flaw fills a row of it
SURFACE, WALL = 3.0, 2.0  # left out below the surface, and above the back wall
APART = 3.0  # a weaker peak so near a stronger is a part of it
MAX_SUMS = 6e9  # pixels times pairs of elements: about a minute
MAX_WAYS, MAX_PIXELS = 1e8, 1e6  # pixels times elements, which is 400 MB; and pixels
# Over the median of its row. The envelope of noise passes 5 once in thirty million pixels.
CONTRAST = 5.0
FLAT = 0.4  # a wall's median under the middle of the array, as a share of its peak
# An indication's traces add up as if this many were in step; a wall's grating lobes have a few.
IN_STEP = 30.0
# Under this share of a wall's amplitude, that share of all the traces must be in step too.
FAINT, FAINT_IN_STEP = 0.03, 0.03
WEAKEST = 0.1  # of the strongest indication: side lobes and converted echoes are below it
MAX_INDICATIONS, MAX_PEAKS = 8, 100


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


def image_of(
    capture: Capture,
    box: float | Box | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Image:
    with threadpool_limits(limits=1):
        return _located(Pairs(capture), None if box is None else search_box(box), progress)


def _located(pairs: Pairs, box: Box | None, progress: Callable[[int, int], None] | None) -> Image:
    x, y = _grid(pairs, box)
    amplitude = focused(pairs, x, y, progress=progress)
    wall, echo = _back_wall(pairs.capture, x, y, amplitude)
    peaks = _peaks(pairs, x, y, amplitude, wall, echo)
    if box:
        peaks = [(i, j) for i, j in peaks if box[0] <= x[j] <= box[1] and box[2] <= y[i] <= box[3]]
    peaks = [at for at in peaks if amplitude[at] >= WEAKEST * amplitude[peaks[0]]]
    brightest = amplitude.max() or 1.0
    found = [measured(pairs, x, y, amplitude, at, brightest) for at in peaks[:MAX_INDICATIONS]]
    return Image(
        x=x,
        y=y,
        indicator=amplitude / brightest,
        radius=0.0,
        indications=tuple(sorted(found, key=lambda each: -each.level_db)),
        back_wall=wall,
    )


def _grid(pairs: Pairs, box: Box | None) -> tuple[Real, Real]:
    capture = pairs.capture
    step, ends = PIXEL * capture.wavelength, (capture.element_x.min(), capture.element_x.max())
    half = max(np.ptp(ends) / 2, HALF_WIDTH * capture.wavelength)
    left, right = np.mean(ends) - half, np.mean(ends) + half
    deepest = capture.cp * capture.time[-1] / 2
    if deepest < (SURFACE + WALL) * capture.wavelength:
        raise InputError(f"the traces end at {capture.time[-1]:.3g} s, before any echo can return.")
    if box:
        if box[3] < -deepest or box[1] < ends[0] - deepest or box[0] > ends[1] + deepest:
            raise InputError(f'"box" lies beyond the {1e3 * deepest:.3g} mm that the traces reach.')
        left = min(left, max(box[0], ends[0] - deepest))
        right = max(right, min(box[1], ends[1] + deepest))
    columns, rows = int((right - left) / step) + 2, int(deepest / step) + 1
    most = int(min(MAX_SUMS / len(pairs), MAX_WAYS / len(capture.element_x), MAX_PIXELS) / columns)
    if rows > most and box:  # then the back wall is given up
        rows = int(HALF_WIDTH / PIXEL - max(box[2], -deepest) / step)
    if rows > most:
        raise InputError(
            f"the image would be {1e3 * (right - left):.4g} mm wide and {1e3 * rows * step:.4g} mm "
            f"deep; for {len(pairs):,} pairs of elements the limit is {1e3 * most * step:.4g} mm "
            "deep. Choose a part with --box."
        )
    return (left + right) / 2 + step * (np.arange(columns) - (columns - 1) / 2), step * np.arange(
        1.0 - rows, 1
    )


def _back_wall(capture: Capture, x: Real, y: Real, amplitude: Real) -> tuple[float | None, float]:
    """The first of the strong echoes that are level all across the array, and its amplitude."""
    middle, half = capture.aperture.mean(), np.ptp(capture.aperture) / 2
    under = amplitude[:, np.abs(x - middle) <= max(0.8 * half, capture.wavelength)]
    level = np.median(under, axis=1)
    beside = ndimage.maximum_filter1d(level, int(2 * APART / PIXEL) + 1)
    is_wall = (level == beside) & (level > FLAT * under.max(axis=1))
    is_wall &= (level > CONTRAST * np.median(level)) & (y < -2 * SURFACE * capture.wavelength)
    # What is left of the surface's own ringing is level too, but far below a flaw's echo.
    is_wall &= level > WEAKEST * amplitude[y < -2 * SURFACE * capture.wavelength].max(initial=0)
    if not is_wall.any():
        return None, 0.0
    row = np.flatnonzero(is_wall & (level > level[is_wall].max() / 2))[-1]
    return float(y[row]), float(under[row].max())


def _peaks(
    pairs: Pairs, x: Real, y: Real, amplitude: Real, wall: float | None, echo: float
) -> list[tuple[int, int]]:
    """The row and column of each, strongest first."""
    wavelength = pairs.capture.wavelength
    floor = -np.inf if wall is None else wall + WALL * wavelength
    inside = (floor < y) & (y < -SURFACE * wavelength)
    background = ndimage.maximum_filter1d(np.median(amplitude, axis=1), 3)
    is_peak = amplitude == ndimage.maximum_filter(amplitude, 3)
    is_peak &= (amplitude > CONTRAST * background[:, None]) & inside[:, None]
    rows, columns = np.nonzero(is_peak)
    order = np.argsort(-amplitude[rows, columns], kind="stable")[:MAX_PEAKS]
    rows, columns = rows[order], columns[order]
    points, heights = x[columns] + 1j * y[rows], amplitude[rows, columns]
    kept: list[int] = []
    for n, point in enumerate(points):
        if (np.abs(points[:n] - point) > APART * wavelength).all():
            needed = min(IN_STEP, len(pairs) / 3)
            if heights[n] < FAINT * echo:
                needed = max(needed, FAINT_IN_STEP * len(pairs))
            kept += [n] * (coherence(pairs, point) > needed)
    return [(int(rows[n]), int(columns[n])) for n in kept]
