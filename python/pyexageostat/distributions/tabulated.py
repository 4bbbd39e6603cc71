"""Predictions that are read from a table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from pyexageostat.arrays import Floats
from pyexageostat.distributions.anamorphosis import FIRST_SCORES, Anamorphosis
from pyexageostat.distributions.prediction import Prediction


class Tabulated(Prediction):
    """A prediction whose chances, quantiles and scores are those of its `table`."""

    if TYPE_CHECKING:

        @property
        def table(self) -> Anamorphosis: ...

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability of at most y."""
        return ndtr(self.table.score_at(self._broadcastable("y", y)))

    def quantile(self, q: ArrayLike) -> Floats:
        """The least value whose `cdf` reaches q."""
        return self.table.value_at(ndtri(self._levels(q)))

    def crps(self, y: ArrayLike) -> Floats:
        """The CRPS of each target at the true values y: ∫ (cdf(t) − [t ≥ y])² dt."""
        return self.table.crps(self._broadcastable("y", y))


@dataclass(frozen=True, eq=False)
class Corrected(Tabulated):
    """The distribution that a forest makes of a `kriged` one."""

    kriged: Prediction
    _table: Anamorphosis

    @classmethod
    def of(cls, kriged: Prediction, table: Anamorphosis) -> Corrected:
        return cls(*table.moments(), kriged, table)

    @property
    def table(self) -> Anamorphosis:
        return self._table

    def _recorded(self, y: Floats) -> Floats:
        return self.kriged._recorded(y)


def tabulate(prediction: Prediction) -> Anamorphosis:
    """The table of any continuous prediction, which keeps it."""
    if not isinstance(prediction, Tabulated) and "table" not in vars(prediction):
        vars(prediction)["table"] = Anamorphosis.of(prediction.cdf, first_guesses(prediction))
    return cast(Tabulated, prediction).table


def first_guesses(prediction: Prediction) -> Floats:
    """The ends of each target's values, with rough quantiles between them."""
    levels, one = ndtr(FIRST_SCORES).reshape(-1, *[1] * prediction.mean.ndim), prediction
    while hasattr(one, "members"):
        one = one.members[0]
    low, high = prediction._bracket(levels[[0, -1]])
    between = np.clip(np.mean(one._bracket(levels[1:-1]), axis=0), low[0], high[1])
    return np.concatenate([low[:1], between, high[1:]])
