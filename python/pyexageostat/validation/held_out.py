"""Predicting each observation from others: leave-one-out, and folds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Indices
from pyexageostat.covariances.model import Model
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Source
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.responses.distribution import Prediction
from pyexageostat.runtime.job import collective, computing


def leave_one_out(posterior: Posterior) -> Prediction:
    data, model = posterior.problem.observations, posterior.problem.model
    rows, everywhere = data.rows, posterior.field.rows_at(data.rows.locations)
    mean, variance = np.full((2, len(rows.locations), len(model.variables)), np.nan)
    mean[rows.site, rows.variable], variance[rows.site, rows.variable] = posterior.left_out()
    shape = model.result_shape(len(rows.locations))
    transform = posterior.transform(
        Targets(_measured(everywhere, data.source), data.source.covariates)
    )
    return transform.distribution(Prediction(mean.reshape(shape), variance.reshape(shape)), True)


@collective
def predict_held_out(model: Model, method: Method, train: Source, test: Source) -> Prediction:
    """The distribution of the test values, whose error variances and sizes are part of it."""
    problem = Problem.of(model, train)
    targets = Targets.beside(problem, test.locations, test.covariates)
    targets = replace(targets, rows=_measured(targets.rows, test))
    with computing("predict: factorising") as job:
        return Posterior(job, problem, method).predict(targets, noise=True, with_variance=True)


def _measured(rows: Rows, source: Source) -> Rows:
    errors, sizes = source.at((rows.site, rows.variable))
    return replace(rows, error_variance=errors, sizes=sizes)


def by_folds(
    source: Source, fold: Indices, predict: Callable[[Source, Source], Prediction]
) -> Prediction:
    """predict(train, test) for each fold, put together in the order of the data."""
    _check_levels(source, fold)
    parts, count, origin = [], 0, np.zeros(fold.shape, np.intp)
    for k in range(fold.max() + 1):
        is_held = fold == k
        others = replace(source.values, numbers=np.where(is_held, np.nan, source.values.numbers))
        tested = is_held.any(axis=1)
        train = replace(source, values=others).take(~np.isnan(others.numbers).all(axis=1))
        parts.append(predict(train, source.take(tested)))
        origin = np.where(is_held, count + np.cumsum(tested)[:, None] - 1, origin)
        count += int(tested.sum())
    return _joined(parts, origin)


def _check_levels(source: Source, fold: Indices) -> None:
    table = source.covariates
    for name, codes, levels in zip(
        covariate_names(table), table.numbers.T, table.column_levels(), strict=True
    ):
        for code, level in enumerate(levels or ()):
            if np.ptp(fold[codes == code]) == 0:
                raise ValueError(
                    f"one fold holds every row with the level {level!r} of {name}, so the others "
                    "cannot predict it. Merge that level with another, or deal other folds"
                )


def _joined(parts: Sequence[Any], origin: Indices) -> Any:
    """`origin` says which of all the parts' rows holds each value."""
    if not is_dataclass(parts[0]):
        whole = np.concatenate(parts)
        return np.take_along_axis(whole, origin if whole.ndim > 1 else origin[:, 0], axis=0)
    names = [field.name for field in fields(parts[0])]
    kind: Any = type(parts[0])
    return kind(*(_joined([getattr(part, name) for part in parts], origin) for name in names))
