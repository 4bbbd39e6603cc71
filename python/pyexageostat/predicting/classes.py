"""Predicting classes, by kriging the indicator of each (Journel, 1983)."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from scipy.special import log_ndtr

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.model import Model
from pyexageostat.data.classes import Levels, map_codes
from pyexageostat.data.covariates import columns_of, covariate_names, covariates_like
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.observations import Data
from pyexageostat.distributions.classes import ClassPrediction, class_array
from pyexageostat.forest.class_forest import ClassForest
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.predicting.averaging import Batch
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.prediction.draws import Drawing, Quantity, runs_of
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job, computing


def classes_of(data: Data) -> Levels:
    return data.values.column_levels()[0] or ()


def numbered(frame: Problem) -> Problem:
    """The frame with another value in each row, so that folds hold out levels of only one class."""
    rows = np.arange(len(frame.data.values.numbers), dtype=float)
    return Problem.of(frame.model, replace(frame.data, values=Labelled(rows[:, None])))


def columns_to_krige(data: Data) -> tuple[int, ...]:
    """The covariates that can be in the indicators' trend, which are all but groups."""
    names, groups = covariate_names(data.covariates), data.covariates.about.groups or ()
    return tuple(k for k, name in enumerate(names) if name not in groups)


def with_covariates(data: Data, columns: tuple[int, ...]) -> Data:
    """The data with only these covariates, none of which has a curve."""
    table = columns_of(data.covariates, columns)
    return replace(
        data, covariates=replace(table, about=replace(table.about, smooth=None, groups=None))
    )


@dataclass(frozen=True, eq=False)
class Indicators:
    """The covariance and the covariates with which the indicator of every class is kriged."""

    model: Model
    method: Method
    columns: tuple[int, ...]

    def held_out(self, job: Job, data: Data, fold: Indices) -> Floats:
        """The kriged chances at each row, from the other folds. They are NaN in the fold −1."""
        chances = np.full((len(fold), len(classes_of(data))), np.nan)
        for k in np.unique(fold[fold >= 0]):
            chances[fold == k] = self.at(job, data.take(fold != k), data.take(fold == k))
        return chances

    def at(self, job: Job, train: Data, test: Data) -> Floats:
        kriging = IndicatorKriging(job, self, train)
        return kriging.chances(kriging.targets_at(test))


class IndicatorKriging:
    """The indicators given some data. They share their covariance, and so one factorisation."""

    def __init__(self, job: Job, indicators: Indicators, data: Data) -> None:
        self.job, self._columns = job, indicators.columns
        table = 1.0 * (data.values.numbers == np.arange(len(classes_of(data))))
        self._counts = table.sum(axis=0)
        own = replace(data, values=Labelled(table[:, :1]))
        self._problem = Problem.of(indicators.model, with_covariates(own, self._columns))
        posterior = self._posterior = Posterior.of(job, self._problem, indicators.method)
        columns = table[posterior.plan.order] / posterior.deviations
        self._kriging = posterior.kriging_with(columns)
        no_targets = self.targets_at(data.take(slice(0)))
        self._trend = posterior.trend_scores(no_targets, columns, np.random.default_rng(0))

    def factorise(self) -> None:
        """Do nothing more, as making this has factorised."""

    def targets_at(self, test: Data) -> Targets:
        rows = self._problem.observations.rows
        return Targets(
            Targets.parse_rows(self._problem.model, rows, test.locations), test.covariates
        )

    def chances(self, targets: Targets) -> Floats:
        """The kriged indicators, made to be positive and to add up to one."""
        known, given = self._problem.data.covariates, columns_of(targets.covariates, self._columns)
        table = covariates_like(known, "target_covariates", given, len(targets.rows))
        own = Targets.like(self._problem, targets.rows, table)
        found = np.empty((len(own.rows), len(self._counts)))
        for block in self._posterior.blocks(own, "predict: kriging"):
            kriged = self._posterior.krige(self._kriging, own, block, with_variance=False)
            found[block] = kriged.others + kriged.loadings @ self._trend
        # One row's worth of the classes' shares leaves each some chance everywhere.
        found = np.maximum(found, 0) + self._counts / self._counts.sum() ** 2
        return found / found.sum(axis=1, keepdims=True)


class ClassPredictor(Predictor):
    """The predictor of classes. Its `field` is that of the one indicator that was fitted."""

    def __init__(
        self, frame: Problem, field: Predictor, indicators: Indicators, forest: ClassForest | None
    ) -> None:
        survey = field.survey and forest and replace(field.survey, columns=None)
        super().__init__(frame, field.members, survey=survey or field.survey)
        self._forest = forest
        self._field, self._indicators, self._classes = field, indicators, classes_of(frame.data)
        self._kriging: IndicatorKriging | None = None

    def is_uncertain(self, parameter_uncertainty: bool | None) -> bool:
        if parameter_uncertainty:
            raise ValueError("the chances of classes take no `parameter_uncertainty`: leave it out")
        return False

    @contextlib.contextmanager
    def components(self, parameter_uncertainty: bool | None) -> Iterator[list[Any]]:
        self.is_uncertain(parameter_uncertainty)
        with computing("predict: factorising") as job:
            if self._kriging is None or self._kriging.job != job:
                self._kriging = IndicatorKriging(job, self._indicators, self.frame.data)
            yield [self._kriging]

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_kriging": None}

    def _predict(
        self, components: list[Any], targets: Targets, noise: bool, variance: bool = True
    ) -> Any:
        chances = components[0].chances(targets)
        if self._forest:
            chances = self._forest.predict(components[0].job, chances, targets)
        return ClassPrediction(self._classes, chances)

    def _batches(
        self, components: list[Any], targets: Targets, drawing: Drawing
    ) -> Iterator[Batch]:
        """Draw classes with the predicted chances, in patches as the errors of kriging have them.

        Each class has a field of such errors, with Gumbel's distribution at each target. The class
        whose field plus the logarithm of its chance is greatest has just that chance.
        """
        [quantity] = drawing.quantities
        count, noise = len(self._classes), quantity is Quantity.MEASUREMENT
        size = drawing.size * count
        errors = replace(drawing, size=size, runs=runs_of(targets, size))
        with self._field.components(False) as own:
            for batch in self._field._batches(own, targets, errors):
                chances = self._predict(components, batch.targets, noise).probabilities
                field = self._field._predict(own, batch.targets, noise)
                normal = (batch.draws[quantity] - field.mean) / np.maximum(field._deviation(), 1e-8)
                with np.errstate(divide="ignore"):
                    gumbel = -np.log(-log_ndtr(np.minimum(normal, 8)))
                    scores = np.log(chances.T) + gumbel.reshape(drawing.size, count, -1)
                yield replace(batch, draws={quantity: scores.argmax(axis=1).astype(float)})

    def _decoded(self, draws: Floats, is_map: bool = False) -> Any:
        """The classes that the draws number, or on a map their codes."""
        codes = np.array([*map_codes(self._classes)], float)
        return (codes if is_map else class_array(self._classes))[draws.astype(np.intp)]

    def check_amounts(self) -> NoReturn:
        raise ValueError(
            "classes have no average over `areas` or cells. For a class's share, average "
            "its chance over a map with that area as its `mask`"
        )

    def _covariance(self, *_: Any) -> NoReturn:
        raise ValueError("classes have no covariance matrix: use the draws from simulate")
