"""The rows on which `choose` trains and tests its candidates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import first_equal
from pyexageostat.likelihood.problem import Problem
from pyexageostat.validation.like_map import dealt_like, quick_tree, with_every_level

FOLDS = 5
_NEAREST = 12  # rows outside the sample from which a tested one is predicted too


class Design(NamedTuple):
    """The folds: each `tested` row is predicted from the `training` rows of its `fold`."""

    tested: Indices
    fold: Indices
    block: Indices  # rows whose errors go together
    training: list[Indices]
    side: float  # of the blocks, or 0 for single sites

    def __str__(self) -> str:
        return f"five folds of {f'blocks of side {self.side:.3g}' if self.side else 'whole sites'}"


def like_the_map(frame: Problem, sample: Indices, targets: Floats | None) -> Design:
    """Folds of whole sites or of blocks, whichever lie from the data as the targets do.

    By default the targets fill the sites' outline. As many rows are tested as the sample has. They
    are predicted from it and from their nearest rows in all the data, as the map will be.
    """
    places, rng = frame.observations.rows.locations, np.random.default_rng(0)
    pool = np.arange(len(places)) if places.time is None else sample
    if (count := len(np.unique(first_equal(places.space[pool])))) < FOLDS:
        raise ValueError(
            f"{count} places are too few to choose a model by: at least {FOLDS} are needed"
        )
    fold, block = np.full((2, len(places)), -1)
    fold[pool], block[pool], side = dealt_like(places.space[pool], targets, FOLDS, rng)
    fold = with_every_level(fold, frame.data, sample)
    tested = np.sort(rng.permutation(pool[fold[pool] >= 0])[: len(sample)])
    used, own_fold = np.unique(fold[tested], return_inverse=True)

    def training(k: int) -> Indices:
        others = pool[fold[pool] != k]
        if len(pool) == len(sample):
            return others
        near = quick_tree(places.space[others]).query(
            places.space[tested[fold[tested] == k]], _NEAREST
        )
        return np.union1d(sample[fold[sample] != k], others[near[1]])

    own_block = np.unique(block[tested], return_inverse=True)[1]
    return Design(tested, own_fold, own_block, [*map(training, used)], side)
