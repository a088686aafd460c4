"""The misfit against one size, with the other parameters fitted at each.

An array's band has no low frequency, so the echo of a flaw's far side fits again at every half
wavelength, and a descent stays in the nearest of those minima. A walk along the valley finds all.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from farshape.inverse.array.misfit import EchoMisfit
from farshape.inverse.array.outlines import LONG, SHORT
from farshape.inverse.array.scattering import DRAWN
from farshape.inverse.gauss_newton.guess import Guess, Part

STRIDE = 0.125  # of the half-axis, scaled: four steps from one minimum to the next
# A walk ends where it explains this much less of the signal's power than at its start.
HOPELESS = 0.2
# What holds the other parameters near the last step's, so that they cannot wander between minima:
# a move of one radian of the centre frequency costs this share of the residual.
STIFFNESS = 0.1
FIXED = 1e30  # the same for the size, and for the flatness of a box
LIT = 2.0  # how fast a point's share in the lit face falls with its distance behind the nearest


class Station(NamedTuple):
    part: Part
    chi2: float


def walks(misfit: EchoMisfit, starts: list[Part]) -> list[list[Station]]:
    """Each in order of size, as far to each side of its start as a fit is possible."""
    firsts = misfit.crew.map(partial(_settled, misfit), starts)
    legs = [(first, stride) for first in firsts for stride in (STRIDE, -STRIDE)]
    walked = misfit.crew.map(partial(_leg, misfit), legs)
    return [
        [*down[::-1], first, *up]
        for first, up, down in zip(firsts, walked[::2], walked[1::2], strict=True)
    ]


def _leg(misfit: EchoMisfit, leg: tuple[Station, float]) -> list[Station]:
    first, stride = leg
    last, stations = first, []
    while last.chi2 < first.chi2 + HOPELESS * misfit.signal:
        size = np.exp(last.part.shape[LONG]) + stride
        if not STRIDE < size < misfit.region.longest:
            break
        if not misfit.possible((part := _resized(last.part, size, misfit.region.sight),)):
            break
        stations.append(last := _settled(misfit, part))
    return stations


def minima(stations: list[Station]) -> list[Station]:
    """The deepest first."""
    chi2 = np.array([np.inf, *(each.chi2 for each in stations), np.inf])
    lowest = np.flatnonzero((chi2[1:-1] <= chi2[:-2]) & (chi2[1:-1] <= chi2[2:]))
    return sorted((stations[n] for n in lowest), key=lambda each: each.chi2)


def _resized(part: Part, size: float, sight: complex) -> Part:
    """With the face that the array sees where it was."""

    def face(each: Part) -> complex:
        x, dx, _ = each.sketch
        behind = (x * sight.conjugate()).real
        return complex(np.average(x, weights=np.abs(dx) * np.exp(-LIT * (behind - behind.min()))))

    shape = part.shape.copy()
    shape[LONG] = np.log(size)
    grown = replace(part, shape=shape)
    return grown.moved(face(part) - face(grown))


def _settled(misfit: EchoMisfit, part: Part) -> Station:
    """After one damped Gauss-Newton step in the other parameters, as the linear model has it."""
    guess = Guess((part,))
    model = misfit.linearise(guess, (), misfit.solve(guess.parts), misfit.sigma)
    motion = part.outline.motion(part.shape, DRAWN)[:: DRAWN // len(part.sketch.x)]
    # Sliding along a closed outline moves nothing.
    across = (motion * part.sketch.normal.conj()[:, None]).real if part.kind.closed else motion
    radians = np.pi * np.abs(across).max(axis=0)
    held = STIFFNESS * model.chi2 * (radians**2 + 0.1) + guess.precision
    held[LONG] = held[SHORT + 1 : len(part.shape)] = FIXED
    step = model.step(guess.precision, model.root(held))
    chi2 = model.chi2 - step @ (2 * model.gradient - model.hessian @ step)
    moved = part.stepped(step)
    return Station(moved, float(chi2)) if misfit.possible((moved,)) else Station(part, model.chi2)
