"""Folds whose distances to the other data are like those of the map (Linnenbrink et al., 2024)."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.covariates import fixed_columns
from pyexageostat.data.observations import Source

FOLDS, _SIZES, _POINTS = 5, 10, 2000


class Design(NamedTuple):
    fold: Indices  # of each row, or −1 for one that is never held out
    block: Indices  # rows whose errors go together
    side: float  # of the blocks, or 0 for single sites


def like_the_map(space: Floats, targets: Floats | None, data: Source) -> Design:
    """Whole sites, or the blocks that suit best. By default the map fills the sites' outline."""
    sites, site = np.unique(space, axis=0, return_inverse=True)
    if len(sites) < FOLDS:
        raise ValueError(
            f"{len(sites)} places are too few to choose a model by: at least {FOLDS} are needed"
        )
    rng, width = np.random.default_rng(0), float(np.ptp(sites, axis=0).max())
    wanted = KDTree(sites).query(_inside(sites, rng) if targets is None else targets)[0]
    tried = []
    for side in (0, *np.geomspace(width / np.sqrt(len(sites)) / 2, width / 3, _SIZES)):
        cells = np.floor((sites - sites.min(axis=0)) / side) if side else sites
        block = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        fold = rng.permutation(block.max() + 1)[block] % FOLDS
        if block.max() + 1 >= FOLDS and np.bincount(fold).max() <= len(sites) / 2:
            gaps = [KDTree(sites[fold != k]).query(sites[fold == k])[0] for k in range(FOLDS)]
            unlike = np.abs(_profile(np.concatenate(gaps)) - _profile(wanted)).mean()
            tried.append((unlike, Design(fold[site.ravel()], block[site.ravel()], float(side))))
    best = min(tried, key=lambda each: each[0])[1]
    return best._replace(fold=_with_every_level(best.fold, data))


def _profile(distances: Floats) -> Floats:
    """Quantiles of their roots, so that a few far cells do not decide."""
    return np.quantile(np.sqrt(distances), (np.arange(200) + 0.5) / 200)


def _inside(sites: Floats, rng: np.random.Generator) -> Floats:
    """Even points in their convex hull. Sites on the sphere count as lying on their best plane."""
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


def _with_every_level(fold: Indices, data: Source) -> Indices:
    """A level of a class that lies in one fold could not be predicted, so its rows stay in."""
    table, fold = data.covariates, fold.copy()
    for _, codes, levels in fixed_columns(table):
        for code in range(len(levels or ())):
            if (own := codes == code).any() and np.ptp(fold[own]) == 0:
                fold[own] = -1
    return np.where(fold < 0, -1, np.unique(fold, return_inverse=True)[1] - (fold.min() < 0))
