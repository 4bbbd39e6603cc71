"""Predictors whose every answer a forest corrects, so that maps, draws and areas agree."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pyexageostat.arrays import Floats
from pyexageostat.distributions.anamorphosis import Anamorphosis
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tabulated import Corrected, tabulate
from pyexageostat.forest.base import Forest
from pyexageostat.forest.rate_forest import RateForest
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.prediction.areas import Area
from pyexageostat.prediction.component import Component
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import computing
from pyexageostat.validation.folds import Folds
from pyexageostat.validation.held_out import known_and_held

_SHIFTS = np.sinh(np.linspace(-2.5, 2.5, 13))  # of the normal scores, with none in the middle


def with_forest(forest: Forest, *kriging: Any) -> Predictor:
    """The `Predictor` of these arguments, with a forest on top."""
    return (_OfRates if isinstance(forest, RateForest) else _OfAmounts)(forest, *kriging)


class _WithForest(Predictor, ABC):
    def __init__(self, forest: Any, *kriging: Any) -> None:
        super().__init__(*kriging)
        self._forest = forest

    def validated(self, kriged: Prediction, folds: Folds | None) -> Prediction:
        every = np.arange(len(kriged.mean))
        pairs = [(every, every)] if folds is None else known_and_held(folds)
        with computing("predict: forest") as job:
            return self._forest.held_out(job, kriged, pairs)

    def _kriged(self, components: list[Component], targets: Targets) -> tuple[Prediction, Floats]:
        """The kriged measurements, and what the forest finds at the rows like each target."""
        kriged = super()._predict(components, targets, noise=True)
        return kriged, self._forest.like(components[0].job, kriged, targets)

    def _predict(
        self, components: list[Component], targets: Targets, noise: bool, variance: bool = True
    ) -> Prediction:
        if noise:
            found = self._forest.corrected(*self._kriged(components, targets))
        else:
            found = self._field(components, targets)
        return found if variance else Prediction(found.mean, None)

    @abstractmethod
    def _field(self, components: list[Component], targets: Targets) -> Prediction:
        """The field without its noise, under the correction that the forest gives measurements."""


class _OfRates(_WithForest):
    """Kriges targets whose Gaussian field the forest has shifted."""

    def _moved(self, components: list[Component], targets: Targets) -> Targets:
        offsets = self._forest.offsets(*self._kriged(components, targets))
        return replace(targets, rows=replace(targets.rows, offsets=offsets))

    def _field(self, components: list[Component], targets: Targets) -> Prediction:
        return Predictor._predict(self, components, self._moved(components, targets), noise=False)

    def _draws(self, components: list[Component], targets: Targets, *how: Any) -> Floats:
        return super()._draws(components, self._moved(components, targets), *how)

    def _covariance(self, components: list[Component], targets: Targets, noise: bool) -> Floats:
        return super()._covariance(components, self._moved(components, targets), noise)

    def _areas(
        self, components: list[Component], areas: Sequence[Area], limit: float | None
    ) -> Prediction:
        moved = [Area(self._moved(components, each.targets), each.shares) for each in areas]
        return super()._areas(components, moved, limit)


class _OfAmounts(_WithForest):
    """Takes each kriged quantile to the forest's, which keeps the field's dependence."""

    def _tables(
        self, components: list[Component], targets: Targets
    ) -> tuple[Anamorphosis, Anamorphosis]:
        """The tables of a measurement at each target, as kriged and as corrected."""
        found: Any = self._predict(components, targets, noise=True)
        return tabulate(found.kriged), found.table

    def _field(self, components: list[Component], targets: Targets) -> Prediction:
        field = tabulate(own := Predictor._predict(self, components, targets, noise=False))
        kriged, table = self._tables(components, targets)

        def cdf(y: Floats) -> Floats:
            return ndtr(field.score_at(kriged.value_at(table.score_at(y))))

        return Corrected.of(own, Anamorphosis.of(cdf, _carried(field.outline(), kriged, table)))

    def _draws(
        self, components: list[Component], targets: Targets, noise: bool, *how: Any
    ) -> Floats:
        draws, rng = super()._draws(components, targets, noise, *how), how[-1]
        kriged, table = self._tables(components, targets)
        if not noise:
            return _carried(draws, kriged, table)
        return table.value_at(ndtri(kriged.chances(draws, rng)))

    def _covariance(self, components: list[Component], targets: Targets, noise: bool) -> Floats:
        """The kriged correlations, with the corrected variances."""
        joint = super()._covariance(components, targets, noise)
        scales = self._predict(components, targets, noise)._deviation()
        scales /= np.sqrt(np.where(np.diag(joint) > 0, np.diag(joint), np.inf))
        return joint * np.outer(scales, scales)

    def _areas(
        self, components: list[Component], areas: Sequence[Area], limit: float | None
    ) -> Prediction:
        """The kriged distributions, carried over as if all an area's points had moved together."""
        own = super()._areas(components, areas, limit)
        whole, means = tabulate(own), np.empty(len(areas))
        values = whole.values.copy()
        for k, area in enumerate(areas):
            kriged, table = self._tables(components, area.targets)
            before, after = (
                np.array([*map(_shifted(each, limit), _SHIFTS)]) @ area.shares
                for each in (kriged, table)
            )
            means[k] = after[len(after) // 2]
            ends = table.values[[0, -1]] @ area.shares if limit is None else (0, 1)
            moves = np.interp(values[:, k], before, after - before)
            values[:, k] = np.clip(values[:, k] + moves, *ends)
        table = Anamorphosis(values, whole.scores)
        return Corrected(means, table.moments()[1], own, table)


def _carried(y: Floats, kriged: Anamorphosis, corrected: Anamorphosis) -> Floats:
    """The corrected quantiles at the levels of these kriged ones. An end stays at the end."""
    return corrected.value_at(np.where(y <= kriged.values[0], -np.inf, kriged.score_at(y)))


def _shifted(table: Anamorphosis, limit: float | None) -> Callable[[float], Floats]:
    """The function from a rise of all normal scores to each mean, or to each chance of excess."""
    if limit is not None:
        scores = table.score_at(np.array(limit))
        return lambda shift: ndtr(shift - scores)
    return lambda shift: Anamorphosis(table.values, table.scores - shift).moments()[0]
