"""What is held out together."""

from typing import Any, NamedTuple

import numpy as np

from pyexageostat.arrays import Indices
from pyexageostat.data.checks import real_number, whole_number
from pyexageostat.data.classes import Classes
from pyexageostat.data.locations import first_equal
from pyexageostat.likelihood.problem import Problem
from pyexageostat.notes import note
from pyexageostat.validation.like_map import blocks, dealt_like, with_every_level

WHOLES = ("site", "time", "row", "value", "future")
_USUAL_FOLDS = 10


class Folds(NamedTuple):
    """Each value's fold, in the values' shape. One with −1 is never held out."""

    of_value: Indices
    held_out: str  # in words
    are_blocks: bool = False  # whose errors go together
    is_forecast: bool = False


def assign_folds(
    problem: Problem, folds: int | None, by: Any, block_size: float | None, rng: np.random.Generator
) -> Folds:
    """The folds that `cross_validate` describes. With no number of them, there are at most ten."""
    folds = None if folds is None else whole_number("folds", folds, minimum=2)
    locations, shape = problem.observations.rows.locations, problem.data.values.numbers.shape
    if block_size is not None:
        if not (by is None or (isinstance(by, str) and by == "site")):
            raise ValueError("block_size holds out whole sites: leave out `by`")
        if not real_number("block_size", block_size) > 0:
            raise ValueError(f"block_size must be positive, not {block_size}")
        group, what = blocks(locations.space, block_size), f"blocks of size {block_size:g}"
    elif by is None:
        return _like_the_map(problem, folds or _USUAL_FOLDS, rng)
    elif not isinstance(by, str):
        group, what = _labels(by, len(locations)), "labels"
        folds = min(folds or _USUAL_FOLDS, group.max() + 1)
    elif by == "future":
        return _last_times(problem, folds)
    else:
        group, what = groups(problem, by), f"{by}s"
    count = group.max() + 1
    if count < (folds := folds or max(min(_USUAL_FOLDS, count), 2)):
        raise ValueError(f"{folds} folds are too many for {count} {what}")
    fold = (rng.permutation(count)[group] % folds).reshape(len(locations), -1)
    held_out = (
        "single values" if what == "values" else f"whole {what}, of which there are {count:,}"
    )
    return Folds(np.broadcast_to(fold, shape), held_out, block_size is not None)


def _like_the_map(problem: Problem, folds: int, rng: np.random.Generator) -> Folds:
    """Whole sites or blocks of them, as `choose` holds out. A lone site gives up its rows."""
    if (sites := groups(problem, "site").max() + 1) == 1:
        return assign_folds(problem, min(folds, groups(problem, "row").max() + 1), "row", None, rng)
    fold, _, side = dealt_like(problem.observations.rows.locations, None, min(folds, sites), rng)
    fold = with_every_level(fold, problem.data, np.arange(len(fold)))
    if fold.max() < 0:
        raise ValueError(
            "no site can be held out, as each has a level or a value that no other has"
        )
    of_value = np.broadcast_to(fold[:, None], problem.data.values.numbers.shape)
    if side:
        return Folds(of_value, f"blocks of side {side:.3g}, like the map's gaps", are_blocks=True)
    return Folds(of_value, f"whole sites, of which there are {sites:,}")


def groups(problem: Problem, by: str) -> Indices:
    """The number of the group, held out whole, of each row, or with "value" of each value."""
    locations, values = problem.observations.rows.locations, problem.data.values.numbers
    if by in ("row", "value"):
        is_empty = np.isnan(values).all(axis=1)  # a copy, which must go with its original
        row = np.where(is_empty, first_equal(locations.coordinates()), np.arange(len(values)))
        if by == "row":
            return np.unique(row, return_inverse=True)[1]
        return np.maximum(np.cumsum(~np.isnan(values)) - 1, 0).reshape(values.shape)[row]
    if by == "site":
        table = locations.comparable().space
    elif by not in ("time", "future"):
        raise ValueError(f"`by` must be one of {', '.join(WHOLES)}, or labels, not {by!r}")
    elif locations.time is None:
        raise ValueError(f"`by` {by} needs a space-time model")
    else:
        table = locations.time[:, None]
    return np.unique(first_equal(table), return_inverse=True)[1]


def note_what_stays(problem: Problem, fold: Indices) -> None:
    """Note that a validation flatters the map, if its folds part the values of some site."""
    rows, site = problem.observations.rows, groups(problem, "site")
    own = problem.observations.at_rows(fold)
    one = np.zeros(len(site), int)
    one[site[rows.site]] = own
    if np.any(one[site[rows.site]] != own):
        note(
            "each value is predicted with others of its own site, which flatters a map of new "
            "places (see `by`)"
        )


def _last_times(problem: Problem, count: int | None) -> Folds:
    """Each of the last `count` times is a fold, in their order. Earlier rows are in none."""
    times = groups(problem, "future").max() + 1
    if times <= (count := count or max(min(_USUAL_FOLDS, times // 2), 2)):
        raise ValueError(f"{count} folds are too many for {times} times: some must come before")
    when = np.unique(problem.data.locations.numbers[:, -1], return_inverse=True)[1]
    fold = np.maximum(when - (times - count), -1)[:, None]
    held_out = f"each of the last {count:,} times, and all after it"
    return Folds(np.broadcast_to(fold, problem.data.values.numbers.shape), held_out, False, True)


def _labels(given: Any, count: int) -> Indices:
    if np.shape(given) != (count,):
        raise ValueError(f"`by` must have a label for each of the {count} rows")
    codes = Classes.complete("`by`", given).without_unused().codes.astype(np.intp)
    if codes.max() == 0:
        raise ValueError("`by` has one label for all the rows, so none is left to predict from")
    return codes
