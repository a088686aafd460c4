"""The factors between a scene's waves and what an instrument reads.

Row r reads c_f exp(g_s + g_v + i omega (t_s + t_v)) times its wave: a complex factor for its
frequency f, and a gain and a delay for each of its two channels, the source s and the receiver v.
A turntable has the phase of its axis's offset in place of the channels'.

The factors are fitted afresh to each scene, so the fitter sees only the scene's own parameters:
that is variable projection (Golub and Pereyra, 1973), with Kaufman's Jacobian (1975).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from farshape.arrays import Complex, Index, Real, sums
from farshape.geometry.curve import to_pairs

# The prior of c_f is flat. For the evidence it counts as a Gaussian this wide in the phase and in
# the gain's logarithm, which is as high as the uniform density on a turn.
FACTOR_SD = np.sqrt(2 * np.pi)
LOG_ODDS = -3.0  # before the data, of each further thing that is unknown of an instrument
MAX_CHANNELS = 1024  # their equations are dense
STEPS, SETTLED, STRIDE = 20, 1e-4, 0.7  # Gauss-Newton steps, the last, and the longest, in radians
TUNINGS = 4  # rounds of choosing the channels' prior by its evidence
LEAST_SD = 0.003  # of that prior, in gain and in radians; less would be no calibration at all
AXIS_SD = 1.0  # of the prior of a turntable's offset: half the longest shear wavelength
# With fewer directions of incidence, or a longer mean of them, the offset mimics the obstacle.
TURNS, LOPSIDED = 8, 0.25


class Readings(NamedTuple):
    """What an instrument read, row by row."""

    values: Complex
    omega: Real
    frequency: Index  # the number of each row's omega, from 0
    # (2, rows): the numbers of each row's source and receiver. An array's element has one number
    # for both uses, so it has one gain and one delay. Empty if a row mixes channels.
    channels: Index = np.empty((2, 0), np.intp)
    # For a survey, each row's direction of incidence, as a unit x + iy; and its q, the incident
    # less the scattered wave vector, in axes that turn with that direction.
    incidence: Complex = np.empty(0, complex)
    transfer: Complex = np.empty(0, complex)


@dataclass(frozen=True, eq=False)
class Factors:
    """A fitted calibration. The defaults are those of a calibrated instrument."""

    rows: Complex | None = None  # what multiplies each row's wave
    penalty: float = 0.0  # their prior's term of the cost, in units of chi2
    occam: float = 0.0  # what their freedom costs, in log evidence
    freedom: float = 0.0  # how many real parameters the data determine
    # From some rows and their whitened Jacobian to their term of S, where S^T S is the part of the
    # scene's Hessian that a change of the factors can undo.
    project: Callable[[Index, Complex], Real] = lambda rows, page: np.empty((0, page.shape[1]))
    by_frequency: Complex = field(default_factory=lambda: np.empty(0, complex))
    # (2, channels): the logarithm of each gain, and each delay; and their posterior variances.
    by_channel: Real = field(default_factory=lambda: np.empty((2, 0)))
    variances: Real = field(default_factory=lambda: np.empty((2, 0)))
    axis: complex | None = None  # a turntable's, along the incident wave and to its left

    def apply(self, waves: Complex) -> Complex:
        return waves if self.rows is None else self.rows * waves

    def remove(self, values: Complex) -> Complex:
        return values if self.rows is None else values / np.where(self.rows == 0, 1, self.rows)


class Calibration:
    """What is unknown of an instrument. This one, which knows it all, fits nothing."""

    name = "none"
    free = False  # whether the size and phase of the values are unknown

    def fit(self, readings: Readings, waves: Complex, sigma: Real) -> Factors:
        """The factors that bring the predicted ``waves`` nearest to the readings."""
        return Factors()

    def tune(self, readings: Readings, waves: Complex, sigma: Real) -> "Calibration":
        """With the prior or the start that these data suggest, if it has one to choose."""
        return self

    def objection(self, readings: Readings) -> str | None:
        """Why it cannot be fitted to these rows, if it cannot."""
        return None


class ByFrequency(Calibration):
    """A complex factor for each frequency: the pulse, the gain, a common delay, the units."""

    name = "frequency"
    free = True

    def fit(self, readings: Readings, waves: Complex, sigma: Real) -> Factors:
        label, whitened = readings.frequency, waves / sigma
        power = np.bincount(label, np.abs(whitened) ** 2)
        if not power.all():  # with no obstacle there is nothing to scale
            return Factors()
        factors = sums(label, whitened.conj() * readings.values / sigma) / power
        turned = np.exp(1j * np.angle(factors)) / np.sqrt(power)
        directions = np.sqrt(2) * (turned[label] * whitened).conj()

        def project(rows: Index, page: Complex) -> Real:
            along = np.zeros((len(factors), page.shape[1]), complex)
            along[label[rows[0]]] = directions[rows] @ page  # a page has one frequency
            return np.vstack([along.real, along.imag])

        return Factors(
            rows=factors[label],
            occam=float(np.log1p(2 * FACTOR_SD**2 * np.abs(factors) ** 2 * power).sum()) - LOG_ODDS,
            freedom=2 * len(factors),
            project=project,
            by_frequency=factors,
        )


@dataclass(frozen=True)
class Turntable(Calibration):
    """A factor for each frequency, and a turntable whose axis is off the receivers' centre.

    The source stands still and the obstacles turn, so in their axes the offset a turns with the
    source. It multiplies a row by exp(i q.a), to first order in a over the receivers' distance.
    """

    start: complex = 0j  # of each fit of the offset, which finds only the nearest minimum

    name = "turntable"
    free = True

    def fit(self, readings: Readings, waves: Complex, sigma: Real) -> Factors:
        """By Gauss-Newton steps in the offset, with the frequencies' factors projected out."""
        slopes, label = to_pairs(readings.transfer), readings.frequency
        axis = np.array([self.start.real, self.start.imag])
        for turn in range(STEPS + 1):
            phases = np.exp(1j * (slopes @ axis))
            rest = FREQUENCY.fit(readings, phases * waves, sigma)
            if rest.rows is None or not rest.by_frequency.all():
                return Factors(rows=phases)
            model = rest.rows * phases * waves / sigma
            power = 2 * np.abs(model) ** 2
            means = [np.bincount(label, power * s) / np.bincount(label, power) for s in slopes.T]
            centred = slopes - np.transpose(means)[label]  # a mean phase is the frequency's own
            hessian = centred.T @ (power[:, None] * centred) + np.eye(2) / AXIS_SD**2
            pull = 2 * (model.conj() * readings.values / sigma).imag @ centred - axis / AXIS_SD**2
            step = np.linalg.solve(hessian, pull)
            radians = np.abs(centred @ step).max()
            if radians < SETTLED or turn == STEPS:
                break
            axis += step * min(1, STRIDE / radians)
        root = np.linalg.inv(np.linalg.cholesky(hessian))

        def project(at: Index, page: Complex) -> Real:
            along = centred[at].T @ (2 * model[at, None].conj() * page).imag
            return np.vstack([rest.project(at, page), root @ along])

        return Factors(
            rows=rest.rows * phases,
            penalty=float(axis @ axis) / AXIS_SD**2,
            occam=rest.occam - float(np.log(np.diag(root) / AXIS_SD).sum()) - LOG_ODDS,
            freedom=rest.freedom + 2,
            project=project,
            by_frequency=rest.by_frequency,
            axis=complex(*axis),
        )

    def tune(self, readings: Readings, waves: Complex, sigma: Real) -> "Turntable":
        return Turntable(self.fit(readings, waves, sigma).axis or self.start)

    def objection(self, readings: Readings) -> str | None:
        directions = np.unique(readings.incidence)
        if len(directions) < TURNS or abs(directions.mean()) > LOPSIDED:
            return f"it needs at least {TURNS} directions of incidence, spread round the circle"
        return None


