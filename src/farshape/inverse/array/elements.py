"""Each element's gain and delay, from the traces that a fitted flaw predicts.

Their rough part hardly depends on the flaw. Their smooth part trades against its place and shape,
so the fit of the flaw may change it: `Elements.drift` gives it the linear model for that.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Mask, Real
from farshape.inverse.array.compression import Tone

SMOOTH = 6  # the highest degree of the polynomials along the array that count as smooth
# Of the gain's logarithm, and of the phase at the centre frequency: the prior of one element, and
# the least root mean square of the first smooth mode. That covers the error of the directivity, a
# surface that is not quite flat, and a speed that is a little wrong.
ELEMENT_SD, SMOOTH_SD = np.array([0.2, 0.4]), np.array([0.05, 0.05])
FAULTY = 0.4  # an element whose gain is surely less, beside the others, is dead or wired backwards
SURELY = 4.0  # standard deviations
ROUNDS = 5


class Drift(NamedTuple):
    """What the smooth modes of the gains and the delays do to one tone's rows."""

    modes: Complex  # (modes, rows): each, at one standard deviation of its prior
    present: Complex  # (rows,): all, as they stand


@dataclass(frozen=True, eq=False)
class Elements:
    frequency: float  # the centre's, in radians a second
    errors: Real  # (2, elements): the gain's logarithm, and the delay as a phase at that frequency
    faulty: Mask

    def gains(self, omega: float) -> Complex:
        return np.asarray(np.exp(self.errors[0] + 1j * self.errors[1] * omega / self.frequency))

    def drift(self, tone: Tone, far: Complex) -> Drift:
        modes, count = self._smooth[1:], len(self.faulty)
        rough = self.errors - self.errors @ self._smooth.T @ self._smooth
        least = SMOOTH_SD[:, None] * np.sqrt(count) / np.arange(1, len(modes) + 1)
        sizes = np.hypot(rough.std(axis=1, keepdims=True), least)
        changes = tone.reduced((modes[:, :, None] + modes[:, None]) * tone.fitted(far)[1])
        own = tone.response @ far
        changes -= np.outer(changes @ own.conj(), own) / np.vdot(own, own)
        phase = 1j * tone.beams.omega / self.frequency
        both = np.vstack([changes, phase * changes])
        return Drift(sizes.reshape(-1, 1) * both, (self.errors @ modes.T).ravel() @ both)

    def fitted(
        self, omega: Real, bare: Complex, spectra: Complex, counted: Real, noise: Real
    ) -> "Elements":
        """By Gauss-Newton steps. Gains and delays decouple, as real and imaginary parts do.

        ``bare`` predicts ``spectra``, but for the gains. ``counted`` weighs each pair.
        """
        slopes = np.array([np.ones(len(omega)), 1j * omega / self.frequency])
        errors, faulty = self.errors.copy(), self.faulty.copy()
        for _ in range(ROUNDS):
            weights = counted * np.outer(~faulty, ~faulty) / noise[:, None, None] ** 2
            gains = np.exp(slopes.T @ errors)
            model = bare * gains[:, :, None] * gains[:, None]
            match, power = weights * model.conj() * spectra, weights * np.abs(model) ** 2
            factors = (match.sum(axis=(1, 2)) / power.sum(axis=(1, 2)))[:, None, None]
            match, power = match * factors.conj(), power * np.abs(factors) ** 2
            own = np.maximum(power.sum(axis=(0, 2)), 1e-300)
            gain = match.sum(axis=(0, 2)).real / own * np.exp(errors[0])
            found = gain + SURELY / np.sqrt(own) < FAULTY
            if found.any() and np.count_nonzero(found | faulty) < len(faulty) / 4:
                faulty |= found
                continue
            for row, (slope, sd) in enumerate(zip(slopes, ELEMENT_SD, strict=True)):
                pull = 4 * (slope.conj() @ (match - power).sum(axis=2)).real - errors[row] / sd**2
                coupling = 4 * np.tensordot(np.abs(slope) ** 2, power, 1)
                hessian = coupling + np.diag(coupling.sum(axis=1) + sd**-2)
                errors[row] += np.clip(np.linalg.solve(hessian, pull), -2 * sd, 2 * sd)
        return Elements(self.frequency, errors - errors.mean(axis=1, keepdims=True), faulty)

    @property
    def _smooth(self) -> Real:
        """(modes, elements), orthonormal."""
        along = np.linspace(-1, 1, len(self.faulty))
        degree = min(SMOOTH, len(along) - 1)
        return np.asarray(np.linalg.qr(np.polynomial.legendre.legvander(along, degree))[0].T)
