"""A predictive distribution that is known by draws from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.distributions.prediction import Prediction


@dataclass(frozen=True, eq=False)
class SampledPrediction(Prediction):
    """The distribution of some `draws`, sorted along the first axis. The others are the targets."""

    draws: Floats

    def quantile(self, q: ArrayLike) -> Floats:
        """The least draw whose `cdf` reaches q."""
        rank = np.ceil(self._levels(q) * len(self.draws)).astype(np.intp) - 1
        return self.draws[(rank, *np.indices(self.mean.shape))]

    def cdf(self, y: ArrayLike) -> Floats:
        """The share of the draws that are at most y."""
        y = self._broadcastable("y", y)
        share = np.mean(np.moveaxis(self.draws, 0, -1) <= y[..., None], axis=-1)
        return np.where(np.isnan(y), np.nan, share)

    def crps(self, y: ArrayLike) -> Floats:
        """The CRPS, as twice the mean pinball loss of the draws, taken as quantiles."""
        y, count = self._broadcastable("y", y), len(self.draws)
        losses = (((x > y) - (k + 0.5) / count) * (x - y) for k, x in enumerate(self.draws))
        return 2 * sum(losses, np.zeros(())) / count
