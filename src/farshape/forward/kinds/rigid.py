"""A rigid obstacle: its boundary does not move. For SH waves it is sound-soft."""

from collections.abc import Iterator, Sequence

from farshape.arrays import Complex, Index
from farshape.forward.kinds.kind import Body, Kind, Solution
from farshape.forward.single_layer import Scattering
from farshape.forward.survey import Survey


class Rigid(Kind):
    name = "rigid"
    displaced, loaded = False, True

    def alone(self, body: Body, survey: Survey) -> Solution:
        return _SingleLayer(body, survey)


class _SingleLayer:
    """Its matrix is symmetric, which halves the work on Hankel functions."""

    def __init__(self, body: Body, survey: Survey) -> None:
        self._mesh, self._scattering = body.mesh, Scattering(body.mesh.nodes, survey)
        self.values = self._scattering.values

    def derivatives(self, motions: Sequence[Complex]) -> Iterator[tuple[Index, Complex]]:
        return self._scattering.derivatives(self._mesh.normal_part(motions[0]))
