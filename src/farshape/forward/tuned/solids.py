"""Each physics in the form that takes the fewest passes over an array.

In-plane vectors are held as u_x + i u_y and u_x - i u_y. Each entry of a kernel is then one or two
radial functions times a power of the complex direction e.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward import antiplane, elastic
from farshape.forward.physics import Physics
from farshape.forward.tuned import series


class Solid(ABC):
    """A physics, with series for kernels. Blocks are (targets, components, components, nodes)."""

    components: int  # and as many radial functions of the single layer, before those of the double
    mixing: Real  # from the physics' own radial functions to these
    dual: Real  # u.v is this times the sum of u[c] v[-1 - c]
    local: Complex  # from components that `rotation` has turned to normal and tangential ones

    def __init__(self, physics: Physics) -> None:
        self.physics, self.ks = physics, physics.ks
        self._fits: dict[float, Real] = {}

    def coefficients(self, span: float) -> Real:
        if span not in self._fits:
            self._fits[span] = series.fit_coefficients(
                self._radial, span, series.terms_for(self.ks, span)
            )
        return self._fits[span]

    def _radial(self, r: Real) -> Complex:
        """Those of the double layer are times r, which makes them even and finite."""
        values = self.mixing @ self.physics.radial(r)
        values[self.components :] *= r
        return values

    @staticmethod
    @abstractmethod
    def single_factors(e: Complex) -> tuple[Complex, ...]:
        """What `single` needs of the directions. Every frequency and solid can share them."""

    @staticmethod
    @abstractmethod
    def double_factors(e: Complex, inverse: Real, normal: Complex) -> tuple[Complex, ...]:
        """The same for `double`, where ``inverse`` is 1/r."""

    @staticmethod
    @abstractmethod
    def single(radial: Complex, factors: list[Complex], block: Complex) -> None: ...

    @staticmethod
    @abstractmethod
    def double(radial: Complex, factors: list[Complex], block: Complex) -> None: ...

    @staticmethod
    @abstractmethod
    def rotation(normal: Complex) -> Complex:
        """(components, nodes) factors, to axes whose x is along the normal."""

    @property
    @abstractmethod
    def lagrangian(self) -> Real:
        """The physics' bilinear form, on the local components of t, then du/ds, then u."""


class Antiplane(Solid):
    components, mixing, dual, local = 1, np.eye(2), np.ones(()), np.ones((1, 1), complex)

    @staticmethod
    def single_factors(e: Complex) -> tuple[Complex, ...]:
        return ()

    @staticmethod
    def double_factors(e: Complex, inverse: Real, normal: Complex) -> tuple[Complex, ...]:
        return (((e * normal.conj()).real * inverse).astype(e.dtype),)

    @staticmethod
    def single(radial: Complex, factors: list[Complex], block: Complex) -> None:
        block[:, 0, 0] = radial[0]

    @staticmethod
    def double(radial: Complex, factors: list[Complex], block: Complex) -> None:
        np.multiply(radial[0], factors[0], out=block[:, 0, 0])

    @staticmethod
    def rotation(normal: Complex) -> Complex:
        return np.ones((1, len(normal)), complex)

    @cached_property
    def lagrangian(self) -> Real:
        return scalar_lagrangian(self.ks)


class Elastic(Solid):
    physics: elastic.Physics
    components, dual, local = 2, np.array(0.5), np.array([[1, 1], [-1j, 1j]]) / 2
    mixing = np.array(
        [[4, 2, 0, 0, 0], [0, 2, 0, 0, 0], [0, 0, -2, -2, -1], [0, 0, 0, -4, -1], [0, 0, 0, 0, -1]]
    ) / 4  # fmt: skip

    @staticmethod
    def single_factors(e: Complex) -> tuple[Complex, ...]:
        twice = e * e
        return twice, twice.conj()

    @staticmethod
    def double_factors(e: Complex, inverse: Real, normal: Complex) -> tuple[Complex, ...]:
        spread = e * inverse
        against, along = spread * normal.conj(), spread * normal
        thrice = e * e * against
        return against, against.conj(), along, along.conj(), thrice, thrice.conj()

    @staticmethod
    def single(radial: Complex, factors: list[Complex], block: Complex) -> None:
        for c in (0, 1):
            block[:, c, c] = radial[0]
            np.multiply(radial[1], factors[c], out=block[:, c, 1 - c])

    @staticmethod
    def double(radial: Complex, factors: list[Complex], block: Complex) -> None:
        first, second, third = radial
        for c in (0, 1):
            np.add(first * factors[c], second * factors[1 - c], out=block[:, c, c])
            np.add(first * factors[2 + c], third * factors[4 + c], out=block[:, c, 1 - c])

    @staticmethod
    def rotation(normal: Complex) -> Complex:
        return np.array([normal.conj(), normal])

    @cached_property
    def lagrangian(self) -> Real:
        return self.physics.lagrangian_form()


def scalar_lagrangian(k: float) -> Real:
    return np.diag([-1, 1, -(k**2)])


SOLIDS: dict[type, type[Solid]] = {antiplane.Physics: Antiplane, elastic.Physics: Elastic}


def solid_for(physics: Physics) -> Solid:
    return SOLIDS[type(physics)](physics)
