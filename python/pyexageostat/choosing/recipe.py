"""A candidate, as the few decisions that make its model."""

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
_FLAGS = (
    *("robust", "linear_trend", "anisotropic", "dip", "two_scales", "nonstationary"),
    *("correlated_nugget", "lasting", "varying_trend"),
)


@dataclass(frozen=True)
class Recipe:
    metric: str
    response: str = "gaussian"
    floor: float | None = None  # at which the values are censored
    ceiling: float | None = None
    robust: bool = False
    columns: tuple[int, ...] = ()  # of the covariates
    curves: tuple[int, ...] = ()
    lucky: float = 0.0  # how many parameters' worth of gain chance gave by picking those
    linear_trend: bool = False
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
        if self.stated is not None:
            return self.stated
        if self.response in COUNTS:
            has_nugget = self.response == "poisson" or (
                self.response == "binomial"
                and data.sizes is not None
                and np.nanmax(data.sizes.numbers) > 1
            )
            field = self.field(data, bool(has_nugget))
            if self.response == "zero-inflated":
                return ZeroInflated(NegativeBinomial(field))
            return {"poisson": Poisson, "binomial": Binomial}.get(self.response, NegativeBinomial)(
                field
            )
        model = self._warped(self.field(data), data)
        model = Robust(model) if self.robust else model
        if self.response == "hurdle":
            presence = replace(self, two_scales=False, nonstationary=False)
            return Hurdle(Binomial(presence.field(data, has_nugget=False)), model)
        is_censored = self.censored_at or (data.censored is not None and not self.robust)
        return Censored(model, self.floor, self.ceiling) if is_censored else model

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
        return (
            TukeyGH(field, g=Free(lower=-2, upper=2), h=Free(upper=0.3))
            if self.response == "tukey"
            else field
        )

    def field(self, data: Data, has_nugget: bool = True) -> Any:
        is_several = data.values.numbers.shape[1] > 1
        own: dict[str, Any] = {"metric": self.metric, "nugget": None if has_nugget else 0.0}
        own |= {"nugget_correlation": None} if self.correlated_nugget and has_nugget else {}
        plain: Any = MultivariateMatern if is_several else Matern
        kind = (
            (MultivariateSpaceTimeMatern if is_several else SpaceTimeMatern)
            if self.time == "interacting"
            else plain
        )
        field = kind(**own)
        if self.anisotropic:
            is_deep = data.locations.numbers.shape[1] - (self.time is not None) == 3
            dip = None if self.dip else 0.0
            field = Anisotropic(field, vertical=None, dip=dip) if is_deep else Anisotropic(field)
        if self.nonstationary:
            field = Nonstationary(field, ("variance", "range", "nugget")[: 2 + has_nugget])
        if self.time == "separable":
            field = Separable(field, varying_trend=self.varying_trend)
        return (
            field + plain(smoothness=0.5, metric=self.metric)
            if self.two_scales or self.lasting
            else field
        )

    def has_scale_of(self, other: Recipe) -> bool:
        """Whether both recipes' parameters mean the same, so that one can start the other."""
        return (self.response, self.time) == (other.response, other.time)

    def with_covariates(self, data: Data) -> Data:
        names, table = covariate_names(data.covariates), columns_of(data.covariates, self.columns)
        smooth = tuple(names[k] for k in self.curves) or None
        table = replace(table, about=replace(table.about, smooth=smooth))
        return replace(data, covariates=table, trend="linear" if self.linear_trend else data.trend)

    def describe(self, data: Data) -> str:
        names = covariate_names(data.covariates)
        limits = " and ".join(f"{limit or 0:g}" for limit in self.censored_at)
        words = [self.response] + [f"censored at {limits}"] * bool(limits)
        words += [self.time] if self.time else []
        words += [flag.replace("_", " ") for flag in _FLAGS if getattr(self, flag)]
        words = words if self.stated is None else [f"{type(self.stated).__name__}, as stated"]
        words += ["curves"] * bool(self.curves)
        left_out = [name for k, name in enumerate(names) if k not in self.columns]
        words += [f"without {listed(left_out, 5)}"] if left_out else []
        return ", ".join(words)
