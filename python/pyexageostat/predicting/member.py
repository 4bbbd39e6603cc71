"""One fitted model of a predictor, as plain data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from pyexageostat.arrays import Indices
from pyexageostat.covariances.model import Model
from pyexageostat.data.observations import Data
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.fitting.maximum import find_maximum
from pyexageostat.fitting.uncertainty import plausible_parameters
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.prediction.component import Component, ParameterSets
from pyexageostat.runtime.job import Job, computing
from pyexageostat.validation.held_out import by_folds, predict_held_out


@dataclass(frozen=True, eq=False)
class Member:
    """A fitted model with its data, and its weight among the predictor's other members."""

    problem: Problem
    asked: Model  # with what was free in it
    method: Method
    weight: float = 1.0
    columns: tuple[int, ...] | None = None  # those of a choice's covariates that it uses
    _found: list[ParameterSets] = field(default_factory=list)  # they cost a fit or two, so are kept

    def component(self, job: Job, is_uncertain: bool) -> Component:
        """The model given its data, ready to predict under this job."""
        sets = self._parameter_sets(job) if is_uncertain else None
        return Component(job, self.problem, self.method, sets, self.weight, self.columns)

    def cross_validated(
        self, fold: Indices, is_forecast: bool, refit: bool, is_uncertain: bool
    ) -> Prediction:
        """Each value's prediction from the other folds, to which the parameters may be refitted."""

        def predict(train: Data, test: Data) -> Prediction:
            with computing("predict: factorising") as job:
                fitted = self._refitted(job, train) if refit else self
                sets = fitted._parameter_sets(job) if is_uncertain else None
                return predict_held_out(job, fitted.problem.model, self.method, train, test, sets)

        return by_folds(self.problem.data, fold, predict, is_forecast)

    def _refitted(self, job: Job, data: Data) -> Member:
        problem = Problem.of(self.asked, data, self.problem.reml)
        models = [find_maximum(job, part, self.method).best.model for part in problem.parts]
        return replace(self, problem=problem.with_model(self.asked.with_parts(models)), _found=[])

    def _parameter_sets(self, job: Job) -> ParameterSets:
        if not self._found:
            self._found.append(plausible_parameters(job, self.problem, self.asked, self.method))
        return self._found[0]
