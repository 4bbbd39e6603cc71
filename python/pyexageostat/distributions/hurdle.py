"""The distribution of a value that is either zero or an amount."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.distributions.prediction import Prediction


@dataclass(frozen=True, eq=False)
class HurdlePrediction(Prediction):
    """The distribution of targets that follow `amount` with the given `chance`, or else are 0."""

    chance: Floats
    amount: Prediction

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability of at most y: (1 − chance)·[y ≥ 0] + chance · the amount's `cdf`."""
        y = self._broadcastable("y", y)
        return (1 - self.chance) * (y >= 0) + self.chance * self.amount.cdf(y)

    @np.errstate(divide="ignore", invalid="ignore")
    def quantile(self, q: ArrayLike) -> Floats:
        """The least value whose `cdf` reaches q."""
        level, negative = self._levels(q), self.chance * self.amount.probability_below(0.0)
        is_zero = (level > negative) & (level <= negative + 1 - self.chance)
        own = np.where(level <= negative, level, level - 1 + self.chance) / self.chance
        own = np.where(is_zero | np.isnan(own), 0.5, np.clip(own, 1e-300, 1 - 1e-16))
        return np.where(is_zero, 0.0, self.amount.quantile(own))

    def crps(self, y: ArrayLike) -> Floats:
        """The CRPS, (1 − p)·|y| + p·S(y) − p·(1 − p)·S(0), for the chance p and amount's CRPS S."""
        y, p = self._broadcastable("y", y), self.chance
        own, apart = self.amount.crps(y), self.amount.crps(0.0)
        return (1 - p) * np.abs(y) + p * (own - (1 - p) * np.where(np.isinf(own), 0, apart))
