"""What a capture's image shows once the intact block's echoes are gone, and where it could.

An image's depth is that which an echo's time gives, so the pulse's delay adds to it. `true_place`
takes that out. Lengths in the settings are in P wavelengths at the centre frequency.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from farshape.arrays import Complex, Mask, Real
from farshape.errors import InputError
from farshape.geometry import polygon
from farshape.ultrasound.block import Block
from farshape.ultrasound.detection import Box, Detection, Indication
from farshape.ultrasound.paths import Wall
from farshape.ultrasound.tfm import Pairs, coherence, delayed, focus

PIXEL, FINE_PIXEL, FINER = 1 / 3, 1 / 8, 5  # the image's; a close-up's, and its interpolation
HALF_WIDTH = 10  # of the image, at least, so that no flaw fills a row of it
MAX_SUMS = 6e9  # pixels times pairs of elements: about a minute
MAX_RAYS, MAX_PIXELS = 1e8, 1e6  # pixels times elements, which is 400 MB; and pixels
MAX_INDICATIONS, MAX_PEAKS = 8, 100


class DetectionSettings(NamedTuple):
    """What counts as an indication, and as inspected."""

    margin: float = 0.45  # a peak so near the back wall is on it
    shallowest: float = 1.0  # a pulse's length under the surface, or past the record's start
    dead_zone: float = 3.0  # under the surface: a flaw there may hide in the firing's own pulse
    clipped_zone: float = 2.0  # and above a back wall whose echo is clipped in most pairs
    edge: float = 1.0  # at each end of the array, where a flaw is seen from one side only
    apart: float = 3.0  # a weaker peak so near a stronger is a part of it
    # Over the median of the pixels so near in depth. The envelope of noise, or of grain, passes 5
    # once in thirty million pixels.
    contrast: float = 5.0
    nearby: float = 2.0
    # A flaw's traces add up as if more than this many for each element were in step. A grating lobe
    # or a converted echo is in step only along one line of the matrix.
    in_step: float = 0.6
    left: float = 0.15  # of an indication: a fit that leaves such a peak has missed a part of it
    off_outline: float = 0.6  # if it lies so far from the outline, beyond the focus's own width
    weakest: float = 0.06  # of the strongest: side lobes and repeated echoes are below it
    # Shares of the back wall's image. A peak that is loud is no noise, however its traces add up.
    # Coarse grain changes the wall by about 0.13, so more than `uneven` is a flaw's doing.
    loud: float = 0.05
    uneven: float = 0.2
    sharp: float = 0.25  # of the pairs are in step at a crack's corner, and 0.1 on a grainy wall
    silent: float = 0.4  # an element with less of the wall's echo does not hear it
    # A depth is inspected if a hole of this diameter would show there. In the image it has about
    # `focused` of its echo in the element above it.
    smallest: float = 0.5
    focused: float = 0.3
    noisy: float = 0.2  # with more than this share of the depths lost to noise, none is cleared


DETECTION = DetectionSettings()


def true_place(pairs: Pairs, indication: Indication) -> complex:
    return complex(indication.x, indication.y + pairs.path.depth(pairs.delay))


def detect(
    block: Block, pairs: Pairs, box: Box | None, progress: Callable[[int, int], None]
) -> Detection:
    """Image the block, and list the indications in ``box``. ``pairs`` is without its own echoes."""
    (x, y), shift = _grid(pairs, box), pairs.path.depth(pairs.delay)
    true_y = np.minimum(y + shift, 0)
    shown = focus(block.without_surface_waves(), x, true_y, lambda n, total: progress(n, 2 * total))
    rest = focus(pairs, x, true_y, lambda n, total: progress(total + n, 2 * total))
    image = _Residual(block, pairs, x, true_y, rest, shown)

    peaks = everywhere = image.peaks()
    if box:
        peaks = [(i, j) for i, j in peaks if box[0] <= x[j] <= box[1] and box[2] <= y[i] <= box[3]]
    peaks = [
        at for at in peaks if rest[at] >= DETECTION.weakest * max(rest[each] for each in peaks)
    ]
    brightest = max(shown.max(), rest.max()) or 1.0
    found = [_measure(pairs, x, y, rest, at, brightest) for at in peaks[:MAX_INDICATIONS]]
    found.sort(key=lambda each: -each.level_db)

    inspected, doubts = image.inspected(), list(image.doubts())
    if box and inspected:
        limits = np.array([inspected, np.add(box, (0, 0, shift, shift))])
        (left, bottom), (right, top) = limits[:, ::2].max(axis=0), limits[:, 1::2].min(axis=0)
        inspected = (left, right, bottom, top) if left < right and bottom < top else None
        doubts += ["The box lies outside what the array inspects."] * (inspected is None)
    if everywhere and not peaks:
        doubts.append("There is an indication outside the box, which may hide a flaw in it.")
    wall = block.wall and block.wall.y(float(x.mean())) - shift
    return Detection(x, y, shown / (shown.max() or 1), tuple(found), wall, inspected, tuple(doubts))


class _Residual:
    """The image without the intact block's echoes, at true depths."""

    def __init__(
        self, block: Block, pairs: Pairs, x: Real, y: Real, amplitude: Real, with_wall: Real
    ) -> None:
        self.block, self.pairs, self.x, self.y, self.amplitude = block, pairs, x, y, amplitude
        capture, wavelength = pairs.capture, pairs.capture.wavelength
        middle, half = capture.aperture.mean(), np.ptp(capture.aperture) / 2
        self.reach = max(half - DETECTION.edge * wavelength, half / 2, PIXEL * wavelength)
        self.under = np.abs(x - middle) <= self.reach
        self.start = -max(pairs.path.depth(capture.time[0] - pairs.delay), 0)
        wall_y = np.array([block.wall.y(each) if block.wall else -np.inf for each in x])
        self.height = (y[:, None] - wall_y) / wavelength  # of each pixel, above the wall
        self.on_wall = np.abs(self.height) <= DETECTION.margin
        self.wall = float(np.quantile((with_wall * self.on_wall).max(axis=0)[self.under], 0.75))

        # Ringing is level, so its row's median shows it. A loud level echo is a lamination.
        rows = int(DETECTION.nearby / PIXEL)
        near = (amplitude[max(n - rows, 0) : n + rows + 1, self.under] for n in range(len(y)))
        speckle = DETECTION.contrast * np.array([np.median(each) for each in near])
        ringing = DETECTION.contrast * ndimage.maximum_filter1d(np.median(amplitude, axis=1), 3)
        self.threshold = np.maximum(
            speckle, np.minimum(ringing, DETECTION.loud * self.wall or np.inf)
        )

    def peaks(self) -> list[tuple[int, int]]:
        """The row and column of each indication: those in the block, then those on its wall."""
        amplitude, wavelength = self.amplitude, self.pairs.capture.wavelength
        inside = (self.y < self.start - DETECTION.shallowest * wavelength)[:, None]
        inside = inside & (self.height > DETECTION.margin) & (amplitude > self.threshold[:, None])
        bright = self._maxima(inside)
        found = [at for at in bright if is_in_step(self.pairs, self._point(at))]
        if not found and self.wall:  # then no flaw has made them, as its converted echoes
            deep = self.y < self.start - DETECTION.dead_zone * wavelength
            loud = (amplitude > DETECTION.loud * self.wall) & self.under & deep[:, None]
            found = [at for at in bright if loud[at]][:1]

        # A flaw's shadow is no second flaw.
        above = np.array([self._point(at) for at in found], complex)
        for at in self._maxima(
            self.on_wall & self.under & (amplitude > DETECTION.loud * self.wall)
        ):
            ray = above - self._point(at)
            shaded = (np.abs(ray.real) < wavelength + ray.imag / 2).any()
            sharp = not shaded and self._in_step(at) > DETECTION.sharp * len(self.pairs)
            if sharp or (not found and amplitude[at] > DETECTION.uneven * self.wall):
                found.append(at)
        return found

    def inspected(self) -> Box | None:
        if not self.wall or not (quiet := self._quiet()).any():
            return None
        middle, depths = float(self.pairs.capture.aperture.mean()), self.y[quiet]
        assert self.block.wall
        reaches_wall = self.height[quiet][:, len(self.x) // 2].min() <= PIXEL
        bottom = self.block.wall.y(middle) if reaches_wall else float(depths[0])
        return middle - self.reach, middle + self.reach, bottom, float(depths[-1])

    def doubts(self) -> Iterator[str]:
        block, capture = self.block, self.pairs.capture
        if block.doubt:
            yield block.doubt
        if not self.wall or block.wall_gain is None:
            yield (
                "No back wall shows, so nothing proves that sound has crossed the block: the "
                "traces may be noise alone, or end too soon."
            )
            return
        if not block.in_contact:
            yield (
                "Nothing shows that the array is in contact with the block: there is no surface "
                "wave, and the back wall's echo does not tell its speed."
            )
        order = np.argsort(capture.element_x)
        silent = np.abs(block.wall_gain) < DETECTION.silent
        silent = ndimage.binary_opening(
            (silent | np.isin(range(len(order)), capture.dead))[order], [1] * 3
        )
        if silent.any():
            left, right = 1e3 * capture.element_x[order][silent][[0, -1]]
            yield (
                f"The back wall's echo is lost between x = {left:.1f} and {right:.1f} mm. The "
                "elements there are dead or badly coupled, or a flaw lies just under them."
            )
        if self._quiet().sum() <= (1 - DETECTION.noisy) * self._reachable().sum():
            size = 1e3 * DETECTION.smallest * capture.wavelength
            yield f"The image is too noisy, or the block too thin, to show a {size:.1g} mm hole."

    def _reachable(self) -> Mask:
        """The rows between the dead zones."""
        capture, wall = self.pairs.capture, self.block.wall
        assert wall
        half = 1 / capture.frequency
        _, _, lost = self.pairs.windows(wall.arrival(*self.pairs.x) - half, 2 * half)
        lowest = DETECTION.clipped_zone if lost.any(axis=1).mean() > 1 / 2 else 0
        top = min(-DETECTION.dead_zone, self.start / capture.wavelength - DETECTION.shallowest)
        above = self.height[:, len(self.x) // 2] >= lowest
        return np.asarray(above & (self.y <= top * capture.wavelength))

    def _quiet(self) -> Mask:
        """The longest run of those rows in which the smallest hole would show.

        By geometric spreading, a hole of radius a at the depth d returns sqrt(a h)/d of the echo
        of a wall at the depth h.
        """
        pairs, capture, wall = self.block.pairs, self.pairs.capture, self.block.wall
        assert wall
        period, thickness = 1 / capture.frequency, -wall.y(float(self.x.mean()))
        _, echoes, _ = pairs.windows(wall.arrival(*pairs.x) - period, 2 * period)
        echo = np.median(np.abs(echoes[pairs.offset <= np.quantile(pairs.offset, 0.1)]).max(axis=1))
        depth = np.maximum(-self.y, capture.wavelength)
        gain = np.interp(2 * pairs.path.time(0.0, depth) + pairs.delay, capture.time, capture.gain)
        hole = (
            echo * gain * np.sqrt(DETECTION.smallest * capture.wavelength / 2 * thickness) / depth
        )
        runs, count = ndimage.label(self._reachable() & (self.threshold < DETECTION.focused * hole))
        return np.asarray(runs == 1 + np.argmax(np.bincount(runs, minlength=count + 2)[1:]))

    def _maxima(self, allowed: Mask) -> list[tuple[int, int]]:
        """Strongest first, without those that are a part of a stronger."""
        rows, columns = np.nonzero(
            allowed & (self.amplitude == ndimage.maximum_filter(self.amplitude, 3))
        )
        order = np.argsort(-self.amplitude[rows, columns], kind="stable")[:MAX_PEAKS]
        peaks = list(zip(rows[order].tolist(), columns[order].tolist(), strict=True))
        points = np.array([self._point(at) for at in peaks]) / self.pairs.capture.wavelength
        return [
            at
            for n, at in enumerate(peaks)
            if (np.abs(points[:n] - points[n]) > DETECTION.apart).all()
        ]

    def _point(self, at: tuple[int, int]) -> complex:
        return complex(self.x[at[1]], self.y[at[0]])

    def _in_step(self, at: tuple[int, int]) -> float:
        return coherence(delayed(self.pairs, self._point(at)))


def close_up(pairs: Pairs, outline: Complex, point: complex) -> Detection:
    """A fine image round an outline, at true depths.

    Its indication is that near ``point``, though a crack's other tip may be brighter.
    """
    wavelength, centre = pairs.capture.wavelength, polygon.middle(outline)
    half = np.abs(outline - centre).max() + 1.5 * wavelength
    x, y, fine = fine_image(pairs, centre - half * (1 + 1j), centre + half * (1 + 1j))
    apart = np.abs(x + 1j * y[:, None] - point)
    peak = _indication(x, y, fine, apart < apart.min() + wavelength / 2, fine.max())
    return Detection(x, y, fine / fine.max(), (peak,))


def leftover(
    before: Pairs,
    after: Pairs,
    point: complex,
    places: Complex,
    outline: Complex,
    wall: Wall | None,
) -> complex | None:
    """The place of a peak that is left near an indication, ``after`` its flaw's echoes are gone.

    It lies off the points of ``outline``, and nearer to ``point`` than to the other ``places``.
    """
    wavelength = after.capture.wavelength
    steps = wavelength * np.arange(-DETECTION.apart, DETECTION.apart, PIXEL / 2)
    x, y = point.real + steps, point.imag + steps
    pixels, whole, left = x + 1j * y[:, None], focus(before, x, y), focus(after, x, y)
    to_place, to_outline = (
        np.abs(pixels[..., None] - each).min(axis=2, initial=np.inf) for each in (places, outline)
    )
    floor = wall.y(point.real) + wavelength if wall else -np.inf
    allowed = (np.abs(pixels - point) <= to_place) & (
        to_outline > DETECTION.off_outline * wavelength
    )
    allowed &= (floor < pixels.imag) & (pixels.imag < -DETECTION.shallowest * wavelength)
    image = np.minimum(left, whole) * allowed  # not what the fit itself has added
    spot, peak = (
        complex(pixels.flat[np.argmax(image)]),
        whole.flat[np.argmin(np.abs(pixels - point))],
    )
    least = max(DETECTION.left * peak, DETECTION.contrast * np.median(left))
    return spot if image.max() > least and is_in_step(after, spot) else None


def is_in_step(pairs: Pairs, point: complex) -> bool:
    elements = math.sqrt(2 * len(pairs))
    return coherence(delayed(pairs, point)) > DETECTION.in_step * elements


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
    if deepest < (DETECTION.dead_zone + DETECTION.clipped_zone) * capture.wavelength:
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


def _measure(
    pairs: Pairs, x: Real, y: Real, amplitude: Real, at: tuple[int, int], brightest: float
) -> Indication:
    """The peak at a pixel, from a finer image round it."""
    rows, columns = _extent(amplitude, at)
    margin, shift = 2 * (x[1] - x[0]), pairs.path.depth(pairs.delay)
    low, high = x[columns][[0, -1]] + 1j * (y[rows][[0, -1]] + shift)
    xs, ys, fine = fine_image(pairs, low - margin * (1 + 1j), high + margin * (1 + 1j))
    near = np.abs(xs - x[at[1]] + 1j * (ys[:, None] - shift - y[at[0]])) < margin / 2
    return _indication(xs, ys - shift, fine, near, brightest)


def fine_image(pairs: Pairs, low: complex, high: complex) -> tuple[Real, Real, Real]:
    """x, y and the amplitude between two corners, at true depths."""
    step = FINE_PIXEL * pairs.capture.wavelength
    x, y = np.arange(low.real, high.real + step, step), np.arange(low.imag, high.imag + step, step)
    coarse = focus(pairs, x, y)
    x, y = (np.linspace(a[0], a[-1], FINER * (len(a) - 1) + 1) for a in (x, y))
    fine = ndimage.zoom(coarse, np.divide((len(y), len(x)), coarse.shape), mode="nearest")
    return x, y, np.maximum(fine, 0)


def _indication(x: Real, y: Real, amplitude: Real, near: Real, brightest: float) -> Indication:
    """At the brightest of the pixels ``near``."""
    row, column = map(int, np.unravel_index(np.argmax(amplitude * near), amplitude.shape))
    rows, columns = _extent(amplitude, (row, column))
    half = (x[1] - x[0]) / 2
    limits = np.concatenate([x[columns][[0, -1]], y[rows][[0, -1]]]) + np.tile((-half, half), 2)
    level = 20 * np.log10(min(amplitude[row, column] / brightest, 1))
    return Indication(float(x[column]), float(y[row]), float(level), tuple(limits.tolist()))


def within_6_db(amplitude: Real, at: tuple[int, int]) -> Mask:
    """The connected pixels that have half a pixel's amplitude."""
    parts = ndimage.label(amplitude >= amplitude[at] / 2, np.ones((3, 3)))[0]
    return np.asarray(parts == parts[at])


def _extent(amplitude: Real, at: tuple[int, int]) -> tuple[slice, slice]:
    """The rows and columns of `within_6_db`."""
    rows, columns = ndimage.find_objects(within_6_db(amplitude, at).astype(int))[0]
    return rows, columns
