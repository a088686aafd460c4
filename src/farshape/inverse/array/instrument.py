"""One indication's echoes as the fit sees them: their band, their noise, and the elements."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from farshape.arrays import Complex, Index
from farshape.inverse.array.compression import Beams, Region, Tone
from farshape.inverse.array.crew import Crew
from farshape.inverse.array.elements import Drift, Elements
from farshape.inverse.array.gate import Gated
from farshape.inverse.array.misfit import EchoMisfit
from farshape.inverse.array.scattering import far_values
from farshape.inverse.gauss_newton.guess import Part

FAINT, AUDIBLE = 3e-3, 0.4  # a tone's signal power, against the strongest and against the noise
CORE = 0.25  # of the centre frequency: the band reaches at least so far to each side
MODEL_ERROR, LEAST_ERROR = 0.1, 0.01  # shares of the signal: before any fit, and at best
# Of the typical share that a fit leaves, what every tone is given. One that a wrong flaw happens
# to fit well then cannot outweigh the others.
STEADY = 0.5
# Independent values that an error of the model is worth. It is much the same in all the traces,
# and changes from one frequency to the next.
INDEPENDENT = 16
# A share of the signal: the error of the model that a fit can absorb, so that no residual shows it.
# A large flaw's far side returns no more than that, and must not be sized by it.
ABSORBED = 0.025
ROOM = 0.5  # scaled: round the flaws in focus, for their last steps
Made = TypeVar("Made")


class Instrument:
    """Unless ``by_element``, the elements are taken to be alike."""

    def __init__(self, echoes: Gated, region: Region, crew: Crew, by_element: bool) -> None:
        self.echoes, self.region, self.crew, self.by_element = echoes, region, crew, by_element
        capture, count = echoes.capture, len(echoes.x)
        self.elements = Elements(
            2 * np.pi * capture.frequency, np.zeros((2, count)), np.zeros(count, bool)
        )
        self.band = _band(echoes)
        self.drifts: list[Drift] = []
        self._aim(None)
        self._reduce()
        self.noise = np.sqrt([t.white + MODEL_ERROR**2 * t.power / t.filled for t in self.tones])
        self.inflation = 1.0  # of the variance: how many rows are worth one independent row
        self.structure = 0.0  # the share of the signal's power that neither flaw nor noise explains

    def misfit(self, most: int | None = None) -> EchoMisfit:
        """On all the tones, or on at ``most`` so many."""
        chosen = np.arange(len(self.tones))
        if most and len(chosen) > most:
            worth = np.cumsum([tone.power for tone in self.tones] / self.noise**2)
            worth = worth / worth[-1] + chosen / len(chosen)
            # Unequal steps, so that no delay turns them all by whole periods.
            places = np.arange(most) + 0.4 + 0.25 * np.sin(2.4 * np.arange(most))
            chosen = np.unique(np.searchsorted(worth, places / most * worth[-1]))
        tones = [self.tones[n] for n in chosen]
        drifts = [self.drifts[n] for n in chosen] if self.drifts else []
        return EchoMisfit(tones, self.region, self.crew, self.noise[chosen], drifts)

    def share(self, *objects: object) -> None:
        """With the crew. The surveys always are, since the solver keeps tables for each."""
        self.crew.share(*(each.survey for each in self._beams), *objects)

    def calibrate(self, part: Part) -> None:
        """The elements, the noise and the error of the model, as this flaw leaves them."""
        fars = far_values(part, [each.survey for each in self._beams], self.crew)
        if self.by_element:
            omega, spectra = self.echoes.omega[self.band], self.echoes.spectra[self.band]
            bare = np.array([each.traces(far) for each, far in zip(self._beams, fars, strict=True)])
            self.elements = self.elements.fitted(
                omega, bare, spectra, self.echoes.weights, self.noise
            )
        self._reduce()
        if self.by_element:
            self.drifts = self._for_tones(lambda n: self.elements.drift(self.tones[n], fars[n]))
        self._weigh(fars)

    def focus(self, parts: Sequence[Part]) -> None:
        """Model the elements' waves more closely, but only round these flaws. Calibrate next."""
        points = np.concatenate([part.sketch.x for part in parts])
        corners = points.real.min() + points.real.max(), points.imag.min() + points.imag.max()
        centre = complex(*corners) / 2
        self._aim((centre, float(np.abs(points - centre).max()) + ROOM))

    def _aim(self, near: tuple[complex, float] | None) -> None:
        capture, x, omega = self.echoes.capture, self.echoes.x, self.echoes.omega[self.band]
        self._beams = self._for_tones(lambda n: Beams(capture, x, omega[n], self.region, near))
        self.share()

    def _reduce(self) -> None:
        sound = ~self.elements.faulty
        weights = self.echoes.weights * np.outer(sound, sound)

        def tone(n: int) -> Tone:
            beams, spectra = self._beams[n], self.echoes.spectra[self.band[n]]
            return Tone(beams, self.elements.gains(beams.omega), spectra, weights)

        self.tones = self._for_tones(tone)

    def _for_tones(self, make: Callable[[int], Made]) -> list[Made]:
        """These are a few large products each, so threads serve."""
        with ThreadPoolExecutor(self.crew.threads) as pool:
            return list(pool.map(make, range(len(self.band))[::-1]))[::-1]

    def _weigh(self, fars: Sequence[Complex]) -> None:
        misfit = self.misfit()
        left = misfit.left(misfit.matched(fars)[0])
        white, power, rows = np.array([(t.white, t.power, t.filled) for t in self.tones]).T
        beyond = left - white * rows
        typical = max(float(np.median(beyond / power)), 0)
        least = (LEAST_ERROR**2 + STEADY * typical) * power
        self.noise = np.sqrt((np.maximum(left, white * rows) + least) / rows)
        weight = self.noise**-2
        # Noise alone leaves that much, give or take the square root of the rows.
        excess = max(beyond @ weight - np.sqrt(rows.sum()), 0)
        self.structure = float(excess / (power @ weight))
        self.inflation = 1 + (excess + ABSORBED**2 * power @ weight) / INDEPENDENT


def _band(echoes: Gated) -> Index:
    """The frequencies at which the strongest mode of the matrix stands above the rest."""
    modes = np.linalg.svd(echoes.spectra * np.sqrt(echoes.weights), compute_uv=False) ** 2
    # White noise reaches six times its median mode (Marchenko and Pastur).
    noise = 6 * np.median(modes, axis=1)
    signal = np.maximum(modes[:, 0] - noise, 0)
    core = np.abs(echoes.omega / (2 * np.pi * echoes.capture.frequency) - 1) < CORE
    kept = core | ((signal > AUDIBLE * noise) & (signal > FAINT * signal[core].max()))
    runs = np.cumsum(~kept & ~np.roll(kept, 1))  # one quiet tone does not end the band
    return np.flatnonzero(kept & (runs == runs[np.argmax(core)]))
