"""The average of several predictive distributions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.distributions import from_cdf
from pyexageostat.distributions.anamorphosis import Anamorphosis
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tabulated import Tabulated, table_of


@np.errstate(all="ignore")
def averaged(members: Sequence[Prediction], weights: Sequence[float] | None = None) -> Prediction:
    """The mixture of some predictions of the same targets.

    Without `weights` they count equally, and are taken to be of one model.
    """
    if len(members) == 1:
        return members[0]
    # Without weights, NumPy's average divides by the number of targets, which may be zero.
    shares = np.ones(len(members)) if weights is None else weights
    mean = np.average([each.mean for each in members], axis=0, weights=shares)
    if members[0].variance is None:
        return Prediction(mean, None)
    squares = [each.variance + (each.mean - mean) ** 2 for each in members]
    variance = np.where(np.isinf(mean), np.inf, np.average(squares, axis=0, weights=shares))
    kind = MixedPrediction if weights is None or members[0].is_discrete else TabulatedMixture
    return kind(mean, variance, tuple(members), weights)


@dataclass(frozen=True, eq=False)
class MixedPrediction(Prediction):
    """A mixture of the distributions `members`, with the chances `weights` or else equal ones."""

    members: tuple[Prediction, ...]
    weights: Sequence[float] | None = None

    @property
    def latent(self) -> Prediction:
        """The mixture of the members' predictions on the Gaussian scale, if they have them."""
        if self.weights is not None:
            raise AttributeError("different models have no latent scale in common: see `members`")
        return averaged([each.latent for each in self.members])  # type: ignore[attr-defined]

    @property
    def is_discrete(self) -> bool:
        return self.members[0].is_discrete

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability of at most y, which is the weighted mean of the members' `cdf`."""
        return np.minimum(sum(w * each.cdf(y) for w, each in self._weighted()), 1.0)

    def _weighted(self) -> Iterator[tuple[float, Prediction]]:
        weights = np.ones(len(self.members)) if self.weights is None else np.array(self.weights)
        return zip(weights / weights.sum(), self.members, strict=True)

    def _first_chances(self, top: int, targets: slice) -> Floats | None:
        total = np.zeros(())
        for weight, each in self._weighted():
            if (own := each._first_chances(top, targets)) is None:
                return None
            total = total + weight * own
        return total

    def quantile(self, q: ArrayLike) -> Floats:
        """The least value whose `cdf` reaches q."""
        level = self._levels(q)
        search = from_cdf.whole_quantile if self.is_discrete else from_cdf.quantile_between
        return search(self, level, *self._bracket(level))

    def _bracket(self, level: Floats) -> tuple[Floats, Floats]:
        low, high = zip(*(each._bracket(level) for each in self.members), strict=True)
        return np.min(low, axis=0), np.max(high, axis=0)

    def crps(self, y: ArrayLike) -> Floats:
        """The CRPS of each target at the true values y: ∫ (cdf(t) − [t ≥ y])² dt."""
        score = from_cdf.ranked_score if self.is_discrete else from_cdf.integrated_crps
        return score(self, self._broadcastable("y", y))

    def _recorded(self, y: Floats) -> Floats:
        return self.members[0]._recorded(y)


class TabulatedMixture(Tabulated, MixedPrediction):
    """A mixture of continuous models, which is read from a table that is made once.

    Its quantiles would otherwise each take a search through all the members.
    """

    @cached_property
    def table(self) -> Anamorphosis:
        return table_of(self, MixedPrediction.cdf)
