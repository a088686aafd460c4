"""The equations of `coupled`, and of `single_layer` for one rigid obstacle, on the same nodes."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np
from scipy.linalg import blas, lapack

from farshape.arrays import Complex, Index
from farshape.forward.kinds.kind import Body
from farshape.forward.tuned.incident import PreparedPage, PreparedSurvey, Waves
from farshape.forward.tuned.layers import Layers
from farshape.forward.tuned.sensitivity import Boundary
from farshape.forward.tuned.solids import Solid, solid_for

_ROUTINES = {
    complex: (blas.zgemm, lapack.zgetrf, lapack.zgetrs),
    np.complex64: (blas.cgemm, lapack.cgetrf, lapack.cgetrs),
}


class Closed:
    """The `Solution` of closed obstacles."""

    def __init__(
        self,
        bodies: Sequence[Body],
        blocks: PreparedSurvey,
        rows: int,
        slowness: float,
        number: type,
    ) -> None:
        """``slowness`` is the most that a wavenumber inside exceeds the host's.

        ``number`` is the complex type of the matrices.
        """
        self.bodies, self.values = bodies, np.empty(rows, complex)
        self._solved: list[tuple[_System, PreparedPage, Complex]] = []
        self._x = np.concatenate([body.mesh.x for body in bodies])
        self._normal = np.concatenate([-1j * b.mesh.step * b.mesh.nodes.dx for b in bodies])
        layout = None
        for solid, pages in reversed(blocks):  # the shortest wave first, since it needs most terms
            inner = _inner_points(bodies, solid.ks)
            if not (layout and layout.serves(solid, inner)):
                layout = _Layout(bodies, solid, inner, slowness, number)
            system = _System(layout, solid)
            for prepared in reversed(pages):
                sent = system.solved(prepared.sources)
                table = sent @ self._readings(prepared.receivers).T * (solid.dual * prepared.gain)
                self.values[prepared.page.rows] = table.take(prepared.cells)
                self._solved.append((system, prepared, sent))

    def derivatives(self, motions: Sequence[Complex]) -> Iterator[tuple[Index, Complex]]:
        boundaries = [Boundary(*each) for each in zip(self.bodies, motions, strict=True)]
        places = _slices([each.parameters for each in boundaries])
        for system, prepared, sent in reversed(self._solved):
            same = prepared.receivers is prepared.sources
            received = sent if same else system.solved(prepared.receivers)
            fields = np.concatenate([sent, received * prepared.gain[:, None]]).T
            page = np.empty((places[-1].stop, len(prepared.cells)), complex)
            for boundary, own, inside, place in zip(
                boundaries, system.columns, system.insides, places, strict=True
            ):
                boundary.fill(page[place], fields[own], prepared, system.solid, inside)
            yield prepared.page.rows, page.T

    def _readings(self, receivers: Waves) -> Complex:
        """(receivers, unknowns)."""
        if any(body.kind.displaced for body in self.bodies):
            u, t = receivers.fields(self._x, self._normal)
        else:
            u = t = receivers.displacement(self._x)
        parts, start = [], 0
        for kind, mesh, _ in self.bodies:
            own = slice(start, start := start + mesh.count)
            for c in reversed(range(u.shape[1] * kind.displaced)):
                parts.append(t[:, c, own])
            for c in reversed(range(u.shape[1] * kind.loaded)):
                parts.append(-u[:, c, own])
        return np.concatenate(parts, axis=1)


def _lone_rigid(bodies: Sequence[Body]) -> bool:
    return len(bodies) == 1 and not bodies[0].kind.displaced


def _inner_points(bodies: Sequence[Body], ks: float) -> list[Complex]:
    if _lone_rigid(bodies):
        return [np.empty(0, complex)]
    return [body.mesh.inner_points(ks) for body in bodies]


class _Layout:
    """The targets, which are the inner points and then the boundaries, and the chords to them."""

    def __init__(
        self,
        bodies: Sequence[Body],
        solid: Solid,
        inner: list[Complex],
        slowness: float,
        number: type,
    ) -> None:
        self.number = number
        self.bodies, self._solid, self._inner = bodies, solid, [each.tobytes() for each in inner]
        groups = [*inner, *(body.mesh.middle for body in bodies)]
        self.targets = bodies[0].mesh.x if _lone_rigid(bodies) else np.concatenate(groups)
        places = _slices([len(group) for group in groups])
        self.inner, self.own = places[: len(bodies)], places[len(bodies) :]
        self.layers = [
            Layers(
                body,
                solid,
                self.targets,
                own,
                points,
                solid.ks * (slowness if body.inside else 1),
                number,
            )
            for body, own, points in zip(bodies, self.own, inner, strict=True)
        ]

    def serves(self, solid: Solid, inner: list[Complex]) -> bool:
        alike = type(solid) is type(self._solid) and solid.ks <= self._solid.ks
        return alike and self._inner == [each.tobytes() for each in inner]


class _System:
    """Factorised, at one frequency. Unknowns run by body, field, component and node."""

    def __init__(self, layout: _Layout, solid: Solid) -> None:
        bodies, size, physics = layout.bodies, solid.components, solid.physics
        self.solid, self._targets = solid, layout.targets
        self.insides = [solid_for(physics.within(b.inside)) if b.inside else None for b in bodies]
        self.columns = _slices(
            [(b.kind.displaced + b.kind.loaded) * size * b.mesh.count for b in bodies]
        )
        self._unknowns, self._spare = self.columns[-1].stop, size * layout.inner[-1].stop
        matrix = np.empty((self._spare + self._unknowns, self._unknowns), layout.number)
        gemm, getrf, self._getrs = _ROUTINES[layout.number]
        rows, filled = matrix.reshape(-1, size, self._unknowns), len(self._targets)
        if len(bodies) > 1:
            rows[filled:] = 0
        self._damped: list[tuple[slice, slice, Complex]] = []
        for i, (layers, own) in enumerate(zip(layout.layers, self.columns, strict=True)):
            layers.outer(solid, rows[: len(self._targets), :, own])
            if inside := self.insides[i]:
                extra = rows[filled : (filled := filled + layers.count), :, own]
                layers.within(inside, physics.mu / inside.physics.mu, extra)
            if layout.inner[i].start < layout.inner[i].stop:
                boundary, inner = (
                    slice(size * s.start, size * s.stop) for s in (layout.own[i], layout.inner[i])
                )
                self._damped.append((boundary, inner, layers.damping(solid)))
        for boundary, inner, weights in self._damped:
            gemm(1, matrix[inner].T, weights.T, 1, matrix[boundary].T, overwrite_c=True)
        self._factors = getrf(matrix[self._spare :].T, overwrite_a=True)[:2]

    def solved(self, waves: Waves) -> Complex:
        """(probes, unknowns)."""
        incident = waves.displacement(self._targets)
        probes, size, targets = incident.shape
        right = np.zeros((probes, self._spare + self._unknowns), self._factors[0].dtype)
        for c in range(size):
            right[:, c : size * targets : size] = incident[:, c]
        for boundary, inner, weights in self._damped:
            right[:, boundary] += right[:, inner] @ weights.T
        solution = self._getrs(*self._factors, right[:, self._spare :].T, 1, overwrite_b=True)[0]
        return np.asarray(solution.T)


def _slices(lengths: list[int]) -> list[slice]:
    return [slice(end - n, end) for end, n in zip(accumulate(lengths), lengths, strict=True)]
