"""Predictors whose every answer a forest corrects, so that maps, draws and areas agree."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pyexageostat.arrays import Floats
from pyexageostat.distributions.anamorphosis import Anamorphosis
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tabulated import Corrected, tabulate
from pyexageostat.forest.base import Forest
from pyexageostat.forest.rate_forest import RateForest
from pyexageostat.predicting.averaging import Batch
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.prediction.averages import Support
from pyexageostat.prediction.component import Component
from pyexageostat.prediction.draws import Drawing, Quantity
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import computing
from pyexageostat.validation.folds import Folds
from pyexageostat.validation.held_out import known_and_held

_FIELD_SCORES, _NOISE_SCORES = np.linspace(-4.5, 4.5, 10), ndtri((np.arange(12) + 0.5) / 12)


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

    def has_closed_form(self, components: list[Component], support: Support) -> bool:
        return False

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

    def _batches(
        self, components: list[Component], targets: Targets, drawing: Drawing
    ) -> Iterator[Batch]:
        offsets = [self._moved(components, targets.take(run)).rows.offsets for run in drawing.runs]
        moved = replace(targets, rows=replace(targets.rows, offsets=np.hstack(offsets)))  # type: ignore[arg-type]
        for batch in super()._batches(components, moved, drawing):
            predict = partial(self.predicted, components, targets.take(batch.sites))
            yield replace(batch, predicted=cache(predict))

    def _covariance(self, components: list[Component], targets: Targets, noise: bool) -> Floats:
        return super()._covariance(components, self._moved(components, targets), noise)


class _OfAmounts(_WithForest):
    """Takes each kriged quantile to the forest's, which keeps the field's dependence."""

    def _field(self, components: list[Component], targets: Targets) -> Prediction:
        field = tabulate(own := Predictor._predict(self, components, targets, noise=False))
        kriged, table = _tables(self._predict(components, targets, noise=True))

        def cdf(y: Floats) -> Floats:
            return ndtr(field.score_at(kriged.value_at(table.score_at(y))))

        return Corrected.of(own, Anamorphosis.of(cdf, _carried(field.outline(), kriged, table)))

    def _batches(
        self, components: list[Component], targets: Targets, drawing: Drawing
    ) -> Iterator[Batch]:
        for batch in super()._batches(components, targets, drawing):
            found, pairs = batch.predicted(), batch.draws.items()
            corrected = {key: _corrected(key, each, found, drawing.rng) for key, each in pairs}
            yield replace(batch, draws=corrected)

    def _covariance(self, components: list[Component], targets: Targets, noise: bool) -> Floats:
        """The kriged correlations, with the corrected variances."""
        joint = super()._covariance(components, targets, noise)
        scales = self._predict(components, targets, noise)._deviation()
        scales /= np.sqrt(np.where(np.diag(joint) > 0, np.diag(joint), np.inf))
        return joint * np.outer(scales, scales)


def _tables(found: Any) -> tuple[Anamorphosis, Anamorphosis]:
    """The tables of a `Corrected` prediction, as kriged and as corrected."""
    return tabulate(found.kriged), found.table


def _corrected(quantity: Quantity, draws: Floats, found: Any, rng: np.random.Generator) -> Floats:
    """Kriged draws of a quantity, as the forest's prediction of the measurements corrects them."""
    kriged, table = _tables(found)
    if quantity is Quantity.MEASUREMENT:
        return table.value_at(ndtri(kriged.chances(draws, rng)))
    if quantity is Quantity.FIELD:
        return _carried(draws, kriged, table)
    return _carried_expectations(draws, found)


def _carried(y: Floats, kriged: Anamorphosis, corrected: Anamorphosis) -> Floats:
    """The corrected quantiles at the levels of these kriged ones. An end stays at the end."""
    return corrected.value_at(np.where(y <= kriged.values[0], -np.inf, kriged.score_at(y)))


def _carried_expectations(draws: Floats, found: Any) -> Floats:
    """Draws of a measurement's expectation given the field, as the forest corrects them.

    A rise of the field moves the normal scores of both tables alike, which pairs their means.
    """
    kriged, table = _tables(found)
    noise = np.sqrt(
        np.clip(1 - draws.var(axis=0) / np.maximum(found.kriged.variance, 1e-300), 0.01, 1)
    )
    before, after = (
        np.array([own.values[0], *_shifted_means(own, noise), own.values[-1]])
        for own in (kriged, table)
    )
    carried = Anamorphosis(after, before).value_at(draws)
    # The draws' own error in the kriged mean stays, and only the pairing's is taken out.
    slopes = carried.std(axis=0) / np.maximum(draws.std(axis=0), 1e-300)
    carried += found.mean - carried.mean(axis=0) - slopes * (found.kriged.mean - draws.mean(axis=0))
    return np.clip(carried, table.values[0], table.values[-1])


def _shifted_means(table: Anamorphosis, noise: Floats) -> Floats:
    """Each target's mean for each of the field's scores, if its own score has so much noise."""
    scores = np.sqrt(1 - noise**2) * _FIELD_SCORES[:, None, None] + noise * _NOISE_SCORES[:, None]
    return table.value_at(scores).mean(axis=1)
