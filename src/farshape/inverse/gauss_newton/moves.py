"""Other scenes to try, near one that has been fitted. Each move yields starts for one race."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from farshape.forward.kinds.kind import Kind
from farshape.geometry import polygon
from farshape.inverse.gauss_newton import meshing
from farshape.inverse.gauss_newton.catalogue import simple_parts
from farshape.inverse.gauss_newton.descent import Fit
from farshape.inverse.gauss_newton.guess import Guess, Part
from farshape.inverse.gauss_newton.outlines import OUTLINES
from farshape.inverse.gauss_newton.outlines.outline import Outline

TRACED_POINTS = 256
# The first material parameter, in standard deviations of its prior: 14% apart for a speed. A fast
# solid has no such echoes, and a larger system would cost more than a race.
SCAN = np.linspace(-2, 0, 11)
SCANNED_STARTS, SCANNED_UNKNOWNS = 4, 150
HALVES = 0.3, 0.18  # of a split part's length: how far each half is from the middle, and its radius
SHAKE_PLACE, SHAKE_SIZE, SHAKE_MODE = 0.3, 0.15, 0.6  # as shares of the size; the last over order


def dropped(guess: Guess) -> Iterator[Guess]:
    for index in range(len(guess.parts)):
        yield guess.exchanged(index)


def recast(guess: Guess, index: int, kinds: Sequence[Kind], modes: int) -> Iterator[Guess]:
    """One part as each other kind or material, in the same place."""
    part = guess.parts[index]
    for kind in kinds:
        if not kind.closed and len(guess.parts) > 1:
            continue
        starts = [np.array(start) for start in kind.material_starts]
        if kind is part.kind:  # leave out the start that it has come from
            del starts[int(np.argmin([np.linalg.norm(s - part.material) for s in starts]))]
        drawn = [part] if kind.closed == part.kind.closed else _drawn(part, kind.closed, modes)
        for material in starts:
            for each in drawn:
                yield guess.exchanged(index, replace(each, kind=kind, material=material))


def scanned(fit: Fit, index: int, kinds: Sequence[Kind]) -> Iterator[Guess]:
    """One part, filled with those of many materials that fit best as its outline stands.

    The echoes from inside a slow solid give the misfit a minimum for each radian that they gain.
    """
    part, misfit, tried = fit.guess.parts[index], fit.misfit, {}
    for kind in (each for each in kinds if each.material_sd and part.kind.closed):
        for start, spreads in product(kind.material_starts[:2], SCAN):
            material = np.array([spreads * kind.material_sd[0], *start[1:]])
            guess = fit.guess.exchanged(index, replace(part, kind=kind, material=material))
            counts = misfit.counts(guess.parts, misfit.residuals.signal)
            if meshing.unknowns(guess.parts, counts) <= SCANNED_UNKNOWNS:
                reading = misfit.read(misfit.solve(guess.parts, counts), fit.sigma)
                tried[guess] = misfit.cost(reading, fit.sigma)
    yield from sorted(tried, key=tried.__getitem__)[:SCANNED_STARTS]


def redrawn(guess: Guess, index: int, modes: int) -> Iterator[Guess]:
    """One part in each other family of outlines."""
    part = guess.parts[index]
    for other in _drawn(part, part.kind.closed, modes):
        yield guess.exchanged(index, other)


def _drawn(part: Part, closed: bool, modes: int) -> list[Part]:
    def traced(outline: Outline) -> Part:
        shape = outline.traced(part.points(TRACED_POINTS), max(modes, part.modes))
        return Part(part.kind, outline, shape, part.material, outline.first_detail(shape))

    return [traced(o) for o in OUTLINES.values() if o.closed == closed and o is not part.outline]


def split(guess: Guess, index: int, kinds: Sequence[Kind]) -> Iterator[Guess]:
    """Two small obstacles of each kind in place of one part: a close pair looks like one."""
    part = guess.parts[index]
    length, _, degrees = np.ravel(polygon.narrowest_rectangle(part.sketch.x[None]))
    shift = HALVES[0] * length * np.exp(1j * np.deg2rad(degrees))
    for kind in kinds:
        material = part.material if kind is part.kind else np.array(kind.material_starts[0])
        for half in simple_parts(kind, material, HALVES[1] * length) if kind.closed else ():
            yield guess.exchanged(index, *(half.moved(part.centre + s) for s in (shift, -shift)))


def shaken(guess: Guess, rng: np.random.Generator) -> Guess:
    """With one part moved, resized and partly redrawn, at random."""
    index = int(rng.integers(len(guess.parts)))
    part = guess.parts[index]
    shape, first = part.shape.copy(), len(part.outline.sd)
    shape[first:] *= rng.choice([0, 0.5, 1])
    shape[:2] += rng.normal(0, SHAKE_PLACE * min(np.exp(shape[2]), 1), 2)
    shape[2] += rng.normal(0, SHAKE_SIZE)
    if len(part.orders):
        mode = rng.choice(len(part.orders), p=part.orders**-2 / np.sum(part.orders**-2))
        shape[first + 2 * mode :][:2] += rng.normal(0, SHAKE_MODE / max(part.orders[mode], 2), 2)
    material = part.material + rng.normal(0, SHAKE_SIZE, len(part.material))
    return guess.exchanged(index, Part(part.kind, part.outline, shape, material))
