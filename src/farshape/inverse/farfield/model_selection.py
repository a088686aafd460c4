"""Greedy model selection: try each change to a scene, and keep it if the log evidence rises.

A move proposes starts near a fitted scene: with an obstacle more or fewer, or with another kind,
outline or material. `Selection.moves` lists them in the order in which they are tried, and the
functions below it make their starts.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, product
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from farshape.arrays import Complex, Real
from farshape.forward.kinds.kind import Kind
from farshape.forward.scene import MAX_OBSTACLES
from farshape.geometry import polygon
from farshape.geometry.curve import crossings, to_pairs
from farshape.inverse.farfield.continuation import GROWTH, RANKING, Stage, is_among
from farshape.inverse.farfield.misfit import FarFit, unknowns
from farshape.inverse.farfield.starts import leading, simple_obstacles
from farshape.inverse.fitting.levenberg_marquardt import ROUGH, evaluate, refine
from farshape.inverse.fitting.multistart import Round, Schedule, multistart
from farshape.inverse.fitting.outlines import ANY_CLOSED, OUTLINES
from farshape.inverse.fitting.parameters import ObstacleParameters, SceneParameters

# A move is there to beat its rival, so the ratio to the rival's cost falls below 1.
ROUNDS = Round(3, 6, 1.2), Round(4, 4, 1.0), Round(6, 3, 0.95), Round(12, 3, 0.95)
SCHEDULE = Schedule(ROUNDS, behind=1.3, margin=30.0, tolerance=ROUGH, tempered=True)
POINTS = 256  # of an outline that is drawn again
# The first material parameter, in standard deviations of its prior: 14% apart for a speed. A fast
# solid has no such echoes, and a larger system would cost more than a fit.
SCAN = np.linspace(-2, 0, 11)
SCANNED_STARTS, SCANNED_UNKNOWNS = 4, 150
SPLIT_SHIFT, SPLIT_RADIUS = 0.3, 0.18  # of each half, as shares of the whole obstacle's length
REDRAWN = 0.3, 0.9  # of the radius; a fit that is stuck in a minimum is mostly too large
DENTED = 0.12  # the least depth of a dent, as a share of the width of its mouth
DEPTHS = (0.6, 0.75, 0.9)  # of a hollow, as shares of the way from its mouth to the far side
WALL = 0.1  # of the mouth's width: what is left on either side of a hollow
HOLLOW_MODES = 16  # a hollow's corners need these, whatever the wavelength


class SelectionSettings(NamedTuple):
    """When a move is tried, and when it is taken."""

    better: float = 3.0  # in log evidence, for a move to be taken: odds of 20 to 1
    patch: float = 0.07  # as `RankingSettings.patch`, but one obstacle of several explains little
    slack: float = 1.25  # times its rival's cost, for a simpler scene, which need not fit better
    modes: int = 10  # at most, in a start; its detail comes later
    starts: int = 3  # at least, for one more obstacle
    promising: float = 0.025  # the least share of a structured residual that a template must match
    noise_chi2: float = 30.0  # noise alone gives about 20 at the best of all places and templates
    nearly: float = 0.2  # a smaller relative residual is more often an outline's than an obstacle's
    far: float = 0.4  # and a larger one is not worth a choice of prior
    extreme: float = 1.5  # a material parameter past this may stand for a kind that has no material


SELECTION = SelectionSettings()
Starts = Iterator[SceneParameters]


class Move(NamedTuple):
    """A change to a scene, as the starts from which it is fitted."""

    starts: Iterable[SceneParameters]
    rival: FarFit | None = None  # which they must beat
    simpler: bool = False  # if so, they need only come near it


def try_move(move: Move, fit: FarFit, sigma: Real) -> list[FarFit]:
    """Rough fits from a move's best starts, to the rows of ``fit``."""
    starts, rival, simpler = move
    slack = SELECTION.slack if simpler or (rival and rival.assessment.only_noise) else 0.0
    return multistart(fit.misfit, starts, sigma, SCHEDULE, rival, slack)


