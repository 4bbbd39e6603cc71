"""What the pipeline asks of a covariance family."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.correlation import CORRELATION
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.noise import Noise
from pyexageostat.covariances.parameters import (
    NOT_NEGATIVE,
    POSITIVE,
    Domain,
    Scales,
    Search,
    Theta,
)
from pyexageostat.data.checks import one_of
from pyexageostat.data.locations import METRICS, Locations, Rows

_DOMAINS = {
    "variance": POSITIVE,
    "range": POSITIVE,
    "smoothness": Domain(0.0, 100.0),
    "power": Domain(0.0, 2.0),
    "nugget": NOT_NEGATIVE,
    "correlation": CORRELATION,
    "time_range": POSITIVE,
    "time_smoothness": Domain(0.0, 1.0),
    "interaction": Domain(0.0, 1.0, includes_lower=True),
    "decay": Domain(-1.0, 100.0, includes_lower=True, zero_is_ordinary=True),
}


def domains_of(*names: str) -> dict[str, Domain]:
    """The `domains` of a stationary family that has these parameters, in this order."""
    return {name: _DOMAINS[name] for name in names}


class MarkovComponent(NamedTuple):
    """A part of a field that is Markov in time: a spatial kernel · exp(−|lag| / time_range)."""

    time_range: float
    kernel: _core.Kernel
    # For a varying trend: the variances of the coefficients, and the centres of the regressors.
    coefficients: Floats | None = None
    centres: Floats | None = None
    wave: Floats | None = None  # w, if the kernel is multiplied by cos(w · (Δx, Δy, Δz, lag))


class Covariance(Model):
    """A Gaussian field and its nugget: the parameters, where to search for them, and the kernel."""

    def __post_init__(self) -> None:
        one_of("metric", self.metric, METRICS)
        super().__post_init__()

    @property
    def field(self) -> Covariance:
        """The model of the Gaussian values, which for a covariance is itself."""
        return self

    @abstractmethod
    def kernel(self, theta: Theta) -> _core.Kernel:
        """The field's covariance Θ. `theta` may lie just outside its domains."""

    @abstractmethod
    def searches(self, scales: Scales) -> dict[str, Search]:
        """Where to look for each parameter but those that carry the values' units."""

    def check_parameters(self, theta: Theta) -> None:
        """Raise NotPositiveDefiniteError for parameters that are valid only one by one."""

    @property
    def varying(self) -> Any:
        """The part of the covariance that is `Nonstationary`, or None."""
        return None

    @property
    def terms(self) -> tuple[Covariance, ...]:
        """The independent fields of which this one is the sum. A wave has two of each."""
        return (self,)

    @property
    def is_markov(self) -> bool:
        """Whether the field is the sum of its `markov_components`, as Kalman's filter needs."""
        return not (self.has_time or self.shares_errors)

    def markov_components(self, theta: Theta) -> list[MarkovComponent]:
        """The independent parts of a field that `is_markov`. A spatial one never decays."""
        return [MarkovComponent(math.inf, self.kernel(theta))]

    @property
    def shares_errors(self) -> bool:
        """Whether the kernel has a part of the nuggets, which the rows of one sample share."""
        return False

    @property
    def reads_regressors(self) -> bool:
        """Whether the kernel depends on the trend's regressors, as a varying trend does."""
        return False

    def columns(self, locations: Locations) -> Floats | None:
        """The numbers that the kernel reads at each of these sites, if it needs any."""
        return None if self.varying is None else self.varying.columns(locations)

    def with_columns(self, rows: Rows) -> Rows:
        """The rows with this covariance's `columns`, in place of any that they had."""
        columns = self.columns(rows.locations)
        if self.shares_errors and rows.sample is None:
            rows = replace(rows, sample=rows.site)
        return replace(rows, columns=None if columns is None else columns[rows.site])

    def rows_at(self, locations: Locations) -> Rows:
        """The rows of every variable at every site, interleaved."""
        return self.with_columns(Rows.complete(locations, len(self.variables)))

    def noise(self, theta: Theta) -> Noise:
        return Noise(np.array([theta[nugget] for _, nugget in self.variables]))

    def with_nuggets(self, theta: Theta, nuggets: Floats) -> Theta:
        """The parameters of the same correlations with these nuggets."""
        return {**theta, **{name: nuggets[k] for k, (_, name) in enumerate(self.variables)}}

    def in_proportion(self, variable: int) -> tuple[str, ...]:
        """The parameters that change with a variable's variance when its units do."""
        return (self.variables[variable][1],)

    def field_variances(self, theta: Theta) -> Floats:
        """The typical variance of the field for each variable, without the noise."""
        return np.array([theta[variance] for variance, _ in self.variables])

    def deviations(self, theta: Theta) -> Floats:
        return np.sqrt(self.field_variances(theta))

    def stretch(self, theta: Theta, locations: Locations | None = None) -> Floats | None:
        """The 3 × 3 matrix that makes the correlation of neighbours isotropic, if it is not."""
        return None

    @property
    def shapes_order(self) -> bool:
        """Whether the parameters have a say in which sites count as near."""
        return self.has_time

    def natural_size(self, theta: Theta, name: str) -> float:
        """The change in a parameter that would count as large."""
        for (_, nugget), deviation in zip(self.variables, self.deviations(theta), strict=True):
            if name == nugget:
                return float(deviation**2)
        return theta[name] if self.domain(name).is_positive else 1.0

    def in_units(self, theta: Theta, relative_to: Theta | None = None) -> Theta:
        """The parameters for variables that are divided by their `deviations`."""
        units, scaled = self.field_variances(relative_to or theta), dict(theta)
        for k, unit in enumerate(units.tolist()):
            for name in (self.variables[k][0], *self.in_proportion(k)):
                scaled[name] = theta[name] / unit
        return scaled

    def scaled(self, theta: Theta, relative_to: Theta | None = None) -> _core.Covariance:
        """Σ = Θ + R as it is factorised, for variables that are divided by their `deviations`.

        Those are taken at the parameters `relative_to`, if they are given.
        """
        scaled = self.in_units(theta, relative_to)
        weights = 1 / self.field_variances(relative_to or theta)
        nuggets = self.noise(scaled).nuggets
        return _core.Covariance(self.kernel(scaled), nuggets.tolist(), weights.tolist(), True)

    def scaled_field(
        self, theta: Theta, jitter: Floats, relative_to: Theta | None = None
    ) -> _core.Covariance:
        """Θ in the units of `scaled`, with each variable's jitter on its diagonal."""
        kernel = self.kernel(self.in_units(theta, relative_to))
        return _core.Covariance(kernel, jitter.tolist(), [0.0] * len(jitter), False)

    def scaled_noise(self, theta: Theta, rows: Rows, relative_to: Theta | None = None) -> Floats:
        """The diagonal of R, in the units of `scaled`."""
        units = self.field_variances(relative_to or theta)
        return self.noise(theta).of(rows) / units[rows.variable]

    @property
    def native_metric(self) -> _core.Metric:
        return getattr(_core.Metric, self.metric)
