"""The reduction of an array's traces to a flaw's far fields between a few plane waves.

In a disc round the flaw, each element's wave is a sum of K plane waves: a matrix A, elements by
waves. The traces are then A F A^T, where F is the flaw's far field between those directions. That
is linear in the K (K + 1)/2 values of F, so the traces reduce to as many rows with no loss, and
white noise stays white.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, lapack

from farshape.arrays import Complex, Real
from farshape.forward.physics import Probes, physics_for
from farshape.forward.quadrature import hankel
from farshape.geometry.curve import angles
from farshape.measurements.capture import Capture
from farshape.medium import Medium
from farshape.ultrasound.element import Reciprocal, directivity

LONGEST = 4.4  # P wavelengths: the longest flaw that is sought, unless the image shows more
ROOM = 1.3  # then it is this times what the image shows, up to twice that
BEYOND = 1.6  # the region's radius over half that length; a pulse's delay moves the image too
CLEARANCE = 0.7  # of the depth: the most that the radius may be
BLUR = 1.3  # the directions reach past each element's by this times the angle of the disc's radius
# Waves beyond the disc's diameter times their span, in wavelengths: in the region, and near a flaw.
SPARE_WAVES = (4, 8)
RINGS = (1.0, 0.72, 0.4)  # on which the waves are matched; no resonance vanishes on them all
RIDGE = 1e-3  # of that match; a directivity solves the wave equation only so closely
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

    @classmethod
    def about(cls, capture: Capture, point: complex, extent: float) -> "Region":
        """For an indication at ``point``, whose -6 dB box has the diagonal ``extent``."""
        unit = capture.wavelength / 2
        sight = complex(np.exp(1j * np.angle(point - capture.aperture.mean())))
        centre = point + sight * unit / 2  # most of a flaw lies behind its echo
        longest = min(max(LONGEST, ROOM * extent / 2 / unit), 2 * LONGEST)
        radius = min(BEYOND * longest, CLEARANCE * -centre.imag / unit)
        medium = Medium.from_speeds(cp=capture.cp / capture.cs, cs=1.0)
        return cls(centre, radius, unit, sight, medium, min(longest, radius))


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
        bearing = np.angle(1j * (centre - sources))
        blur = BLUR * np.arcsin(np.minimum(radius / np.abs(centre - sources), CLEARANCE))
        low, high = (bearing - blur).min(), (bearing + blur).max()
        count = int(k * radius * (high - low) / np.pi) + SPARE_WAVES[near is not None]
        directions = -1j * np.exp(1j * np.linspace(low, high, count))
        self.omega, self.k, self.directions = omega, k, directions
        self.survey = plane_waves(scaled, region.medium, directions)

        ring = np.exp(1j * angles(2 * int(k * radius) + 12))
        points = centre + radius * np.outer(RINGS, ring).ravel()
        chord = points[:, None] - sources
        breadth = capture.element_width * omega / (2 * np.pi * capture.cp)
        beam = directivity("P", chord.real / np.abs(chord), capture.cs / capture.cp, breadth)
        waves = np.exp(1j * k * np.outer(points, directions.conj()).real)
        gram = waves.conj().T @ waves + RIDGE**2 * len(points) * np.eye(count)
        fields = beam * hankel(0, k * np.abs(chord))
        self.mix: Complex = np.asarray(np.linalg.solve(gram, waves.conj().T @ fields).T, complex)

    @cached_property
    def transfer(self) -> Complex:
        """q of each far field: moving the flaw by z multiplies it by exp(i q.z)."""
        a, b = np.triu_indices(len(self.directions))
        return self.k * (self.directions[a] + self.directions[b])

    def traces(self, far: Complex) -> Complex:
        """The spectra, elements by elements, but for their gains."""
        return self.mix @ self.survey.matrix(far) @ self.mix.T


def plane_waves(omega: float, medium: Medium, directions: Complex) -> Reciprocal:
    ones = np.ones(len(directions))
    probes = Probes(
        np.full(len(ones), "P"), ones * omega / medium.speed("P"), directions, ones * np.inf
    )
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
        products = (mix.conj()[:, :, None] * mix[:, None]).reshape(len(mix), -1)
        both = (products.T @ (weights @ products)).reshape((count,) * 4)[a, :, b]
        gram = (both[:, a, b] + both[:, b, a]) * np.outer(self._twice, self._twice / 2)
        ridge = DEFINITE * gram.diagonal().real.max()
        lower = cholesky(gram + ridge * np.eye(len(a)), lower=True, check_finite=False)
        self.response: Complex = np.ascontiguousarray(lower.conj().T)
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
