"""What the forests of amounts and of counts share: trees on rows that were kriged in folds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.forest.features import Features
from pyexageostat.forest.trees import TREES, Trees, View
from pyexageostat.likelihood.problem import Problem
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job

Fold = tuple[Indices, Indices]  # the data's rows that are known, and those predicted from them

USUAL_WEIGHTS = np.array([0.35, 0.2, 0.45])
_SAVED = ("rows", "outcomes", "weights")


@dataclass(frozen=True, eq=False)
class Forest(ABC):
    """Trees that find which of some `rows` of a problem's data are like a target.

    It mixes three predictions, by its `weights`: kriging's, the like rows' values, and kriging's
    with the like rows' errors. `outcomes` has what it keeps of each row's held-out kriging.
    """

    problem: Problem
    trees: Trees
    rows: Indices
    outcomes: Floats
    weights: Floats

    @abstractmethod
    def corrected(self, kriged: Prediction, like: Floats) -> Prediction:
        """The mixture, for targets whose like rows have these means of `_table`."""

    @abstractmethod
    def losses(self, kriged: Prediction, like: Floats, tested: Indices) -> tuple[Floats, Floats]:
        """The loss of each prediction alone at some rows, and what each pair's mixing saves.

        A mixture then loses Σ wᵢ·aloneᵢ − ½ Σ wᵢ·wⱼ·savedᵢⱼ. The rows are along the last axis.
        """

    @staticmethod
    @abstractmethod
    def _summary(kriged: Prediction) -> Floats:
        """The features that kriging gives each target. The first is its typical value."""

    @staticmethod
    @abstractmethod
    def _outcomes(kriged: Prediction, values: Floats) -> tuple[Floats, Floats]:
        """The `outcomes` of some held-out values, and their errors on a common scale."""

    @property
    @abstractmethod
    def _table(self) -> Any:
        """For each of its rows, the numbers whose means over the like rows `corrected` needs."""

    @classmethod
    def grown(
        cls,
        job: Job,
        problem: Problem,
        kriged: Prediction,
        tested: Indices,
        folds: Iterable[Fold],
        block: Indices,
        count: int = TREES,
    ) -> tuple[Forest, Floats]:
        """The forest of the `tested` rows, and their like rows' means from out of the bag.

        The rows rise, and `kriged` and `block` have an entry for each. It leaves out those that
        have no value or are in no fold. Its weights are the usual ones.
        """
        whole, summary = _features_of(problem), cls._summary(kriged)
        found = [(held, whole.knowing(known).at_rows(held)) for known, held in folds]
        held, features = (np.concatenate(each) for each in zip(*found, strict=True))
        rows, first, _ = np.intersect1d(held, whole.known, return_indices=True)
        own = np.searchsorted(tested, rows)
        features, values = np.hstack([features[first], summary[own]]), whole.values[rows, 0]
        outcomes, errors = (each[own] for each in cls._outcomes(kriged, whole.values[tested, 0]))
        tamed = [
            np.clip(x, *np.quantile(x, [0.01, 0.99])) for x in (values, values - summary[own, 0])
        ]
        responses = np.column_stack([np.searchsorted(np.sort(values), values), *tamed, errors])
        responses = (responses - responses.mean(axis=0)) / np.maximum(responses.std(axis=0), 1e-300)
        views = [View()]
        if problem.data.covariates.numbers.size:
            # Among all the features, interactions of the covariates are seldom found.
            seen = np.append(np.arange(whole.plain_width), features.shape[1] - summary.shape[1])
            plain = View(seen, responses=slice(2, None))
            views += [plain, View(), plain, plain._replace(is_careful=True)]
        trees = Trees.grown(features, responses, block[own], count, views)
        forest = cls(problem, trees, rows, outcomes, USUAL_WEIGHTS)
        like = np.full((len(tested), forest._table.shape[1]), np.nan)
        like[own] = trees.means(job, features, forest._table, np.arange(len(rows)))
        return forest, like

    def like(self, job: Job, kriged: Prediction, targets: Targets) -> Floats:
        """The means of `_table` over the rows that are like each target."""
        own = self._features.at(targets.rows.locations, targets.covariates.numbers)
        return self.trees.means(job, np.hstack([own, self._summary(kriged)]), self._table)

    def held_out(self, job: Job, kriged: Prediction, folds: Iterable[Fold]) -> Prediction:
        """The mixture at all the data's rows, each from its fold's known rows but itself."""
        own, summary = np.full(len(kriged.mean), -1), self._summary(kriged)
        own[self.rows] = np.arange(len(self.rows))
        like = np.full((len(own), self._table.shape[1]), np.nan)
        for known, held in folds:
            features = np.hstack([self._features.knowing(known).at_rows(held), summary[held]])
            is_known = np.isin(self.rows, known)
            like[held] = self.trees.means(job, features, self._table, own[held], is_known)
        return self.corrected(kriged, like)

    def arrays(self) -> dict[str, Any]:
        """The forest as it is saved, which is without its problem."""
        return {f"forest {n}": getattr(self, n) for n in _SAVED} | self.trees.arrays("forest")

    @classmethod
    def from_arrays(cls, problem: Problem, saved: Mapping[str, Any]) -> Forest | None:
        """The forest among the arrays of a file, if they have one."""
        if "forest rows" not in saved:
            return None
        rows, *rest = (saved[f"forest {name}"] for name in _SAVED)
        if rest[0].shape != problem.data.values.numbers[rows, 0].shape or rest[1].shape != (3,):
            raise ValueError("its forest does not suit its data")
        return cls(problem, Trees.from_arrays(saved, "forest", len(rows)), rows, *rest)

    @cached_property
    def _features(self) -> Features:
        return _features_of(self.problem)


def _features_of(problem: Problem) -> Features:
    data, rows = problem.data, problem.observations.rows
    values = data.values.numbers / (data.sizes.numbers if data.sizes else 1)
    return Features(rows.locations, data.covariates, values, rows.site)
