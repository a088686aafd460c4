"""Quartiles of distances, which are infinite where no obstacle was found."""

import numpy as np
from numpy.typing import ArrayLike

from farshape.arrays import Real

_FAR = 1e300  # stands in for infinity, between which and a number NumPy cannot interpolate


def quartiles(values: ArrayLike) -> Real:
    """The lower quartile, the median and the upper quartile of the values that are not NaN."""
    known = np.asarray(values, dtype=float)
    known = np.minimum(known[~np.isnan(known)], _FAR)
    if not known.size:
        return np.full(3, np.nan)
    found = np.quantile(known, [0.25, 0.5, 0.75])
    return np.where(found > _FAR / 10, np.inf, found)
