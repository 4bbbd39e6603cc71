"""The rows on which the candidates are fitted, where all would take too long."""

import math

import numpy as np
from scipy.spatial import KDTree

from pyexageostat.arrays import Indices
from pyexageostat.data.observations import Data
from pyexageostat.likelihood.problem import Problem
from pyexageostat.validation.like_map import levels_of

_VALUES, _PATCH, _ROWS_A_LEVEL = 3000, 15, 10
_ABSURD = 30.0  # times the distance between the deciles, from the median


def sample_of(frame: Problem, size: int | None = None) -> Indices:
    """The rows to compare models on: scattered ones for long ranges, and patches for short.

    A network gives up whole times, but for a few runs of them. No level of a class is lost, or
    left with equal values if it has others. Nor is an absurd value, which can spoil a final fit.
    """
    places, share = (
        frame.observations.rows.locations,
        (size or _VALUES) / len(frame.observations.rows),
    )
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
            period = math.ceil(len(times) / 3)
            kept = np.flatnonzero(slot % period < share * period)
    for rows, values in levels_of(frame.data, order):
        kept = np.append(kept, rows[:_ROWS_A_LEVEL])
        if np.ptp(values[np.isin(rows, kept)]) == 0:
            kept = np.append(kept, rows[[values.argmin(), values.argmax()]])
    return np.union1d(kept, absurd_rows(frame.data))


def absurd_rows(data: Data) -> Indices:
    """For each variable, the row that is farthest from the median, if that is absurdly far."""
    low, middle, high = np.nanquantile(data.values.numbers, [0.1, 0.5, 0.9], axis=0)
    gaps = np.nan_to_num(np.abs(data.values.numbers - middle))
    return gaps.argmax(axis=0)[(gaps.max(axis=0) > _ABSURD * (high - low)) & (high > low)]
