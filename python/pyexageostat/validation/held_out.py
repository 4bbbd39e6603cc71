"""Predicting each observation from others: leave-one-out, and folds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.observations import Data
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tails import Tails
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Planner
from pyexageostat.prediction.component import Component, ParameterSets
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job
from pyexageostat.validation.folds import Folds


def everywhere(problem: Problem) -> Targets:
    """Targets for every variable at each site of the data, as it is measured there."""
    rows = problem.field.rows_at(problem.observations.rows.locations)
    return Targets(problem.data.measured(rows), problem.data.covariates)


def left_out(posterior: Posterior, is_rough: bool = False) -> tuple[Floats, Floats]:
    """The field's mean and variance at each value, given the others. NaN where it is missing."""
    rows = posterior.problem.observations.rows
    found = np.full((2, len(rows.locations), len(posterior.deviations)), np.nan)
    found[:, rows.site, rows.variable] = posterior.left_out(is_rough)
    return found[0].ravel(), found[1].ravel()


def leave_one_out(component: Component) -> Prediction:
    """The distribution of each value given all the others, in the shape of the values."""
    is_wanted = ~np.isnan(component.problem.data.values.numbers.ravel())

    def of_posterior(posterior: Posterior, targets: Targets) -> Prediction:
        mean, variance = left_out(posterior)
        table = posterior.problem.data.values.numbers
        refuse_rows(
            "covariates",
            "leave no other value to estimate the trend",
            (np.isnan(mean).reshape(table.shape) & ~np.isnan(table)).any(axis=1),
            ", as when a level of a class has one row: merge it with another",
        )
        if (own := np.flatnonzero(is_wanted & np.isnan(mean))).size:  # this part has no value there
            mean[own], variance[own] = posterior.field_at(
                replace(targets, rows=targets.rows.take(own)), True
            )
        latent = posterior.with_noise(mean, variance, posterior.noise_at(targets))
        return posterior.transform(targets).distribution(latent, True)

    return component.combined(everywhere(component.problem), of_posterior)


def predict_held_out(
    job: Job,
    model: Model,
    method: Planner,
    train: Data,
    test: Data,
    parameter_sets: ParameterSets | None,
    tails: Sequence[Tails] | None,
) -> Prediction:
    """The distribution of the test values, given the training values."""
    problem = Problem.of(model, train)
    component = Component(job, problem, method, parameter_sets, tails)
    return component.predict(measured_targets(problem, test), noise=True, with_variance=True)


def measured_targets(problem: Problem, test: Data) -> Targets:
    """The places of some test values, with their error variances, sizes and limits."""
    targets = Targets.beside(problem, test.locations, test.covariates)
    return replace(targets, rows=test.measured(targets.rows))


def by_folds(data: Data, folds: Folds, predict: Callable[[Data, Data], Prediction]) -> Prediction:
    """The results of predict(train, test) for each fold, put together in the order of the data.

    A forecast goes without the later folds too. Values in the fold −1 are never predicted.
    """
    fold, is_forecast = folds.of_value, folds.is_forecast
    _check_levels(data, np.minimum(fold, 0) if is_forecast else fold)
    parts, count, origin = [], 0, np.full(fold.shape, -1)
    for is_hidden, is_held in _hidden_and_held(folds):
        others = replace(data.values, numbers=np.where(is_hidden, np.nan, data.values.numbers))
        tested = is_held.any(axis=1)
        train = replace(data, values=others).take(~np.isnan(others.numbers).all(axis=1))
        parts.append(predict(train, data.take(tested)))
        origin = np.where(is_held, count + np.cumsum(tested)[:, None] - 1, origin)
        count += int(tested.sum())
    return in_order(parts, origin)


def known_and_held(folds: Folds) -> Iterator[tuple[Indices, Indices]]:
    """For each fold of one variable, the rows that are known and those that it holds out."""
    for is_hidden, is_held in _hidden_and_held(folds):
        yield np.flatnonzero(~is_hidden), np.flatnonzero(is_held)


def _hidden_and_held(folds: Folds) -> Iterator[tuple[Flags, Flags]]:
    fold = folds.of_value
    for k in np.unique(fold[fold >= 0]):
        yield fold >= k if folds.is_forecast else fold == k, fold == k


def _check_levels(data: Data, fold: Indices) -> None:
    table = data.covariates
    for name, codes, levels in zip(
        covariate_names(table), table.numbers.T, table.column_levels(), strict=True
    ):
        for code, level in enumerate(() if name in (table.about.groups or ()) else levels or ()):
            if np.ptp(own := fold[codes == code]) == 0 and own.min() >= 0:
                raise ValueError(
                    f"one fold holds every row with the level {level!r} of {name}, so the others "
                    "cannot predict it. Merge that level with another, or deal other folds"
                )


def in_order(parts: Sequence[Any], origin: Indices) -> Any:
    """One prediction from those of the folds. `origin` has each value's row among all of theirs."""
    if parts[0] is None:
        return None
    if isinstance(parts[0], tuple):  # the members of mixtures, whose numbers may differ
        count = math.lcm(*map(len, parts))
        return tuple(
            in_order([part[k % len(part)] for part in parts], origin) for k in range(count)
        )
    if not is_dataclass(parts[0]):
        whole = np.concatenate(parts)
        return np.take_along_axis(whole, origin if whole.ndim > 1 else origin[:, 0], axis=0)
    names = [field.name for field in fields(parts[0])]
    kind: Any = type(parts[0])
    found = {name: in_order([getattr(part, name) for part in parts], origin) for name in names}
    for name in found.keys() & {"mean", "variance"}:
        found[name][(origin < 0).reshape(found[name].shape)] = np.nan
    return kind(**found)
