"""The solver that searches use: the equations of `coupled.solve`, several times as fast.

It needs no compiler. `coupled.solve` is its oracle, and takes whatever it is not tuned for.
"""

from collections.abc import Sequence

import numpy as np

from farshape.arrays import Complex
from farshape.forward import coupled
from farshape.forward.kinds.cavity import Cavity
from farshape.forward.kinds.crack import Crack
from farshape.forward.kinds.inclusion import Inclusion
from farshape.forward.kinds.kind import Body, Kind, Solution
from farshape.forward.kinds.rigid import Rigid
from farshape.forward.physics import Physics
from farshape.forward.survey import Survey
from farshape.forward.tuned import cracks, discs
from farshape.forward.tuned.closed import Closed
from farshape.forward.tuned.incident import prepare
from farshape.forward.tuned.series import terms_for
from farshape.medium import Medium

KINDS = (Rigid, Cavity, Inclusion, Crack)  # exactly these: a subclass may change the equations
MAX_TERMS = 160  # of a series; about there the Bessel functions themselves become cheaper
MAX_ENTRIES = 12_000_000  # terms times pairs of nodes, which is 100 MB
PER_RADIAN, SPARE_TERMS = 1.2, 7  # of a crack's jump, for ks times its half-length; right to 1e-6
LARGE = 120  # unknowns, from which single precision saves time
# The wave of a smaller obstacle (ks times its width), or of a fainter one, is a difference of
# terms too much larger than itself for single precision.
SMALL, FAINT = 0.6, 0.1


def solve(bodies: Sequence[Body], survey: Survey, *, rough: bool = False) -> Solution:
    """As `coupled.solve`, on the same nodes.

    If ``rough``, a large scene is solved in single precision. That is right to 1e-5 as a rule, and
    to a few times 1e-4 for a very soft or very stiff inclusion.
    """
    blocks = prepare(survey)
    if not (blocks and bodies and all(type(body.kind) in KINDS for body in bodies)):
        return coupled.solve(bodies, survey)
    host = blocks[0][0].physics
    slowness = max([1.0, *(host.within(b.inside).ks / host.ks for b in bodies if b.inside)])
    x = np.concatenate([body.mesh.x for body in bodies])
    terms = terms_for(slowness * survey.ks, 2 * np.abs(x - x.sum() / len(x)).max())
    if terms > MAX_TERMS or terms * len(x) ** 2 > MAX_ENTRIES:
        return coupled.solve(bodies, survey)
    if bodies[0].kind.closed:
        single = rough and _bears_rounding(bodies, host)
        return Closed(bodies, blocks, survey.rows, slowness, np.complex64 if single else complex)
    return cracks.CrackSolution(bodies[0], blocks, survey.rows)


def _bears_rounding(bodies: Sequence[Body], host: Physics) -> bool:
    if sum(coupled.unknowns(body, host) for body in bodies) < LARGE:
        return False
    solids = [host.within(body.inside) for body in bodies if body.inside]
    contrasts = (abs(each.ks / host.ks - 1) + abs(each.mu / host.mu - 1) for each in solids)
    width = min(np.abs(body.mesh.x - body.mesh.x[0]).max() for body in bodies)
    return bool(host.ks * width > SMALL and min(contrasts, default=1) > FAINT)


def simple(kind: Kind, inside: Medium | None, curves: Complex, survey: Survey) -> Complex | None:
    """(curves, rows) for each of (curves, points) alone, if they are cracks or central discs.

    A crack's ends are its first point and its middle one.
    """
    blocks, radii = prepare(survey), np.abs(curves)
    if not blocks or type(kind) not in KINDS or terms_for(survey.ks, 2 * radii.max()) > MAX_TERMS:
        return None
    if not kind.closed:
        ends = curves[:, [0, curves.shape[1] // 2]]
        terms = int(PER_RADIAN * survey.ks * np.abs(np.diff(ends)).max() / 2) + SPARE_TERMS
        return cracks.fields(ends, terms, blocks, survey.rows)
    if not np.allclose(radii, radii[:, :1], rtol=1e-12, atol=0):
        return None
    return discs.fields(kind, inside, radii[:, 0], survey)
