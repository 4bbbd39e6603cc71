"""Folds whose distances to the other data are like those of the map (Linnenbrink et al., 2024)."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from pyexageostat.arrays import Floats, Indices
from pyexageostat.choosing.samples import levels_of
from pyexageostat.data.observations import Data
from pyexageostat.likelihood.problem import Problem
from pyexageostat.validation.folds import blocks

FOLDS, _SIZES, _POINTS = 5, 10, 2000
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
    fold, block = np.full((2, len(places)), -1)
    fold[pool], block[pool], side = _dealt(places.space[pool], targets, rng)
    fold = _with_every_level(fold, frame.data, sample)
    tested = np.sort(rng.permutation(pool[fold[pool] >= 0])[: len(sample)])
    used, own_fold = np.unique(fold[tested], return_inverse=True)

    def training(k: int) -> Indices:
        others = pool[fold[pool] != k]
        if len(pool) == len(sample):
            return others
        near = _tree(places.space[others]).query(places.space[tested[fold[tested] == k]], _NEAREST)
        return np.union1d(sample[fold[sample] != k], others[near[1]])

    own_block = np.unique(block[tested], return_inverse=True)[1]
    return Design(tested, own_fold, own_block, [*map(training, used)], side)


def _dealt(
    space: Floats, targets: Floats | None, rng: np.random.Generator
) -> tuple[Indices, Indices, float]:
    """Each row's fold and block, and the side of the blocks."""
    sites, site = np.unique(space, axis=0, return_inverse=True)
    if len(sites) < FOLDS:
        raise ValueError(
            f"{len(sites)} places are too few to choose a model by: at least {FOLDS} are needed"
        )
    some = rng.permutation(len(sites))[:_POINTS]
    targets = _inside(sites[some], rng) if targets is None else targets
    wanted = _profile(_tree(sites).query(targets)[0])

    def unlikeness(fold: Indices) -> float:
        gaps = [
            _tree(sites[fold != k]).query(sites[some[fold[some] == k]])[0] for k in range(FOLDS)
        ]
        return float(np.abs(_profile(np.concatenate(gaps)) - wanted).mean())

    fold, block, side = min(_dealings(sites, rng), key=lambda each: unlikeness(each[0]))
    return fold[site.ravel()], block[site.ravel()], side


def _dealings(sites: Floats, rng: np.random.Generator) -> Iterator[tuple[Indices, Indices, float]]:
    width = float(np.ptp(sites, axis=0).max())
    for side in (0.0, *np.geomspace(width / np.sqrt(len(sites)) / 2, width / 3, _SIZES).tolist()):
        block = blocks(sites, side) if side else np.arange(len(sites))
        fold = rng.permutation(block.max() + 1)[block] % FOLDS
        if block.max() + 1 >= FOLDS and np.bincount(fold).max() <= len(sites) / 2:
            yield fold, block, side


def _tree(sites: Floats) -> KDTree:
    return KDTree(sites, balanced_tree=False, compact_nodes=False)  # which is quick to build


def _profile(distances: Floats) -> Floats:
    """Quantiles of the distances' square roots, under which a few far cells do not decide."""
    return np.quantile(np.sqrt(distances), (np.arange(200) + 0.5) / 200)


def _inside(sites: Floats, rng: np.random.Generator) -> Floats:
    """Even points in the sites' convex hull. On the sphere, that is taken in their best plane."""
    centre = sites.mean(axis=0)
    radii = np.linalg.norm(sites, axis=1)
    on_sphere = sites.shape[1] == 3 and np.ptp(radii) < 1e-9 * radii[0]
    axes = np.linalg.svd(sites - centre, full_matrices=False)[2][: 2 if on_sphere else None]
    flat = (sites - centre) @ axes.T
    points = rng.uniform(flat.min(axis=0), flat.max(axis=0), (_POINTS, flat.shape[1]))
    with contextlib.suppress(QhullError, ValueError):  # they lie on a line
        if (is_inside := Delaunay(flat).find_simplex(points) >= 0).any():
            points = points[is_inside]
    points = points @ axes + centre
    return points * radii[0] / np.linalg.norm(points, axis=1)[:, None] if on_sphere else points


def _with_every_level(fold: Indices, data: Data, sample: Indices) -> Indices:
    """The folds, with −1 for rows without which a class's level would have no two values."""
    fold = fold.copy()
    for rows, values in levels_of(data, sample):
        for k in range(FOLDS):
            if len(left := np.unique(values[fold[rows] != k])) < 2:
                fold[rows[~np.isin(values, left)]] = -1
    return fold
