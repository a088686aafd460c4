"""The intact block, as the traces show it: its back wall, its surface wave and the pulse's delay.

Both echoes are found by stacking the traces' envelopes along trial arrival times. The stack is a
geometric mean, so an echo must be in most of the traces, and a flaw's cannot pass for it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from farshape.arrays import Index, Real
from farshape.errors import InputError
from farshape.measurements.traces import Traces
from farshape.ultrasound.background import PULSE, Background, Elements, fit_elements
from farshape.ultrasound.paths import SurfaceWave, Wall
from farshape.ultrasound.tfm import Pairs, analytic, taper, transform

SPEED_ERROR = 0.01  # a stated speed is taken to be good to this share
SIGMAS = 1.645  # standard deviations, in half of a 90% interval
RATE = 6  # samples of an envelope in a period
STACKED, ALONG = 400, 32  # the most pairs that are stacked, and the most places along the array


class BlockSettings(NamedTuple):
    """Times are in periods of the centre frequency, and speeds in m/s."""

    contrast: float = 3.0  # of an echo's stack over the median's; noise alone stays under 2
    earliest_wall: float = 12.0  # a nearer one leaves no depth between the two dead zones
    steepest: float = 7e-4  # s/m: the slope of an echo that is tilted by 30 degrees in water
    level: float = 5.0  # degrees: a plane that is tilted more is no back wall
    usual_delay: float = 1.5  # of a pulse's peak, until it is measured
    delays: tuple[float, float] = (-1.0, 5.0)  # outside these, time is not counted from the firing
    known_delay: float = 0.7  # the largest standard deviation of a delay that counts as measured
    in_phase: float = 0.9  # a wall's echoes, once aligned; those in a flaw's shadow reach less
    # The surface wave's gains suit the wall if they leave under this times what its own gains do.
    borrowed: float = 2.0
    rayleigh: tuple[float, float] = (0.36, 0.62)  # of cp, for Poisson's ratios from 0.4 to 0.1
    water: float = 1900.0  # liquids are slower, and plastics faster
    slower: float = 0.7  # an echo that has at most this share of the stated speed is a couplant's
    grazing: float = 60.0  # degrees: a steeper line is a surface wave, back from an edge
    better: float = 1.1  # another speed must raise the stack by this factor


BLOCK = BlockSettings()


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    pairs: Pairs  # as they were recorded
    rayleigh: SurfaceWave | None
    surface_echo: Background | None
    delay: float | None  # of the pulse's peak; None if the traces do not tell it
    in_contact: bool  # whether a surface wave, or the speed of the wall's echo, shows that
    wall: Wall | None = None
    wall_echo: Background | None = None
    wall_gain: Real | None = None  # how loudly each element hears the wall, against the median
    cp: float | None = None  # as the traces measure it, if they do
    doubt: str | None = None  # why the speed or the times cannot be right

    def thickness(self, delay: float | None) -> float | None:
        """Under the middle of the array, for a pulse that peaks at ``delay``."""
        if self.wall is None or delay is None or self.doubt:
            return None
        return -self.wall._replace(delay=delay).y(float(self.pairs.capture.aperture.mean()))

    @property
    def speed_error(self) -> float:
        """The share by which a stated speed may be wrong: the half-width of a 90% interval."""
        seen = [abs(found / stated - 1) for _, found, stated in self._speeds()]
        return max([SIGMAS * SPEED_ERROR, *seen])

    @property
    def notes(self) -> list[str]:
        return [
            f"The traces suggest that {name} is about {round(found, -1):.0f} m/s, not "
            f"{stated:.0f}. The intervals are widened for that; check --{name}."
            for name, found, stated in self._speeds()
            if abs(found / stated - 1) > 3 * SPEED_ERROR and not self.doubt
        ]

    def _speeds(self) -> Iterator[tuple[str, float, float]]:
        """The name of each speed that the traces measure, its value there, and its stated one."""
        capture = self.pairs.capture
        if self.cp:
            yield "cp", self.cp, capture.cp
        if self.rayleigh:
            ratio = (capture.cs / capture.cp) ** 2
            poisson = (1 - 2 * ratio) / (2 - 2 * ratio)
            share = (0.862 + 1.14 * poisson) / (1 + poisson)  # of cs, by Bergmann's formula
            yield "cs", self.rayleigh.speed / share, capture.cs

    @property
    def elements(self) -> Elements:
        """From the surface wave if there is one, since no flaw in the block shades that."""
        echo, count = self.surface_echo or self.wall_echo, len(self.pairs.capture.element_x)
        return echo.elements if echo else Elements(np.ones(count), np.zeros(count))

    def without_echoes(self, known: Traces | None = None) -> Pairs:
        """The traces that flaws, grain and noise alone would give."""
        pairs = self.without_surface_waves(known)
        return self.wall_echo.subtract(pairs, known) if self.wall_echo else pairs

    def without_surface_waves(self, known: Traces | None = None) -> Pairs:
        """``known`` is (pairs, samples): the echoes of the flaws that have been fitted."""
        return self.surface_echo.subtract(self.pairs, known) if self.surface_echo else self.pairs


def find_block(pairs: Pairs) -> Block:
    """Refuses a capture whose first plane echo has come through water or a wedge."""
    capture = pairs.capture
    few = _Envelopes(pairs, _evenly(np.argsort(pairs.offset, kind="stable"), STACKED))
    if entry := _plane_echo(pairs, few, BLOCK.steepest):
        _require_contact(entry, capture.cp)
    wall = _plane_echo(pairs, few, 2 * np.sin(np.deg2rad(BLOCK.level)) / capture.cp)
    rayleigh = _rayleigh_wave(pairs, few)
    surface_echo = rayleigh and _surface_echo(pairs, rayleigh)
    delay = rayleigh.delay if rayleigh else None
    block = Block(
        pairs=replace(pairs, delay=delay or 0.0),
        rayleigh=rayleigh,
        surface_echo=surface_echo,
        delay=delay,
        in_contact=rayleigh is not None,
    )
    return _with_wall(block, wall) if wall else block


def _with_wall(block: Block, found: Wall) -> Block:
    """The curvature of the wall's echo fixes cp^2 (time - delay).

    So it measures cp if a surface wave has given the delay, and otherwise the delay.
    """
    capture, period = block.pairs.capture, 1 / block.pairs.capture.frequency
    wall, error = _focus_wall(block.pairs, found)
    time, delay, cp = wall.time + wall.slope * float(capture.aperture.mean()), block.delay, None
    if delay is None:
        delay = wall.delay if error < BLOCK.known_delay * period else None
    elif error < SPEED_ERROR * time:
        cp = capture.cp * float(np.sqrt((time - wall.delay) / (time - delay)))

    doubt, leeway = None, 2 * (error + 2 * SPEED_ERROR * time)
    if cp and abs(cp / capture.cp - 1) > 5 * SPEED_ERROR:
        doubt = (
            f"The back wall's echo travels at about {round(cp, -1):.0f} m/s, not at the stated "
            f"{capture.cp:.0f}. Check --cp."
        )
    elif not BLOCK.delays[0] * period - leeway < wall.delay < BLOCK.delays[1] * period + leeway:
        doubt = (
            "The back wall's echo fits the stated speed only if the pulse peaks at "
            f"{1e6 * wall.delay:.2g} µs. Check --cp, and that the time's zero is the firing."
        )
    wall = wall._replace(delay=BLOCK.usual_delay * period if delay is None else delay)
    wall, wall_echo, wall_gain = _wall_echo(block.pairs, wall, block.surface_echo)
    return replace(
        block,
        pairs=replace(block.pairs, delay=wall.delay),
        wall=wall,
        wall_echo=wall_echo,
        wall_gain=wall_gain,
        delay=delay,
        cp=cp,
        # A couplant's speed is then three standard deviations away.
        in_contact=block.in_contact or 3 * error < (1 - BLOCK.slower**2) * time,
        doubt=doubt,
    )


class _Envelopes:
    """The logarithm of some pairs' envelopes, against their median."""

    def __init__(self, pairs: Pairs, rows: Index) -> None:
        capture = pairs.capture
        signals, self.step = analytic(pairs.traces[rows], capture.step, 1 / capture.frequency, RATE)
        count = int(np.ptp(capture.time) / self.step)
        self.time, self.x = capture.time[0] + self.step * np.arange(count), pairs.x[:, rows]
        envelopes = np.abs(signals[:, :count])
        envelopes = np.maximum(envelopes, 1e-3 * envelopes.max())  # if there is no noise at all
        self.values = np.log(envelopes / np.median(envelopes))

    def at(self, times: Real) -> Real:
        """For (..., pairs) times. It is 0 outside the record, as for noise."""
        places = np.rint((times - self.time[0]) / self.step).astype(int)
        inside = np.clip(places, 0, len(self.time) - 1)
        return np.asarray(self.values[np.arange(len(self.values)), inside] * (places == inside))

    def stacks(self, lags: Real) -> Real:
        """(trials, times): the mean of `at` over the pairs, at each time plus (trials, pairs)."""
        steps = np.rint(lags / self.step).astype(int)
        most, rows = np.abs(steps).max(), np.arange(len(self.values))
        shifted = sliding_window_view(
            np.pad(self.values, [(0, 0), (most, most)]), len(self.time), 1
        )
        return np.array([shifted[rows, most + each].mean(axis=0) for each in steps])


