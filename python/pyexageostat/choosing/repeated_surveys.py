"""Repeated surveys, in which each time has its own level.

The folds hardly see a level, as it adds little to the error at one site. But it is all of the error
in an index by year, and a field that links the times would shrink the changes between them.
"""

import numpy as np
from scipy.spatial import KDTree

from pyexageostat.arrays import Flags
from pyexageostat.choosing.folds import Design
from pyexageostat.choosing.limits import tied_ceiling, tied_floor
from pyexageostat.data.covariates import as_regressors
from pyexageostat.data.locations import Locations
from pyexageostat.data.observations import Data

_MOST_TIMES, _FEWEST_VALUES = 50, 30  # the second of each variable at each time
_PATCHY = 2.0  # how much further than random sites those of a time may lie from the rest
_COMPARED = 1000


def is_repeated_survey(data: Data, places: Locations, design: Design) -> bool:
    """Whether there are a few times, whose many sites each cover the area and settle a level."""
    if places.time is None or data.trend != "constant":
        return False
    times, slot = np.unique(places.time, return_inverse=True)
    if not 1 < len(times) <= _MOST_TIMES:
        return False
    fewest = min(np.bincount(slot, own).min() for own in ~np.isnan(data.values.numbers.T))
    return bool(
        fewest >= _FEWEST_VALUES
        and all(_covers(places, slot == k) for k in range(len(times)))
        and all(_settles_levels(data.take(rows)) for rows in design.training)
    )


def _covers(places: Locations, is_own: Flags) -> bool:
    """Whether these sites lie among all the rest, nearly as a random pick of as many does."""
    order = np.random.default_rng(0).permutation(len(places))
    probes = places.space[order[-_COMPARED:]]
    own, picked = (
        KDTree(places.space[rows]).query(probes, 3)[0].mean()
        for rows in (is_own, order[: is_own.sum()])
    )
    return bool(own <= _PATCHY * picked)


def _settles_levels(data: Data) -> bool:
    """Whether each time has values off any tied ends and on them, and no covariate mimics it."""
    slot = np.unique(data.locations.numbers[:, -1], return_inverse=True)[1]
    for k, values in enumerate(data.values.numbers.T):
        known = values[is_known := ~np.isnan(values)]
        kinds = [is_known if data.censored is None else data.censored.numbers[:, k] == 0]
        for end in {tied_floor(known), tied_ceiling(known)} - {None}:
            kinds += [values == end, is_known & (values != end)]
        if any(np.bincount(slot, own).min() < 2 for own in kinds):
            return False
    table = as_regressors(data.covariates)
    both = np.hstack([np.eye(slot.max() + 1)[slot], table / (table.std(axis=0) + 1e-300)])
    return bool(np.linalg.matrix_rank(both, 1e-4) == both.shape[1])