@dataclass
class Selection:
    """At one stage. Every fit that it makes joins the stage's candidates."""

    stage: Stage
    modes: int  # at most, in a start
    budget: Callable[[], float]  # of work, after which no move begins

    def run(self, fit: FarFit) -> None:
        """Take the first move that is clearly better, and again from there, until none is."""
        stage = self.stage
        while not is_among(fit, stage.visited):
            stage.visited.append(fit)
            for move in self._affordable_moves(fit):
                fits = [fit, *self.fit_starts(move)]
                scores = stage.candidates.scores(fits, SELECTION.patch)
                best = fits[int(np.argmax(scores))]
                if scores.max() > scores[0] + SELECTION.better and not is_among(best, [fit]):
                    fit = best
                    break
            else:
                stage.unbeaten.append(fit)

    def fit_starts(self, move: Move) -> list[FarFit]:
        """Distinct fits from a move, with their priors chosen."""
        stage, fits = self.stage, list[FarFit]()
        starts = (stage.misfit.add_modes(each, most=self.modes) for each in move.starts)
        for fit in try_move(move._replace(starts=starts), stage.empty, stage.sigma):
            if not is_among(fit, fits):
                fits.append(fit)
        fits = [_choose_prior(fit) for fit in fits]
        stage.candidates.add(fits)
        return fits

    def is_complete(self, fit: FarFit) -> bool:
        """Whether the fit leaves only noise, with no sign of one more obstacle."""
        wanted = self.stage.candidates.count
        if not fit.assessment.only_noise or wanted is not None:
            return fit.assessment.explained and len(fit.obstacles) == wanted
        return not self._has_room(fit) or self.stage.missing_chi2(fit) < SELECTION.noise_chi2

    def _affordable_moves(self, fit: FarFit) -> Iterator[Move]:
        """Those that simplify the scene, which save more than they cost; then the rest."""
        stage = self.stage
        if stage.candidates.count is None and len(fit.obstacles) > 1:
            yield Move(drop_each(fit.scene), fit, simpler=True)
        if not fit.assessment.explained and stage.below:
            plain = [kind for kind in stage.kinds if not kind.material_sd]
            for index, each in enumerate(fit.obstacles):
                if np.abs(each.material).max(initial=0) > SELECTION.extreme:
                    yield Move(change_kind(fit.scene, index, plain, self.modes), fit, simpler=True)
        moves = self.moves(fit)
        while stage.misfit.tally.work <= self.budget() and (move := next(moves, None)):
            yield move

    def moves(self, fit: FarFit) -> Iterator[Move]:
        """The likeliest first."""
        stage, scene, each = self.stage, fit.scene, range(len(fit.obstacles))
        kinds, wanted = stage.kinds, stage.candidates.count
        other_kinds = [
            Move(change_kind(scene, i, kinds, self.modes), fit, simpler=len(own.material) > 0)
            for i, own in enumerate(fit.obstacles)
        ]
        if self.is_complete(fit):
            yield from () if stage.below else other_kinds  # to know its rivals in kind
            return
        other_outlines = [Move(change_outline(scene, i, self.modes), fit) for i in each]
        yield from (Move(deepen_dent(scene, i), fit) for i in each)
        if stage.confirms(fit):  # but a small obstacle may show only here
            if not wanted and self._has_room(fit) and stage.missing_share(fit) > RANKING.patch / 2:
                yield Move(self._add_one(fit), fit)
            return
        if self._may_be_two(fit):
            yield Move(self._pairs(), fit)
        nearly = fit.relative_residual < SELECTION.nearly
        yield from [*other_kinds, *other_outlines] if nearly else ()
        splits = [split(scene, i, kinds) for i in each if len(each) < MAX_OBSTACLES]
        if wanted and self._has_room(fit):  # any start would do, so they all compete
            yield Move(chain(self._add_one(fit), *splits))
        elif self._has_room(fit) and (
            fit.assessment.only_noise or stage.missing_share(fit) > SELECTION.promising
        ):
            yield Move(self._add_one(fit), fit)
        yield from () if nearly else other_kinds
        yield from () if wanted else (Move(starts, fit) for starts in splits)
        yield from (Move(scan_material(fit, i, kinds), fit) for i in each)
        yield from () if nearly else other_outlines

    def _has_room(self, fit: FarFit) -> bool:
        most = self.stage.candidates.count or MAX_OBSTACLES
        return len(fit.obstacles) < most and all(each.kind.closed for each in fit.obstacles)

    def _add_one(self, fit: FarFit) -> Starts:
        """With each of the templates that best match the residual."""
        for each in leading(self.stage.matches(fit), SELECTION.starts):
            yield fit.scene.exchange(len(fit.obstacles), each)

    def _may_be_two(self, fit: FarFit) -> bool:
        """Longer waves take a pair for one obstacle, and free factors let one mimic a pair."""
        stage, left = self.stage, fit.relative_residual
        if stage.tried_pairs or stage.candidates.count == 1 or left < SELECTION.nearly:
            return False
        if stage.below is None:
            return stage.misfit.calibration.free and len(fit.obstacles) == 1
        return left > GROWTH * stage.below.best.relative_residual

    def _pairs(self) -> Starts:
        """Two templates of a family at once, since one alone would bend to mimic both."""
        stage, self.stage.tried_pairs = self.stage, True
        firsts = {match.family: match.obstacle for match in reversed(stage.matches(stage.empty))}
        for family, first in firsts.items():
            if first.kind.closed and stage.misfit.is_valid((first,)):
                one = evaluate(stage.misfit, SceneParameters((first,)), stage.sigma)
                others = [match.obstacle for match in stage.matches(one) if match.family == family]
                yield from (SceneParameters((first, other)) for other in others[:1])


