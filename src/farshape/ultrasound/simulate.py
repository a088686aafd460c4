"""A simulated capture of a block, with the faults of a real instrument.

Each element is a P and an S line source at its true place, so the traces hold the echoes that
change their mode too. The pulse has a random bandwidth, phase, chirp and delay, and each element
a random gain and delay. The back wall echoes once, as if no flaw shaded it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.errors import InputError, require_count, require_positive
from farshape.forward import coupled
from farshape.forward.physics import Probes, physics_for
from farshape.forward.scene import Obstacle, checked_scene
from farshape.geometry.curve import to_complex
from farshape.measurements.capture import Capture
from farshape.measurements.checks import MAX_ELEMENTS, MIN_ELEMENTS, require_size
from farshape.medium import Medium
from farshape.ultrasound.element import Reciprocal, directivity, reflection
from farshape.ultrasound.paths import Path, View

RATE = 5  # samples in a period
BEFORE, ECHO = 10, 48  # periods: from an echo's window to its arrival, and the window's length
BANDWIDTHS, DELAYS = (0.6, 0.9), (1.0, 3.0)  # of the pulse: at -6 dB, and in periods
GAIN_SD, DELAY_SD = 0.12, 0.03  # of the elements: in the logarithm, and in periods
FULL_SCALE, COUNTS = 0.7, 128  # of the back wall's echo, which is clipped; and eight bits
FAINT = 3e-3  # of the pulse's spectrum: the rest is not computed
PER_WAVE, SPARE = 4.0, 33  # nodes for each shear wavelength of a boundary, and extra
MAX_NODES = 601


@dataclass(frozen=True, kw_only=True)
class Setup:
    """An array on a block, in SI units. The capture ends past the back wall's echo."""

    elements: int = 64
    pitch: float = 0.63e-3
    frequency: float = 5e6
    cp: float = 6300.0
    cs: float = 3130.0
    thickness: float = 40e-3
    noise: float = 0.02  # its root mean square, as a share of full scale

    def __post_init__(self) -> None:
        require_count("elements", self.elements, MIN_ELEMENTS, MAX_ELEMENTS)
        for name in ("pitch", "frequency", "thickness"):
            require_positive(name, getattr(self, name))
        if not 0 <= self.noise <= 1:
            raise InputError(f'"noise" must be a share from 0 to 1, found {self.noise}.')
        # A capture with no echo yet is held to the same limits as the finished one.
        ramps = np.broadcast_to(np.arange(64.0), (self.elements, 64))
        self.capture(ramps, np.zeros(self.elements, int), np.arange(self.elements))

    @property
    def x(self) -> Real:
        return self.pitch * (np.arange(self.elements) - (self.elements - 1) / 2)

    @property
    def width(self) -> float:
        return 0.85 * self.pitch

    def capture(self, traces: Real, sent: Index, heard: Index) -> Capture:
        return Capture(
            traces=traces,
            time=np.arange(traces.shape[1]) / (RATE * self.frequency),
            transmit=sent,
            receive=heard,
            element_x=self.x,
            element_width=self.width,
            cp=self.cp,
            cs=self.cs,
            frequency=self.frequency,
        )


def simulate(
    obstacles: Sequence[Obstacle],
    setup: Setup,
    rng: np.random.Generator,
    progress: Callable[[int, int], None] | None = None,
) -> Capture:
    """A half matrix, in counts. With no obstacle, the block is sound."""
    sent, heard = np.triu_indices(setup.elements)
    x, step = setup.x, 1 / (RATE * setup.frequency)
    by_wall = Path(setup.cp, -setup.thickness)
    wall = by_wall.time(x[sent], x[heard])
    samples = int(wall.max() / step) + BEFORE * RATE
    require_size(len(sent), samples)
    hertz = np.fft.rfftfreq(ECHO * RATE, step)
    pulse = _pulse(hertz / setup.frequency, rng)
    band = np.flatnonzero(np.abs(pulse) > FAINT)
    omega = 2 * np.pi * hertz[band]
    gains = np.exp(
        GAIN_SD * rng.standard_normal((setup.elements, 1))
        + 1j * omega * DELAY_SD / setup.frequency * rng.standard_normal((setup.elements, 1))
    )
    # Dividing out the spreading in the plane leaves the back wall's echo as the pulse itself.
    instrument = gains[sent] * gains[heard] * pulse[band] * np.sqrt(omega)

    def traces(spectra: Complex, arrival: Real) -> Real:
        first = np.floor(arrival / step).astype(int) - BEFORE * RATE
        full = np.zeros((len(sent), len(hertz)), complex)
        full[:, band] = spectra * instrument * np.exp(-1j * omega * step * first[:, None])
        result, at = np.zeros((len(sent), samples + 1)), first[:, None] + np.arange(ECHO * RATE)
        at[(at < 0) | (at > samples)] = samples
        np.put_along_axis(result, at, np.fft.irfft(full.conj()), axis=1)
        return result[:, :-1]

    total = traces(_back_wall(setup, omega, by_wall.sine(x[sent], x[heard]), wall), wall)
    scale = FULL_SCALE * np.abs(total).max()
    if obstacles:
        table, centre = _scattered(obstacles, setup, omega, progress)
        paths = Path(setup.cp), Path(setup.cs)
        for a, b in np.ndindex(2, 2):
            arrival = View(paths[a], paths[b]).arrival(x, sent, heard, centre)
            total += traces(table[:, a, sent, b, heard].T, arrival)
    noisy = total / scale + setup.noise * rng.standard_normal(total.shape)
    return setup.capture(np.clip(np.round(COUNTS * noisy), -COUNTS, COUNTS - 1), sent, heard)