def _evenly(rows: Index, most: int) -> Index:
    return np.asarray(rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)])


def _plane_echo(pairs: Pairs, few: _Envelopes, steepest: float) -> Wall | None:
    """The first strong echo that lies on a straight line along the array, and its waves' speed."""
    capture, period = pairs.capture, 1 / pairs.capture.frequency
    order = np.argsort(pairs.offset, kind="stable")
    nearest = order[np.unique(pairs.first[order], return_index=True)[1]]  # pulse-echo, if recorded
    if not len(nearest := nearest[pairs.offset[nearest] < 2 * capture.wavelength]):
        return None
    own = _Envelopes(pairs, _evenly(nearest, ALONG))
    middle, span = capture.aperture.mean(), np.ptp(capture.aperture)
    along, steps = own.x.mean(axis=0) - middle, int(steepest * span / (period / 2))
    slopes = np.arange(-steps, steps + 1) * period / 2 / span
    stacks = own.stacks(np.outer(slopes, along))
    best, contrast = stacks.max(axis=0), np.log(BLOCK.contrast)
    # An echo rises from what came before it, unlike the tail of the firing's pulse.
    rise = best - np.minimum.accumulate(best)
    is_peak = (best == ndimage.maximum_filter1d(best, 2 * RATE + 1)) & (rise > contrast / 2)
    peaks = np.flatnonzero(is_peak & (best > contrast) & (own.time > BLOCK.earliest_wall * period))
    if not len(peaks):
        return None
    first = peaks[best[peaks] > best[peaks].max() - np.log(2)][0]  # the later ones repeat it
    slope = slopes[np.argmax(ndimage.uniform_filter1d(stacks[:, first], 3))]
    wall = Wall(own.time[first] - slope * middle, slope, capture.cp, BLOCK.usual_delay * period)
    trials = [wall._replace(speed=each) for each in capture.cp * np.geomspace(0.12, 1.5, 400)]
    # A short array cannot tell speeds apart, and the stated one then stands.
    stated, *others = (few.at(each.arrival(*few.x)).mean() for each in (wall, *trials))
    return trials[np.argmax(others)] if max(others) > stated + np.log(BLOCK.better) else wall