def _choose_prior(fit: FarFit) -> FarFit:
    """With every mode that the waves can see, unless the fit is far off."""
    if fit.relative_residual > SELECTION.far and not fit.assessment.only_noise:
        return fit
    scene = fit.misfit.add_modes(fit.scene)
    if len(scene.offset) > len(fit.scene.offset):
        fit = evaluate(fit.misfit, scene, fit.sigma)
    return refine(fit, 2)


def drop_each(scene: SceneParameters) -> Starts:
    """The scene without each of its obstacles in turn."""
    return (scene.exchange(index) for index in range(len(scene.obstacles)))


def change_kind(scene: SceneParameters, index: int, kinds: Sequence[Kind], modes: int) -> Starts:
    """One obstacle as each other kind or starting material, in the same place."""
    own = scene.obstacles[index]
    for kind in (each for each in kinds if each.closed or len(scene.obstacles) == 1):
        materials = [np.array(start) for start in kind.material_starts]
        if kind is own.kind:  # leave out the start that it has come from
            del materials[int(np.argmin([np.linalg.norm(m - own.material) for m in materials]))]
        drawn = [own] if kind.closed == own.kind.closed else _trace(own, kind.closed, modes)
        for material, each in product(materials, drawn):
            yield scene.exchange(index, replace(each, kind=kind, material=material))


def change_outline(scene: SceneParameters, index: int, modes: int) -> Starts:
    """One obstacle in each other family of outlines."""
    own = scene.obstacles[index]
    yield from (scene.exchange(index, each) for each in _trace(own, own.kind.closed, modes))


def _trace(own: ObstacleParameters, closed: bool, modes: int) -> Iterator[ObstacleParameters]:
    for outline in OUTLINES.values():
        if outline.closed == closed and outline is not own.outline:
            shape = outline.traced(own.points(POINTS), max(modes, own.modes))
            yield replace(
                own, outline=outline, shape=shape, chosen_precision=outline.first_detail(shape)
            )