def _pulse(f: Real, rng: np.random.Generator) -> Complex:
    """At frequencies in units of the nominal one."""
    centre, width = rng.uniform(0.92, 1.05), rng.uniform(*BANDWIDTHS)
    phase = rng.uniform() + rng.uniform(*DELAYS) * f + rng.uniform(-0.5, 0.5) * (f - 1) ** 2
    size = 0.5 ** ((2 * (f - centre) / width) ** 2) * np.tanh(3 * f) ** 2
    return np.asarray(size * np.exp(2j * np.pi * phase))


def _back_wall(setup: Setup, omega: Real, sine: Real, time: Real) -> Complex:
    """(pairs, frequencies) of its echo, from each pair's ray: its sine and its travel time."""
    k, ratio, phase = omega / setup.cp, setup.cs / setup.cp, np.outer(time, omega)
    beams = [directivity("P", sine, ratio, each * setup.width / (2 * np.pi)) for each in k]
    spread = ratio**2 * np.sqrt(1j / (8 * np.pi * phase))
    bounce = -reflection(sine, ratio)[:, None] * np.exp(1j * phase)
    return np.asarray(np.transpose(beams) ** 2 * spread * bounce)


def _scattered(
    obstacles: Sequence[Obstacle],
    setup: Setup,
    omega: Real,
    progress: Callable[[int, int], None] | None,
) -> tuple[Complex, complex]:
    """(frequencies, wave, element, wave, element) echoes, and the scene's centre."""
    scene, medium = checked_scene(obstacles), Medium.from_speeds(cp=setup.cp, cs=setup.cs)
    outlines = [to_complex(each.curve.points(512)) for each in scene]
    points, wavelength = np.concatenate(outlines), setup.cp / setup.frequency
    centre = complex(points.mean())
    if not -setup.thickness < points.imag.min() <= points.imag.max() < -wavelength:
        raise InputError(
            f"the flaw lies from y = {points.imag.min():.3g} to {points.imag.max():.3g}, and must "
            f"lie in the block, from {-setup.thickness:.3g} to {-wavelength:.3g}: y is minus the "
            "depth, in metres."
        )
    if np.abs(points - centre).max() > BEFORE / 3 * wavelength:
        raise InputError(f"the flaws must lie within {BEFORE / 3 * wavelength:.3g} m of a centre.")
    scene = tuple(Obstacle(each.curve.moved(-centre), each.kind, each.inside) for each in scene)
    # The nodes are farthest apart where a curve runs fastest.
    lengths = [np.abs(np.diff(x)).max() * len(x) for x in outlines]
    slowest = [min(setup.cs, (each.inside or medium).speed("S")) for each in scene]
    waves, speeds = np.repeat(["P", "S"], setup.elements), np.array([[setup.cp], [setup.cs]])
    distance, direction = np.abs(centre - setup.x), np.exp(1j * np.angle(centre - setup.x))
    table = np.empty((len(omega), len(waves), len(waves)), complex)
    for done, each in enumerate(omega.tolist()):
        k, physics = each / speeds, physics_for("elastic", medium, each)
        probes = Probes(waves, k.repeat(len(distance)), np.tile(direction, 2), np.tile(distance, 2))
        counts = PER_WAVE * np.divide(lengths, slowest) * each / (2 * np.pi) + SPARE
        if counts.max() > MAX_NODES:
            raise InputError("the flaw is too large, or too slow inside, for this frequency.")
        bodies = [o.body(int(count) | 1) for o, count in zip(scene, counts, strict=True)]
        survey, gain = Reciprocal(each, physics, probes), physics.gain(probes)
        values = coupled.solve(bodies, survey).values / gain[survey.blocks[0].pages[0].receiver]
        beams = [
            directivity(wave, direction.real, setup.cs / setup.cp, breadth)
            for wave, breadth in zip("PS", k[:, 0] * setup.width / (2 * np.pi), strict=True)
        ]
        sent = -gain * (beams * np.exp(1j * k * distance) / np.sqrt(distance)).ravel()
        table[done] = np.outer(sent, sent) * survey.matrix(values)
        if progress:
            progress(done + 1, len(omega))
    return table.reshape(len(omega), 2, setup.elements, 2, -1), centre
