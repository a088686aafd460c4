"""The Hausdorff distance between closed curves."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from farshape.arrays import Complex, Real
from farshape.geometry.curve import to_complex, to_pairs

ROUNDS = 8  # each cuts the step along a curve to a third


def hausdorff(first: Real, second: Real) -> float:
    """The distance between two closed polygons of (n, 2) points.

    It stands for the distance between smooth curves to about the polygons' own error, which is
    below 1e-4 for the paper's shapes on 2,048 points.
    """
    return scene_distance([first], [second])


def scene_distance(first: Sequence[Real], second: Sequence[Real]) -> float:
    """The same between two sets of polygons; infinite if just one of them is empty."""
    if not (len(first) and len(second)):
        return np.inf if len(first) or len(second) else 0.0
    a, b = ([to_complex(each) for each in scene] for scene in (first, second))
    searches = [_Search(x, others) for own, others in ((a, b), (b, a)) for x in own]
    best = 0.0
    for _ in range(ROUNDS):
        best = max(best, *(search.farthest() for search in searches))
        searches = [search for search in searches if search.narrow(best)]
        if not searches:
            break
    return best


def matched(first: Sequence[Real], second: Sequence[Real]) -> list[tuple[int, int]]:
    """Pairs (i, j) of as many polygons as possible, with the least total distance."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    apart = [[hausdorff(a, b) for b in second] for a in first]
    rows, columns = linear_sum_assignment(np.reshape(apart, (len(first), len(second))))
    return list(zip(rows.tolist(), columns.tolist(), strict=True))


class _Search:
    """Along one curve, for the point that is farthest from some others."""

    def __init__(self, curve: Complex, targets: Sequence[Complex]) -> None:
        loose = {"balanced_tree": False, "compact_nodes": False, "leafsize": 32}  # quick to build
        self.targets = [(target, KDTree(to_pairs(target), **loose)) for target in targets]
        self.closed = np.append(curve, curve[0])
        self.length = np.append(0, np.cumsum(np.abs(np.diff(self.closed))))
        self.step = self.length[-1] / 243
        self.at = (np.arange(243) + 0.5) * self.step

    def farthest(self) -> float:
        points = np.interp(self.at, self.length, self.closed)
        self.found = np.min([_distance(points, *target) for target in self.targets], axis=0)
        return float(self.found.max())

    def narrow(self, best: float) -> bool:
        """Distance grows no faster than arc length, so keep only the stretches that could pass
        ``best``, to be searched more finely. False if there are none."""
        order = np.argsort(-self.found)[:128]
        kept = self.at[order[self.found[order] + self.step / 2 >= best]]
        self.step /= 3
        self.at = (kept[:, None] + self.step * np.array([-1, 0, 1])).ravel()
        return len(kept) > 0


def _distance(points: Complex, target: Complex, tree: KDTree) -> Real:
    nearest = tree.query(to_pairs(points))[1][:, None]
    start = target[nearest]
    side = target[(nearest + np.array([-1, 1])) % len(target)] - start
    offset = points[:, None] - start
    along = (offset * side.conj()).real / np.maximum(np.abs(side) ** 2, 1e-300)
    return np.asarray(np.abs(offset - np.clip(along, 0, 1) * side).min(axis=1))
