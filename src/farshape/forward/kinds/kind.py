"""What the solvers and the search need to know about a kind of obstacle."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.forward.mesh import Mesh
from farshape.forward.physics import Pair, Physics, Trace
from farshape.forward.survey import Survey
from farshape.medium import Medium


class Body(NamedTuple):
    """An obstacle, ready to be solved."""

    kind: "Kind"
    mesh: Mesh
    inside: Medium | None = None


class Solution(Protocol):
    """What a solver returns for one scene and one survey."""

    values: Complex  # of each row

    def derivatives(self, motions: Sequence[Complex]) -> Iterator[tuple[Index, Complex]]:
        """Rows of the Jacobian, a page at a time.

        Each body has a motion, (points of its mesh, parameters). Its columns are those
        parameters, then those of its material.
        """


class Kind:
    """The defaults are those of a closed obstacle with no material of its own."""

    name: str
    closed = True  # else it is a segment, which stands alone
    displaced: bool  # whether the displacement on its boundary is an unknown, or else zero
    loaded: bool  # the same for the traction
    material_sd: tuple[float, ...] = ()  # of each material parameter's prior, about zero
    # The first parameter is scanned downward too, so it should be the logarithm of a speed.
    material_starts: tuple[tuple[float, ...], ...] = ((),)  # where a search begins

    def medium(self, material: Real, host: Medium) -> Medium | None:
        """The solid inside, from the material parameters."""
        return None

    def equations(self, body: Body, physics: Physics) -> Complex | None:
        """If both fields are unknown, the homogeneous equations that tie them together."""
        return None

    def sensitivities(
        self, body: Body, physics: Physics, sent: Trace, received: Trace, pair: Pair
    ) -> tuple[Complex, Complex]:
        """What each row's integral gains by an outward motion, and by each material parameter.

        The first is (rows, nodes), for a unit of area; the second is (rows, parameters).
        """
        moved = physics.lagrangian(sent, received, body.mesh.normal, pair)
        return moved, np.empty((len(moved), 0), complex)

    def alone(self, body: Body, survey: Survey) -> Solution | None:
        """The solution for a scene of this one body, if the kind has a solver of its own."""
        return None
