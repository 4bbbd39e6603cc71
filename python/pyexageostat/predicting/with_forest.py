"""A predictor whose every answer a forest corrects.

The forest takes each target's kriged quantile to its own. Draws pass through that same map, so they
keep the field's dependence and agree with the predictions.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pyexageostat.arrays import Floats
from pyexageostat.distributions.anamorphosis import Anamorphosis
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tabulated import Corrected, tabulate
from pyexageostat.forest.quantile_forest import QuantileForest
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.prediction.areas import Area
from pyexageostat.prediction.component import Component
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import computing
from pyexageostat.validation.folds import Folds
from pyexageostat.validation.held_out import known_and_held

_SHIFTS = np.array(
    [-6, -4, -2.5, -1.5, -0.8, -0.3, 0, 0.3, 0.8, 1.5, 2.5, 4, 6]
)  # in normal scores


class ForestPredictor(Predictor):
    """A `Predictor` of kriging and a `forest` together."""

    def __init__(self, forest: QuantileForest, *kriging: Any) -> None:
        super().__init__(*kriging)
        self.forest = forest

    def _tables(
        self, components: list[Component], targets: Targets
    ) -> tuple[Prediction, Anamorphosis, Anamorphosis]:
        """The kriged prediction of measurements, its table, and the forest's."""
        kriged = tabulate(own := super()._predict(components, targets, noise=True))
        return own, kriged, self.forest.predict(components[0].job, kriged, targets)

    def _predict(
        self, components: list[Component], targets: Targets, noise: bool, variance: bool = True
    ) -> Prediction:
        own, kriged, table = self._tables(components, targets)
        if not noise:
            field = tabulate(own := super()._predict(components, targets, noise=False))
            table = Anamorphosis(_carried(field.values, kriged, table), field.scores)
        found = Corrected.of(own, table)
        return found if variance else Prediction(found.mean, None)

    def validated(self, kriged: Prediction, folds: Folds | None) -> Prediction:
        every = np.arange(len(kriged.mean))
        pairs = [(every, every)] if folds is None else [*known_and_held(folds)]
        with computing("predict: forest") as job:
            return Corrected.of(kriged, self.forest.held_out(job, tabulate(kriged), pairs))

    def _draws(
        self, components: list[Component], targets: Targets, noise: bool, *how: Any
    ) -> Floats:
        draws, rng = super()._draws(components, targets, noise, *how), how[-1]
        _, kriged, table = self._tables(components, targets)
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
            before, after = (
                np.array([*map(_shifted(table, limit), _SHIFTS)]) @ area.shares
                for table in self._tables(components, area.targets)[1:]
            )
            means[k] = after[_SHIFTS == 0][0]
            moved = values[:, k] + np.interp(values[:, k], before, after - before)
            values[:, k] = moved if limit is None else np.clip(moved, 0, 1)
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
