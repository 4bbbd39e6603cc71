"""A candidate of `choose`, as the few decisions that make its model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyexageostat.covariances.anisotropic import Anisotropic
from pyexageostat.covariances.matern import Matern
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.multivariate import MultivariateMatern
from pyexageostat.covariances.nonstationary import Nonstationary
from pyexageostat.covariances.parameters import Free
from pyexageostat.covariances.separable import Separable
from pyexageostat.covariances.space_time import MultivariateSpaceTimeMatern, SpaceTimeMatern
from pyexageostat.data.checks import listed
from pyexageostat.data.covariates import columns_of, covariate_names
from pyexageostat.data.observations import Data
from pyexageostat.data.time_levels import PER_TIME
from pyexageostat.responses.binomial import Binomial
from pyexageostat.responses.box_cox import BoxCox
from pyexageostat.responses.censored import Censored
from pyexageostat.responses.hurdle import Hurdle
from pyexageostat.responses.log import Log
from pyexageostat.responses.negative_binomial import NegativeBinomial
from pyexageostat.responses.poisson import Poisson
from pyexageostat.responses.robust import Robust
from pyexageostat.responses.tukey import TukeyGH
from pyexageostat.responses.zero_inflated import ZeroInflated

WARPS = ("gaussian", "log", "box-cox", "tukey")
COUNTS = ("poisson", "negative-binomial", "zero-inflated", "binomial")
RESPONSES = (*WARPS, "hurdle", *COUNTS)


@dataclass(frozen=True)
class Recipe:
    """A candidate of `choose`: its response, its covariates, and what its field has."""

    metric: str
    response: str = "gaussian"
    floor: float | None = None  # at which the values are censored
    ceiling: float | None = None
    robust: bool = False
    columns: tuple[int, ...] = ()  # of the covariates
    curves: tuple[int, ...] = ()
    shrunk: tuple[int, ...] = ()
    lucky: float = 0.0  # how many parameters' worth of gain chance gave by picking those
    linear_trend: bool = False
    level_per_time: bool = False
    anisotropic: bool = False
    dip: bool = False
    two_scales: bool = False
    nonstationary: bool = False
    correlated_nugget: bool = False
    time: str | None = None  # "separable" or "interacting"
    lasting: bool = False
    varying_trend: bool = False
    stated: Model | None = None  # the caller's own, which overrules all but the covariates

    def model(self, data: Data) -> Model:
        """The model of these data that the recipe describes, with its parameters free."""
        if self.stated is not None:
            return self.stated
        if self.response in COUNTS:
            return self._of_counts(data)
        model = self._warped(self._field(data, has_nugget=True), data)
        if self.robust:
            model = Robust(model)
        if self.response == "hurdle":
            presence = replace(self, two_scales=False, nonstationary=False)
            return Hurdle(Binomial(presence._field(data, has_nugget=False)), model)
        is_censored = self.censored_at or (data.censored is not None and not self.robust)
        return Censored(model, self.floor, self.ceiling) if is_censored else model

    def _of_counts(self, data: Data) -> Model:
        """A model of counts. It has no nugget beside a dispersion, or for single trials."""
        if self.response == "poisson":
            return Poisson(self._field(data, has_nugget=True))
        if self.response == "binomial":
            has_repeats = data.sizes is not None and bool(np.nanmax(data.sizes.numbers) > 1)
            return Binomial(self._field(data, has_nugget=has_repeats))
        counts = NegativeBinomial(self._field(data, has_nugget=False))
        return ZeroInflated(counts) if self.response == "zero-inflated" else counts

    @property
    def censored_at(self) -> list[float]:
        return [limit for limit in (self.floor, self.ceiling) if limit is not None]

    def _warped(self, field: Any, data: Data) -> Model:
        """The field under this recipe's warp, with bounds that keep its moments finite."""
        values = data.values.numbers
        has_zeros = self.response != "hurdle" and np.nanmin(values) <= 0 < np.nanmax(values)
        shift = float(np.quantile(values[values > 0], 0.02)) if has_zeros else 0.0
        if self.response == "log":
            return Log(field, shift)
        if self.response in ("box-cox", "hurdle"):
            return BoxCox(field, Free(lower=0, upper=1), shift)
        if self.response == "tukey":
            return TukeyGH(field, g=Free(lower=-2, upper=2), h=Free(upper=0.3))
        return field

    def _field(self, data: Data, has_nugget: bool) -> Any:
        is_several = data.values.numbers.shape[1] > 1
        own: dict[str, Any] = {"metric": self.metric, "nugget": None if has_nugget else 0.0}
        if self.correlated_nugget and has_nugget:
            own["nugget_correlation"] = None
        in_space: Any = MultivariateMatern if is_several else Matern
        in_time = MultivariateSpaceTimeMatern if is_several else SpaceTimeMatern
        field: Any = in_time(**own) if self.time == "interacting" else in_space(**own)
        if self.anisotropic:
            is_deep = data.locations.numbers.shape[1] - (self.time is not None) == 3
            dip = None if self.dip else 0.0
            field = Anisotropic(field, vertical=None, dip=dip) if is_deep else Anisotropic(field)
        if self.nonstationary:
            vary = ("variance", "range", "nugget") if has_nugget else ("variance", "range")
            field = Nonstationary(field, vary)
        if self.time == "separable":
            field = Separable(field, varying_trend=self.varying_trend)
        if self.two_scales or self.lasting:
            field += in_space(smoothness=0.5, metric=self.metric)
        return field

    def has_scale_of(self, other: Recipe) -> bool:
        """Whether both recipes' parameters mean the same, so that one can start the other."""
        return (self.response, self.time) == (other.response, other.time)

    def with_covariates(self, data: Data) -> Data:
        """The data with only this recipe's covariates, and with its curves and its trend."""
        names, table = covariate_names(data.covariates), columns_of(data.covariates, self.columns)
        smooth, shrunk = (
            tuple(names[k] for k in own) or None for own in (self.curves, self.shrunk)
        )
        table = replace(table, about=replace(table.about, smooth=smooth, shrunk=shrunk))
        trend = "linear" if self.linear_trend else PER_TIME if self.level_per_time else data.trend
        return replace(data, covariates=table, trend=trend)

    def describe(self, data: Data) -> str:
        """The recipe's name in a choice's table, such as "box-cox, anisotropic, without dist"."""
        words = [self.response]
        if self.censored_at:
            words.append("censored at " + " and ".join(f"{x or 0:g}" for x in self.censored_at))
        if self.time:
            words.append(self.time)
        words += [flag.replace("_", " ") for flag, value in vars(self).items() if value is True]
        if self.stated is not None:
            words = [f"{type(self.stated).__name__}, as stated"]
        words += ["curves"] * bool(self.curves) + ["shrunk"] * bool(self.shrunk)
        names = covariate_names(data.covariates)
        if left_out := [name for k, name in enumerate(names) if k not in self.columns]:
            words.append(f"without {listed(left_out, 5)}")
        return ", ".join(words)
