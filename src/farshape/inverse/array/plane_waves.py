"""The reduction of an array's traces to a flaw's far fields between a few plane waves.

In a disc round the flaw, each element's wave is a sum of K plane waves: a matrix A, elements by
waves. The traces are then A F A^T, where F is the flaw's far field between those directions. That
is linear in the K (K + 1)/2 values of F, so the traces reduce to as many rows with no loss, and
white noise stays white.

That holds while the gate has the direct P echo alone. The gate of a shallow flaw holds echoes that
have turned into S too. Near the back wall a flaw is also lit from below, and its own waves come
back to it: with R the wall's reflection among the plane waves, the traces are A F (I - R F)^-1 A^T.
`AllPaths` has those models, and `PairBin` fits them to the traces as they are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, lapack, orth

from farshape.arrays import Complex, Real, Text
from farshape.forward.physics import Physics, Probes, physics_for
from farshape.forward.quadrature import hankel
from farshape.geometry.curve import angles
from farshape.measurements.capture import Capture
from farshape.medium import Medium
from farshape.ultrasound.element import Reciprocal, directivity
from farshape.ultrasound.gate import Echoes
from farshape.ultrasound.paths import Wall
from farshape.ultrasound.tfm import taper

LONGEST = 4.4  # P wavelengths: the longest flaw that is sought, unless the image shows more
LONGEST_BY_WALL = 2.4  # the same near the back wall, where the waves come from all round
ROOM = 1.3  # then it is this times what the image shows, up to twice that
BEYOND = 1.6  # the region's radius over half that length; a pulse's delay moves the image too
CLEARANCE = 0.7  # of the depth: the most that the radius may be
BLUR = 1.3  # the directions reach past each element's by this times the angle of the disc's radius
# Waves beyond the disc's diameter times their span, in wavelengths: in the region, and near a flaw.
SPARE_WAVES = (4, 8)
RINGS = (1.0, 0.72, 0.4)  # on which the waves are matched; no resonance vanishes on them all
RIDGE = 1e-3  # of that match; a directivity solves the wave equation only so closely
SHEAR_BLUR = 0.25  # radians, past the steepest S wave that a P wave makes at the wall
GRAZING = 0.4  # the cosine at which a flaw's waves along the wall begin to fade out
CONVERTED_RIDGE = 0.01  # a converted echo with less of the direct one's power is hardly fitted
DEFINITE = 1e-9  # of the largest diagonal entry, added to keep a Gram matrix so


@dataclass(frozen=True)
class Region:
    """The disc in which a flaw is sought. Scaled lengths are from its centre, in ``unit``.

    That is half the P wavelength at the centre frequency.
    """

    centre: complex
    radius: float  # scaled
    unit: float  # in metres
    sight: complex  # the direction from the middle of the array
    medium: Medium  # scaled: the shear speed and the density are 1
    longest: float  # half-axis that is sought
    floor: float  # the scaled y of the back wall, if that is modelled

    @classmethod
    def about(
        cls, capture: Capture, point: complex, extent: float, wall: Wall | None = None
    ) -> "Region":
        """For an indication at ``point``, whose -6 dB box has the diagonal ``extent``."""
        unit = capture.wavelength / 2
        sight = complex(np.exp(1j * np.angle(point - capture.aperture.mean())))
        centre = point + sight * unit / 2  # most of a flaw lies behind its echo
        usual = LONGEST_BY_WALL if wall else LONGEST
        longest = min(max(usual, ROOM * extent / 2 / unit), 2 * usual)
        radius = min(BEYOND * longest, CLEARANCE * -centre.imag / unit)
        medium = Medium.from_speeds(cp=capture.cp / capture.cs, cs=1.0)
        floor = (wall.y(centre.real) - centre.imag) / unit if wall else -np.inf
        return cls(centre, radius, unit, sight, medium, min(longest, radius), floor)

    def scaled(self, point: complex) -> complex:
        return (point - self.centre) / self.unit


class PlaneWaveBasis:
    """The elements' P waves at one frequency, as sums of plane waves: ``mix`` is A.

    An element is a line source with a strip's directivity. Its wave is matched by least squares in
    the whole region, to several percent at its rim; or in the smaller disc ``near``, a scaled
    centre and radius, to about one percent.
    """

    def __init__(
        self,
        capture: Capture,
        x: Real,
        omega: float,
        region: Region,
        near: tuple[complex, float] | None = None,
    ) -> None:
        scaled, (centre, radius) = omega * region.unit / capture.cs, near or (0, region.radius)
        k, sources = scaled / region.medium.speed("P"), (x - region.centre) / region.unit
        directions = _fan(
            k * radius, *_bearings(sources, centre, radius), SPARE_WAVES[near is not None]
        )
        self.omega, self.k, self.directions = omega, k, directions
        self.survey = plane_waves(scaled, region.medium, directions)

        points = _rings(k, centre, radius)
        chord = points[:, None] - sources
        beam = _beam(capture, omega, chord.real / np.abs(chord))
        self.mix = _expand(k, directions, points, beam * hankel(0, k * np.abs(chord)))

    @cached_property
    def transfer(self) -> Complex:
        """q of each far field: moving the flaw by z multiplies it by exp(i q.z)."""
        a, b = np.triu_indices(len(self.directions))
        return self.k * (self.directions[a] + self.directions[b])

    def traces(self, far: Complex) -> Complex:
        """The spectra, elements by elements, but for their gains."""
        return self.mix @ self.survey.matrix(far) @ self.mix.T


class AllPaths:
    """The elements' waves at one frequency, along each path of `Echoes.shares`, as plane waves.

    An element's wave and the flaw's are both integrals of plane waves that go down, and the wall
    reflects each of those. Waves that only graze the wall, or do not travel, are left out.
    """

    def __init__(self, echoes: Echoes, omega: float, region: Region) -> None:
        capture, wall, radius = echoes.capture, echoes.wall, region.radius
        ks, sources = omega * region.unit / capture.cs, (echoes.x - region.centre) / region.unit
        self.omega, self.echoes, self._radius = omega, echoes, radius
        self._k = {"P": ks * capture.cs / capture.cp, "S": ks}
        self._physics = physics_for("elastic", region.medium, ks)

        low, high = _bearings(sources, 0j, radius)
        self._fans = {
            wave: _fan(k * radius, low, high, SPARE_WAVES[0]) for wave, k in self._k.items()
        }
        if wall:
            widest = np.arcsin(capture.cs / capture.cp) + SHEAR_BLUR
            self._fans["P"] = np.exp(
                1j * angles(2 * int(self._k["P"] * radius) + SPARE_WAVES[0] + 1)
            )
            self._fans["S"] = np.append(
                self._fans["S"], -_fan(ks * radius, -widest, widest, SPARE_WAVES[0])
            )
        self._waves = np.repeat(["P", "S"], [len(each) for each in self._fans.values()])
        k = np.array([self._k[each] for each in self._waves])
        probes = _probes(self._waves, k, np.concatenate([*self._fans.values()]))
        self.survey, self._gain = Reciprocal(ks, self._physics, probes), self._physics.gain(probes)

        mixes = []
        for wave, own in self._k.items():
            chord = (points := _rings(own, 0j, radius))[:, None] - sources
            beam = _beam(capture, omega, chord.real / np.abs(chord), wave)
            mixes.append(self._as_probes(wave, points, beam * hankel(0, own * np.abs(chord))))
        self._round_trip = np.zeros((len(k), len(k)), complex)
        if wall:
            by_wall, self._round_trip = self._reflect(wall, sources, 1j * region.floor)
            mixes.append(by_wall)
        self._mix = np.vstack(mixes)  # (paths x elements, probes)

    def views(self, far: Complex) -> Complex:
        """(3, elements, elements): the gated spectra of the echoes with no, one and two S legs."""
        return self._by_legs(self._mix @ self._matrix(far) @ self._lit(far))

    def changes(self, far: Complex, slopes: Complex) -> Complex:
        """The derivatives of `views` by each parameter, from those of ``far``."""
        lit = self._lit(far)
        return np.array([self._by_legs(lit.T @ self._matrix(each) @ lit) for each in slopes.T])

    def _by_legs(self, table: Complex) -> Complex:
        """From a table whose rows and columns are each path's elements in turn."""
        paths, _, count, _ = self.echoes.shares.shape
        table, result = (
            table.reshape(paths, count, paths, count),
            np.zeros((3, count, count), complex),
        )
        for out, back in np.ndindex(paths, paths):
            result[(out == 1) + (back == 1)] += table[out, :, back] * self.echoes.shares[out, back]
        return result

    def _matrix(self, far: Complex) -> Complex:
        """Without the receivers' gains, which differ for P and S, F is symmetric."""
        return self.survey.matrix(far / self._gain[self.survey.blocks[0].pages[0].receiver])

    def _lit(self, far: Complex) -> Complex:
        """All that falls on the flaw, with its own waves back from the wall."""
        if not self.echoes.wall:
            return self._mix.T
        return np.asarray(
            np.linalg.solve(
                np.eye(len(self._gain)) - self._round_trip @ self._matrix(far), self._mix.T
            )
        )

    def _as_probes(self, wave: str, points: Complex, fields: Complex) -> Complex:
        """(fields, probes): the plane waves of one mode that match (points, fields)."""
        result = np.zeros((fields.shape[1], len(self._waves)), complex)
        result[:, self._waves == wave] = _expand(self._k[wave], self._fans[wave], points, fields)
        return result

    def _plane(self, directions: Complex) -> Complex:
        """(P or S, angles, probes): plane waves in (P or S, angles) directions, as the probes."""
        result = []
        for (wave, k), own in zip(self._k.items(), directions, strict=True):
            points = _rings(k, 0j, self._radius)
            result.append(
                self._as_probes(wave, points, np.exp(1j * k * np.outer(points, own.conj()).real))
            )
        return np.array(result)

    def _reflect(self, wall: Wall, sources: Complex, foot: complex) -> tuple[Complex, Complex]:
        """The elements' P waves after the wall, which passes through ``foot``; and R."""
        (kp, ks), down = (
            self._k.values(),
            -1j * np.exp(-1j * np.arcsin(wall.slope * wall.speed / 2)),
        )
        # The midpoint rule in the P wave's angle, with three points to a turn of the longest path.
        count = int(1.5 * kp * (np.abs(sources - foot).max() + abs(foot)))
        angle = np.pi * ((np.arange(count) + 0.5) / count - 0.5)
        turns = np.exp(1j * np.array([angle, np.arcsin(kp / ks * np.sin(angle))]))  # of P and of S
        steps = np.pi / count * np.array([np.ones(count), kp / ks * turns[0].real / turns[1].real])
        going, coming = down * turns, -down * turns.conj()
        reflected = _reflections(self._physics, (kp, ks), going, coming, foot, down)
        back = np.einsum("nud,unk->dnk", reflected, self._plane(coming))  # for each that goes down

        beam = _beam(self.echoes.capture, self.omega, going[0].real)
        sent = beam * np.exp(-1j * kp * np.outer(sources, going[0].conj()).real) / count
        # The flaw's far field along a direction is read by the probe that travels against it. Its
        # plane waves have that amplitude times sqrt(i k/2 pi), for each radian.
        amplitude = (
            steps
            * np.sqrt(1j * np.array([[kp], [ks]]) / (2 * np.pi))
            * taper(turns[0].real / GRAZING)
        )
        heard = self._plane(-going) * self._gain * amplitude[..., None]
        return sent @ back[0], np.tensordot(back, heard, ((0, 1), (0, 1)))


