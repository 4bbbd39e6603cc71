"""The rows on which the candidates are fitted, where all would take too long."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from pyexageostat.arrays import Indices
from pyexageostat.data.covariates import fixed_columns
from pyexageostat.likelihood.problem import Problem

_VALUES, _PATCH, _ROWS_A_LEVEL = 3000, 15, 10


def sample_of(frame: Problem) -> Indices:
    """Scattered rows show the long ranges, and patches the fine scale.

    A network gives up whole times, but for a few runs of them. No level of a class is lost.
    """
    places, share = frame.observations.rows.locations, _VALUES / len(frame.observations.rows)
    if share >= 1:
        return np.arange(len(places))
    order = np.random.default_rng(0).permutation(np.lexsort(places.coordinates().T))
    kept = order[: (count := int(share * len(places)))]
    if places.time is None:
        patches = KDTree(places.space).query(places.space[kept[: count // 2 // _PATCH]], _PATCH)[1]
        kept = np.append(kept[: count // 2], patches)
    else:
        times, slot = np.unique(places.time, return_inverse=True)
        if 6 / share <= len(times) <= len(places) / 5:
            kept = np.flatnonzero(slot % (period := -(-len(times) // 3)) < share * period)
    for _, codes, levels in fixed_columns(frame.source.covariates):
        for code in range(len(levels or ())):
            kept = np.append(kept, order[codes[order] == code][:_ROWS_A_LEVEL])
    return np.unique(kept)
