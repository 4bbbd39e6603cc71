"""Predictions from several fits at once, each with its weight."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.covariates import columns_of
from pyexageostat.distributions.mixture import averaged
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto
from pyexageostat.methods.base import Method
from pyexageostat.prediction.areas import Area
from pyexageostat.prediction.predictive import Predictive
from pyexageostat.prediction.targets import Targets
from pyexageostat.predictor import Predictor
from pyexageostat.results.fit import Fit
from pyexageostat.runtime.job import Job

_FEW_ROWS = 1000  # with more, the parameters' uncertainty adds too little to be worth its cost


@dataclass(frozen=True, eq=False)
class Member:
    fit: Fit
    weight: float
    columns: tuple[int, ...]  # the covariates that it uses


def _uncertain_by_default(method: Any) -> Any:
    @functools.wraps(method)
    def call(self: Predictor, /, *unnamed: Any, **named: Any) -> Any:
        usual = {"parameter_uncertainty": self._is_usually_uncertain}
        return method(self, *unnamed, **usual | named)

    return call


class PooledPredictor(Predictor):
    """`frame` has all the data, for reading targets by."""

    def __init__(self, frame: Problem, members: Sequence[Member], predicts_counts: bool) -> None:
        super().__init__(frame, members[0].fit.method, lambda job: [])
        self._pooled, self._predicts_counts = members, predicts_counts
        self._is_usually_uncertain = len(frame.observations.rows) <= _FEW_ROWS
        self._predictors = [each.fit._predictor() for each in members]

    def predictive(self, job: Job, parameter_uncertainty: bool) -> Predictive:
        parts = [each.predictive(job, parameter_uncertainty) for each in self._predictors]
        return _Pool(job, self._problem, parts, self._pooled, self._predicts_counts)

    predict = _uncertain_by_default(Predictor.predict)
    predict_map = _uncertain_by_default(Predictor.predict_map)
    simulate_map = _uncertain_by_default(Predictor.simulate_map)
    predict_grid = _uncertain_by_default(Predictor.predict_grid)
    predict_areas = _uncertain_by_default(Predictor.predict_areas)
    covariance = _uncertain_by_default(Predictor.covariance)
    simulate = _uncertain_by_default(Predictor.simulate)

    def __reduce__(self) -> tuple[type, tuple[Problem, Sequence[Member], bool]]:
        return PooledPredictor, (self._problem, self._pooled, self._predicts_counts)


class _Pool(Predictive):
    def __init__(
        self,
        job: Job,
        frame: Problem,
        parts: list[Predictive],
        members: Sequence[Member],
        predicts_counts: bool,
    ) -> None:
        self.job, self.problem, self._each = job, frame, list(zip(parts, members, strict=True))
        self._weights, self._predicts_counts = [each.weight for each in members], predicts_counts

    def factorised(self) -> Predictive:
        for part, _ in self._each:
            part.factorised()
        return self

    def _own(self, k: int, targets: Targets, noise: bool = False) -> Targets:
        (part, member), rows = self._each[k], targets.rows
        if noise and self._predicts_counts and rows.sizes is None:
            rows = replace(rows, sizes=np.ones(len(rows)))
        return Targets.like(part.problem, rows, columns_of(targets.covariates, member.columns))

    def predict(self, targets: Targets, noise: bool, with_variance: bool) -> Prediction:
        found = [
            part.predict(self._own(k, targets, noise), noise, with_variance)
            for k, (part, _) in enumerate(self._each)
        ]
        return averaged(found, self._weights)

    def areas(self, areas: Sequence[Area], limit: float | None = None) -> Prediction:
        found = [
            part.areas(
                [replace(a, targets=self._own(k, a.targets).without_errors()) for a in areas], limit
            )
            for k, (part, _) in enumerate(self._each)
        ]
        return averaged(found, self._weights)

    def covariance(self, targets: Targets, noise: bool) -> Floats:
        total, means = np.zeros(()), []
        for k, (part, member) in enumerate(self._each):
            total = total + member.weight * part.covariance(
                own := self._own(k, targets, noise), noise
            )
            means.append(part.predict(own, noise, False).mean.ravel())
        spread = means - np.average(means, axis=0, weights=self._weights)
        return total + (spread.T * self._weights) @ spread

    def draws(
        self,
        targets: Targets,
        method: Method | Auto,
        size: int,
        rng: np.random.Generator,
        noise: bool,
    ) -> Floats:
        counts = enumerate(rng.multinomial(size, self._weights).tolist())
        found = [
            self._each[k][0].draws(self._own(k, targets, noise), method, n, rng, noise)
            for k, n in counts
            if n
        ]
        return rng.permutation(np.vstack(found))
