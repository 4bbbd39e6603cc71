"""A spatial field whose correlation decays exponentially in time."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

import pyexageostat._core as _core
from pyexageostat.covariances.base import Covariance, MarkovComponent
from pyexageostat.covariances.model import forwarded
from pyexageostat.covariances.parameters import (
    NOT_NEGATIVE,
    POSITIVE,
    Domain,
    Parameter,
    Parameters,
    Scales,
    Search,
    Theta,
    common_length,
    indexed,
)
from pyexageostat.covariances.sums import Addable
from pyexageostat.covariances.wrapper import Wrapper
from pyexageostat.data.checks import one_of
from pyexageostat.data.locations import Locations


@dataclass(frozen=True)
class Separable(Wrapper, Addable):
    """A spatial model whose correlation decays in time. Time is the locations' last column.

    At distance h and time lag u, C(h, u) = C_model(h) · exp(−|u| / time_range). The nugget is new
    at each time. In a `Sum` with it, a spatial model is a field that lasts.

    Where the same s stations report at T times, `Exact` takes O(T·s³) operations by Kalman's filter
    (Durbin and Koopman, 2012). Any values may be missing, and the times need not be evenly spaced.

    Parameters
    ----------
    model : Model
        A Gaussian model in space, such as ``Matern(nugget=None)``.
    time_range : float, None or Free
        In the time's unit, which is days for dates. With 0, the times are replicates.
    varying_trend : bool
        Each time's coefficients of the trend and the covariates scatter round the common ones. That
        adds Σ_k trend_variance[k] · x_k · x'_k · exp(−|u| / trend_time_range), where x_0 = 1 and
        the other regressors are standardised.
    trend_variance : sequence, or one entry that every coefficient takes
        In the values' units squared.
    trend_time_range : float, None or Free
        It is 0 if `time_range` is fixed at 0.
    trend_basis : sequence of pairs, optional
        Each regressor's mean and standard deviation. By default they are the data's.
    """

    time_range: Parameter = None
    varying_trend: bool = False
    _: KW_ONLY
    trend_variance: Parameters = None
    trend_time_range: Parameter = None
    trend_basis: tuple[tuple[float, float], ...] | None = None

    has_time = True
    shapes_order = True
    reads_regressors = forwarded("varying_trend")

    @property
    def domains(self) -> dict[str, Domain]:  # type: ignore[override]
        are_replicates = self.time_range == 0 and self.trend_time_range is None
        if self.varying_trend and not are_replicates:
            return {"time_range": NOT_NEGATIVE, "trend_time_range": NOT_NEGATIVE}
        return {"time_range": NOT_NEGATIVE}

    def __post_init__(self) -> None:
        if not isinstance(self.model, Covariance) or self.model.has_time:
            raise ValueError(
                f"model must be a Gaussian model in space, not {self.model!r}. A response goes "
                "outside, as in Log(Separable(...))"
            )
        if one_of("varying_trend", self.varying_trend, (True, False)) and self.is_multivariate:
            raise ValueError("varying_trend is for a model of one variable")
        if not self.varying_trend and (self.trend_variance, self.trend_time_range) != (None, None):
            raise ValueError("trend_variance and trend_time_range need varying_trend=True")
        variances = POSITIVE.check_each("trend_variance", self.trend_variance)
        object.__setattr__(self, "trend_variance", variances)
        if self.trend_basis is not None:
            basis = np.reshape(self.trend_basis, (-1, 2)).astype(float)
            if not (np.isfinite(basis).all() and np.all(basis[:, 1] > 0)):
                raise ValueError("trend_basis must have pairs of a mean and a positive deviation")
            object.__setattr__(self, "trend_basis", tuple(map(tuple, basis.tolist())))
            common_length({"trend_variance": variances, "the trend": (1, *self.trend_basis)})
        super().__post_init__()

    def adapted(self, locations: Locations, variables: int | None) -> Separable:
        adapted, table = super().adapted(locations, variables), locations.regressors
        if not self.varying_trend:
            return adapted
        table = np.empty((1, 0)) if table is None else table
        if self.trend_basis is None:
            deviations = np.where(np.ptp(table, axis=0) > 0, table.std(axis=0), 1.0)
            return replace(adapted, trend_basis=tuple(zip(table.mean(0), deviations, strict=True)))
        if len(self.trend_basis) != table.shape[1]:
            raise ValueError(
                f"the model's trend varies in {len(self.trend_basis)} regressors, but here it has "
                f"{table.shape[1]}: give the trend and the covariates that it was fitted with"
            )
        return adapted

    def _trend_variances(self) -> dict[str, Parameter]:
        if not self.varying_trend:
            return {}
        count = common_length({"": self.trend_variance}) or 1 + len(self.trend_basis or ())
        return indexed("trend_variance", self.trend_variance, count)

    def parameters(self) -> dict[str, Parameter]:
        return super().parameters() | self._trend_variances()

    def domain(self, name: str) -> Domain:
        return POSITIVE if name.startswith("trend_variance") else super().domain(name)

    def with_parameters(self, theta: Theta) -> Separable:
        variances = tuple(theta[name] for name in self._trend_variances())
        return replace(super().with_parameters(theta), trend_variance=variances or None)

    def in_proportion(self, variable: int) -> tuple[str, ...]:
        return (*self._trend_variances(), *self.model.in_proportion(variable))

    def natural_size(self, theta: Theta, name: str) -> float:
        is_own = name in self.domains or name in self._trend_variances()
        return (theta[name] or 1.0) if is_own else super().natural_size(theta, name)

    def markov_components(self, theta: Theta) -> list[MarkovComponent]:
        parts = [MarkovComponent(theta["time_range"], self.model.kernel(theta))]
        if self.varying_trend:
            centres, deviations = np.reshape(self.trend_basis or (), (-1, 2)).T
            own = [theta[name] for name in self._trend_variances()] / np.append(1, deviations**2)
            kernel = _core.Kernel.trend(own[0], own[1:].tolist(), centres.tolist())
            parts.append(MarkovComponent(theta.get("trend_time_range", 0.0), kernel, own, centres))
        return parts

    def kernel(self, theta: Theta) -> _core.Kernel:
        parts = self.markov_components(theta)
        return _core.Kernel.sum([p.kernel.fading(p.time_range) for p in parts])

    def searches(self, scales: Scales) -> dict[str, Search]:
        step, span = scales.time_step, max(scales.duration, scales.time_step)
        starts = tuple(np.geomspace(step / 2, max(span / 4, 2 * step), 4))
        prior = (math.sqrt(starts[0] * starts[-1]), 1.0)
        search = Search(starts, 0.0, 1e4 * span, scanned=True, offset=step / 2, prior=prior)
        return self.model.searches(scales) | dict.fromkeys(self.domains, search)
