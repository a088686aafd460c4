"""The Hausdorff distance between closed curves."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from farshape.arrays import Complex, Real
from farshape.geometry.curve import to_complex, to_pairs


def hausdorff(first: Real, second: Real) -> float:
    """The distance between two closed polygons of (n, 2) points.

    It stands for the distance between smooth curves to about the polygons' own error, which is
    below 1e-4 for the paper's shapes on 2,048 points.
    """
    a, b = to_complex(first), to_complex(second)
    return max(_farthest(a, b), _farthest(b, a))


def scene_distance(first: Sequence[Real], second: Sequence[Real]) -> float:
    """The same between two sets of polygons; infinite if just one of them is empty."""
    if not (len(first) and len(second)):
        return np.inf if len(first) or len(second) else 0.0
    a, b = ([to_complex(each) for each in scene] for scene in (first, second))
    return max(_farthest(x, *others) for own, others in ((a, b), (b, a)) for x in own)


def matched(first: Sequence[Real], second: Sequence[Real]) -> list[tuple[int, int]]:
    """Pairs (i, j) of as many polygons as possible, with the least total distance."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    apart = [[hausdorff(a, b) for b in second] for a in first]
    rows, columns = linear_sum_assignment(np.reshape(apart, (len(first), len(second))))
    return list(zip(rows.tolist(), columns.tolist(), strict=True))


def _farthest(curve: Complex, *targets: Complex) -> float:
    trees = [KDTree(to_pairs(target)) for target in targets]

    def distance(points: Complex) -> Real:
        each = [_distance(points, *target) for target in zip(targets, trees, strict=True)]
        return np.asarray(np.min(each, axis=0))

    # Distance grows no faster than arc length, so only stretches that could hold the maximum
    # are searched again, more finely.
    closed = np.append(curve, curve[0])
    length = np.append(0, np.cumsum(np.abs(np.diff(closed))))
    step = length[-1] / 243
    at, best = (np.arange(243) + 0.5) * step, 0.0
    for _ in range(8):
        found = distance(np.interp(at, length, closed))
        best = max(best, float(found.max()))
        order = np.argsort(-found)[:128]
        at = at[order[found[order] + step / 2 >= best]]
        step /= 3
        at = (at[:, None] + step * np.array([-1, 0, 1])).ravel()
    return best


def _distance(points: Complex, target: Complex, tree: KDTree) -> Real:
    nearest = tree.query(to_pairs(points))[1][:, None]
    start = target[nearest]
    side = target[(nearest + np.array([-1, 1])) % len(target)] - start
    offset = points[:, None] - start
    along = (offset * side.conj()).real / np.maximum(np.abs(side) ** 2, 1e-300)
    return np.asarray(np.abs(offset - np.clip(along, 0, 1) * side).min(axis=1))
