"""From one indication's echoes to every flaw that could have made them.

A grid of flaws gives starts, and the best of those calibrates the elements. Walks in size then find
the minima that a descent cannot reach. All that is on a few tones; the rivals end on all of them.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from farshape.forward.kinds.kind import Kind
from farshape.inverse.array import valley
from farshape.inverse.array.instrument import Instrument
from farshape.inverse.array.misfit import EchoMisfit
from farshape.inverse.array.outlines import BOX, DISC, LONG, OVAL, SHORT, swapped
from farshape.inverse.array.seeds import BOXY, Matcher, templates
from farshape.inverse.gauss_newton.descent import Descent, Fit
from farshape.inverse.gauss_newton.guess import Guess, Part
from farshape.inverse.gauss_newton.pool import NEGLIGIBLE, apart

SEEDED, WALKED = 6, 8  # tones
SEEDS, MINIMA, RIVALS = 3, 4, 6  # starts for each family and from each walk; fits that are finished
SAME = 0.12  # two outlines are one within this, scaled: a quarter of the way between minima
BEHIND = 0.05  # of the signal's power: a fit that explains so much less than the best is given up
GAINING = 3.0  # and so is one that this many steps like its last would not make a rival
ROUGH, FINE = 1.0, 0.1  # tolerances, in units of chi2
STEPS = 10
FINAL_MESH = 1.15


class Found(NamedTuple):
    fits: list[Fit]  # the most probable first
    walks: list[list[valley.Station]]  # through the first: in its longer axis, then its shorter
    signal: float  # chi2 of no flaw, in those walks
    others: list[Part]  # the next best minima, whether or not the data allow them


def search(
    instrument: Instrument, kinds: Sequence[Kind], progress: Callable[[float], None]
) -> Found:
    """``progress`` is given the share that is done."""
    few, seeds = instrument.misfit(SEEDED), []
    grid = [part for kind in kinds for part in templates(kind, instrument.region.longest)]
    matcher = Matcher(few)
    for done, part in enumerate(grid):
        seeds.append(matcher.placed(part))
        progress(0.25 * done / len(grid))
    placed = [part for _, part in sorted(seeds, key=lambda s: s[0]) if few.possible((part,))]
    fits = _raced(instrument, few, [p for each in _families(placed) for p in each[:SEEDS]], 3)
    instrument.calibrate(_parts(fits)[0])
    progress(0.35)

    few = instrument.misfit(WALKED)
    fits = _raced(instrument, few, [p for each in _families(_parts(fits)) for p in each[:2]], STEPS)
    heads, starts = [each[0] for each in _families(_parts(_hopeful(fits)))], []
    for done, head in enumerate(heads):
        progress(0.4 + 0.25 * done / len(heads))
        # A wrong size rounds a box off, which would hide the corners of the right one.
        square = replace(head, shape=np.append(head.shape[: SHORT + 1], BOXY)[: len(head.shape)])
        for stations in _walks(few, square):
            starts += [each.part for each in valley.minima(stations)[:MINIMA]]
    fits = _raced(instrument, few, [*heads, *starts], STEPS // 2)
    instrument.calibrate(_parts(fits)[0])
    progress(0.7)

    few = instrument.misfit(WALKED)
    fits = _raced(instrument, few, [*_parts(fits)[:RIVALS], *_redrawn(_parts(fits)[0])], STEPS)
    for _ in range(2):  # again, if the walk through the best finds a better
        best = _parts(_weighed(instrument, few, _parts(fits)))[0]
        walks = _walks(few, best)
        starts = [each.part for stations in walks for each in valley.minima(stations)[:MINIMA]]
        fits = _raced(instrument, few, [*_parts(fits), *starts], STEPS // 2)
        if _is_among(_parts(_weighed(instrument, few, _parts(fits)))[0], [best]):
            break
    progress(0.85)

    instrument.effort.mesh = FINAL_MESH
    closest = _parts(_weighed(instrument, few, _parts(fits)))[:RIVALS]
    instrument.focus(closest)
    instrument.calibrate(next(part for part in _parts(fits) if part in closest))
    weighed = _weighed(instrument, instrument.misfit(WALKED), closest)
    rivals = [fit for fit in weighed if evidence(fit) > evidence(weighed[0]) - NEGLIGIBLE]
    fits = _weighed(instrument, instrument.misfit(), _parts(rivals), STEPS)
    return Found(fits, walks, few.signal, _parts(weighed))


def evidence(fit: Fit) -> float:
    """Its logarithm, by Laplace's approximation."""
    return -fit.model.chi2 / 2 - fit.complexity


