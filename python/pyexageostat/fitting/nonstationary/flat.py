"""The flat parts of a map, which would drive the local variance to zero far around them."""

import numpy as np
from scipy.spatial import KDTree

from pyexageostat.arrays import Flags
from pyexageostat.likelihood.problem import Problem

_AROUND = 6  # rows of a neighbourhood
_STILL = 0.01  # its spread, over that of the roughest tenth
_LEAST_SHARE = 0.1  # of the rows, or of those with one value


def is_flat(problem: Problem) -> Flags:
    """The rows of a part that hardly varies, and all with a value that fills neighbourhoods."""
    rows = problem.observations.rows
    if rows.sizes is not None or len(rows) < _AROUND:  # equal counts are no equal rates
        return np.zeros(len(rows), bool)
    values = problem.linearised().values
    space = rows.locations.space[rows.site]
    around = KDTree(space).query(space, _AROUND)[1]
    spreads = np.ptp(values[around], axis=1)
    level = np.unique(values, return_inverse=True)[1]
    found = (np.bincount(level, spreads == 0) > _LEAST_SHARE * np.bincount(level))[level]
    is_still = (spreads < _STILL * np.quantile(spreads, 0.9)) & ~found
    if is_still.mean() > _LEAST_SHARE:
        found[around[is_still]] = True
    return found
