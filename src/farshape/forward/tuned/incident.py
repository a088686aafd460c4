"""A survey's incident waves in the tuned form, prepared once since no obstacle changes them."""

from typing import NamedTuple, Protocol
from weakref import WeakKeyDictionary

import numpy as np

from farshape.arrays import Complex, Index
from farshape.forward.physics import Probes
from farshape.forward.quadrature import hankel
from farshape.forward.survey import Page, Survey
from farshape.forward.tuned.series import cis_double, hankels
from farshape.forward.tuned.solids import SOLIDS, Elastic, Solid, solid_for

DENSE = 3  # a table of sources by receivers pays while it has at most so many cells for each row


class Waves(Protocol):
    """Incident waves. Each field is (probes, components, points), in the solid's components."""

    def displacement(self, x: Complex) -> Complex: ...

    def fields(self, x: Complex, normal: Complex) -> tuple[Complex, Complex]:
        """The displacement and the traction."""


class PlaneWaves:
    """`Waves` from sources at infinity."""

    def __init__(self, solid: Solid, probes: Probes) -> None:
        d, k = probes.direction, probes.k
        self._half_k = (k * d / 2)[:, None].view(float)
        if isinstance(solid, Elastic):
            p = d * np.where(probes.wave == "P", 1, 1j)
            pressure = (solid.physics.lam + 1) * (probes.wave == "P")
            polarisation, stress = [p, p.conj()], [[pressure, p * d], [(p * d).conj(), pressure]]
        else:
            polarisation, stress = [np.ones_like(d)], [[d.conj() / 2, d / 2]]
        self._polarisation = np.array(polarisation).T[:, :, None].copy()
        # It multiplies the normal and its conjugate.
        self._stress = (1j * k * np.array(stress)).transpose(2, 0, 1).reshape(-1, 2)

    def displacement(self, x: Complex) -> Complex:
        return self._polarisation * self._amplitude(x)

    def fields(self, x: Complex, normal: Complex) -> tuple[Complex, Complex]:
        amplitude = self._amplitude(x)
        force = (self._stress @ np.array([normal, normal.conj()])).reshape(
            len(amplitude), -1, len(x)
        )
        return self._polarisation * amplitude, force * amplitude

    def _amplitude(self, x: Complex) -> Complex:
        return cis_double(self._half_k @ np.array([x.real, x.imag]))[:, None]


class AntiplaneLines:
    """`Waves` from line sources of SH waves, each scaled to 1 at the origin."""

    def __init__(self, solid: Solid, probes: Probes) -> None:
        self._k, self._sources = solid.ks, (-probes.distance * probes.direction)[:, None, None]
        self._scale = 1 / hankel(0, self._k * np.abs(self._sources))

    def displacement(self, x: Complex) -> Complex:
        return np.asarray(hankels(self._k * np.abs(x - self._sources), 1)[0] * self._scale)

    def fields(self, x: Complex, normal: Complex) -> tuple[Complex, Complex]:
        chord = x - self._sources
        r = np.abs(chord)
        wave, fall = hankels(self._k * r, 2) * self._scale
        return wave, fall * ((chord * (-self._k * normal.conj())).real / r)


class ElasticLines:
    """`Waves` from line sources of P and S waves, each scaled to 1 at the origin."""

    def __init__(self, solid: Elastic, probes: Probes) -> None:
        self._k, self._sources = probes.k[:, None], (-probes.distance * probes.direction)[:, None]
        self._scale = 1 / hankel(1, self._k * np.abs(self._sources))
        self._across = np.where(probes.wave == "P", 1, 1j)[:, None]
        self._pressure = (solid.physics.lam + 1) * self._across.real

    def displacement(self, x: Complex) -> Complex:
        return self.fields(x, np.zeros_like(x))[0]

    def fields(self, x: Complex, normal: Complex) -> tuple[Complex, Complex]:
        chord = x - self._sources
        r = np.abs(chord)
        e = chord * (1 / r)
        spread, wave = hankels(self._k * r, 2) * self._scale
        spread *= self._k
        shear, p = spread - wave * (2 / r), e * self._across
        return (
            _circular(p, wave),
            _circular(self._pressure * normal, spread) + _circular(p * e * normal.conj(), shear),
        )


def _circular(vectors: Complex, amplitude: Complex) -> Complex:
    return np.stack([vectors * amplitude, vectors.conj() * amplitude], axis=1)


class PreparedPage(NamedTuple):
    """A `Page`, with its incident waves in the tuned form."""

    page: Page
    sources: Waves
    receivers: Waves  # the same object, if each source is also a receiver
    gain: Complex  # of each receiver
    cells: Index  # of the rows, in the flat table of sources by receivers
    dense: bool


PreparedSurvey = list[tuple[Solid, list[PreparedPage]]]
_PREPARED: WeakKeyDictionary[Survey, PreparedSurvey | None] = WeakKeyDictionary()


def prepare(survey: Survey) -> PreparedSurvey | None:
    """For each block. None for another physics, or plane waves among line sources."""
    if survey not in _PREPARED:
        _PREPARED[survey] = _blocks(survey)
    return _PREPARED[survey]


def _blocks(survey: Survey) -> PreparedSurvey | None:
    blocks = []
    for _, physics, pages in survey.blocks:
        far = [np.isinf(each.distance) for page in pages for each in (page.sources, page.receivers)]
        if type(physics) not in SOLIDS or any(each.any() != each.all() for each in far):
            return None
        solid = solid_for(physics)
        blocks.append((solid, [_prepare_page(solid, page) for page in pages]))
    return blocks


def _prepare_page(solid: Solid, page: Page) -> PreparedPage:
    sources = _waves(solid, page.sources)
    receivers = sources if page.receivers is page.sources else _waves(solid, page.receivers)
    width = len(page.receivers.k)
    dense = len(page.sources.k) * width <= DENSE * len(page.rows)
    gain = solid.physics.gain(page.receivers)
    return PreparedPage(page, sources, receivers, gain, page.source * width + page.receiver, dense)


def _waves(solid: Solid, probes: Probes) -> Waves:
    if np.isinf(probes.distance[0]):
        return PlaneWaves(solid, probes)
    if isinstance(solid, Elastic):
        return ElasticLines(solid, probes)
    return AntiplaneLines(solid, probes)
