"""An even sample of a large survey, for steps that only have to find the right neighbourhood."""

import numpy as np

from farshape.arrays import Index
from farshape.forward.survey import by_source, split_by
from farshape.measurements.rows import Measurements


def thinned(data: Measurements, rows: int, per_source: int) -> Index:
    """About ``rows`` rows or fewer at each frequency, from whole sources where possible."""
    kept = []
    for group in split_by(data.omega):
        if len(group) <= rows:
            kept.append(group)
            continue
        sources = by_source(data, group)
        each = max(per_source, rows // len(sources))
        wanted = max(1, int(rows / min(each, len(group) / len(sources))))
        for chosen in _evenly(len(sources), wanted):
            kept.append(group[sources[chosen][_evenly(len(sources[chosen]), each)]])
    return np.sort(np.concatenate(kept))


def _evenly(count: int, wanted: int) -> Index:
    wanted = min(count, wanted)
    return np.arange(wanted) * count // wanted
