"""The average of several predictive distributions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.responses import from_cdf
from pyexageostat.responses.distribution import Prediction


@np.errstate(all="ignore")
def averaged(members: Sequence[Prediction]) -> Prediction:
    """They count equally."""
    if len(members) == 1:
        return members[0]
    mean = np.mean([each.mean for each in members], axis=0)
    if members[0].variance is None:
        return Prediction(mean, None)
    variance = np.mean([each.variance + (each.mean - mean) ** 2 for each in members], axis=0)
    return MixedPrediction(mean, np.where(np.isinf(mean), np.inf, variance), tuple(members))


@dataclass(frozen=True, eq=False)
class MixedPrediction(Prediction):
    """Each target follows one of the `members`, which are equally likely."""

    members: tuple[Prediction, ...]

    @property
    def latent(self) -> Prediction:
        """The average of theirs, if they have one."""
        return averaged([each.latent for each in self.members])  # type: ignore[attr-defined]

    @property
    def is_discrete(self) -> bool:
        return self.members[0].is_discrete

    def cdf(self, y: ArrayLike) -> Floats:
        """The mean of the members'."""
        return np.asarray(sum(each.cdf(y) for each in self.members)) / len(self.members)

    def quantile(self, q: ArrayLike) -> Floats:
        """The least value whose `cdf` reaches q."""
        level = self._levels(q)
        low, high = zip(*(each._bracket(level) for each in self.members), strict=True)
        search = from_cdf.whole_quantile if self.is_discrete else from_cdf.quantile_between
        return search(self, level, np.min(low, axis=0), np.max(high, axis=0))

    def crps(self, y: ArrayLike) -> Floats:
        """∫ (cdf(t) − [t ≥ y])² dt"""
        score = from_cdf.ranked_score if self.is_discrete else from_cdf.integrated_crps
        return score(self, self._broadcastable("y", y))

    def _recorded(self, y: Floats) -> Floats:
        return self.members[0]._recorded(y)
