"""An unknown complex factor for each frequency: the pulse, the gain, a common delay, the units."""

import numpy as np

from farshape.arrays import Complex, Index, Real, sums
from farshape.inverse.gauss_newton.calibrations.calibration import Calibration, Factors
from farshape.inverse.residual import Residuals

# The prior of a factor is flat. For the evidence it counts as a Gaussian this wide in the phase and
# in the gain's logarithm, which is as high as the uniform density on a turn.
FACTOR_SD = np.sqrt(2 * np.pi)
LOG_ODDS = -3.0  # that an instrument is not calibrated, before the data


class ByFrequency(Calibration):
    name = "frequency"
    free = True

    def fitted(self, survey: Residuals, bare: Complex, sigma: Real) -> Factors:
        label, whitened = survey.frequency, bare / sigma
        power = np.bincount(label, np.abs(whitened) ** 2)
        if not power.all():  # with no obstacle there is nothing to scale
            return Factors()
        factors = sums(label, whitened.conj() * survey.data.values / sigma) / power
        turned = np.exp(1j * np.angle(factors)) / np.sqrt(power)
        directions = np.sqrt(2) * (turned[label] * whitened).conj()

        def undone(rows: Index, page: Complex) -> Real:
            along = np.zeros((len(factors), page.shape[1]), complex)
            along[label[rows[0]]] = directions[rows] @ page  # a page has one frequency
            return np.vstack([along.real, along.imag])

        return Factors(
            rows=factors[label],
            occam=float(np.log1p(2 * FACTOR_SD**2 * np.abs(factors) ** 2 * power).sum()) - LOG_ODDS,
            freedom=2 * len(factors),
            undone=undone,
            by_frequency=factors,
        )
