"""Where the values can lie: the limits that bind every model of a choice, and their ties."""

from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import real_number, refuse_rows
from pyexageostat.data.observations import Data

_TIED_SHARE, _FEWEST_TIED = 0.05, 5
_ODD_SHARE = 0.01  # of the values, which may lie below a floor by error
_CROWDED_SHARE = 0.08  # of the values, in the last tenth below a whole


def limits_of(data: Data, stated: Any) -> Floats:
    """The lower limit of each variable, and then the upper: as stated, or as its values show."""
    table = data.values.numbers
    if stated is None:
        sides = np.zeros(table.shape) if data.censored is None else data.censored.numbers
        columns = zip(table.T, sides.T, ~np.isnan(table.T), strict=True)
        return np.transpose([_shown(values[known], side[known]) for values, side, known in columns])
    if np.shape(stated) != (2,):
        raise ValueError(f"`limits` must be a lower and an upper one, not {stated!r}")
    lower, upper = (
        way * np.inf if end is None else real_number("`limits`", end)
        for way, end in zip((-1, 1), stated, strict=True)
    )
    is_outside = ((table < lower) | (table > upper)).any(axis=1)
    refuse_rows("values", f"lies outside the `limits` {lower:g} to {upper:g}", is_outside)
    return np.tile([[lower], [upper]], table.shape[1])


def _shown(values: Floats, sides: Floats) -> tuple[float, float]:
    """The limits that one variable's values show, of which those with `sides` are censored.

    The signs are ties, two values, an amount that comes near zero, and shares that crowd below 1 or
    100. A censoring limit is no such sign, since the true values lie beyond it.
    """
    least, greatest = values.min(), values.max()
    if len(np.unique(values)) == 2 and not sides.any():
        return least, greatest
    lower = None if np.any(sides < 0) else tied_floor(values)
    upper = None if np.any(sides > 0) else tied_ceiling(values)
    is_amount = least >= 0 and np.all(values[sides < 0] > 0)
    if lower is None and is_amount and least <= greatest - least:
        lower = 0.0
    if upper is None and is_amount:
        for whole in (1.0, 100.0):
            is_crowded = np.mean(values > 0.9 * whole) >= _CROWDED_SHARE
            is_whole = 0.97 * whole < greatest <= whole and np.all(values[sides > 0] < whole)
            if is_crowded and is_whole and least < 0.7 * whole:
                lower, upper = lower or 0.0, whole
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def tied_floor(values: Floats) -> float | None:
    """The value at which many are tied, if no others lie below it, or only a stray few below 0."""
    is_stray = 0 < np.sum(values < 0) <= max(_ODD_SHARE * len(values), 1)
    floor = 0.0 if is_stray else float(values.min())
    tied = np.count_nonzero(values == floor)
    return floor if len(values) > tied >= max(_TIED_SHARE * len(values), _FEWEST_TIED) else None


def tied_ceiling(values: Floats) -> float | None:
    """The greatest value, if the values pile up there as rounding alone would not make them."""
    distinct, counts = np.unique(values, return_counts=True)
    is_tied = counts[-1] >= max(_TIED_SHARE * len(values), _FEWEST_TIED)
    return float(distinct[-1]) if is_tied and len(counts) > 2 and counts[-1] > counts[-2] else None
