"""The Hausdorff distance between closed curves."""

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


def _farthest(curve: Complex, target: Complex) -> float:
    tree = KDTree(to_pairs(target))

    def distance(points: Complex) -> Real:
        nearest = tree.query(to_pairs(points))[1][:, None]
        start = target[nearest]
        side = target[(nearest + np.array([-1, 1])) % len(target)] - start
        offset = points[:, None] - start
        along = (offset * side.conj()).real / np.maximum(np.abs(side) ** 2, 1e-300)
        return np.asarray(np.abs(offset - np.clip(along, 0, 1) * side).min(axis=1))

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
