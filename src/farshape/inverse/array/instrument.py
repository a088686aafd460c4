"""The array as the fit sees it: its band, its noise, and each element's gain and delay.

The rough part of the gains and delays hardly depends on the flaw, so it is fitted to a first flaw
and then held. Their smooth part trades against the flaw's place and shape, so the misfit is given
its linear model, and treats it as noise.
"""

from collections.abc import Sequence

import numpy as np

from farshape.arrays import Complex, Index, Mask, Real
from farshape.geometry import polygon
from farshape.inverse.array.misfit import ERROR, ArrayMisfit, SmoothErrors, solve_once
from farshape.inverse.array.plane_waves import (
    AllPaths,
    Bin,
    FrequencyBin,
    PairBin,
    PlaneWaveBasis,
    Region,
)
from farshape.inverse.fitting.calibration import FREQUENCY, ByChannel, Readings
from farshape.inverse.fitting.levenberg_marquardt import Fit
from farshape.inverse.fitting.misfit import Tally
from farshape.inverse.fitting.parameters import Obstacles
from farshape.ultrasound.gate import Echoes

FAINT, AUDIBLE = 3e-3, 0.4  # a bin's least signal power, against the strongest and the noise
CORE = 0.25  # of the centre frequency: the band reaches at least so far to each side
ELEMENTS = ByChannel(gain_sd=0.2, delay_sd=0.4)  # a delay is a phase at the centre frequency
SMOOTH = 6  # the highest degree of the polynomials along the array that count as smooth
# The least root mean square of the first smooth mode, in gain and in phase. That covers the error
# of the directivity, a surface that is not quite flat, and a speed that is a little wrong.
SMOOTH_SD = 0.05
FAULTY = 0.4  # an element whose gain is surely less, beside the others, is dead or wired backwards
SURELY = 4.0  # standard deviations
PULSE_TERMS = 3  # more could pass for the echo of a small flaw's far side
ROOM = 0.5  # scaled: round the flaws in focus, for their last steps


