"""What the solvers need to know about a kind of wave.

A physics is a module with a class ``Physics``, named by an entry of ``medium.WAVES``. Tractions are
in units of the medium's shear modulus, so its waves depend on the wavenumbers alone.
"""

from collections.abc import Callable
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


class Trace(NamedTuple):
    """Fields on a boundary, each of shape (waves, components, nodes)."""

    u: Complex
    t: Complex  # the traction, for the outward normal
    along: Complex  # du/ds


# Takes (sources, terms, nodes) and (receivers, terms, nodes) to each row's (rows, nodes) product.
Pair = Callable[[Complex, Complex], Complex]
Slope = Callable[[Complex], Complex]  # d/ds, along the last axis


class Physics(Protocol):
    """One kind of wave, in one solid, at one frequency."""

    components: int  # of the displacement
    ks: float  # the largest wavenumber
    mu: float

    def within(self, medium: Medium) -> "Physics":
        """The same waves, at the same frequency, in another solid."""

    def green(self, r: Real) -> tuple[Complex, Complex]:
        """F1 and F2 of the fundamental solution F1 I + F2 e e^T, with e = (x - y)/r."""

    def green_at_zero(self) -> tuple[complex, complex]:
        """The limits of F + (2/pi) Im(F) ln r."""

    def radial(self, r: Real) -> Complex:
        """A stack of the functions of distance that `single` and `double` combine."""

    def single(self, radial: Complex, e: Complex) -> Complex:
        """The fundamental solution G, as (targets, components, nodes, components)."""

    def double(self, radial: Complex, e: Complex, normal: Complex) -> Complex:
        """Its traction T at the nodes, in the same shape. It is linear in the normal."""

    def across_crack(self, r: Real) -> list[tuple[Complex, Complex]]:
        """For a jump f in each component, A and B of the energy A f' g' - ks^2 B f g.

        The crack lies along x, and the energy is integrated over it twice (Maue's form).
        """

    def in_frame(self, vectors: Complex, direction: complex) -> Complex:
        """(waves, components, points) in axes whose x is along ``direction``."""

    def polarisation(self, probes: Probes) -> Real:
        """(probes, components), at the origin."""

    def displacement(self, probes: Probes, x: Complex) -> Complex:
        """(probes, components, points) of the incident waves."""

    def traction(self, probes: Probes, x: Complex, normal: Complex) -> Complex:
        """Their traction, in the same shape. It is linear in the normal."""

    def lagrangian(self, u: Trace, v: Trace, normal: Complex, pair: Pair) -> Complex:
        """(rows, nodes) of stress(u):strain(v) - ks^2 u.v - t(u).dv/dn - t(v).du/dn.

        It is what a receiver's integral gains for each unit of area that this solid loses.
        """

    def dilatation(self, u: Trace, normal: Complex, slope: Slope) -> tuple[Trace, float] | None:
        """sqrt(lambda + mu) div u, which obeys Helmholtz's equation, and its wavenumber."""

    def gain(self, receivers: Probes) -> Complex:
        """A receiver reads this times the integral of its own wave against the density."""

    def normal_derivative(self, traction: Complex, normal: Complex) -> Complex:
        """Of a field that vanishes on the boundary, from its traction (waves, components, n)."""

    def disc(self, radius: float) -> dict[tuple[str, str], Complex]:
        """For each (observed, incident) wave, the series of a rigid disc (see ``disc.py``)."""

    def second_solver(self, nodes: Nodes, sources: Probes, receivers: Probes) -> Complex | None:
        """(sources, receivers) by another formulation than the inversion's, if there is one."""


def physics_for(name: str, medium: Medium, omega: float) -> Physics:
    """From the module `forward.<name>`, at the angular frequency ``omega``."""
    physics: Physics = import_module(f"farshape.forward.{name}").Physics(medium, omega)
    return physics
