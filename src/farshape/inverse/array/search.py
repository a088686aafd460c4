"""From one indication's echoes to every flaw that could have made them.

A grid of flaws gives starts, and the best of those calibrates the elements. Walks in size then find
the minima that a descent cannot reach. All that is on a few tones; the rivals end on all of them.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from farshape.arrays import Real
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
    crew, few = instrument.crew, instrument.misfit(SEEDED)
    grid = [part for kind in kinds for part in templates(kind, instrument.region.longest)]
    instrument.share(few, matcher := Matcher(few))
    seeds = crew.map(matcher.placed, grid, lambda share: progress(0.25 * share))
    placed = [part for _, part in sorted(seeds, key=lambda s: s[0]) if few.possible((part,))]
    fits = _raced(instrument, few, [p for each in _families(placed) for p in each[:SEEDS]], 3)
    instrument.calibrate(_parts(fits)[0])
    progress(0.35)

    instrument.share(few := instrument.misfit(WALKED))
    fits = _raced(instrument, few, [p for each in _families(_parts(fits)) for p in each[:2]], STEPS)
    heads = [each[0] for each in _families(_parts(_hopeful(fits)))]
    progress(0.45)
    starts = _minima(valley.walks(few, [axis for head in heads for axis in _axes(_squared(head))]))
    progress(0.6)
    fits = _raced(instrument, few, [*heads, *starts], STEPS // 2)
    instrument.calibrate(_parts(fits)[0])
    progress(0.7)

    instrument.share(few := instrument.misfit(WALKED))
    fits = _raced(instrument, few, [*_parts(fits)[:RIVALS], *_redrawn(_parts(fits)[0])], STEPS)
    for _ in range(2):  # again, if the walk through the best finds a better
        best = _ranked(instrument, few, fits)[0]
        walks = valley.walks(few, _axes(best))
        fits = _raced(instrument, few, [*_parts(fits), *_minima(walks)], STEPS // 2)
        if _is_among(_ranked(instrument, few, fits)[0], [best]):
            break
    progress(0.85)

    closest = _ranked(instrument, few, fits)[:RIVALS]
    crew.effort.mesh = FINAL_MESH
    instrument.focus(closest)
    instrument.calibrate(next(part for part in _parts(fits) if part in closest))
    instrument.share(some := instrument.misfit(WALKED), every := instrument.misfit())
    weighed = _weighed(instrument, some, closest, 0)
    rivals = [fit for fit in weighed if evidence(fit) > evidence(weighed[0]) - NEGLIGIBLE]
    fits = _weighed(instrument, every, _parts(rivals), STEPS)
    return Found(fits, walks, few.signal, _parts(weighed))


def evidence(fit: Fit) -> float:
    """Its logarithm, by Laplace's approximation."""
    return -fit.model.chi2 / 2 - fit.complexity


def _raced(
    instrument: Instrument, misfit: EchoMisfit, starts: Iterable[Part], steps: int
) -> list[Fit]:
    """Distinct fits, the closest first. The prior hardly counts, so that no detail is lost."""
    possible = [part for part in _distinct(starts) if misfit.possible((part,))]
    everyone = misfit.crew.map(partial(_descent, misfit, misfit.sigma, 0), possible)
    running, allowed = list(range(len(everyone))), 4 * NEGLIGIBLE * instrument.inflation
    step = partial(Descent.advance, steps=1, tolerance=ROUGH * instrument.inflation**0.5)
    for _ in range(steps):
        before = np.array([each.cost for each in everyone])
        stepped = misfit.crew.map(step, [everyone[n] for n in running])
        for n, each in zip(running, stepped, strict=True):
            everyone[n] = each
        cost = np.array([each.cost for each in everyone])
        hopeful = (cost == before) | (cost - GAINING * (before - cost) < cost.min() + allowed)
        running = [n for n in running if hopeful[n] and not everyone[n].converged]
    return _distinct_fits([each.fit for each in sorted(everyone, key=lambda each: each.cost)])


def _descent(misfit: EchoMisfit, sigma: Real, steps: int, start: Part) -> Descent:
    return Descent(misfit, Guess((start,)), sigma).advance(steps, FINE)


def _weighed(
    instrument: Instrument, misfit: EchoMisfit, parts: list[Part], steps: int
) -> list[Fit]:
    """Distinct fits under the error of the model, the most probable first."""
    task = partial(_descent, misfit, _inflated(instrument, misfit), steps)
    fits = [each.fit for each in misfit.crew.map(task, parts)]
    return _distinct_fits(sorted(fits, key=lambda fit: -evidence(fit)))


def _ranked(instrument: Instrument, misfit: EchoMisfit, fits: list[Fit]) -> list[Part]:
    """The most probable first, under the error of the model."""
    sigma = _inflated(instrument, misfit)
    weighed = [replace(fit, sigma=sigma, model=fit.under(sigma)) for fit in fits]
    return _parts(sorted(weighed, key=lambda fit: -evidence(fit)))


def _inflated(instrument: Instrument, misfit: EchoMisfit) -> Real:
    share = len(misfit.tones) / len(instrument.tones)  # a few tones stand for all
    return np.asarray(misfit.sigma * np.sqrt(instrument.inflation * share))


def _hopeful(fits: list[Fit]) -> list[Fit]:
    misfit = fits[0].misfit
    assert isinstance(misfit, EchoMisfit)
    return [fit for fit in fits if fit.model.chi2 < fits[0].model.chi2 + BEHIND * misfit.signal]


def _squared(part: Part) -> Part:
    """A wrong size rounds a box off, which would hide the corners of the right one."""
    return replace(part, shape=np.append(part.shape[: SHORT + 1], BOXY)[: len(part.shape)])


def _axes(part: Part) -> list[Part]:
    """The flaw with each of its axes as the first, the longer first."""
    others = [replace(part, shape=swapped(part.shape))] if len(part.shape) > SHORT else []
    return sorted([part, *others], key=lambda each: -each.shape[LONG])


def _minima(walks: list[list[valley.Station]]) -> list[Part]:
    return [each.part for stations in walks for each in valley.minima(stations)[:MINIMA]]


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