def _bearings(sources: Complex, centre: complex, radius: float) -> tuple[float, float]:
    """The least and the greatest angle from straight down of the elements' waves in a disc."""
    bearing = np.angle(1j * (centre - sources))
    blur = BLUR * np.arcsin(np.minimum(radius / np.abs(centre - sources), CLEARANCE))
    return (bearing - blur).min(), (bearing + blur).max()


def _fan(size: float, low: float, high: float, spare: int) -> Complex:
    """Enough directions between two bearings, for a disc whose radius times k is ``size``."""
    count = int(size * (high - low) / np.pi) + spare
    return np.asarray(-1j * np.exp(1j * np.linspace(low, high, count)))


def _reflections(
    physics: Physics,
    k: tuple[float, float],
    going: Complex,
    coming: Complex,
    foot: complex,
    normal: complex,
) -> Complex:
    """(angles, reflected P or S, incident P or S): what frees the wall of traction."""
    count = going.shape[1]

    def tractions(directions: Complex) -> Complex:
        probes = _probes(np.repeat(["P", "S"], count), np.repeat(k, count), directions.ravel())
        values = physics.traction(probes, np.array([foot]), np.array([normal]))
        return values.reshape(2, count, 2).transpose(1, 2, 0)

    return np.asarray(-np.linalg.solve(tractions(coming), tractions(going)))


