"""Folds whose distances to the other data are like those of the map (Linnenbrink et al., 2024)."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.covariates import fixed_columns
from pyexageostat.data.locations import Locations
from pyexageostat.data.observations import Data
from pyexageostat.data.outline import Outline

_SIZES, _POINTS = 10, 2000  # of blocks that are tried, and of places whose distances are compared
# A fold that is too near flatters the map far more than one that is too far wrongs it.
_TOO_NEAR = 3.0


def dealt_like(
    places: Locations, targets: Floats | None, folds: int, rng: np.random.Generator
) -> tuple[Indices, Indices, float]:
    """Each row's fold and block, and the side of the blocks, which is 0 for single sites.

    The held-out rows lie about as far from the others as the targets do from the data. By default
    the targets fill the sites' outline.
    """
    sites, site = np.unique(places.comparable().space, axis=0, return_inverse=True)
    some = rng.permutation(len(sites))[:_POINTS]
    targets = Outline(sites, places.on_sphere).sample(_POINTS, rng) if targets is None else targets
    wanted = _profile(quick_tree(sites).query(targets)[0])

    def unlikeness(fold: Indices) -> float:
        gaps = [
            quick_tree(sites[fold != k]).query(sites[some[fold[some] == k]])[0]
            for k in range(folds)
        ]
        excess = _profile(np.concatenate(gaps)) - wanted
        return float(np.maximum(excess, -_TOO_NEAR * excess).mean())

    fold, block, side = min(_dealings(sites, folds, rng), key=lambda each: unlikeness(each[0]))
    return fold[site.ravel()], block[site.ravel()], side


def _dealings(
    sites: Floats, folds: int, rng: np.random.Generator
) -> Iterator[tuple[Indices, Indices, float]]:
    width = float(np.ptp(sites, axis=0).max())
    for side in (0.0, *np.geomspace(width / np.sqrt(len(sites)) / 2, width / 3, _SIZES).tolist()):
        block = blocks(sites, side) if side else np.arange(len(sites))
        fold = rng.permutation(block.max() + 1)[block] % folds
        if not side or (block.max() + 1 >= folds and np.bincount(fold).max() <= len(sites) / 2):
            yield fold, block, side


def quick_tree(sites: Floats) -> KDTree:
    return KDTree(sites, balanced_tree=False, compact_nodes=False)  # which is quick to build


def _profile(distances: Floats) -> Floats:
    """Quantiles of the distances' square roots, under which a few far cells do not decide."""
    return np.quantile(np.sqrt(distances), (np.arange(200) + 0.5) / 200)


def blocks(space: Floats, size: float) -> Indices:
    """The square or the cube in which each site lies, numbered along the axes."""
    block = np.zeros(len(space), np.intp)
    for column in np.floor((space - space.min(axis=0)) / size).T:
        cells, cell = np.unique(column, return_inverse=True)
        block = np.unique(block * len(cells) + cell, return_inverse=True)[1]
    return block


def with_every_level(fold: Indices, data: Data, sample: Indices) -> Indices:
    """The folds, with −1 for rows without which a class's level would have no two values."""
    fold = fold.copy()
    for rows, values in levels_of(data, sample):
        for k in range(fold.max() + 1):
            if len(left := np.unique(values[fold[rows] != k])) < 2:
                fold[rows[~np.isin(values, left)]] = -1
    return fold


def levels_of(data: Data, rows: Indices) -> Iterator[tuple[Indices, Floats]]:
    """Those of the rows that have each variable, with their values: all, and then by level.

    A level with no rows has no effect, and one with only zeros, say, has an infinite one. A number
    that is mostly the same, such as an indicator, counts as a class: that number, and the others.
    """
    classes = []
    for _, column, levels in fixed_columns(data.covariates):
        if levels:
            classes.append(column)
        elif np.mean(is_usual := column == np.median(column)) > 0.5:
            classes.append(is_usual.astype(float))
    for values in data.values.numbers.T:
        known = rows[~np.isnan(values[rows])]
        for codes in (np.zeros(len(values)), *classes):
            for code in np.unique(codes[known]):
                yield (own := known[codes[known] == code]), values[own]
