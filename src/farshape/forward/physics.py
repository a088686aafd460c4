"""What the solvers need to know about a kind of wave.

A physics is a module with a class ``Physics``, named by an entry of ``medium.WAVES``. Fields are
scaled so that the shear modulus is 1: a rigid obstacle's waves depend on the wavenumbers alone.
"""

from importlib import import_module
from typing import NamedTuple, Protocol

from farshape.arrays import Complex, Real, Text
from farshape.geometry.curve import Nodes
from farshape.medium import Medium


class Probes(NamedTuple):
    """Incident waves. By reciprocity a receiver is one too, travelling from it to the origin."""

    wave: Text
    k: Real
    direction: Complex  # of travel
    distance: Real  # of the line source; infinite for a plane wave


class Physics(Protocol):
    components: int  # of the displacement
    ks: float  # the largest wavenumber

    def green(self, r: Real) -> tuple[Complex, Complex]:
        """F1 and F2 of the fundamental solution F1 I + F2 e e^T, with e = (x - y)/r."""

    def green_at_zero(self) -> tuple[complex, complex]:
        """The limits of F + (2/pi) Im(F) ln r."""

    def polarisation(self, probes: Probes) -> Real:
        """(probes, components)."""

    def amplitude(self, probes: Probes, x: Complex) -> Complex:
        """(probes, points): each wave at the points is this times its polarisation."""

    def gain(self, receivers: Probes) -> Complex:
        """A receiver reads this times the integral of its own wave against the density."""

    def normal_derivative(self, traction: Complex, normal: Complex) -> Complex:
        """Of a field that vanishes on the boundary, from its traction (waves, components, n)."""

    def disc(self, radius: float) -> dict[tuple[str, str], Complex]:
        """For each (observed, incident) wave, the series of a rigid disc (see ``disc.py``)."""

    def second_solver(self, nodes: Nodes, sources: Probes, receivers: Probes) -> Complex | None:
        """(sources, receivers) by another formulation than the inversion's, if there is one."""


def physics_for(name: str, medium: Medium, omega: float) -> Physics:
    physics: Physics = import_module(f"farshape.forward.{name}").Physics(medium, omega)
    return physics
