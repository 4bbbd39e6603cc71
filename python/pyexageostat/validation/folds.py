"""What is held out together."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import real_number, whole_number
from pyexageostat.data.classes import Classes
from pyexageostat.data.locations import first_equal
from pyexageostat.likelihood.problem import Problem
from pyexageostat.notes import note

WHOLES = ("site", "time", "value", "future")


def assign_folds(
    problem: Problem, folds: int, by: Any, block_size: float | None, rng: np.random.Generator
) -> Indices:
    """Each value's fold, in the values' shape. The groups are shuffled and dealt out in turn."""
    folds, locations = whole_number("folds", folds, minimum=2), problem.observations.rows.locations
    shape, what = problem.data.values.numbers.shape, f"{by if isinstance(by, str) else 'site'}s"
    if block_size is not None:
        if not (by is None or (isinstance(by, str) and by == "site")):
            raise ValueError("block_size holds out whole sites: leave out `by`")
        if not real_number("block_size", block_size) > 0:
            raise ValueError(f"block_size must be positive, not {block_size}")
        group, what = blocks(locations.space, block_size), f"blocks of size {block_size:g}"
    elif isinstance(by, str) and by == "future":
        return np.broadcast_to(_last_times(problem, folds)[:, None], shape)
    elif by is None or isinstance(by, str):
        group = groups(problem, by)
    else:
        group = _labels(by, len(locations))
        folds = min(folds, group.max() + 1)
    if group.max() + 1 < folds:
        raise ValueError(f"{folds} folds are too many for {group.max() + 1} {what}")
    fold = rng.permutation(group.max() + 1)[group] % folds
    return np.broadcast_to(fold.reshape(len(locations), -1), shape)


def groups(problem: Problem, by: str | None) -> Indices:
    """The number of the group, held out whole, of each row, or with "value" of each value."""
    locations, values = problem.observations.rows.locations, problem.data.values.numbers
    if by is None or by == "value":
        is_empty = np.isnan(values).all(axis=1)  # a copy, which must go with its original
        row = np.where(is_empty, first_equal(locations.coordinates()), np.arange(len(values)))
        if by is None:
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
    own = fold.reshape(problem.data.values.numbers.shape)[rows.site, rows.variable]
    one = np.zeros(len(site), int)
    one[site[rows.site]] = own
    if np.any(one[site[rows.site]] != own):
        note(
            "each value is predicted with others of its own site, which flatters a map of new "
            "places (see `by`)"
        )


def _last_times(problem: Problem, count: int) -> Indices:
    """Each row's fold, where each of the last `count` times is one. Earlier rows get −1."""
    if (times := groups(problem, "future").max() + 1) <= count:
        raise ValueError(f"{count} folds are too many for {times} times: some must come before")
    when = problem.data.locations.numbers[:, -1]
    return np.maximum(np.unique(when, return_inverse=True)[1] - (times - count), -1)


def blocks(space: Floats, size: float) -> Indices:
    """The square or the cube in which each site lies, numbered along the axes."""
    block = np.zeros(len(space), np.intp)
    for column in np.floor((space - space.min(axis=0)) / size).T:
        cells, cell = np.unique(column, return_inverse=True)
        block = np.unique(block * len(cells) + cell, return_inverse=True)[1]
    return block


def _labels(given: Any, count: int) -> Indices:
    if np.shape(given) != (count,):
        raise ValueError(f"`by` must have a label for each of the {count} rows")
    codes = Classes.complete("`by`", given).without_unused().codes.astype(np.intp)
    if codes.max() == 0:
        raise ValueError("`by` has one label for all the rows, so none is left to predict from")
    return codes
