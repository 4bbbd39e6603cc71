"""Extremely randomised trees (Geurts et al., 2006), which scikit-learn grows, as plain arrays."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

import pyexageostat._core as _core
from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.runtime.job import Job

TREES = 100
_BAG, _LEAF_ROWS = 2 / 3, 2
_CUTS = {False: ("random", 1.0), True: ("best", 0.6)}  # with the share of the features tried
_TARGETS_AT_ONCE = 16384


class View(NamedTuple):
    """The columns of the features that a tree sees, and those of the responses that it splits for.

    A careful tree seeks the best cut of each feature that it tries, where the others draw one.
    """

    features: Indices | slice = slice(None)
    responses: slice = slice(None)
    is_careful: bool = False


@dataclass(frozen=True, eq=False)
class Trees:
    """Trees that say which of their training rows a target is like (Meinshausen, 2006)."""

    links: NDArray[np.int32]  # each node's feature, and its next nodes. A leaf's are itself
    thresholds: Floats
    roots: Indices
    leaves: NDArray[np.int32]  # by tree and training row, with −1 for one that is out of its bag

    @classmethod
    def grown(
        cls,
        features: Floats,
        responses: Floats,
        block: Indices,
        count: int = TREES,
        views: Sequence[View] = (View(),),
    ) -> Trees:
        """Trees that take the `views` in turn. A bag holds whole blocks of rows."""
        import sklearn  # which takes longer than most fits
        from sklearn.tree import ExtraTreeRegressor

        # Cuts fall at random among the ranks, which no skewed feature can spoil.
        scales = [np.unique(each, return_inverse=True, return_counts=True) for each in features.T]
        ranks = [np.cumsum(counts) - counts / 2 for *_, counts in scales]
        ranked = np.column_stack([r[s[1]] for r, s in zip(ranks, scales, strict=True)])
        ranked, rng = ranked.astype(np.float32), np.random.RandomState(0)
        grower = ExtraTreeRegressor(min_samples_leaf=_LEAF_ROWS, random_state=rng)
        block = np.unique(block, return_inverse=True)[1]
        links, cuts, roots = [], [], [0]
        leaves = np.full((count, len(features)), -1, np.int32)
        with sklearn.config_context(skip_parameter_validation=True):
            for own, view in zip(leaves, itertools.cycle(views)):
                bag = rng.permutation(block.max() + 1)[block] <= _BAG * block.max()
                columns = np.arange(len(scales))[view.features]
                seen = ranked[np.ix_(bag, columns)]
                grower.splitter, grower.max_features = _CUTS[view.is_careful]
                tree = grower.fit(seen, responses[bag, view.responses], check_input=False).tree_
                after = np.array([tree.children_left, tree.children_right])
                after = roots[-1] + np.where(after < 0, np.arange(tree.node_count), after)
                links.append(np.column_stack([columns[np.maximum(tree.feature, 0)], *after]))
                cuts.append(tree.threshold.copy())
                own[bag] = roots[-1] + tree.apply(seen)
                roots.append(roots[-1] + tree.node_count)
        table, thresholds = np.vstack(links).astype(np.int32), np.concatenate(cuts)
        for k, (distinct, *_) in enumerate(scales):
            on_it = table[:, 0] == k
            thresholds[on_it] = np.interp(thresholds[on_it], ranks[k], distinct)
        return cls(table, thresholds, np.array(roots[:-1]), leaves)

    def arrays(self, name: str) -> dict[str, Any]:
        """The trees as they are saved, under keys that begin with this name."""
        return {f"{name} {key}": each for key, each in vars(self).items()}

    @classmethod
    def from_arrays(cls, saved: Mapping[str, Any], name: str, rows: int) -> Trees:
        """The trees of this name among a file's arrays, which were grown on so many rows."""
        trees = cls(*(saved[f"{name} {each.name}"] for each in fields(cls)))
        if trees.leaves.shape != (len(trees.roots), rows) or trees.leaves.max() >= len(trees.links):
            raise ValueError("its forest does not suit its data")
        return trees

    def means(
        self,
        job: Job,
        features: Floats,
        table: Any,
        own: Indices | None = None,
        known: Flags | None = None,
    ) -> Floats:
        """For each row of features, the mean of a table over the training rows in its leaves.

        A target that is `own` training row, where that is not −1, asks only the trees that lack
        it. Only the `known` training rows count, and a target that meets none gets their mean.
        """
        known = np.ones(self.leaves.shape[1], bool) if known is None else known
        tree, row = np.nonzero((self.leaves >= 0) & known)
        leaf, nodes, table = self.leaves[tree, row], len(self.links), csr_array(table)
        sizes = np.bincount(leaf, minlength=nodes)
        by_leaf = csr_array((1 / sizes[leaf], (leaf, row)), (nodes, len(known))) @ table
        found = np.empty((len(features), table.shape[1]))
        for first in range(0, len(features), _TARGETS_AT_ONCE):
            some = slice(first, first + _TARGETS_AT_ONCE)
            reached = _core.forest_leaves(
                job.runtime, self.links, self.thresholds, self.roots.tolist(), features[some]
            ).T
            votes = sizes[reached] > 0
            if own is not None:
                votes &= (self.leaves.T[own[some]] < 0) | (own[some, None] < 0)
            counts = votes.sum(axis=1)
            entries = np.repeat(1 / np.maximum(counts, 1), counts), reached[votes]
            asked = csr_array((*entries, np.append(0, np.cumsum(counts))), (len(counts), nodes))
            found[some] = (asked @ by_leaf).toarray()
            found[some][counts == 0] = known @ table / max(known.sum(), 1)
        return found
