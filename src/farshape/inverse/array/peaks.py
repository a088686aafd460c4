"""A finer image round one peak, and its -6 dB box."""

import numpy as np
from scipy import ndimage

from farshape.arrays import Complex, Real
from farshape.inverse.array.result import Image, Indication
from farshape.inverse.array.tfm import Pairs, focused

FINE_PIXEL, FINER = 1 / 8, 5  # in P wavelengths; and how much finer still, by interpolation


def close_up(pairs: Pairs, outline: Complex, delay: float, point: complex) -> Image:
    """A square round an outline, for a pulse that peaks at ``delay``. Its indication is the one
    that lay at ``point`` before, though a crack's other tip may now be brighter."""
    wavelength = pairs.capture.wavelength
    centre = (
        complex(outline.real.min() + outline.real.max(), outline.imag.min() + outline.imag.max())
        / 2
    )
    half = np.abs(outline - centre).max() + 1.5 * wavelength
    across, down = ([middle - half, middle + half] for middle in (centre.real, centre.imag))
    x, y, fine = _finely(pairs, across, down, delay)
    sight = np.exp(1j * np.angle(point - pairs.capture.aperture.mean()))
    apart = np.abs(x + 1j * y[:, None] - (point - sight * pairs.capture.cp * delay / 2))
    peak = _indication(x, y, fine, fine * (apart < apart.min() + wavelength / 2), fine.max())
    return Image(
        x=x, y=y, indicator=fine / fine.max(), radius=0.0, indications=(peak,), back_wall=None
    )


def measured(
    pairs: Pairs, x: Real, y: Real, amplitude: Real, at: tuple[int, int], brightest: float
) -> Indication:
    rows, columns = _bright_part(amplitude, at)
    margin = 2 * (x[1] - x[0])
    across, down = ([a[0] - margin, a[-1] + margin] for a in (x[columns], y[rows]))
    xs, ys, fine = _finely(pairs, across, down)
    near = np.abs(xs - x[at[1]] + 1j * (ys[:, None] - y[at[0]])) < margin
    return _indication(xs, ys, fine, fine * near, brightest)


def _finely(
    pairs: Pairs, across: list[float], down: list[float], delay: float = 0.0
) -> tuple[Real, Real, Real]:
    step = FINE_PIXEL * pairs.capture.wavelength
    x, y = (np.arange(low, high + step, step) for low, high in (across, down))
    coarse = focused(pairs, x, y, delay)
    x, y = (np.linspace(a[0], a[-1], FINER * (len(a) - 1) + 1) for a in (x, y))
    fine = ndimage.zoom(coarse, np.divide((len(y), len(x)), coarse.shape), mode="nearest")
    return x, y, np.maximum(fine, 0)


def _indication(x: Real, y: Real, amplitude: Real, sought: Real, brightest: float) -> Indication:
    """At the peak of ``sought``."""
    row, column = map(int, np.unravel_index(np.argmax(sought), sought.shape))
    rows, columns = _bright_part(amplitude, (row, column))
    half = (x[1] - x[0]) / 2
    limits = np.concatenate([x[columns][[0, -1]], y[rows][[0, -1]]]) + np.tile((-half, half), 2)
    level = 20 * np.log10(min(amplitude[row, column] / brightest, 1))
    return Indication(float(x[column]), float(y[row]), float(level), tuple(limits.tolist()))


def _bright_part(amplitude: Real, at: tuple[int, int]) -> tuple[slice, slice]:
    """The rows and columns round the connected part within 6 dB of a point."""
    parts = ndimage.label(amplitude >= amplitude[at] / 2, np.ones((3, 3)))[0]
    rows, columns = ndimage.find_objects(parts)[parts[at] - 1]
    return rows, columns