def scan_material(fit: FarFit, index: int, kinds: Sequence[Kind]) -> Starts:
    """One obstacle, filled with those of many materials that fit best as its outline stands.

    The echoes from inside a slow solid give the misfit a minimum for each radian that they gain.
    """
    own, misfit, costs = fit.obstacles[index], fit.misfit, {}
    for kind in (each for each in kinds if each.material_sd and own.kind.closed):
        for start, spreads in product(kind.material_starts[:2], SCAN):
            material = np.array([spreads * kind.material_sd[0], *start[1:]])
            scene = fit.scene.exchange(index, replace(own, kind=kind, material=material))
            counts, cut = misfit.mesh(scene.obstacles, misfit.signal)
            if not cut and unknowns(scene.obstacles, counts) <= SCANNED_UNKNOWNS:
                waves = misfit.solve(scene.obstacles, counts).values
                factors = misfit.calibrate(waves, fit.sigma)
                costs[scene] = misfit.chi2(factors.apply(waves), fit.sigma) + factors.penalty
    yield from sorted(costs, key=costs.__getitem__)[:SCANNED_STARTS]


def split(scene: SceneParameters, index: int, kinds: Sequence[Kind]) -> Starts:
    """Two small obstacles of each kind in place of one: a close pair looks like one."""
    own = scene.obstacles[index]
    length, _, degrees = np.ravel(polygon.narrowest_rectangle(own.curve.x[None]))
    shift = SPLIT_SHIFT * length * np.exp(1j * np.deg2rad(degrees))
    for kind in (each for each in kinds if each.closed):
        material = own.material if kind is own.kind else np.array(kind.material_starts[0])
        for half in simple_obstacles(kind, material, SPLIT_RADIUS * length):
            yield scene.exchange(index, *(half.move(own.centre + s) for s in (shift, -shift)))


def redraw(own: ObstacleParameters, rng: np.random.Generator) -> Starts:
    """Endless templates of its kind and material, at random sizes and places within its reach."""
    while True:
        radius = own.radius * rng.uniform(*REDRAWN)
        shift = (own.radius - radius) * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        templates = simple_obstacles(own.kind, own.material, radius)
        yield SceneParameters((templates[rng.integers(len(templates))].move(own.centre + shift),))


def deepen_dent(scene: SceneParameters, index: int) -> Starts:
    """The deepest dent of one obstacle, as a hollow with straight walls and each of a few depths.

    A fit grows a dent only while waves reach its floor, and the echo of the floor fits again at
    every half wavelength. So a hollow comes out as a shallow V, unless a start has it deep.
    """
    own = scene.obstacles[index]
    if not own.kind.closed:
        return
    x = polygon.evenly(own.points(POINTS), POINTS)
    hull = np.sort(ConvexHull(to_pairs(x)).vertices)
    bays = zip(hull, np.diff(hull, append=hull[0] + len(x)), strict=True)
    start, span = max(bays, key=lambda bay: _depth(np.roll(x, -bay[0])[: bay[1] + 1]))
    x = np.roll(x, -start)
    if _depth(x[: span + 1]) < DENTED * abs(x[span] - x[0]):
        return
    z = (x - x[0]) / (x[span] - x[0])  # in axes with the mouth from 0 to 1, and the obstacle above
    rest = np.append(z[span:], 0)
    far_side = rest[np.abs(rest.real - 0.5) < 0.25].imag.min(initial=z.imag.max())
    for depth in (share * far_side for share in DEPTHS):
        if depth < z[:span].imag.max():
            continue
        beside = rest[(rest.imag > WALL) & (rest.imag < depth)].real
        left = max(beside[beside < 0.5].max(initial=-WALL) + WALL, WALL / 2)
        right = min(beside[beside > 0.5].min(initial=1 + WALL) - WALL, 1 - WALL / 2)
        hollow = np.array([left, left + 1j * depth, right + 1j * depth, right])
        curve = x[0] + (x[span] - x[0]) * polygon.evenly(np.append(hollow, rest), POINTS)
        if right > left and not crossings(curve):
            shape = ANY_CLOSED.traced(curve, max(HOLLOW_MODES, own.modes))
            yield scene.exchange(
                index, ObstacleParameters(own.kind, ANY_CLOSED, shape, own.material)
            )


def _depth(bay: Complex) -> float:
    """Of the points between two corners of the convex hull."""
    mouth = bay[-1] - bay[0]
    return float(((bay - bay[0]) * mouth.conjugate()).imag.max() / abs(mouth))
