"""Forests on top of the kriged chances of classes.

One sees a target's neighbours and its kriged chances, and one only its place and its covariates.
Each finds the rows that are like it. The chances mix kriging's, the shares of the classes among
each forest's like rows, and kriging's corrected by its errors at the second's.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import nnls

from pyexageostat.arrays import Floats, Indices
from pyexageostat.forest.features import Features
from pyexageostat.forest.trees import Trees
from pyexageostat.likelihood.problem import Problem
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job

_TREES, _MOST_ROWS, _TARGETS_AT_ONCE = 150, 6000, 16384
_EVENNESS = 0.3  # the share of the weights that is spread evenly, since the best are partly luck
_KINDS = ("near", "plain")


class _PlainFeatures(Features):
    def _near(self, points: Floats, rows: Indices | None) -> list[Floats]:
        return []


@dataclass(frozen=True, eq=False)
class ClassForest:
    """Two forests on some `rows` of a problem whose values are classes.

    `kriged` has those rows' held-out chances, and the first of the `weights` is kriging's.
    """

    problem: Problem
    trees: tuple[Trees, ...]
    rows: Indices
    kriged: Floats
    weights: Floats

    @classmethod
    def grown(
        cls,
        job: Job,
        problem: Problem,
        kriged: Floats,
        fold: Indices,
        block: Indices,
        count: int = _TREES,
    ) -> tuple[ClassForest, Floats]:
        """The forests for data that were `kriged` in folds, and their rows' held-out parts.

        Rows in the fold −1 only serve as neighbours. `mixed` makes chances of the parts.
        """
        rows = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(fold >= 0))[:_MOST_ROWS])
        forest, own = cls(problem, (), rows, kriged[rows], np.empty(0)), fold[rows]
        order = np.argsort(np.argsort(own, kind="stable"))
        by_fold = [
            forest._features_of_rows(np.flatnonzero(fold != k), held, kriged[held])
            for k in np.unique(own)
            for held in [rows[own == k]]
        ]
        features = [np.vstack(each)[order] for each in zip(*by_fold, strict=True)]
        truth = forest._features[0].values[rows]
        forest = replace(
            forest, trees=tuple(Trees.grown(x, truth, block[rows], count) for x in features)
        )
        parts = forest._parts(job, kriged[rows], features, np.arange(len(rows)))
        # Least squares, with a heavy last equation for the sum, gives the least Brier score.
        heavy = np.full((1, len(parts)), 10.0 * len(rows))
        best = nnls(
            np.vstack([parts.reshape(len(parts), -1).T, heavy]), np.append(truth, heavy[0, 0])
        )[0]
        weights = (1 - _EVENNESS) * best / best.sum() + _EVENNESS / len(best)
        return replace(forest, weights=weights), parts

    def mixed(self, parts: Floats) -> Floats:
        return np.tensordot(self.weights, parts, 1)

    def predict(self, job: Job, kriged: Floats, targets: Targets) -> Floats:
        """The chances at each target, given its kriged ones."""
        found = np.empty_like(kriged)
        for first in range(0, len(kriged), _TARGETS_AT_ONCE):
            some = np.arange(first, min(first + _TARGETS_AT_ONCE, len(kriged)))
            where = targets.rows.locations.take(some), targets.covariates.numbers[some]
            near, plain = (each.at(*where) for each in self._features)
            features = [np.hstack([near, kriged[some]]), plain]
            found[some] = self.mixed(self._parts(job, kriged[some], features))
        return found

    def held_out(self, job: Job, kriged: Floats, known: Indices, held: Indices) -> Floats:
        """The chances at some rows of the data from the `known` ones, by trees that lack each."""
        own = np.full(len(self.problem.data.values.numbers), -1)
        own[self.rows] = np.arange(len(self.rows))
        features = self._features_of_rows(known, held, kriged)
        return self.mixed(self._parts(job, kriged, features, own[held], np.isin(self.rows, known)))

    def arrays(self) -> dict[str, Any]:
        """The forests as they are saved, which is without their problem."""
        saved = {f"forest {name}": getattr(self, name) for name in ("rows", "kriged", "weights")}
        for kind, trees in zip(_KINDS, self.trees, strict=True):
            saved |= trees.arrays(f"forest {kind}")
        return saved

    @classmethod
    def from_arrays(cls, problem: Problem, saved: Mapping[str, Any]) -> ClassForest | None:
        """The forests among the arrays of a file, if they have any."""
        if "forest rows" not in saved:
            return None
        rows, kriged, weights = (saved[f"forest {name}"] for name in ("rows", "kriged", "weights"))
        trees = tuple(Trees.from_arrays(saved, f"forest {kind}", len(rows)) for kind in _KINDS)
        return cls(problem, trees, rows, kriged.reshape(len(rows), -1), weights)

    def _parts(self, job: Job, kriged: Floats, features: list[Floats], *which: Any) -> Floats:
        """The four kinds of chances. `which` are the last arguments of `Trees.means`."""
        (near, _), (plain, as_kriged) = (
            np.hsplit(trees.means(job, each, self._table, *which), 2)
            for trees, each in zip(self.trees, features, strict=True)
        )
        corrected = np.maximum(kriged + plain - as_kriged, 0)
        return np.array([kriged, near, plain, corrected / corrected.sum(axis=1, keepdims=True)])

    def _features_of_rows(self, known: Indices, held: Indices, kriged: Floats) -> list[Floats]:
        near, plain = (each.knowing(known).at_rows(held) for each in self._features)
        return [np.hstack([near, kriged]), plain]

    @cached_property
    def _features(self) -> list[Features]:
        data, rows = self.problem.data, self.problem.observations.rows
        indicators = 1.0 * (data.values.numbers == np.arange(self.kriged.shape[1]))
        given = rows.locations, data.covariates, indicators, rows.site
        return [Features(*given), _PlainFeatures(*given)]

    @cached_property
    def _table(self) -> Floats:
        return np.hstack([self._features[0].values[self.rows], self.kriged])