class ArrayInstrument:
    """``errors`` is (2, elements): the logarithm of each gain, and each delay as a phase at the
    centre frequency. Unless ``by_element``, they stay zero."""

    def __init__(self, echoes: Echoes, region: Region, by_element: bool) -> None:
        self.echoes, self.region, self.by_element = echoes, region, by_element
        self.tally, self._band, count = Tally(), _band(echoes), len(echoes.x)
        self.omega = echoes.omega[self._band]
        self.centre_omega = 2 * np.pi * echoes.capture.frequency
        self.errors, self.faulty = np.zeros((2, count)), np.zeros(count, bool)
        if by_element and echoes.wall:  # a shadow on the wall would pass for weak elements
            gain, delay = echoes.known_elements
            self.errors, self.faulty = (
                np.array([np.log(np.abs(gain)), delay * self.centre_omega]),
                gain < FAULTY,
            )
        self.inflation = 1.0  # of the variance: how many rows are worth one independent row
        self._bases = self._plane_waves(None)
        bins = self._reduce()
        noise = np.sqrt([b.white + ERROR.initial**2 * b.power / b.filled for b in bins])
        self.misfit = ArrayMisfit(bins, noise, [], region, self.tally)  # on every frequency

    def sample(self, count: int) -> ArrayMisfit:
        """The misfit on at most so many frequencies, which lie closer where the signal is best."""
        bins = self.misfit.bins
        if len(bins) <= count:
            return self.misfit
        worth = np.cumsum([each.power for each in bins] / self.misfit.noise**2)
        worth = worth / worth[-1] + np.arange(len(bins)) / len(bins)
        # Unequal steps, so that no delay turns them all by whole periods.
        places = np.arange(count) + 0.4 + 0.25 * np.sin(2.4 * np.arange(count))
        chosen = np.searchsorted(worth, places / count * worth[-1])
        return self.misfit.select(np.isin(self.misfit.frequency, chosen))

    def direct(self, count: int) -> ArrayMisfit:
        """Like `sample`, with the model of the direct P echo alone."""
        few, echoes = self.sample(count), self.echoes
        if not echoes.shares.size:
            return few
        bases = [
            PlaneWaveBasis(echoes.capture, echoes.x, each.basis.omega, self.region)
            for each in few.bins
        ]
        bins = [
            FrequencyBin(basis, np.ones(len(echoes.x), complex), each.spectra, each.weights)
            for basis, each in zip(bases, few.bins, strict=True)
        ]
        return ArrayMisfit(bins, few.noise, [], self.region, self.tally)

    def effective_sigma(self, misfit: ArrayMisfit) -> Real:
        """The noise under which a sample carries as much information as all the frequencies."""
        return np.asarray(
            misfit.sigma * np.sqrt(self.inflation * len(misfit.bins) / len(self.omega))
        )

    def calibrate(self, flaws: Obstacles, around: Obstacles = ()) -> None:
        """Fit the elements, the noise and the model's error, as these flaws leave them.

        With ``around``, the elements' waves are modelled more closely, but only near those.
        """
        if around and not self.echoes.shares.size:
            points = np.concatenate([each.curve.x for each in around])
            centre = polygon.middle(points)
            self._bases = self._plane_waves((centre, float(np.abs(points - centre).max()) + ROOM))
        fars = [solve_once(flaws, each.survey) for each in self._bases]
        self.tally.solves += len(fars)
        if self.by_element and not self.echoes.wall:
            bins = self._reduce() if around else self.misfit.bins
            self._fit_elements([each.traces(far) for each, far in zip(bins, fars, strict=True)])
        bins = self._reduce()
        waves = np.hstack([each.predict(far) for each, far in zip(bins, fars, strict=True)])
        misfit = ArrayMisfit(bins, self.misfit.noise, [], self.region, self.tally)
        pulse = misfit.calibrate(waves, misfit.sigma).by_frequency
        smooth = list(map(self._smooth_errors, bins, fars, pulse)) if self.by_element else []
        misfit = ArrayMisfit(bins, misfit.noise, smooth, self.region, self.tally, self._pulses())
        found = misfit.assess(misfit.with_pulse(waves))
        noise = found.sigma[np.unique(misfit.frequency, return_index=True)[1]]
        self.misfit = ArrayMisfit(bins, noise, smooth, self.region, self.tally, misfit.pulses)
        self.inflation = found.inflation

    def spectra(self, fit: Fit[ArrayMisfit]) -> Complex:
        """(frequencies, elements, elements): what a fit predicts, whichever frequencies it used."""
        bins = self.misfit.bins
        echo = self.misfit.solve(fit.obstacles)
        pulse = self.misfit.calibrate(echo.values, self.misfit.sigma).by_frequency
        return np.array(
            [c * b.traces(f) for c, b, f in zip(pulse, bins, echo.far_fields, strict=True)]
        )

    def _pulses(self) -> Complex | None:
        """The wall's echo times powers of the frequency. In the plane, the first power is exact.

        The others allow for attenuation, and for a real element's spreading across the array.
        """
        if self.echoes.pulse is None:
            return None
        powers = (self.omega / self.centre_omega)[:, None] ** np.arange(PULSE_TERMS)
        return np.asarray(self.echoes.pulse[self._band, None] * powers)

    def _plane_waves(
        self, near: tuple[complex, float] | None
    ) -> Sequence[PlaneWaveBasis | AllPaths]:
        capture, x = self.echoes.capture, self.echoes.x
        if self.echoes.shares.size:
            return [AllPaths(self.echoes, omega, self.region) for omega in self.omega]
        return [PlaneWaveBasis(capture, x, omega, self.region, near) for omega in self.omega]

    @property
    def _spectra(self) -> Complex:
        return self.echoes.spectra[self._band]

    @property
    def _gains(self) -> Complex:
        """(frequencies, elements)."""
        phase = np.outer(self.omega / self.centre_omega, self.errors[1])
        return np.asarray(np.exp(self.errors[0] + 1j * phase))

    def _reduce(self) -> list[Bin]:
        weights = self.echoes.weights * np.outer(~self.faulty, ~self.faulty)
        return [
            PairBin(basis, gains, spectra, weights)
            if isinstance(basis, AllPaths)
            else FrequencyBin(basis, gains, spectra, weights)
            for basis, gains, spectra in zip(self._bases, self._gains, self._spectra, strict=True)
        ]

    def _fit_elements(self, spectra: list[Complex]) -> None:
        """Set aside those that are dead or reversed, and fit the rest to the unreduced traces.

        ``spectra`` are the flaw's at each frequency, with the elements as they stand.
        """
        pairs, count = np.triu_indices(len(self.faulty)), len(self.faulty)
        frequency = np.repeat(np.arange(len(self.omega)), len(pairs[0]))
        channels, omega = np.tile(pairs, len(self.omega)), self.omega / self.centre_omega
        readings = Readings(self._spectra[:, *pairs].ravel(), omega[frequency], frequency, channels)
        model = np.ravel([each[pairs] for each in spectra])
        waves = model / self._gains[frequency, channels].prod(axis=0)
        traces = (self.echoes.weights * (2 - np.eye(count)))[*channels]  # that each row stands for

        def sigma(faulty: Mask) -> Real:
            weight = traces * ~faulty[channels].any(axis=0) + 1e-30
            return np.asarray(self.misfit.noise[frequency] / np.sqrt(weight))

        # Each element's best real gain, with the others as they stand.
        noise = sigma(self.faulty)
        model = FREQUENCY.fit(readings, model, noise).apply(model) / noise
        match, power = (
            np.bincount(channels.ravel(), np.tile(each, 2)) / 2
            for each in ((model.conj() * readings.values / noise).real, np.abs(model) ** 2)
        )
        found = self.faulty | (
            match / power * np.exp(self.errors[0]) + SURELY / np.sqrt(power) < FAULTY
        )
        if found.sum() < count / 4:  # else the flaw is at fault
            self.faulty = found
        self.errors = ELEMENTS.fit(readings, waves, sigma(self.faulty)).by_channel

    def _smooth_errors(self, own: Bin, far: Complex, pulse: complex) -> SmoothErrors:
        count = len(self.faulty)
        legendre = np.polynomial.legendre.legvander(
            np.linspace(-1, 1, count), min(SMOOTH, count - 1)
        )
        basis = np.linalg.qr(legendre)[0].T
        modes = basis[1:]  # the constant is the pulse's
        # A mode is as large as the rough errors make it by chance, or else the least.
        rough = self.errors - self.errors @ basis.T @ basis
        least = SMOOTH_SD * np.sqrt(count) / np.arange(1, len(modes) + 1)
        sizes = np.hypot(rough.std(axis=1, keepdims=True), least)
        changes = own.reduce((modes[:, :, None] + modes[:, None]) * pulse * own.traces(far))
        waves = own.predict(far)
        changes -= np.outer(changes @ waves.conj(), waves) / np.vdot(waves, waves)
        both = np.vstack([changes, 1j * own.basis.omega / self.centre_omega * changes])
        return SmoothErrors(sizes.reshape(-1, 1) * both, (self.errors @ modes.T).ravel() @ both)


def _band(echoes: Echoes) -> Index:
    """The frequencies at which the largest singular value of the matrix stands above the rest."""
    modes = np.linalg.svd(echoes.spectra * np.sqrt(echoes.weights), compute_uv=False) ** 2
    # White noise reaches six times its median mode (Marchenko and Pastur).
    noise = 6 * np.median(modes, axis=1)
    signal = np.maximum(modes[:, 0] - noise, 0)
    core = np.abs(echoes.omega / (2 * np.pi * echoes.capture.frequency) - 1) < CORE
    kept = core | ((signal > AUDIBLE * noise) & (signal > FAINT * signal[core].max()))
    runs = np.cumsum(~kept & ~np.roll(kept, 1))  # one quiet bin does not end the band
    return np.flatnonzero(kept & (runs == runs[np.argmax(core)]))