def _raced(
    instrument: Instrument, misfit: EchoMisfit, starts: Iterable[Part], steps: int
) -> list[Fit]:
    """Distinct fits, the closest first. The prior hardly counts, so that no detail is lost."""
    possible = [part for part in _distinct(starts) if misfit.possible((part,))]
    everyone = running = [Descent(misfit, Guess((part,)), misfit.sigma) for part in possible]
    allowed = 4 * NEGLIGIBLE * instrument.inflation
    for _ in range(steps):
        before = [each.cost for each in running]
        for each in running:
            each.advance(1, ROUGH * instrument.inflation**0.5)
        least = min(each.cost for each in everyone)
        running = [
            each
            for each, cost in zip(running, before, strict=True)
            if each.cost == cost or each.cost - GAINING * (cost - each.cost) < least + allowed
        ]
    return _distinct_fits([each.fit for each in sorted(everyone, key=lambda each: each.cost)])


def _weighed(
    instrument: Instrument, misfit: EchoMisfit, parts: list[Part], steps: int = 0
) -> list[Fit]:
    """Distinct fits under the error of the model, the most probable first."""
    share = len(misfit.tones) / len(instrument.tones)  # a few tones stand for all
    sigma = misfit.sigma * np.sqrt(instrument.inflation * share)
    fits = [Descent(misfit, Guess((p,)), sigma).advance(steps, FINE).fit for p in parts]
    return _distinct_fits(sorted(fits, key=lambda fit: -evidence(fit)))


def _hopeful(fits: list[Fit]) -> list[Fit]:
    misfit = fits[0].misfit
    assert isinstance(misfit, EchoMisfit)
    return [fit for fit in fits if fit.model.chi2 < fits[0].model.chi2 + BEHIND * misfit.signal]


def _walks(misfit: EchoMisfit, part: Part) -> list[list[valley.Station]]:
    axes = [part]
    if len(part.shape) > SHORT:
        axes = sorted(
            [part, replace(part, shape=swapped(part.shape))], key=lambda p: -p.shape[LONG]
        )
    return [valley.walk(misfit, each) for each in axes]


def _parts(fits: list[Fit]) -> list[Part]:
    return [fit.guess.parts[0] for fit in fits]


def _families(parts: Iterable[Part]) -> list[list[Part]]:
    found: dict[tuple[str, str], list[Part]] = {}
    for part in parts:
        found.setdefault((part.kind.name, part.outline.name), []).append(part)
    return list(found.values())


def _is_among(part: Part, others: list[Part]) -> bool:
    """Whatever their places, since the depth is loosely held."""
    alike = (p for p in others if p.kind is part.kind and p.outline is part.outline)
    return any(apart(p.moved(-p.centre), part.moved(-part.centre)) < SAME for p in alike)


def _distinct(parts: Iterable[Part]) -> list[Part]:
    kept: list[Part] = []
    for part in parts:
        kept += [part] * (not _is_among(part, kept))
    return kept


def _distinct_fits(fits: list[Fit]) -> list[Fit]:
    kept = _distinct(_parts(fits))
    return [fit for fit in fits if fit.guess.parts[0] in kept]


def _redrawn(part: Part) -> list[Part]:
    others = [each for each in (DISC, OVAL, BOX) if each is not part.outline and part.kind.closed]
    return [replace(part, outline=each, shape=each.nearest(part.shape)) for each in others]
