"""Quick scores of distributions that are known by their quantiles at `LEVELS`, a row for each."""

import numpy as np

from pyexageostat.arrays import Floats

LEVELS = (np.arange(20) + 0.5) / 20


def crps_by_quantiles(quantiles: Floats, truth: Floats) -> Floats:
    """The CRPS of each row of quantiles at `LEVELS`, for a column of true values."""
    misses = truth - quantiles
    return 2 * np.mean(misses * (LEVELS - (misses < 0)), axis=1)


def cramer_distance(a: Floats, b: Floats) -> Floats:
    """Cramér's distance ∫ (F − G)² between the distributions that have these quantiles."""
    both = np.hstack([a, b])
    order = np.argsort(both, axis=1)
    gaps = np.cumsum(np.where(order < a.shape[1], 1, -1), axis=1)[:, :-1] / a.shape[1]
    return np.sum(gaps**2 * np.diff(np.take_along_axis(both, order, axis=1), axis=1), axis=1)