def _rings(k: float, centre: complex, radius: float) -> Complex:
    ring = np.exp(1j * angles(2 * int(k * radius) + 12))
    return np.asarray(centre + radius * np.outer(RINGS, ring).ravel(), complex)


def _beam(capture: Capture, omega: float, sine: Real, wave: str = "P") -> Complex:
    breadth = capture.element_width * omega / (2 * np.pi * capture.medium.speed(wave))
    return directivity(wave, sine, capture.cs / capture.cp, breadth)


def _expand(k: float, directions: Complex, points: Complex, fields: Complex) -> Complex:
    """(fields, directions): the plane waves that match (points, fields) by least squares."""
    waves = np.exp(1j * k * np.outer(points, directions.conj()).real)
    gram = waves.conj().T @ waves + RIDGE**2 * len(points) * np.eye(len(directions))
    return np.asarray(np.linalg.solve(gram, waves.conj().T @ fields).T, complex)


def _probes(waves: Text, k: Real, directions: Complex) -> Probes:
    return Probes(waves, k, directions, np.full(len(k), np.inf))


def plane_waves(omega: float, medium: Medium, directions: Complex) -> Reciprocal:
    count = len(directions)
    probes = _probes(np.full(count, "P"), np.full(count, omega / medium.speed("P")), directions)
    return Reciprocal(omega, physics_for("elastic", medium, omega), probes)