def _require_contact(wall: Wall, cp: float) -> None:
    tilt = np.rad2deg(np.arcsin(min(abs(wall.slope) * wall.speed / 2, 1)))
    if wall.speed < BLOCK.slower * cp and tilt < BLOCK.grazing:
        what = "water (immersion)" if wall.speed < BLOCK.water else "a wedge or a delay line"
        raise InputError(
            f"this is not a contact capture: the traces have come through {what}. Their first "
            f"plane echo travels at about {round(wall.speed, -1):.0f} m/s, not at the block's "
            f"{cp:.0f}, from a surface that is tilted by {tilt:.0f}°. Only an array in contact "
            "with the block is modelled; if it is in contact, check --cp."
        )


def _focus_wall(pairs: Pairs, found: Wall) -> tuple[Wall, float]:
    """The wall at the stated speed, with the delay that its echo's curvature then needs.

    That delay's standard deviation comes too. Each round measures how late each pair's echo is, by
    its phase, and fits that with a change of the delay and with a delay for each element.
    """
    capture, period, x = pairs.capture, 1 / pairs.capture.frequency, pairs.x
    own = found.time + found.slope * capture.aperture.mean()
    delay = own - (own - found.delay) * (found.speed / capture.cp) ** 2  # the same curvature
    wall, count = found._replace(speed=capture.cp, delay=delay), len(capture.element_x)
    ends = np.eye(count)[pairs.first] + np.eye(count)[pairs.second]
    omega = 2 * np.pi / period * np.linspace(0.5, 1.5, 9)
    for _ in range(4):
        arrival = wall.arrival(*x)
        times, traces, _ = pairs.windows(arrival - PULSE * period, 2 * PULSE * period)
        late = times - arrival[:, None]
        spectra = transform(late, traces * taper(PULSE - np.abs(late) / period), omega)
        pulse = spectra.mean(axis=0)
        match, centre = spectra @ pulse.conj(), np.average(omega, weights=np.abs(pulse) ** 2)
        # Squaring ignores an element that is wired backwards.
        lag = np.angle(match**2) / 2 / centre
        change = (wall._replace(delay=wall.delay + 0.01 * period).arrival(*x) - arrival) / 0.01
        design, weights = np.column_stack([ends, change / period]), np.abs(match) ** 2
        fitted, variance = _robust_fit(design, lag, weights)
        placed = np.bincount(pairs.first, minlength=count) > 0
        slope, shift = np.polyfit(capture.element_x[placed], 2 * fitted[:-1][placed], 1)
        trial = np.linspace(-1, 1, 101) * period
        peak = trial[np.argmax(np.abs(np.exp(-1j * np.outer(trial, omega)) @ pulse))]
        delay = min(wall.delay + fitted[-1], own / 2)
        wall = Wall(wall.time + shift + peak, wall.slope + slope, capture.cp, float(delay))
    if np.abs(match.real).sum() < BLOCK.in_phase * np.abs(match).sum():
        return found._replace(speed=capture.cp), np.inf
    return wall, float(np.sqrt(variance))


