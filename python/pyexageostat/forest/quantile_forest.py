"""A quantile forest on top of the kriging of a continuous variable."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from pyexageostat.arrays import Floats, Indices
from pyexageostat.distributions.anamorphosis import Anamorphosis
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tabulated import Corrected, tabulate
from pyexageostat.forest.base import Forest
from pyexageostat.validation.by_quantiles import LEVELS, cramer_distance, crps_by_quantiles

_CHANCE_EDGES = ndtr(np.concatenate([[-np.inf], np.linspace(-2.75, 2.75, 23), [np.inf]]))
_VALUE_EDGES = ndtr(np.linspace(-2.9, 2.9, 57))  # as shares of the rows
_KRIGED_SCORES = np.array([[-1.25], [0.0], [1.25]])


class QuantileForest(Forest):
    """A forest that mixes three distributions. Its `outcomes` are the held-out cdf at each value.

    Errors are laid on a target's kriged distribution by those chances, so they take its scale.
    """

    def corrected(self, kriged: Prediction, like: Floats) -> Corrected:
        table = tabulate(kriged)
        mixed = Anamorphosis.by_runs(len(like), lambda run: self._mixed(table.take(run), like[run]))
        return Corrected.of(kriged, mixed)

    def losses(self, kriged: Prediction, like: Floats, tested: Indices) -> tuple[Floats, Floats]:
        table, truth = tabulate(kriged), self._features.values[tested]
        parts = [table, *(replace(self, weights=w)._mixed(table, like) for w in np.eye(3)[1:])]
        quantiles = [each.value_at(ndtri(LEVELS)[:, None]).T for each in parts]
        alone = [crps_by_quantiles(each, truth) for each in quantiles]
        return np.array(alone), np.array(
            [[cramer_distance(a, b) for a in quantiles] for b in quantiles]
        )

    @staticmethod
    def _summary(kriged: Prediction) -> Floats:
        low, middle, high = tabulate(kriged).value_at(_KRIGED_SCORES)
        return np.column_stack([middle, low, high, high - low])

    @staticmethod
    def _outcomes(kriged: Prediction, values: Floats) -> tuple[Floats, Floats]:
        chances = tabulate(kriged).chances(values, np.random.default_rng(0))
        return chances, np.clip(ndtri(chances), -2.75, 2.75)

    @property
    def _table(self) -> csr_array:
        return self._bins[0]

    def _mixed(self, kriged: Anamorphosis, shares: Floats) -> Anamorphosis:
        edges, (own, usual, _) = self._bins[1], self.weights
        # Values cannot follow kriging beyond their range, so there the errors take their weight.
        below, reached = ndtr(
            kriged.score_at(np.array([[np.nextafter(edges[0], -np.inf)], edges[-1:]]))
        )
        of_values = usual * np.minimum(2 * (reached - below), 1)
        of_errors = 1 - own - of_values
        by_value, by_error = (
            np.pad(np.cumsum(each, axis=1), ((0, 0), (1, 0)))
            for each in np.hsplit(shares, [len(edges) - 1])
        )

        def cdf(y: Floats) -> Floats:
            chance = ndtr(kriged.score_at(y))
            found = own * chance + of_errors * _read(_CHANCE_EDGES, by_error, chance)
            return np.clip(found + of_values * _read(edges, by_value, y), 0, 1)

        guesses = kriged.outline()
        if usual:
            guesses[[0, -1]] = np.minimum(guesses[0], edges[0]), np.maximum(guesses[-1], edges[-1])
        return Anamorphosis.of(cdf, guesses)

    @cached_property
    def _bins(self) -> tuple[csr_array, Floats]:
        """The indicators of each row's bin of values and bin of chances, and the values' edges."""
        values, count = self.problem.data.values.numbers[self.rows, 0], len(self.rows)
        ranks, ordered = 1 + np.argsort(np.argsort(values, kind="stable")), np.sort(values)
        # Ties at either end get bins with no width, and so stay atoms.
        ties = np.searchsorted(ordered, ordered[0], "right"), np.searchsorted(ordered, ordered[-1])
        lasts = np.unique([*np.ceil(_VALUE_EDGES * count), ties[0], ties[1] + 1, count]).astype(int)
        of_chance = len(lasts) + np.searchsorted(_CHANCE_EDGES[1:-1], self.outcomes)
        cells = np.tile(np.arange(count), 2), np.append(np.searchsorted(lasts, ranks), of_chance)
        shape = count, len(lasts) + len(_CHANCE_EDGES) - 1
        return csr_array((np.ones(2 * count), cells), shape), ordered[np.append(0, lasts - 1)]


@np.errstate(divide="ignore", invalid="ignore")
def _read(edges: Floats, cumulative: Floats, x: Floats) -> Floats:
    """Each target's share of at most x, where a bin's share is spread evenly between its edges."""
    k = np.clip(np.searchsorted(edges, x, "right") - 1, 0, len(edges) - 2)
    part = np.where(x >= edges[k + 1], 1, np.maximum((x - edges[k]) / np.diff(edges)[k], 0))
    k += len(edges) * np.arange(len(cumulative))
    return (1 - part) * cumulative.take(k) + part * cumulative.take(k + 1)
