"""A factor for each frequency, and an unknown gain and delay for each source and receiver.

A row's factor is exp(gains + i omega delays). Gains and delays decouple, as real and imaginary
parts do. Delays trade against the obstacle's place, so they have a prior about zero: the place is
that which needs the least of them, and its uncertainty includes the trade.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from farshape.arrays import Complex, Index, Real
from farshape.inverse.gauss_newton.calibrations.calibration import Calibration, Factors
from farshape.inverse.gauss_newton.calibrations.frequency import FACTOR_SD, LOG_ODDS, ByFrequency
from farshape.inverse.residual import Residuals

MAX_CHANNELS = 1024  # their equations are dense
STEPS, SETTLED, STRIDE = 20, 1e-4, 0.7  # Gauss-Newton steps, the last, and the longest, in radians
TUNINGS = 4  # rounds of choosing the prior by its evidence
LEAST_SD = 0.003  # of that prior, in gain and in radians; less would be no calibration at all


class _Solved(NamedTuple):
    factors: Factors
    variances: Real  # like `Factors.by_channel`


@dataclass(frozen=True)
class ByChannel(Calibration):
    """The prior starts at a quarter in gain, and at 0.3 radians of the lowest frequency."""

    gain_sd: float = 0.25
    delay_sd: float = 0.1

    name = "channel"
    free = True

    def fitted(self, survey: Residuals, bare: Complex, sigma: Real) -> Factors:
        return self._solved(survey, bare, sigma).factors

    def tuned(self, survey: Residuals, bare: Complex, sigma: Real) -> "ByChannel":
        """By MacKay's fixed point: the errors' power over how many of them the data determine."""
        found, least = self, LEAST_SD / np.array([1, survey.data.omega.max()])
        for _ in range(TUNINGS if bare.any() else 0):
            factors, variances = found._solved(survey, bare, sigma)
            prior = np.array([[found.gain_sd], [found.delay_sd]]) ** 2
            determined = np.maximum((1 - variances / prior).sum(axis=1), 1)
            spread = np.sqrt((factors.by_channel**2).sum(axis=1) / determined)
            found = ByChannel(*np.maximum(spread, least).tolist())
        return found

    def objection(self, survey: Residuals) -> str | None:
        if (count := survey.source.max() + survey.receiver.max() + 2) > MAX_CHANNELS:
            return f"there are {count:,} sources and receivers; the limit is {MAX_CHANNELS:,}"
        if len(survey.data) < 2 * count:
            return (
                f"{len(survey.data):,} values are too few for {count:,} sources and receivers: "
                "it needs two for each"
            )
        return None

    def _solved(self, survey: Residuals, bare: Complex, sigma: Real) -> _Solved:
        start = ByFrequency().fitted(survey, bare, sigma)
        if start.rows is None or not start.by_frequency.all():
            return _Solved(start, np.empty((2, 0)))
        omega, first = survey.data.omega, len(start.by_frequency)
        # Each row's three unknowns: its frequency's, its source's and its receiver's.
        sources = survey.source.max() + 1
        own = np.array([survey.frequency, first + survey.source, first + sources + survey.receiver])
        size, ones = own.max() + 1, np.ones(len(omega))
        slopes = np.array([[ones, ones, ones], [ones, omega, omega]])  # (gain and phase, 3, rows)
        precision = np.zeros((2, size))
        precision[:, first:] = np.array([[self.gain_sd], [self.delay_sd]]) ** -2.0
        pairs = (own[:, None] * size + own).ravel()

        def root(slope: Real, power: Real, diagonal: Real) -> Real:
            terms = (2 * power * slope[:, None] * slope).ravel()
            hessian = np.bincount(pairs, terms, size * size).reshape(size, size)
            hessian[np.diag_indices(size)] += diagonal + (diagonal == 0) * FACTOR_SD**-2
            return np.asarray(lapack.dtrtri(lapack.dpotrf(hessian, lower=True)[0], lower=True)[0])

        errors, measured = np.zeros((2, size)), survey.data.values / sigma
        for turn in range(STEPS + 1):
            gain, phase = (slopes * errors[:, own]).sum(axis=1)
            rows = start.rows * np.exp(gain + 1j * phase)
            model = rows * bare / sigma
            power, match = np.abs(model) ** 2, 2 * model.conj() * (measured - model)
            roots = np.array([root(s, power, p) for s, p in zip(slopes, precision, strict=True)])
            terms = slopes * np.array([match.real, match.imag])[:, None]
            pull = np.array([np.bincount(own.ravel(), each.ravel()) for each in terms])
            step = ((roots @ (pull - precision * errors)[:, :, None]).swapaxes(1, 2) @ roots)[:, 0]
            radians = np.abs(slopes * step[:, own]).max()
            if radians < SETTLED or turn == STEPS:
                break
            errors += step * min(1, STRIDE / radians)

        def undone(at: Index, page: Complex) -> Real:
            along = 2 * model[at, None].conj() * page
            where = own[:, at].ravel(), np.tile(np.arange(len(at)), 3)
            gains, delays = (csr_array((s[:, at].ravel(), where), (size, len(at))) for s in slopes)
            return np.vstack([roots[0] @ (gains @ along.real), roots[1] @ (delays @ along.imag)])

        variances = (roots**2).sum(axis=1)
        widths = np.where(precision > 0, precision, FACTOR_SD**-2)
        volume = np.log(widths * np.diagonal(roots, axis1=1, axis2=2) ** 2).sum()
        factors = Factors(
            rows=rows,
            penalty=float(np.sum(precision * errors**2)),
            occam=float(-volume / 2 - 2 * LOG_ODDS),
            freedom=float(np.sum(1 - precision * variances)),
            undone=undone,
            by_frequency=start.by_frequency * np.exp(errors[0, :first] + 1j * errors[1, :first]),
            by_channel=errors[:, first:],
        )
        return _Solved(factors, variances[:, first:])