def _robust_fit(design: Real, values: Real, weights: Real) -> tuple[Real, float]:
    """Least squares with Cauchy's weights against outliers, and the last unknown's variance."""
    kept = weights = weights / weights.mean()
    for _ in range(4):
        inverse = np.linalg.inv(design.T @ (kept[:, None] * design) + 1e-9 * np.eye(len(design.T)))
        fitted = inverse @ (design.T @ (kept * values))
        left = (values - design @ fitted) * np.sqrt(weights)
        scale = 1.5 * np.median(np.abs(left)) + 1e-30
        kept = weights / (1 + (left / (2.4 * scale)) ** 2)
    return fitted, float(scale**2 * inverse[-1, -1])


def _rayleigh_wave(pairs: Pairs, few: _Envelopes) -> SurfaceWave | None:
    capture, period = pairs.capture, 1 / pairs.capture.frequency
    offset = np.ptp(few.x, axis=0)
    low, high = capture.cp * np.array(BLOCK.rayleigh)
    slownesses = np.arange(1 / high, 1 / low, period / 4 / offset.max())
    delays = period * np.arange(*BLOCK.delays, 0.25)
    # Only offsets at which any such wave is recorded, and apart from the firing's own pulse.
    used = (offset / high > capture.time[0] + period) & (offset > 1.5 * capture.wavelength)
    used &= offset / low + delays[-1] < capture.time[-1]
    if len(np.unique(np.round(offset[used] / capture.wavelength, 1))) < 4:
        return None
    times = delays[:, None, None] + np.outer(slownesses, offset)
    stacks = few.at(times)[..., used].mean(axis=2)
    best = np.unravel_index(np.argmax(stacks), stacks.shape)
    if stacks[best] < np.log(BLOCK.contrast):
        return None
    # A line through the times at which each pair's energy has its centre.
    near = period * np.linspace(-1.5, 1.5, 19)[:, None]
    arrival = times[best]
    for _ in range(3):
        energy = np.exp(2 * few.at(arrival + near))
        centres = arrival + (energy * near).sum(axis=0) / energy.sum(axis=0)
        line = np.column_stack([np.ones(len(offset)), offset / offset.max()])
        (delay, farthest), _ = _robust_fit(line[used], centres[used], np.ones(used.sum()))
        arrival = line @ (delay, farthest)
    return SurfaceWave(float(offset.max() / farthest), float(delay))


