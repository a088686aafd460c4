"""Closed obstacles of any kinds that scatter together, with exact derivatives.

With u and t the total displacement and traction, u/2 - int T u + int G t is the incident wave on
every boundary, the integrals running over them all. A receiver reads its gain times
int (t(v).u - v.t), where v is the wave that it would send.

That equation fails at an interior Dirichlet eigenvalue. But the same integrals give the incident
wave at inner points z too, so each boundary's equation gains -i c G(x, z) times that residual. This
damps the interior, which leaves one solution at every frequency (Jones's modified kernel).
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import lapack

from farshape.arrays import Complex, Index
from farshape.forward.kinds.kind import Body, Solution
from farshape.forward.physics import Physics, Probes, Trace
from farshape.forward.survey import Page, Survey

DAMPING = 2.0  # c; G is about 0.1 at these distances, so the added rows weigh less than the others


def solve(bodies: Sequence[Body], survey: Survey) -> Solution:
    """The waves that a scene scatters: a factorisation for each block of the survey."""
    own = bodies[0].kind.alone(bodies[0], survey) if len(bodies) == 1 else None
    return own or Coupled(bodies, survey)


def unknowns(body: Body, physics: Physics) -> int:
    """The body's share of the size of the linear system."""
    return (body.kind.displaced + body.kind.loaded) * physics.components * body.mesh.count


class Coupled:
    """The `Solution` of closed obstacles, from one factorisation for each block of the survey."""

    def __init__(self, bodies: Sequence[Body], survey: Survey) -> None:
        self.values = np.empty(survey.rows, complex)
        self._pages: list[tuple[_System, Page]] = []
        for _, physics, pages in survey.blocks if bodies else ():
            system = _System(bodies, physics)
            for page in pages:
                self._pages.append((system, page))
                table = system.solved(page.sources) @ system.readings(page.receivers).T
                gain = physics.gain(page.receivers)[page.receiver]
                self.values[page.rows] = gain * table[page.source, page.receiver]
        if not bodies:
            self.values[:] = 0

    def derivatives(self, motions: Sequence[Complex]) -> Iterator[tuple[Index, Complex]]:
        """By reciprocity, from the total fields of each row's source and of its receiver."""
        for system, page in self._pages:

            def pair(sent: Complex, received: Complex, page: Page = page) -> Complex:
                product = np.einsum("rtn,rtn->rn", sent[page.source], received[page.receiver])
                return np.asarray(product)

            columns = []
            fields = system.traces(page.sources), system.traces(page.receivers)
            for body, motion, u, v in zip(system.bodies, motions, *fields, strict=True):
                moved, material = body.kind.sensitivities(body, system.physics, u, v, pair)
                area = body.mesh.normal_part(motion) * (body.mesh.step * body.mesh.speed)[:, None]
                columns += [moved @ area.astype(complex), material]
            gain = system.physics.gain(page.receivers)[page.receiver]
            yield page.rows, gain[:, None] * np.hstack(columns)


class _System:
    """The factorised equations at one frequency. A body's unknowns are u, then t |x'|."""

    def __init__(self, bodies: Sequence[Body], physics: Physics) -> None:
        self.bodies, self.physics = bodies, physics
        inner = [body.mesh.inner_points(physics.ks) for body in bodies]
        groups = [*(body.mesh.middle for body in bodies), *inner]
        self.targets = np.concatenate(groups)
        size = physics.components
        rows = _slices([size * len(group) for group in groups])
        self.columns = _slices([unknowns(body, physics) for body in bodies])
        self.outer_rows = rows[len(bodies) - 1].stop
        self.damped = [
            (rows[i], rows[len(bodies) + i], self._damping(body.mesh.middle, inner[i]))
            for i, body in enumerate(bodies)
            if len(inner[i])
        ]
        layers = []
        for body, own in zip(bodies, _slices([b.mesh.count for b in bodies]), strict=True):
            wanted = {"single": body.kind.loaded, "double": body.kind.displaced}
            layers += body.mesh.layers(physics, self.targets, own, **wanted)
        matrix, filled = self._folded(np.hstack(layers)), self.outer_rows
        for body, columns in zip(bodies, self.columns, strict=True):
            if (extra := body.kind.equations(body, physics)) is not None:
                matrix[filled : filled + len(extra), columns] = extra
                filled += len(extra)
        self.factors = lapack.zgetrf(matrix.T, overwrite_a=True)[:2]

    def solved(self, probes: Probes) -> Complex:
        """(probes, unknowns)."""
        waves = self.physics.displacement(probes, self.targets).T.reshape(-1, len(probes.k))
        return np.asarray(lapack.zgetrs(*self.factors, self._folded(waves), trans=1)[0].T)

    def readings(self, receivers: Probes) -> Complex:
        """(receivers, unknowns): the integral that each receiver takes."""
        parts = []
        for kind, mesh, _ in self.bodies:
            if kind.displaced:
                normal = -1j * mesh.step * mesh.nodes.dx
                parts.append(self.physics.traction(receivers, mesh.x, normal))
            if kind.loaded:
                parts.append(-mesh.step * self.physics.displacement(receivers, mesh.x))
        return np.concatenate(parts, axis=2).swapaxes(1, 2).reshape(len(receivers.k), -1)

    def traces(self, probes: Probes) -> list[Trace]:
        """The total field on each boundary."""
        solved, traces = self.solved(probes), []
        for (kind, mesh, _), columns in zip(self.bodies, self.columns, strict=True):
            shape = (len(solved), -1, mesh.count, self.physics.components)
            fields = np.ascontiguousarray(solved[:, columns].reshape(shape).transpose(1, 0, 3, 2))
            zero = np.zeros_like(fields[0])
            u, along = (fields[0], mesh.slope(fields[0])) if kind.displaced else (zero, zero)
            traces.append(Trace(u, fields[-1] / mesh.speed if kind.loaded else zero, along))
        return traces

    def _damping(self, middle: Complex, inner: Complex) -> Complex:
        chord = middle[:, None] - inner
        r = np.abs(chord)
        green = self.physics.single(self.physics.radial(r), chord / r)
        return -1j * DAMPING * green.reshape(len(middle) * self.physics.components, -1)

    def _folded(self, at_targets: Complex) -> Complex:
        """The boundaries' rows with those of their inner points added, then rows of zeros."""
        result = np.zeros((self.columns[-1].stop, at_targets.shape[1]), complex)
        result[: self.outer_rows] = at_targets[: self.outer_rows]
        for boundary, inner, weights in self.damped:
            result[boundary] += weights @ at_targets[inner]
        return result


def _slices(lengths: list[int]) -> list[slice]:
    ends = np.cumsum(lengths).tolist()
    return [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]
