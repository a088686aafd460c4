"""The crack of `kinds.crack`, for many at once: those of a difference, or a search's templates."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.forward.kinds.crack import DIFFERENCE, rule_for
from farshape.forward.kinds.kind import Body
from farshape.forward.tuned import series
from farshape.forward.tuned.incident import PreparedPage, PreparedSurvey, Waves
from farshape.forward.tuned.solids import Solid


class CrackSolution:
    """The `Solution` of one crack. Its derivatives are central differences in its ends."""

    def __init__(self, body: Body, blocks: PreparedSurvey, rows: int) -> None:
        self._blocks, self._tips, self._terms = blocks, [0, body.mesh.count], body.mesh.count // 2
        self._ends = body.mesh.points.x[self._tips]
        self.values = fields(self._ends[None], self._terms, blocks, rows)[0]

    def derivatives(self, motions: Sequence[Complex]) -> Iterator[tuple[Index, Complex]]:
        """The energy and the loads by central differences, and the rest by the product rule."""
        motion = motions[0][self._tips].T
        ks = max(solid.ks for solid, _ in self._blocks)
        length = min(1 / ks, abs(self._ends[0] - self._ends[1]))
        steps = DIFFERENCE * length / np.abs(motion).max(axis=1, keepdims=True)
        ends = self._ends + np.vstack([0 * motion[:1], steps * motion, -steps * motion])
        cracks = _Cracks(ends, self._terms)

        def change(stack: Complex) -> Complex:
            return stack[1 : 1 + len(steps)] - stack[1 + len(steps) :]

        for solid, pages in self._blocks:
            energy = cracks.energy(solid)
            inverse, stiffer = np.linalg.inv(energy[0]), change(energy)
            for prepared in pages:
                sent = cracks.loads(solid, prepared.sources)
                same = prepared.receivers is prepared.sources
                received = sent if same else cracks.loads(solid, prepared.receivers)
                jump, adjoint = inverse @ sent[0], inverse.swapaxes(1, 2) @ received[0]
                page = _paired(change(sent) - stiffer @ jump, adjoint, prepared)
                page += _paired(jump, change(received), prepared)
                yield prepared.page.rows, (page / (2 * steps)).T


def fields(ends: Complex, terms: int, blocks: PreparedSurvey, rows: int) -> Complex:
    """(cracks, rows) from (cracks, 2) ends, for each crack alone."""
    cracks, values = _Cracks(ends, terms), np.empty((len(ends), rows), complex)
    for solid, pages in blocks:
        inverse = np.asarray(np.linalg.inv(cracks.energy(solid)), complex)
        for prepared in pages:
            sent = cracks.loads(solid, prepared.sources)
            same = prepared.receivers is prepared.sources
            received = sent if same else cracks.loads(solid, prepared.receivers)
            values[:, prepared.page.rows] = _paired(inverse @ sent, received, prepared)
    return values


class _Cracks:
    def __init__(self, ends: Complex, terms: int) -> None:
        self._terms, self._rule = terms, rule_for(terms)
        centre, half = (ends[:, :1] + ends[:, 1:]) / 2, (ends[:, :1] - ends[:, 1:]) / 2
        self._x, self._half = (centre + half * self._rule.s).ravel(), np.abs(half)
        self._normal = np.repeat(1j * half, len(self._rule.s))
        self._direction = (half / self._half).ravel()

    def energy(self, solid: Solid) -> Complex:
        """(cracks, components, terms, terms)."""
        size, cracks = solid.components, len(self._half)

        def kernels(r: Real) -> Complex:
            """(A or B, components, cracks) functions of the distance along s."""
            both = np.array(solid.physics.across_crack(self._half * r)).swapaxes(0, 1)
            both[1] *= -((solid.ks * self._half) ** 2)
            return both.reshape(-1, len(r))

        count = series.terms_for(solid.ks, 2 * self._half.max())
        coefficients = series.fit_coefficients(kernels, 2.0, count).reshape(2, size, cracks, -1)
        energy = coefficients.transpose(2, 1, 0, 3).reshape(cracks * size, -1) @ _integrals(
            self._terms, count
        )
        return np.asarray(energy.view(complex).reshape(cracks, size, self._terms, self._terms))

    def loads(self, solid: Solid, waves: Waves) -> Complex:
        """(cracks, components, terms, probes)."""
        traction = waves.fields(self._x, self._normal)[1]
        probes, size, _ = traction.shape
        loads = traction.reshape(-1, len(self._rule.s)) @ self._rule.jumps[1]
        loads = loads.reshape(probes, size, -1, self._terms).transpose(2, 1, 3, 0)
        frames = solid.local * solid.rotation(self._direction).T[:, None]
        return np.asarray(frames @ loads.reshape(len(loads), size, -1)).reshape(loads.shape)


def _paired(sent: Complex, received: Complex, prepared: PreparedPage) -> Complex:
    """(cracks, rows), summed over the components and the terms."""
    left, right = (a.reshape(*a.shape[:-3], -1, a.shape[-1]) for a in (sent, received))
    right = right * prepared.gain
    if not prepared.dense:
        return np.asarray(
            (left[..., prepared.page.source] * right[..., prepared.page.receiver]).sum(-2)
        )
    table = left.swapaxes(-1, -2) @ right
    return np.asarray(table.reshape(len(table), -1).take(prepared.cells, 1))


@lru_cache(maxsize=128)
def _integrals(terms: int, count: int) -> Real:
    """The energy's matrix, as floats, for each coefficient of the two kernels' series."""
    rule = rule_for(terms)
    powers = series.basis(rule.apart.ravel() ** 2 / 2 - 1, count).reshape(-1, *rule.apart.shape)
    logarithm = 1j - 2 / np.pi * (np.log(rule.apart / 2) + rule.correction)
    kernels = np.concatenate([powers, logarithm * powers])
    both = np.array([outer.T @ kernels @ inner for outer, inner in (rule.slopes, rule.jumps)])
    return np.asarray(both.reshape(4 * count, -1).view(float))