def _wall_echo(
    pairs: Pairs, wall: Wall, surface: Background | None
) -> tuple[Wall, Background, Real]:
    """With all that follows it: its ringing, its converted echoes and its repeats.

    Gains that are fitted to the wall take in a flaw's shadow, and smear it along the wall. So those
    of the surface wave serve if they suit the wall too, and the wall's tilt is then what is left of
    its delays. The wall comes back with that tilt, and so do the gains that were fitted to it.
    """
    capture, middle = pairs.capture, pairs.capture.aperture.mean()

    def echo(wall: Wall, elements: Elements | None) -> tuple[Background, float]:
        arrival = wall.arrival(*pairs.x)
        level = wall.arrival(middle - pairs.offset / 2, middle + pairs.offset / 2)
        spans = np.array([[arrival - (PULSE - 1) / capture.frequency, np.full(len(pairs), np.inf)]])
        fitted, left = fit_elements(pairs, level, arrival - level, elements)
        return Background(fitted, arrival - level, spans), left

    own, left = echo(wall, None)
    if surface:
        line = np.column_stack(
            [np.ones(len(capture.element_x)), capture.element_x / capture.wavelength]
        )
        apart = own.elements.delay - surface.elements.delay
        late = _robust_fit(line, apart, np.ones(len(line)))[0][1] / capture.wavelength
        tilted = wall._replace(time=wall.time - 2 * late * middle, slope=wall.slope + 2 * late)
        borrowed, more = echo(tilted, surface.elements)
        if more < BLOCK.borrowed * left:
            return tilted, borrowed, own.elements.gain
    return wall, own, own.elements.gain


def _surface_echo(pairs: Pairs, rayleigh: SurfaceWave) -> Background:
    """The P wave that grazes the surface; and the S wave with the Rayleigh wave, just behind it."""
    capture, offset = pairs.capture, pairs.offset
    grazing, shear = (rayleigh._replace(speed=each) for each in (capture.cp, 1.15 * rayleigh.speed))
    arrivals = [
        [each.arrival(offset) for each in waves] for waves in ([grazing] * 2, [shear, rayleigh])
    ]
    spans = np.array(arrivals) + (PULSE - 1) / capture.frequency * np.array([[-1], [1]])
    level = np.zeros(len(pairs))
    return Background(fit_elements(pairs, rayleigh.arrival(offset), level)[0], level, spans)
