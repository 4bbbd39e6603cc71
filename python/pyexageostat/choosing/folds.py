"""The rows on which `choose` trains and tests its candidates."""

from typing import NamedTuple

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import listed
from pyexageostat.data.covariates import fixed_columns
from pyexageostat.data.locations import first_equal
from pyexageostat.data.observations import Data
from pyexageostat.likelihood.problem import Problem
from pyexageostat.validation.like_map import dealt_like, quick_tree, with_every_level

FOLDS = 5
_WIDE = 10
_NEAREST = 12  # rows outside the sample from which a tested one is predicted too


class Design(NamedTuple):
    """The folds: each `tested` row is predicted from the `training` rows of its `fold`."""

    tested: Indices
    fold: Indices
    block: Indices  # rows whose errors go together
    training: list[Indices]
    side: float  # of the blocks, or 0 for single sites
    reach: float  # how far from their training rows the tested rows lie
    untested_share: float  # of the targets, which lie beyond that
    has_wide_gaps: bool  # whether the blocks are many times as wide as the sites are apart

    def __str__(self) -> str:
        return f"five folds of {f'blocks of side {self.side:.3g}' if self.side else 'whole sites'}"


def like_the_map(frame: Problem, sample: Indices, targets: Floats | None) -> Design:
    """Folds of whole sites or of blocks, whichever lie from the data as the targets do.

    By default the targets fill the sites' outline. As many rows are tested as the sample has. They
    are predicted from it and from their nearest rows in all the data, as the map will be.
    """
    places, rng = frame.observations.rows.locations, np.random.default_rng(0)
    pool = np.arange(len(places)) if places.time is None else sample
    if (count := len(np.unique(first_equal(places.comparable().space[pool])))) < FOLDS:
        raise ValueError(
            f"{count} places are too few to choose a model by: at least {FOLDS} are needed"
        )
    fold, block = np.full((2, len(places)), -1)
    fold[pool], block[pool], side = dealt_like(places.take(pool), targets, FOLDS, rng)
    fold = with_every_level(fold, frame.data, sample)
    eligible = rng.permutation(pool[fold[pool] >= 0])
    tested = np.sort(eligible[: len(sample)])
    if len(np.unique(fold[tested])) < 2:
        raise ValueError(_too_few(frame.data))
    tested = _with_every_variable(tested, eligible, frame.data)
    used, own_fold = np.unique(fold[tested], return_inverse=True)

    def training(k: int) -> Indices:
        others = pool[fold[pool] != k]
        if len(pool) == len(sample):
            return others
        held = places.space[tested[fold[tested] == k]]
        near = quick_tree(places.space[others]).query(held, _NEAREST)[1]
        return np.union1d(sample[fold[sample] != k], others[near])

    own_block = np.unique(block[tested], return_inverse=True)[1]
    trainings = [training(k) for k in used]
    gaps = [
        quick_tree(places.space[rows]).query(places.space[tested[own_fold == k]])[0]
        for k, rows in enumerate(trainings)
    ]
    usual, farthest = np.quantile(np.concatenate(gaps), [0.98, 1])
    reach = float(min(farthest, 2 * usual))  # a lone far site tests little
    untested = 0.0
    if targets is not None:
        untested = float(np.mean(quick_tree(places.space).query(targets)[0] > reach))
    is_wide = side > _WIDE * np.ptp(places.space, axis=0).max() / np.sqrt(len(places))
    return Design(tested, own_fold, own_block, trainings, side, reach, untested, bool(is_wide))


def _with_every_variable(tested: Indices, eligible: Indices, data: Data) -> Indices:
    """The tested rows, and more of the eligible ones for a rare variable that they nearly miss."""
    for name, values in zip(data.variable_names, data.values.numbers.T, strict=True):
        known = eligible[~np.isnan(values[eligible])]
        if not known.size:
            raise ValueError(f"the variable {name} has too few values to hold any out")
        tested = np.union1d(tested, known[:FOLDS])
    return tested


def _too_few(data: Data) -> str:
    """Why hardly any row can be held out."""
    classes = [name for name, _, levels in fixed_columns(data.covariates) if levels]
    if not classes:
        return "too few values differ from the others to choose a model by: fit one that you state"
    return (
        f"the levels of {listed(classes)} have too few rows to hold any out. Merge levels, or make "
        "such a class one of `groups`"
    )
