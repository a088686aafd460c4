"""Where fits start: a grid of flaws, each tried at every tilt and place from one solve."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import fft

from farshape.arrays import Complex, Real
from farshape.forward.element import Reciprocal
from farshape.forward.kinds.kind import Kind
from farshape.geometry.curve import angles
from farshape.inverse.array.compression import plane_waves
from farshape.inverse.array.misfit import EchoMisfit
from farshape.inverse.array.outlines import ANGLE, BOX, DISC, LONG, OVAL, SEGMENT
from farshape.inverse.array.scattering import DRAWN, node_count, solved
from farshape.inverse.gauss_newton.guess import Part
from farshape.medium import Medium

# Lengths are scaled: the P wavelength at the centre frequency is 2.
ACROSS, ALONG = 0.25, 0.7  # steps in the place, to the line of sight
# Steps in a half-axis. A far tip's echo turns once for each half of it, in a segment or a disc.
FINE, COARSE = 0.125, 0.45
WIDTHS = (0.3, 0.6, 1.0, 1.5, 2.1)  # halves
DISCS = 0.7  # of the longest size; a larger disc is costly, and a walk still reaches it
BOXY = (0.3, 0.3)  # the flatness of the boxes
TILTS, TILTS_PER_SIZE = 12, 8  # a longer flaw has a narrower echo
SPARE_HARMONICS = 5
ROUGH_MESH = 0.9  # of the nodes; a start needs less care than a fit


def templates(kind: Kind, longest: float) -> Iterator[Part]:
    """About the origin, with half-axes up to ``longest``."""
    void = np.empty(0)  # it has no material
    for a in np.arange(2 * FINE, longest, FINE):
        if not kind.closed:
            yield Part(kind, SEGMENT, np.array([0, 0, np.log(a), 0]), void)
        elif a < DISCS * longest:
            yield Part(kind, DISC, np.array([0, 0, np.log(a)]), void)
    for b in WIDTHS if kind.closed else ():
        for a in np.arange(b + COARSE / 2, min(longest, 10 * b), COARSE):
            shape = np.array([0, 0, np.log(a), 0, np.log(b), *BOXY])
            yield from (Part(kind, each, each.nearest(shape), void) for each in (OVAL, BOX))


class Matcher:
    def __init__(self, misfit: EchoMisfit) -> None:
        self.misfit, reach = misfit, 0.7 * misfit.region.radius
        self.across, self.along = (
            step * np.arange(-int(reach / step), int(reach / step) + 1) for step in (ACROSS, ALONG)
        )
        self.places = misfit.region.sight * (self.along[:, None] + 1j * self.across)
        self.matched, self.spread = [], []
        self.responses = [tone.response.T.astype(np.complex64) for tone in misfit.tones]
        for tone, response in zip(misfit.tones, self.responses, strict=True):
            turns = np.outer(tone.beams.transfer.conj(), self.places).real.astype(np.float32)
            moved = np.cos(turns) + 1j * np.sin(turns)
            back = (tone.rows.conj() @ tone.response).astype(np.complex64)
            self.matched.append(back[:, None] * moved)
            # How a flaw's echo weakens with its place is taken from a point's.
            self.spread.append(np.sum(np.abs(response.T @ moved) ** 2, axis=0))
            self.spread[-1] /= self.spread[-1][self.places.size // 2]

    def placed(self, part: Part) -> tuple[float, Part]:
        """The part at its best tilt and place, and its chi2 there."""
        misfit, turns = self.misfit, len(part.shape) > ANGLE
        count = TILTS + int(TILTS_PER_SIZE * np.exp(part.shape[LONG])) if turns else 1
        tilts = angles(count) / 2
        fars, explained = self._far_fields(part, tilts), np.zeros((count, self.places.size))
        for response, far, matched, spread, sd in zip(
            self.responses, fars, self.matched, self.spread, misfit.noise, strict=True
        ):
            power = np.sum(np.abs(far @ response) ** 2, axis=1) * sd**2
            explained += np.abs(far @ matched) ** 2 / np.outer(power, spread)
        grid = explained.reshape(count, *self.places.shape)
        tilt, row, column = np.unravel_index(np.argmax(grid), grid.shape)
        along = self.along[row] + ALONG * _vertex(grid[tilt, :, column], int(row))
        across = self.across[column] + ACROSS * _vertex(grid[tilt, row], int(column))
        place = complex(misfit.region.sight * (along + 1j * across))
        moved = [
            far[tilt] * np.exp(1j * (tone.beams.transfer.conj() * place).real)
            for tone, far in zip(misfit.tones, fars, strict=True)
        ]
        shape = part.shape.copy()
        shape[ANGLE : ANGLE + 1] = tilts[tilt]
        chi2 = misfit.chi2(misfit.matched(moved)[0], misfit.sigma)
        return chi2, replace(part, shape=shape).moved(place)

    def _far_fields(self, part: Part, tilts: Real) -> list[Complex]:
        """For each tone, (tilts, rows), by interpolation from directions all round."""
        region, series, result = self.misfit.region, fft.fft(part.points(DRAWN)), []
        for tone in self.misfit.tones:
            top = int(tone.beams.k * part.radius) + SPARE_HARMONICS
            m = fft.fftfreq(2 * top + 1, 1 / (2 * top + 1))
            survey = _all_round(tone.beams.survey.blocks[0].omega, region.medium, len(m))
            count = node_count(part, survey, ROUGH_MESH)
            table = survey.matrix(solved(part, series, survey, count, slopes=False).values)
            self.misfit.effort.solves += 1
            waves = np.exp(1j * np.outer(np.angle(tone.beams.directions), m))
            turned = waves * np.exp(-1j * np.outer(tilts, m))[:, None]
            far = turned @ fft.fft2(table) @ turned.swapaxes(1, 2)
            page = tone.beams.survey.blocks[0].pages[0]
            result.append(far[:, page.source, page.receiver].astype(np.complex64))
        return result


@lru_cache(maxsize=256)
def _all_round(omega: float, medium: Medium, count: int) -> Reciprocal:
    return plane_waves(omega, medium, np.exp(1j * angles(count)))


def _vertex(values: Real, at: int) -> float:
    """Of the parabola through a maximum and its neighbours, in steps from it."""
    if not 0 < at < len(values) - 1:
        return 0.0
    before, peak, after = values[at - 1 : at + 2]
    return float((after - before) / (2 * max(2 * peak - before - after, 1e-300)))
