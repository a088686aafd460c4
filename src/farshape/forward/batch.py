"""Many boundaries at once through the tuned kernel, with LAPACK behind it."""

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward import kernel
from farshape.forward.physics import Physics
from farshape.forward.quadrature import log_correction
from farshape.forward.single_layer import Scattering
from farshape.forward.survey import Survey
from farshape.geometry.curve import Nodes

PIECES = 1024
PIECE_WIDTH = 0.5  # in ks r; the table is then good to about 1e-8


def green_table(physics: Physics) -> tuple[Real, float]:
    """(pieces, terms, 4) polynomials for the smooth parts of F1 and F2, and the step in r."""
    step = PIECE_WIDTH / physics.ks
    # Chebyshev's extreme points include r = 0, where the diagonal reads the table.
    t = -0.5 * np.cos(np.linspace(0, np.pi, kernel.TERMS))
    r = (np.arange(PIECES)[:, None] + 0.5 + t) * step
    r[0, 0] = 1.0
    parts = []
    for f, limit in zip(physics.green(r), physics.green_at_zero(), strict=True):
        smooth = f + 2 / np.pi * f.imag * np.log(r)
        smooth[0, 0] = limit
        parts += [smooth.real, smooth.imag]
    return np.asarray(np.linalg.solve(np.vander(t), np.stack(parts, axis=-1)), float), step


class BatchSolver:
    """Call it with nodes of shape (boundaries, count) to get values of shape (boundaries, rows).

    The values are good to 1e-5 in norm, a hundredth of the least noise that a method assumes.
    Next to an interior resonance, a rough boundary on a coarse mesh can lose one more digit.
    A boundary goes to the readable solver when the unpivoted factorisation grows past
    ``max_growth``, when it is wider than the table, or when probes are at finite range.
    """

    def __init__(self, survey: Survey, max_growth: float = 100) -> None:
        self.survey, self.max_growth = survey, float(max_growth)  # an int would compile anew
        self.tasks = []
        for _, physics, pages in survey.blocks:
            table = green_table(physics)
            for page in pages:
                sent, received = (
                    (probes.k * probes.direction, physics.polarisation(probes))
                    for probes in (page.sources, page.receivers)
                )
                gain = physics.gain(page.receivers)[page.receiver]
                self.tasks.append((table, sent, received, page, gain))
        self.plane_waves = all(
            np.isinf(probes.distance).all()
            for block in survey.blocks
            for page in block.pages
            for probes in (page.sources, page.receivers)
        )

    def __call__(self, nodes: Nodes) -> Complex:
        values, pending = self.tuned(nodes)
        for p in pending:
            with np.errstate(all="ignore"):  # a boundary that fails here too gives NaN
                values[p] = Scattering(Nodes(*(part[p] for part in nodes)), self.survey).values
        return values

    def tuned(self, nodes: Nodes, stages: int = 3) -> tuple[Complex, list[int]]:
        """The kernel's values, and the boundaries whose values it could not show to be accurate."""
        boundaries, count = nodes.x.shape
        values = np.empty((boundaries, self.survey.rows), complex)
        if not self.plane_waves:
            return values, list(range(boundaries))
        accurate, correction = np.ones(boundaries, bool), log_correction(count)
        for (table, step), sent, received, page, gain in self.tasks:
            rows = (page.source, page.receiver, page.rows, gain * (2 * np.pi / count))
            inputs = (nodes.x, nodes.dx, table, step, correction, sent, received, rows)
            accurate &= kernel.scatter(*inputs, values, self.max_growth, stages)
        return values, np.flatnonzero(~accurate).tolist()
