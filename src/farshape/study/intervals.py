"""90% bootstrap intervals over data sets.

The cases of one data set share its noise, so they are drawn together. A plain percentile interval
is too narrow for the few data sets of a small study; both intervals here widen it by Student's t
(Hesterberg, The American Statistician 69, 2015).
"""

import numpy as np
from scipy.special import ndtr, stdtrit

from farshape.arrays import Index, Real

LEVEL = 0.9
RESAMPLES = 1000  # an end then varies by about 2% of the interval's width; the stream is fixed
FEW = 5  # the whole range of fewer data sets holds their median less than 90% of the time
_UNKNOWN = (np.nan, np.nan)


def ratio_interval(log_ratios: Real, data_sets: Index) -> tuple[float, float]:
    """Of the geometric mean: t times the bootstrap's standard error of the mean logarithm."""
    table = _by_data_set(log_ratios, data_sets)
    if len(table) < 2 or np.isinf(table).any():
        return _UNKNOWN
    sums, counts, drawn = np.nansum(table, axis=1), np.isfinite(table).sum(axis=1), _draws(table)
    error = np.std(sums[drawn].sum(axis=1) / counts[drawn].sum(axis=1))
    mean, half = sums.sum() / counts.sum(), _quantile(len(table)) * error
    return float(np.exp(mean - half)), float(np.exp(mean + half))


def median_interval(values: Real, data_sets: Index) -> tuple[float, float]:
    """Of the median: the bootstrap's percentiles, moved outward. A value may be infinite."""
    table = _by_data_set(values, data_sets)
    if len(table) < 2:
        return _UNKNOWN
    samples = np.sort(table[_draws(table)].reshape(RESAMPLES, -1), axis=1)  # NaN goes last
    counts, each = (~np.isnan(samples)).sum(axis=1), np.arange(RESAMPLES)
    medians = (samples[each, (counts - 1) // 2] + samples[each, counts // 2]) / 2
    tail = ndtr(-_quantile(len(table)))
    low, high = np.quantile(medians, [tail, 1 - tail], method="inverted_cdf")
    if len(table) < FEW and (table[~np.isnan(table)] > 0).all():
        ends = ratio_interval(np.log(values), data_sets)  # of a median too, if it is log-symmetric
        low, high = np.fmin(low, ends[0]), np.fmax(high, ends[1])
    return float(low), float(high)


def _by_data_set(values: Real, data_sets: Index) -> Real:
    """A row for each data set that has a value, padded with NaN."""
    known = ~np.isnan(values)
    rows = [values[known & (data_sets == each)] for each in np.unique(data_sets[known])]
    table = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table


def _draws(table: Real) -> Index:
    return np.random.default_rng(0).integers(len(table), size=(RESAMPLES, len(table)))


def _quantile(count: int) -> float:
    """Standard errors to an end. The root undoes the bootstrap's division by n, not n - 1."""
    return float(stdtrit(count - 1, (1 + LEVEL) / 2) * np.sqrt(count / (count - 1)))
