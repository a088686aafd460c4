"""Where the fits of a flaw start: templates on a grid, and the minima of size profiles.

Lengths are scaled: the P wavelength at the centre frequency is 2.

A template is solved once, for plane waves from all round. Turning it shifts the directions of its
far field, and moving it multiplies that by a phase, so it is tried at every tilt and place.

A size profile is the misfit against one half-axis, with the other parameters fitted at each size.
An array's band has no low frequency, so the echo of a flaw's far side fits again at every half
wavelength. A fit stays in the nearest of those minima, and a profile finds them all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from farshape.arrays import Complex, Real
from farshape.forward.kinds.kind import Kind
from farshape.geometry.curve import angles
from farshape.inverse.array.misfit import POINTS, ArrayMisfit, solve_once
from farshape.inverse.array.outlines import ANGLE, BOX, DISC, LONG, OVAL, SEGMENT, SHORT, swap_axes
from farshape.inverse.array.plane_waves import FrequencyBin, plane_waves
from farshape.inverse.fitting.levenberg_marquardt import evaluate
from farshape.inverse.fitting.parameters import ObstacleParameters, Obstacles, SceneParameters
from farshape.medium import Medium
from farshape.ultrasound.element import Reciprocal

ACROSS, ALONG = 0.25, 0.7  # steps in a template's place, to the line of sight
# Steps in a half-axis: a fine one, of which four lead from one minimum to the next, for profiles,
# segments and discs; and a coarse one for ovals and boxes.
FINE, COARSE = 0.125, 0.45
HALF_WIDTHS = (0.3, 0.6, 1.0, 1.5, 2.1)  # of ovals and boxes
DISCS = 0.7  # of the longest size; a larger disc is costly, and a profile still reaches it
BOXY = (0.3, 0.3)  # the flatness of the boxes
TILTS, TILTS_PER_SIZE = 12, 8  # a longer flaw has a narrower echo
SPARE_HARMONICS = 5  # of a far field, past k times the radius
ROUGH_MESH = 0.9  # of the nodes; a start needs less care than a fit
# A profile ends where it explains this much less of the echo's power than at first. That saves a
# fifth of the solves.
HOPELESS = 0.2
# What holds the other parameters near the last size's, so that they cannot wander between minima:
# a move of one radian of the centre frequency costs this share of the residual.
STIFFNESS = 0.1
FIXED = 1e30  # the same for the size itself, and for the flatness of a box
FARTHEST = 3.0  # by which a free pulse may have misplaced a flaw
NEIGHBOUR = 0.4  # the half-axis from which a neighbour starts
VOID = np.empty(0)  # a flaw has no material
LIT = 2.0  # how fast a point's share in the lit face falls with its distance behind the nearest


class Trial(NamedTuple):
    chi2: float
    flaws: Obstacles  # the first is the one that was placed or resized


def templates(kind: Kind, longest: float) -> Iterator[ObstacleParameters]:
    """About the origin, with half-axes up to ``longest``."""
    for a in np.arange(2 * FINE, longest, FINE):
        if not kind.closed:
            yield _crack(kind, 0, a)
        elif a < DISCS * longest:
            yield _disc(kind, 0, a)
    for b in HALF_WIDTHS if kind.closed else ():
        for a in np.arange(b + COARSE / 2, min(longest, 10 * b), COARSE):
            shape = np.array([0, 0, np.log(a), 0, np.log(b), *BOXY])
            yield from (ObstacleParameters(kind, o, o.nearest(shape), VOID) for o in (OVAL, BOX))


class TemplateMatcher:
    """A matched filter over tilts and places, for the direct P echo and a free pulse."""

    def __init__(self, misfit: ArrayMisfit) -> None:
        self.misfit, reach = misfit, 0.7 * misfit.region.radius
        self.bins = [each for each in misfit.bins if isinstance(each, FrequencyBin)]
        across, along = (
            step * np.arange(-int(reach / step), int(reach / step) + 1) for step in (ACROSS, ALONG)
        )
        self.places = misfit.region.sight * (along[:, None] + 1j * across)
        self.matched, self.spread = [], []
        for each in self.bins:
            turns = np.outer(each.basis.transfer.conj(), self.places).real.astype(np.float32)
            moved = np.cos(turns) + 1j * np.sin(turns)
            back = (each.rows.conj() @ each.response).astype(np.complex64)
            self.matched.append(back[:, None] * moved)
            # How a flaw's echo weakens with its place is taken from a point's.
            spread = np.sum(np.abs(each.response @ moved) ** 2, axis=0)
            self.spread.append(spread / spread[self.places.size // 2])

    def place(self, template: ObstacleParameters) -> Trial:
        """At its best tilt and place."""
        misfit, turns = self.misfit, len(template.shape) > ANGLE
        count = TILTS + int(TILTS_PER_SIZE * np.exp(template.shape[LONG])) if turns else 1
        tilts = angles(count) / 2
        fars, explained = self._far_fields(template, tilts), np.zeros((count, self.places.size))
        for each, far, matched, spread, sd in zip(
            self.bins, fars, self.matched, self.spread, misfit.noise, strict=True
        ):
            power = np.sum(np.abs(far @ each.response.T) ** 2, axis=1) * sd**2
            explained += np.abs(far @ matched) ** 2 / np.outer(power, spread)
        tilt, at = np.unravel_index(np.argmax(explained), explained.shape)
        place = complex(self.places.flat[at])
        waves = [
            each.predict(far[tilt] * np.exp(1j * (each.basis.transfer.conj() * place).real))
            for each, far in zip(self.bins, fars, strict=True)
        ]
        shape = template.shape.copy()
        shape[ANGLE : ANGLE + 1] = tilts[tilt]
        chi2 = misfit.chi2(misfit.with_pulse(np.hstack(waves)), misfit.sigma)
        return Trial(chi2, (replace(template, shape=shape).move(place),))

    def _far_fields(self, template: ObstacleParameters, tilts: Real) -> list[Complex]:
        """For each frequency, (tilts, rows), by Fourier interpolation from directions all round."""
        result = []
        for basis in (each.basis for each in self.bins):
            top, (block,) = int(basis.k * template.radius) + SPARE_HARMONICS, basis.survey.blocks
            m = fft.fftfreq(2 * top + 1, 1 / (2 * top + 1))
            survey = _all_round(block.omega, self.misfit.region.medium, len(m))
            table = survey.matrix(solve_once((template,), survey, ROUGH_MESH))
            self.misfit.tally.solves += 1
            waves, turns, series = (
                each.astype(np.complex64)
                for each in (
                    np.exp(1j * np.outer(np.angle(basis.directions), m)),
                    np.exp(-1j * np.outer(tilts, m)),
                    fft.fft2(table),
                )
            )
            turned = waves * turns[:, None]
            far = (turned.reshape(-1, len(m)) @ series).reshape(turned.shape) @ turned.swapaxes(
                1, 2
            )
            result.append(far[:, *np.triu_indices(len(waves))])
        return result


@lru_cache(maxsize=256)
def _all_round(omega: float, medium: Medium, count: int) -> Reciprocal:
    return plane_waves(omega, medium, np.exp(1j * angles(count)))


def at_peak(misfit: ArrayMisfit, kinds: Sequence[Kind], peak: complex) -> list[Trial]:
    """Discs with their lit face at the image's peak, and cracks with their middle or a tip there.

    They are the starts near the back wall. A template's far field does not turn and move with it
    there, and the peak fixes the distance from the wall, on which the echoes now depend.
    """
    region, flaws = misfit.region, []
    for kind in kinds:
        if kind.closed:
            radii = np.arange(2 * FINE, region.longest, FINE)
            flaws += [_disc(kind, peak + each * region.sight, each) for each in radii]
        else:
            halves = np.outer(
                np.arange(COARSE, region.longest, 1.5 * COARSE), np.exp(0.5j * angles(TILTS))
            ).ravel()
            flaws += [
                _crack(kind, peak + end * half, half) for half in halves for end in (-1, 0, 1)
            ]
    scenes = [(each,) for each in flaws if misfit.is_valid((each,))]
    return [
        Trial(misfit.chi2(misfit.with_pulse(misfit.solve(each).values), misfit.sigma), each)
        for each in scenes
    ]


def in_time(misfit: ArrayMisfit, flaws: Obstacles) -> Obstacles:
    """Moved along the line of sight, to where their echo comes when the known pulse says it must.

    With a free pulse a flaw's depth is loosely held, and a fit cannot then climb over a period.
    """
    if misfit.pulses is None or np.isfinite(misfit.region.floor):
        return flaws
    waves, region = misfit.solve(flaws).values, misfit.region
    k = np.array([each.basis.survey.ks for each in misfit.bins]) / region.medium.speed("P")

    def chi2(distance: float) -> float:
        delayed = waves * np.exp(2j * k * distance)[misfit.frequency]
        return misfit.chi2(misfit.with_pulse(delayed), misfit.sigma)

    distance = min(np.arange(-FARTHEST, FARTHEST, FINE), key=chi2)
    moved = tuple(each.move(distance * region.sight) for each in flaws)
    return moved if misfit.is_valid(moved) else flaws


def _disc(kind: Kind, centre: complex, radius: float) -> ObstacleParameters:
    return ObstacleParameters(kind, DISC, np.array([0, 0, np.log(radius)]), VOID).move(centre)


def _crack(kind: Kind, middle: complex, half: complex) -> ObstacleParameters:
    shape = np.array([0, 0, np.log(abs(half)), np.angle(half)])
    return ObstacleParameters(kind, SEGMENT, shape, VOID).move(middle)


def neighbours(
    kinds: Sequence[Kind], spot: complex, sight: complex
) -> Iterator[ObstacleParameters]:
    """Small flaws with their lit face at a peak of the image."""
    for kind in kinds:
        if kind.closed:
            yield _disc(kind, spot + NEIGHBOUR * sight, NEIGHBOUR)
        else:
            yield _crack(kind, spot, 1j * NEIGHBOUR * sight)


def size_profiles(misfit: ArrayMisfit, flaws: Obstacles) -> list[list[Trial]]:
    """One for each axis of each flaw, the longer axis first. Each is in order of size."""
    profiles = []
    for flaw in flaws:
        others = [each for each in flaws if each is not flaw]
        turned = [replace(flaw, shape=swap_axes(flaw.shape))] if len(flaw.shape) > SHORT else []
        for axis in sorted([flaw, *turned], key=lambda each: -each.shape[LONG]):
            at = _fit_at_size(misfit, (axis, *others))
            profiles.append([*_scan(misfit, at, -FINE)[::-1], at, *_scan(misfit, at, FINE)])
    return profiles


def minima(profile: list[Trial]) -> list[Obstacles]:
    """The deepest first."""
    chi2 = np.array([np.inf, *(each.chi2 for each in profile), np.inf])
    lowest = np.flatnonzero((chi2[1:-1] <= chi2[:-2]) & (chi2[1:-1] <= chi2[2:]))
    return [profile[n].flaws for n in sorted(lowest, key=lambda n: profile[n].chi2)]


def _scan(misfit: ArrayMisfit, first: Trial, step: float) -> list[Trial]:
    """In steps of the first half-axis, for as far as a fit is possible."""
    last, trials = first, []
    while last.chi2 < first.chi2 + HOPELESS * misfit.chi2_of_nothing:
        flaw, *others = last.flaws
        size = np.exp(flaw.shape[LONG]) + step
        if not FINE < size < misfit.region.longest:
            break
        flaws = _resize(flaw, size, misfit.region.sight), *others
        if not misfit.is_valid(flaws):
            break
        trials.append(last := _fit_at_size(misfit, flaws))
    return trials


def _resize(flaw: ObstacleParameters, size: float, sight: complex) -> ObstacleParameters:
    """With the face that the array sees where it was."""

    def face(each: ObstacleParameters) -> complex:
        x, dx, _ = each.curve
        behind = (x * sight.conjugate()).real
        return complex(np.average(x, weights=np.abs(dx) * np.exp(-LIT * (behind - behind.min()))))

    shape = flaw.shape.copy()
    shape[LONG] = np.log(size)
    resized = replace(flaw, shape=shape)
    return resized.move(face(flaw) - face(resized))


def _fit_at_size(misfit: ArrayMisfit, flaws: Obstacles) -> Trial:
    """After one damped Gauss-Newton step in the other parameters, as the linear model has it."""
    scene = SceneParameters(flaws)
    model = evaluate(misfit, scene, misfit.sigma).model
    damping = STIFFNESS * model.chi2 * (np.concatenate(list(map(_radians, flaws))) ** 2 + 0.1)
    damping[LONG] = damping[SHORT + 1 : len(flaws[0].shape)] = FIXED
    step = model.step(scene.precision, damping)
    chi2 = model.chi2 - step @ (2 * model.gradient - model.hessian @ step)
    moved = scene.add(step).obstacles
    return Trial(float(chi2), moved) if misfit.is_valid(moved) else Trial(model.chi2, flaws)


def _radians(flaw: ObstacleParameters) -> Real:
    """How far a unit of each parameter moves the outline, as a phase at the centre frequency."""
    motion = flaw.outline.motion(flaw.shape, POINTS)[:: POINTS // len(flaw.curve.x)]
    # Sliding along a closed outline moves nothing.
    across = (motion * flaw.curve.normal.conj()[:, None]).real if flaw.kind.closed else motion
    return np.asarray(np.pi * np.abs(across).max(axis=0))
