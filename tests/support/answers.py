"""Answers made by hand, whose sizes and distances are known exactly."""

import numpy as np

from farshape.geometry.curve import angles, to_pairs
from farshape.inverse.finding import Finding, packed
from farshape.inverse.result import Location, Reconstruction

T = angles(512)


def finding(x, kind, spread=0.01, probability=1.0, inside=None, outward=None):
    """Its plausible boundaries lie evenly within ``spread`` of the complex points ``x``."""
    length = np.abs(x - x[:, None]).max()
    sizes = dict.fromkeys(("length", "width"), (length - 2 * spread, length + 2 * spread))
    return Finding(
        kind=kind,
        kind_probability=probability,
        outline="free",
        boundary=to_pairs(x),
        intervals=sizes | {"angle_deg": (-80.0, 80.0)},
        inside=inside,
        outward=to_pairs(np.exp(1j * T) if outward is None else outward),
        offsets=np.linspace(-spread, spread, 81)[:, None] * np.ones(512),
    )


def disc(centre, radius, kind="cavity", **facts):
    return finding(centre + radius * np.exp(1j * T), kind, **facts)


def crack(middle, half):
    """``half`` is complex: from the middle to one tip."""
    along = half / abs(half)
    return finding(middle + half * np.cos(T), "crack", outward=along * np.exp(1j * T))


def answer(*found, data=None, verdict="good", scale=1.0):
    facts, points = packed(found)
    grid = scale * np.linspace(-5, 5, 21)
    height = np.hypot(grid, grid[:, None]) + scale
    return Reconstruction(
        method="gauss-newton",
        location=Location(x=grid, y=grid, indicator=height / height.max(), radius=scale),
        history=np.array([[0, 0, np.log(scale)]] * 2),
        history_solves=np.array([1, 2]),
        ensemble=np.array([[0, 0, np.log(scale)]] * 3),
        fitted=np.zeros(1, complex) if data is None else 0.9 * data.values,
        misfit=1.0,
        noise={np.pi: 0.03},
        noise_estimated=False,
        verdict=verdict,
        trust="high" if verdict == "good" else "low",
        explained=0.99,
        band_reliable=verdict == "good",
        notes=(),
        stop_reason="converged",
        forward_solves=2,
        replaced=0,
        seconds=0.0,
        obstacle_facts=facts,
        obstacle_points=points,
    )