@dataclass(frozen=True)
class ByChannel(Calibration):
    """A factor for each frequency, and a gain and a delay for each channel.

    Delays trade against the obstacle's place, so they have a prior about zero: the place is that
    which needs the least of them, and its uncertainty includes the trade.
    """

    gain_sd: float = 0.25  # of the logarithm
    delay_sd: float = 0.1  # in units of 1/omega: 0.3 radians at the lowest scaled frequency

    name = "channel"
    free = True

    def fit(self, readings: Readings, waves: Complex, sigma: Real) -> Factors:
        """By Gauss-Newton steps. Gains and delays decouple, as real and imaginary parts do."""
        start = FREQUENCY.fit(readings, waves, sigma)
        if start.rows is None or not start.by_frequency.all():
            return start
        omega, first = readings.omega, len(start.by_frequency)
        # Each row's three unknowns: its frequency's, its source's and its receiver's.
        own = np.vstack([readings.frequency, first + readings.channels])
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

        errors, measured = np.zeros((2, size)), readings.values / sigma
        for turn in range(STEPS + 1):
            gain, phase = (slopes * errors[:, own]).sum(axis=1)
            rows = start.rows * np.exp(gain + 1j * phase)
            model = rows * waves / sigma
            power, match = np.abs(model) ** 2, 2 * model.conj() * (measured - model)
            roots = np.array([root(s, power, p) for s, p in zip(slopes, precision, strict=True)])
            terms = slopes * np.array([match.real, match.imag])[:, None]
            pull = np.array([np.bincount(own.ravel(), each.ravel()) for each in terms])
            step = ((roots @ (pull - precision * errors)[:, :, None]).swapaxes(1, 2) @ roots)[:, 0]
            radians = np.abs(slopes * step[:, own]).max()
            if radians < SETTLED or turn == STEPS:
                break
            errors += step * min(1, STRIDE / radians)

        def project(at: Index, page: Complex) -> Real:
            along = 2 * model[at, None].conj() * page
            where = own[:, at].ravel(), np.tile(np.arange(len(at)), 3)
            gains, delays = (csr_array((s[:, at].ravel(), where), (size, len(at))) for s in slopes)
            return np.vstack([roots[0] @ (gains @ along.real), roots[1] @ (delays @ along.imag)])

        variances = (roots**2).sum(axis=1)
        widths = np.where(precision > 0, precision, FACTOR_SD**-2)
        volume = np.log(widths * np.diagonal(roots, axis1=1, axis2=2) ** 2).sum()
        return Factors(
            rows=rows,
            penalty=float(np.sum(precision * errors**2)),
            occam=float(-volume / 2 - 2 * LOG_ODDS),
            freedom=float(np.sum(1 - precision * variances)),
            project=project,
            by_frequency=start.by_frequency * np.exp(errors[0, :first] + 1j * errors[1, :first]),
            by_channel=errors[:, first:],
            variances=variances[:, first:],
        )

    def tune(self, readings: Readings, waves: Complex, sigma: Real) -> "ByChannel":
        """By MacKay's fixed point: the errors' power over how many of them the data determine."""
        found, least = self, LEAST_SD / np.array([1, readings.omega.max()])
        for _ in range(TUNINGS if waves.any() else 0):
            factors = found.fit(readings, waves, sigma)
            prior = np.array([[found.gain_sd], [found.delay_sd]]) ** 2
            determined = np.maximum((1 - factors.variances / prior).sum(axis=1), 1)
            spread = np.sqrt((factors.by_channel**2).sum(axis=1) / determined)
            found = ByChannel(*np.maximum(spread, least).tolist())
        return found

    def objection(self, readings: Readings) -> str | None:
        if (count := readings.channels.max() + 1) > MAX_CHANNELS:
            return f"there are {count:,} sources and receivers; the limit is {MAX_CHANNELS:,}"
        if len(readings.values) < 2 * count:
            return (
                f"{len(readings.values):,} values are too few for {count:,} sources and "
                "receivers: it needs two for each"
            )
        return None


NONE, FREQUENCY, TURNTABLE, CHANNEL = Calibration(), ByFrequency(), Turntable(), ByChannel()
CALIBRATIONS = {each.name: each for each in (NONE, FREQUENCY, TURNTABLE, CHANNEL)}
