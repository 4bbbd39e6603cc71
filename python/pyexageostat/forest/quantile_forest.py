"""A quantile forest on top of kriging.

It finds the held-out rows that are like a target. Their values are one distribution for it, and
their errors, laid on its own kriged distribution, another. The two are mixed with kriging's.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.distributions.anamorphosis import Anamorphosis
from pyexageostat.forest.features import Features
from pyexageostat.forest.trees import TREES, Trees
from pyexageostat.likelihood.problem import Problem
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job

Fold = tuple[Indices, Indices]  # the data's rows that are known, and those predicted from them

_CHANCE_EDGES = ndtr(np.concatenate([[-np.inf], np.linspace(-2.75, 2.75, 23), [np.inf]]))
_VALUE_EDGES = ndtr(np.linspace(-2.9, 2.9, 57))  # as shares of the rows
USUAL_WEIGHTS = np.array([0.35, 0.2, 0.45])
_SAVED = ("rows", "chances", "weights")
_KRIGED_SCORES = np.array([[-1.25], [0.0], [1.25]])


@dataclass(frozen=True, eq=False)
class QuantileForest:
    """Trees on some `rows` of a problem's data, which were kriged in folds.

    `chances` has the held-out chance of at most each row's value. `weights` are those of kriging,
    of the like rows' values and of their errors.
    """

    problem: Problem
    trees: Trees
    rows: Indices
    chances: Floats
    weights: Floats

    @classmethod
    def grown(
        cls,
        job: Job,
        problem: Problem,
        kriged: Anamorphosis,
        tested: Indices,
        folds: Iterable[Fold],
        block: Indices,
        count: int = TREES,
    ) -> tuple[QuantileForest, Floats]:
        """The forest of the `tested` rows, and their shares of the bins out of the bag.

        The rows rise, and `kriged` and `block` have an entry for each. It leaves out those that
        have no value or are in no fold. Its weights are the usual ones.
        """
        whole = _features_of(problem)
        found = [(held, _from(whole, known).at_rows(held)) for known, held in folds]
        rows = np.intersect1d(np.concatenate([held for held, _ in found]), whole.known)
        own, features = np.searchsorted(tested, rows), np.empty((len(tested), found[0][1].shape[1]))
        for held, each in found:
            features[np.searchsorted(tested, held)] = each
        kriged, values = kriged.take(own), whole.values[rows, 0]
        features = _with_kriging(features[own], kriged)
        chances = kriged.chances(values, np.random.default_rng(0))
        misses = values - kriged.value_at(np.zeros(1))
        responses = np.column_stack(
            [
                np.clip(values, *np.quantile(values, [0.005, 0.995])),
                np.clip(misses, *np.quantile(misses, [0.01, 0.99])),
                np.searchsorted(np.sort(values), values),
                np.clip(ndtri(chances), -2.75, 2.75),
            ]
        )
        responses = (responses - responses.mean(axis=0)) / np.maximum(responses.std(axis=0), 1e-300)
        trees = Trees.grown(
            features, responses, np.unique(block[own], return_inverse=True)[1], count
        )
        forest = cls(problem, trees, rows, chances, USUAL_WEIGHTS)
        shares = np.zeros((len(tested), forest._bins[0].shape[1]))
        shares[own] = trees.means(job, features, forest._bins[0], np.arange(len(rows)))
        return forest, shares

    def arrays(self) -> dict[str, Any]:
        """The forest as it is saved, which is without its problem."""
        own = {name: getattr(self, name) for name in _SAVED}
        return {f"forest {name}": each for name, each in (vars(self.trees) | own).items()}

    @classmethod
    def from_arrays(cls, problem: Problem, saved: Mapping[str, Any]) -> QuantileForest | None:
        """The forest among the arrays of a file, if they have one."""
        if "forest rows" not in saved:
            return None
        trees = Trees(*(saved[f"forest {each.name}"] for each in fields(Trees)))
        forest = cls(problem, trees, *(saved[f"forest {name}"] for name in _SAVED))
        if trees.leaves.shape != (len(trees.roots), forest._bins[0].shape[0]):
            raise ValueError("its forest does not suit its data")
        return forest

    def predict(self, job: Job, kriged: Anamorphosis, targets: Targets) -> Anamorphosis:
        """The distribution of a measurement at each target, given its kriged one."""
        own = self._features.at(targets.rows.locations, targets.covariates.numbers)
        shares = self.trees.means(job, _with_kriging(own, kriged), self._bins[0])
        return self.mixed(kriged, shares, self.weights)

    def held_out(self, job: Job, kriged: Anamorphosis, folds: Iterable[Fold]) -> Anamorphosis:
        """The same at all the data's rows, each from its fold's known rows but itself."""
        own = np.full(len(self._features.values), -1)
        own[self.rows] = np.arange(len(self.rows))
        shares = np.zeros((len(own), self._bins[0].shape[1]))
        for known, held in folds:
            features = _with_kriging(_from(self._features, known).at_rows(held), kriged.take(held))
            is_known: Flags = np.isin(self.rows, known)
            shares[held] = self.trees.means(job, features, self._bins[0], own[held], is_known)
        return self.mixed(kriged, shares, self.weights)

    def mixed(
        self, kriged: Anamorphosis, shares: Floats, weights: Sequence[float] | Floats
    ) -> Anamorphosis:
        """The mixture, for targets whose like rows have these shares of the bins."""
        edges, (own, of_values, of_errors) = self._bins[1], weights
        by_value, by_error = (
            np.pad(np.cumsum(each, axis=1), ((0, 0), (1, 0)))
            for each in np.hsplit(shares, [len(edges) - 1])
        )

        def cdf(y: Floats) -> Floats:
            chance = ndtr(kriged.score_at(y))
            found = own * chance + of_errors * _read(_CHANCE_EDGES, by_error, chance)
            return np.clip(found + of_values * _read(edges, by_value, y), 0, 1)

        guesses = np.concatenate([kriged.values[:-1:3], kriged.values[-1:]])
        if of_values:
            guesses[[0, -1]] = np.minimum(guesses[0], edges[0]), np.maximum(guesses[-1], edges[-1])
        return Anamorphosis.of(cdf, guesses)

    @cached_property
    def _features(self) -> Features:
        return _features_of(self.problem)

    @cached_property
    def _bins(self) -> tuple[csr_array, Floats]:
        """The indicators of each row's bin of values and bin of chances, and the values' edges."""
        values, count = self.problem.data.values.numbers[self.rows, 0], len(self.rows)
        ranks, ordered = 1 + np.argsort(np.argsort(values, kind="stable")), np.sort(values)
        # Ties at either end get bins with no width, and so stay atoms.
        ties = np.searchsorted(ordered, ordered[0], "right"), np.searchsorted(ordered, ordered[-1])
        lasts = np.unique([*np.ceil(_VALUE_EDGES * count), ties[0], ties[1] + 1, count]).astype(int)
        of_chance = len(lasts) + np.searchsorted(_CHANCE_EDGES[1:-1], self.chances)
        cells = np.tile(np.arange(count), 2), np.append(np.searchsorted(lasts, ranks), of_chance)
        shape = count, len(lasts) + len(_CHANCE_EDGES) - 1
        return csr_array((np.ones(2 * count), cells), shape), ordered[np.append(0, lasts - 1)]


def _features_of(problem: Problem) -> Features:
    data, rows = problem.data, problem.observations.rows
    return Features(rows.locations, data.covariates, data.values.numbers, rows.site)


def _from(features: Features, known: Indices) -> Features:
    return replace(features, known=np.intersect1d(features.known, known))


def _with_kriging(features: Floats, kriged: Anamorphosis) -> Floats:
    low, middle, high = kriged.value_at(_KRIGED_SCORES)
    return np.column_stack([features, low, middle, high, high - low])


@np.errstate(divide="ignore", invalid="ignore")
def _read(edges: Floats, cumulative: Floats, x: Floats) -> Floats:
    """Each target's share of at most x, where a bin's share is spread evenly between its edges."""
    k = np.clip(np.searchsorted(edges, x, "right") - 1, 0, len(edges) - 2)
    part = np.where(x >= edges[k + 1], 1, np.maximum((x - edges[k]) / np.diff(edges)[k], 0))
    k += len(edges) * np.arange(len(cumulative))
    return (1 - part) * cumulative.take(k) + part * cumulative.take(k + 1)
