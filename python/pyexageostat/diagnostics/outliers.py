"""The rows that the others contradict, found by setting the suspects aside and fitting again."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from pyexageostat.arrays import Flags, Indices
from pyexageostat.covariances.model import Model
from pyexageostat.fitting.maximum import find_maximum
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import Job
from pyexageostat.validation.left_out import as_if_clean, left_out_residuals, threshold
from pyexageostat.validation.residuals import normal_scores

_MOST_ROUNDS = 10
_MOST_ASIDE = 0.25  # of the values
_DISTORTING = 0.05  # the suspects' share of the squared scores, from which the fit is made again


def find_outliers(job: Job, fitted: Problem, asked: Model, method: Method, level: float) -> Indices:
    """The rows that `Fit.outliers` names."""
    level /= len(fitted.parts)
    pairs = zip(fitted.parts, asked.parts.values(), strict=True)
    is_named = [_outlying(job, part, own, method, level).any(axis=1) for part, own in pairs]
    return np.flatnonzero(np.any(is_named, axis=0))


def _outlying(job: Job, fitted: Problem, asked: Model, method: Method, level: float) -> Flags:
    """Which values of one field's problem are outliers, in the shape of the values."""
    data, count = fitted.data, len(fitted.observations.rows)
    table, posterior = data.values.numbers, Posterior.of(job, fitted, method)
    is_aside = np.zeros(table.shape, bool)
    for _ in range(_MOST_ROUNDS):
        found, model = left_out_residuals(posterior)[1], posterior.problem.model
        # Wild values widen the fit, and so hide behind each other.
        scale = np.clip(found.typical() * (1 + 3 / math.sqrt(count)), 0.2, 1)
        suspects = found.beyond(threshold(level, count) * scale)[0]
        worst = suspects[np.argsort(-np.abs(found.least[suspects]))]
        if not (suspects := worst[: int(_MOST_ASIDE * count) - is_aside.sum()]).size:
            break
        rows = posterior.problem.observations.rows.take(suspects)
        is_aside[rows.site, rows.variable] = True
        rest = replace(data, values=replace(data.values, numbers=np.where(is_aside, np.nan, table)))
        del posterior  # two may not fit in memory
        if np.sum(found.least[suspects] ** 2) > _DISTORTING * np.sum(found.scores**2):
            model = find_maximum(job, Problem.of(asked, rest, fitted.reml), method).best.model
        posterior = Posterior.of(job, Problem.of(model, rest), method)
    if not (sites := np.flatnonzero(is_aside.any(axis=1))).size:
        return is_aside
    # The verdict is the clean rows', whose variance is itself an estimate.
    held = data.take(sites)
    rows = posterior.field.rows_at(fitted.observations.rows.locations.take(sites))
    rows = rows if rows.sample is None else replace(rows, sample=sites[rows.site])
    targets = Targets(held.measured(rows), held.covariates)
    prediction = as_if_clean(posterior, targets, posterior.field_at(targets, True))
    truth = prediction._recorded(held.values.numbers.reshape(prediction.mean.shape))
    spent = is_aside.sum() + len(asked.free_names()) + fitted.observations.design.shape[1]
    limit = -stdtrit(max(count - spent, 1), level / 2 / count)
    is_aside[sites] &= np.abs(normal_scores(prediction, truth)[1]).reshape(len(sites), -1) > limit
    return is_aside
