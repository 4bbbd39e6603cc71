"""Predictions that are read from a table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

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
        mean, variance = table.moments()
        return cls(mean, variance, kriged, table)

    @property
    def table(self) -> Anamorphosis:
        return self._table

    def _recorded(self, y: Floats) -> Floats:
        return self.kriged._recorded(y)


def tabulate(prediction: Prediction) -> Anamorphosis:
    """The table of any continuous prediction, which keeps it."""
    if not isinstance(prediction, Tabulated) and "table" not in vars(prediction):
        vars(prediction)["table"] = table_of(prediction, type(prediction).cdf)
    return cast(Tabulated, prediction).table


def table_of(prediction: Prediction, cdf: Callable[[Any, Floats], Floats]) -> Anamorphosis:
    """The table of a prediction that has this method for its `cdf`."""

    def of_run(run: slice) -> Anamorphosis:
        own = one = _taken(prediction, run)
        while hasattr(one, "members"):
            one = one.members[0]
        levels = ndtr(FIRST_SCORES).reshape(-1, *[1] * own.mean.ndim)
        low, high = own._bracket(levels[[0, -1]])
        between = np.clip(np.mean(one._bracket(levels[1:-1]), axis=0), low[0], high[1])
        return Anamorphosis.of(partial(cdf, own), np.concatenate([low[:1], between, high[1:]]))

    return Anamorphosis.by_runs(len(prediction.mean), of_run)


def _taken(part: Any, run: slice) -> Any:
    """A prediction, or any of its fields, for a run of the targets."""
    if isinstance(part, tuple):
        return tuple(_taken(each, run) for each in part)
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{f.name: _taken(getattr(part, f.name), run) for f in fields(part)})
    return part[run] if isinstance(part, np.ndarray) else part
