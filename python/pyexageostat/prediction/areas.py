"""Averages of the field over areas: block kriging (Cressie, 1993, §3.2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.vecchia import REFERENCE
from pyexageostat.prediction.joint import conditional_draws
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets
from pyexageostat.responses.distribution import Prediction
from pyexageostat.responses.sampled import SampledPrediction

_DRAWS = 2000
_NUMBERS_AT_ONCE = 10_000_000
_POINTS_AT_ONCE, _EXACT_ROWS = 50_000, 4000


@dataclass(frozen=True, eq=False)
class Area:
    """The points that stand for it, and their shares of it."""

    targets: Targets
    shares: Floats


def predict_areas(posterior: Posterior, areas: Sequence[Area]) -> Prediction:
    progress = posterior.plan.job.progress
    shape = posterior.problem.model.result_shape(len(areas))
    if not areas or posterior.transform(areas[0].targets).is_linear:
        found = np.empty((len(areas), 2, len(posterior.deviations)))
        for k, area in enumerate(areas):
            progress.stage("predict: areas", k / len(areas))
            found[k] = _kriged(posterior, area)
        return Prediction(found[:, 0].reshape(shape), found[:, 1].reshape(shape))
    # The mean of an average is the average of the means, so only its spread needs draws.
    mean = np.array([a.shares @ posterior.predict(a.targets, False, False).mean for a in areas])
    ends = np.cumsum([len(area.shares) for area in areas]) // _POINTS_AT_ONCE
    rng, parts = np.random.default_rng(0), []
    for group in np.unique(ends):
        progress.stage("predict: drawing areas", group / (ends[-1] + 1))
        parts.append(
            _drawn(posterior, [areas[k] for k in np.flatnonzero(ends == group).tolist()], rng)
        )
    draws = np.concatenate(parts, axis=1).reshape(_DRAWS, *shape)
    with np.errstate(invalid="ignore"):
        variance = np.nan_to_num(np.mean((draws - mean) ** 2, axis=0), nan=np.inf, posinf=np.inf)
    return SampledPrediction(mean, variance, np.sort(draws, axis=0))


def _kriged(posterior: Posterior, area: Area) -> Floats:
    """Each variable's mean and variance."""
    rows = area.targets.rows
    plan, found = posterior.plan, np.empty((2, len(posterior.deviations)))
    for k, deviation in enumerate(posterior.deviations):
        own = np.flatnonzero(rows.variable == k)
        kriged = posterior.krige(posterior.kriging, area.targets, own, with_variance=False)
        with plan.explaining(posterior.theta):
            left = posterior.kriging.average_variance(posterior.sigma, rows.take(own), area.shares)
        of_trend = np.sum((area.shares @ kriged.loadings) ** 2)
        found[:, k] = area.shares @ kriged.mean, max(left, 0) * deviation**2 + of_trend
    return found


def _drawn(posterior: Posterior, areas: Sequence[Area], rng: np.random.Generator) -> Floats:
    """With the axes draw, area and variable."""
    targets = Targets.joined(posterior.field, [area.targets for area in areas])
    size = len(posterior.plan.rows) + len(targets.rows)
    method = Exact() if size <= _EXACT_ROWS else REFERENCE
    starts = np.cumsum([0] + [len(area.shares) for area in areas[:-1]])
    shares, parts = np.concatenate([area.shares for area in areas])[:, None], []
    batch = max(_NUMBERS_AT_ONCE // size, 20)
    for first in range(0, _DRAWS, batch):
        count = min(batch, _DRAWS - first)
        draws = conditional_draws(posterior, targets, method, count, rng, noise=False)
        parts.append(np.add.reduceat(shares * draws.reshape(count, len(shares), -1), starts, 1))
    return np.concatenate(parts)