class FrequencyBin:
    """One frequency's traces, reduced to ``rows``, which ``response`` @ the far fields predicts.

    With M the map from far fields to weighted traces, and M^H M = L L^H, the response is L^H and
    the rows are L^-1 M^H times the traces. ``gains`` is each element's complex one.
    """

    def __init__(
        self, basis: PlaneWaveBasis, gains: Complex, spectra: Complex, weights: Real
    ) -> None:
        self.basis, self.gains, self.spectra, self.weights = basis, gains, spectra, weights
        self._mix = mix = gains[:, None] * basis.mix
        count = mix.shape[1]
        a, b = self._upper = np.triu_indices(count)
        self._twice = np.where(a == b, 1.0, 2.0)
        # (wave, element, wave). One first wave at a time keeps the four-wave sums in the cache.
        products = mix.conj().T[:, :, None] * mix
        weighted = weights @ products
        sums = (products[first].T @ weighted[first:] for first in range(count))
        gram = np.vstack([each[:, a, b] + each[:, b, a] for each in sums])
        gram *= np.outer(self._twice, self._twice / 2)
        ridge = DEFINITE * gram.diagonal().real.max()
        lower = cholesky(gram + ridge * np.eye(len(a)), lower=True, check_finite=False)
        # Single precision is ample, and halves what each prediction reads from memory.
        self.response: Complex = np.ascontiguousarray(lower.conj().T, np.complex64)
        self._inverse = lapack.ztrtri(lower, lower=True)[0]
        self.rows = self.reduce(spectra)
        # Few traces, or a narrow aperture, fill only some of the rows.
        self.filled = len(a) - ridge * float(np.vdot(self._inverse, self._inverse).real)
        self.power = float(np.vdot(self.rows, self.rows).real)
        self.total = float(np.sum(weights * np.abs(spectra) ** 2))
        spare = np.count_nonzero(np.triu(weights)) - self.filled
        # The variance of white noise, from what no flaw in the disc could make; 0 if nothing is.
        self.white = max(self.total - self.power, 0) / spare if spare > self.filled / 4 else 0.0

    def reduce(self, spectra: Complex) -> Complex:
        """(..., rows) from (..., elements, elements)."""
        seen = self._mix.conj().T @ (self.weights * spectra) @ self._mix.conj()
        return np.asarray((seen[..., *self._upper] * self._twice) @ self._inverse.T)

    def traces(self, far: Complex) -> Complex:
        """The spectra of all the pairs, with the elements' gains."""
        return np.asarray(np.outer(self.gains, self.gains) * self.basis.traces(far))

    def predict(self, far: Complex) -> Complex:
        return np.asarray(self.response @ far.astype(np.complex64), complex)

    def slopes(self, far: Complex, slopes: Complex) -> Complex:
        """(rows, parameters): the derivatives of `predict`, from those of ``far``."""
        return self.predict(slopes)


