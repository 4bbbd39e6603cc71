"""Averages of a Gaussian field, in closed form: block kriging (Cressie, 1993, §3.2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pyexageostat.arrays import Floats
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.prediction.targets import Targets


@dataclass(frozen=True, eq=False)
class Support:
    """The points that stand for some averages. `shares` has a row of weights for each of those."""

    targets: Targets
    shares: csr_array

    def __len__(self) -> int:
        return self.shares.shape[0]


def in_turn(shares: Sequence[Floats]) -> csr_array:
    """The shares of averages that each have the next run of the points."""
    ends = np.cumsum([0, *map(len, shares)])
    entries = np.concatenate([np.empty(0), *shares]), np.arange(ends[-1]), ends
    return csr_array(entries, (len(shares), ends[-1]))


def kriged_averages(posterior: Posterior, support: Support) -> Prediction:
    """The distribution of each average, where the values are linear in the field."""
    targets, count = support.targets, len(posterior.deviations)
    by_point, sums = support.shares.tocsc(), [np.zeros(()) for _ in range(count)]
    for block in posterior.blocks(targets, "predict: averages"):
        kriged = posterior.krige(posterior.kriging, targets, block, with_variance=False)
        terms = np.column_stack([kriged.mean, kriged.loadings])
        for k in range(count):
            own = targets.rows.variable[block] == k
            sums[k] = sums[k] + by_point[:, targets.rows.site[block[own]]] @ terms[own]
    mean, variance = np.empty((2, len(support), count))
    for k, left in enumerate(simple_variances(posterior, support).T):
        mean[:, k], variance[:, k] = sums[k][:, 0], left + np.sum(sums[k][:, 1:] ** 2, axis=1)
    shape = posterior.problem.model.result_shape(len(support))
    return Prediction(mean.reshape(shape), variance.reshape(shape))


def simple_variances(posterior: Posterior, support: Support) -> Floats:
    """The variance of each average of each variable's Gaussian field, if the trend were known."""
    rows, count = support.targets.rows, len(posterior.deviations)
    with posterior.plan.explaining(posterior.theta):
        left = [
            posterior.kriging.average_variances(
                posterior.sigma, rows.take(slice(k, None, count)), support.shares
            )
            for k in range(count)
        ]
    return np.maximum(np.transpose(left), 0) * posterior.deviations**2
