"""What locating and reconstructing return, in the units of the measurements."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from farshape.arrays import Complex, Index, Real
from farshape.geometry import star
from farshape.geometry.band import reach
from farshape.geometry.curve import angles, to_pairs
from farshape.inverse.finding import BOUNDARY_POINTS, Finding, from_stars, unpacked

SCORED_POINTS = 2048  # of an outline whose distance is taken, which is then right to 1e-4


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Location:
    """An indicator on its grid. The obstacle is near the ESM's minimum, or another's maximum."""

    x: Real  # (nx,)
    y: Real  # (ny,)
    indicator: Real  # (ny, nx), with maximum 1
    radius: float  # of the sampling disc; 0 if there is none
    locator: str = "esm"

    def __repr__(self) -> str:
        (x, y), grid = self.point, f"{len(self.x)} x {len(self.y)}"
        return f"{type(self).__name__}(point=({x:.4g}, {y:.4g}), on a grid of {grid})"

    @property
    def point(self) -> Real:
        best = np.argmin if self.locator == "esm" else np.argmax
        row, column = np.unravel_index(best(self.indicator), self.indicator.shape)
        return np.array([self.x[column], self.y[row]])

    @property
    def on_edge(self) -> bool:
        """Whether `point` is on the edge of the search box, so may lie beyond it."""
        x, y = self.point
        return bool(x in self.x[[0, -1]] or y in self.y[[0, -1]])

    def scaled(self, factor: float) -> "Location":
        """The same with every length multiplied by ``factor``."""
        return replace(self, x=self.x * factor, y=self.y * factor, radius=self.radius * factor)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Reconstruction:
    """The obstacles, how uncertain they are, and how well they explain the data.

    `boundary` and `band` describe the first of `obstacles` or, with none, the best single fit.
    ``history`` and ``ensemble`` hold stars, (x, y, c0, a1, b1, ...): curves about (x, y) whose
    radius has the logarithm c0 + sum of a_m cos(m t) + b_m sin(m t). When that obstacle is no
    star, they hold the nearest ones.
    """

    method: str
    location: Location
    history: Real  # (steps, parameters): the start, then each iteration; the last is the answer
    history_solves: Index  # (steps,): forward solves spent by then
    ensemble: Real  # (members, parameters): plausible boundaries
    fitted: Complex  # (rows,): what the answer predicts for each row of the data
    misfit: float  # mean squared whitened residual; about 1 when the data are explained
    noise: dict[float, float]  # for each omega, the relative noise that whitens the misfit
    noise_estimated: bool  # whether that is from the residual, for want of a stated level
    verdict: str  # "good" or "poor", from the data alone
    band_reliable: bool  # False when the band is likely to be too narrow
    notes: tuple[str, ...]  # warnings and, when poor, likely causes and what to try
    stop_reason: str
    forward_solves: int
    replaced: int  # members whose solve failed
    seconds: float
    # (steps,), ending at ``misfit``. A step may be judged on a sample of the rows, or on those that
    # the method had taken in by then. NaN where a star cannot be solved; None if it was not stored.
    history_misfit: Real | None = None
    # `obstacles` as plain values, from `finding.packed`; None when the answer is the last star.
    obstacle_facts: list[dict[str, Any]] | None = None
    obstacle_points: Real | None = None
    # "high": only noise is left. "fair": the model is imperfect, but parts of the data agree on the
    # answer. "low": do not use it. This and ``explained`` are None if they were not stored.
    trust: str | None = None
    explained: float | None = None  # the share of the signal's power that the answer explains
    set_aside: tuple[str, ...] = ()  # the rows or channels left out as faulty, each in words
    set_aside_rows: Index | None = None  # and their rows in the data, counted from 0
    # "model", and what it found: "frequencies" and "channels". None if the method fits none.
    calibration: dict[str, Any] | None = None
    # (kept steps, members, parameters): some members at a few steps of ``history``, and which
    # steps those are. None unless the method moves an ensemble.
    history_ensembles: Real | None = None
    history_ensemble_steps: Index | None = None

    def __repr__(self) -> str:
        found = [
            f"  {each.kind}: {each.length:.4g} x {each.width:.4g} at "
            f"({each.centroid[0]:.4g}, {each.centroid[1]:.4g})"
            for each in self.obstacles
        ]
        return "\n".join(
            [
                f"{type(self).__name__} by {self.method}: verdict {self.verdict}, "
                f"trust {self.trust}, misfit {self.misfit:.3g}",
                *(found or ["  no obstacle"]),
                f"  {self.forward_solves:,} solves in {self.seconds:.3g} s; {self.stop_reason}",
            ]
        )

    @property
    def star_shaped(self) -> bool:
        """Whether `boundary` is the last star of ``history``, with its band along rays."""
        return not self.obstacle_facts

    @cached_property
    def obstacles(self) -> tuple[Finding, ...]:
        """Largest first; empty when the data show none."""
        if self.obstacle_facts is None or self.obstacle_points is None:
            return (from_stars(self.history[-1], self.ensemble, self._reach),)
        return unpacked(self.obstacle_facts, self.obstacle_points)

    @property
    def centre(self) -> Real:
        return np.asarray(self.history[-1, :2])

    @property
    def boundary(self) -> Real:
        """(512, 2) points of the estimate, anticlockwise."""
        if not self.star_shaped:
            return self.obstacles[0].boundary
        return to_pairs(star.outline(self.history[-1], BOUNDARY_POINTS))

    def band(self, level: float = 0.9) -> tuple[Real, Real]:
        """The inner and outer edge, each like `boundary`, of the ensemble's central ``level``."""
        if not self.star_shaped:
            return self.obstacles[0].band(level)
        edges = np.quantile(self._reach, [(1 - level) / 2, (1 + level) / 2], axis=0)
        inner, outer = self.centre + to_pairs(edges * np.exp(1j * angles(BOUNDARY_POINTS)))
        return inner, outer

    @cached_property
    def _reach(self) -> Real:
        batches = np.array_split(self.ensemble, -(-len(self.ensemble) // 100))
        centre = complex(*self.centre)
        return np.vstack(
            [reach(star.outline(b, BOUNDARY_POINTS), centre, BOUNDARY_POINTS) for b in batches]
        )


def scored_outlines(result: Reconstruction, points: int = SCORED_POINTS) -> list[Real]:
    """The (n, 2) outline of each obstacle, for a distance. A star is drawn on ``points``."""
    if result.obstacle_facts is None:
        return [to_pairs(star.outline(result.history[-1], points))]
    return [each.boundary for each in result.obstacles]