class PairBin:
    """One frequency's traces, with a row for each pair. It serves as a `FrequencyBin` does.

    The phase of an S leg is lost to a small error in cs. So the converted echoes have factors of
    their own, fitted afresh to each flaw, and only their pattern across the array counts.

    The median that took out the wall's echo took some of the flaw's shadow too. So whatever another
    echo of the wall could explain is projected out of the traces and of the model alike: a factor
    for each offset, and one for each element.
    """

    def __init__(self, basis: AllPaths, gains: Complex, spectra: Complex, weights: Real) -> None:
        self.basis, self.spectra, self.weights = basis, spectra, weights
        (i, j), x, wall = np.nonzero(np.triu(weights)), basis.echoes.x, basis.echoes.wall
        self._pairs, self._gains = (i, j), np.outer(gains, gains)
        self._scale = np.sqrt(weights[i, j] * np.where(i == j, 1, 2))
        self._unknown = np.empty((len(i), 0), complex)
        if wall:
            arrival = wall.arrival(x[i], x[j])
            beam = _beam(
                basis.echoes.capture,
                basis.omega,
                (x[j] - x[i]) / (wall.speed * (arrival - wall.delay)),
            )
            echo = self._scale * self._gains[i, j] * beam**2 * np.exp(1j * basis.omega * arrival)
            offset = np.rint((x[j] - x[i]) / np.diff(x).min()).astype(int)
            labels = np.hstack(
                [np.eye(offset.max() + 1)[offset], np.eye(len(x))[i] + np.eye(len(x))[j]]
            )
            self._unknown = orth(echo[:, None] * labels, rcond=1e-6)
        self.rows = self.reduce(spectra)
        self.filled = len(i) - self._unknown.shape[1]
        self.total = self.power = float(np.vdot(self.rows, self.rows).real)
        # The median squared singular value of n x n noise is 0.65 n times its variance.
        modes = np.linalg.svd(spectra * np.sqrt(weights), compute_uv=False) ** 2
        self.white = float(np.median(modes)) / (0.65 * len(i) / len(x))

    def reduce(self, spectra: Complex) -> Complex:
        rows = spectra[..., *self._pairs] * self._scale
        return np.asarray(rows - rows @ self._unknown.conj() @ self._unknown.T)

    def traces(self, far: Complex) -> Complex:
        views = self._gains * self.basis.views(far)
        return np.asarray(np.tensordot(self._factors(self.reduce(views)), views, 1))

    def predict(self, far: Complex) -> Complex:
        return self.reduce(self.traces(far))

    def slopes(self, far: Complex, slopes: Complex) -> Complex:
        """Less what a change of the factors can undo (Kaufman)."""
        views = self.reduce(self._gains * self.basis.views(far))
        changes = np.tensordot(self._factors(views), self.basis.changes(far, slopes), (0, 1))
        changes = self.reduce(self._gains * changes).T
        return np.asarray(changes - views.T @ self._fit(views, changes))

    def _factors(self, views: Complex) -> Complex:
        """Of the three views, against the direct P echo's."""
        fitted = self._fit(views, self.rows)
        return np.asarray(fitted / fitted[0])

    @staticmethod
    def _fit(views: Complex, values: Complex) -> Complex:
        gram = views.conj() @ views.T
        ridge = CONVERTED_RIDGE * gram[0, 0].real * np.diag([0, 1, 1])
        return np.asarray(np.linalg.solve(gram + ridge, views.conj() @ values))


Bin = FrequencyBin | PairBin
