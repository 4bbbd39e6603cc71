"""What all models of several variables share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import poch

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances import correlation as beta
from pyexageostat.covariances.matern import SMOOTHNESS_SEARCH, range_search
from pyexageostat.covariances.model import AnyModel
from pyexageostat.covariances.parameters import (
    Domain,
    Parameter,
    Scales,
    Search,
    Theta,
    common_length,
    indexed,
)
from pyexageostat.covariances.sums import Addable
from pyexageostat.data.checks import one_of, whole_number
from pyexageostat.data.locations import METRICS, Locations
from pyexageostat.errors import NotPositiveDefiniteError


class MultivariateModel(Addable):
    """The base of models with a correlation matrix, and parameters for each variable."""

    by_variable: ClassVar[tuple[str, ...]] = ("variance", "smoothness", "nugget")
    correlation: beta.Correlation
    dimension: int | None

    def __post_init__(self) -> None:
        one_of("metric", self.metric, METRICS)
        if self.dimension is not None:
            object.__setattr__(self, "dimension", whole_number("dimension", self.dimension, 1, 20))
        for name, domain in self.domains.items():
            given = getattr(self, name)
            checked: Any
            if name == "correlation":
                checked = beta.check_correlation(given)
            else:
                checked = (domain.check_each if name in self.by_variable else domain.check)(
                    name, given
                )
            object.__setattr__(self, name, checked)
        if isinstance(self.correlation, float) and self._stated_count() != 2:
            raise ValueError(
                f"correlation must be a matrix for {self.count} variables, not one number"
            )
        self._stated_count()

    def _stated_count(self) -> int | None:
        stated = common_length(
            {name: getattr(self, name) for name in (*self.by_variable, "correlation")}
        )
        return stated or (2 if isinstance(self.correlation, float) else None)

    @property
    def is_multivariate(self) -> bool:
        return True

    @property
    def count(self) -> int:
        """The number of variables: two, until a sequence or the data say otherwise."""
        return self._stated_count() or 2

    @property
    def variables(self) -> tuple[tuple[str, str], ...]:
        return tuple((f"variance[{k}]", f"nugget[{k}]") for k in range(self.count))

    def adapted(self: AnyModel, locations: Locations, variables: int | None) -> AnyModel:
        assert isinstance(self, MultivariateModel)
        if variables is None or variables == self._stated_count():
            return self
        if self._stated_count() is not None:
            raise ValueError(
                f"values has {variables} columns, but the model has {self.count} variables"
            )
        return replace(self, **{"variance": (getattr(self, "variance"),) * variables})  # noqa: B009

    def parameters(self) -> dict[str, Parameter]:
        named: dict[str, Parameter] = {}
        for name in self.domains:
            given = getattr(self, name)
            if name == "correlation":
                named |= beta.entries(given, self.count)
            else:
                named |= (
                    indexed(name, given, self.count) if name in self.by_variable else {name: given}
                )
        return named

    def domain(self, name: str) -> Domain:
        return self.domains[name.partition("[")[0]]

    def each(self, name: str, theta: Theta) -> tuple[float, ...]:
        return tuple(theta[key] for key in indexed(name, None, self.count))

    def with_parameters(self: AnyModel, theta: Theta) -> AnyModel:
        assert isinstance(self, MultivariateModel)
        matrix = beta.as_matrix(theta, self.count)
        is_scalar = self.count == 2 and not isinstance(self.correlation, tuple | None)
        fields: dict[str, Any] = {name: theta[name] for name in self.domains if name in theta}
        fields |= {name: self.each(name, theta) for name in self.by_variable}
        return replace(self, **fields | {"correlation": matrix[0, 1] if is_scalar else matrix})

    def check_parameters(self, theta: Theta) -> None:
        if not beta.is_valid(beta.as_matrix(theta, self.count)):
            raise NotPositiveDefiniteError("correlation has reached the edge of the valid matrices")

    def pair_sizes(self, theta: Theta) -> Floats:
        """β_ij · σ_i · σ_j"""
        deviations = np.sqrt(self.each("variance", theta))
        return beta.as_matrix(theta, self.count) * np.outer(deviations, deviations)

    def cross_kernel(
        self, ranges: Floats, smoothnesses: Floats, amplitudes: Callable[[float], Floats]
    ) -> _core.IsotropicKernel:
        """A Matérn covariance for each pair of variables. The amplitudes are a function of d/2."""
        pairs, length = np.tril_indices(self.count), float(ranges[0, 0])
        return _core.CrossMaternKernel(
            self.native_metric,
            length,
            (ranges[pairs] / length).tolist(),
            smoothnesses[pairs].tolist(),
            [amplitudes((self.dimension or d) / 2)[pairs].tolist() for d in (1, 2, 3)],
        )

    def parsimonious_kernel(self, theta: Theta) -> _core.IsotropicKernel:
        own, sizes = np.array(self.each("smoothness", theta)), self.pair_sizes(theta)
        shared = np.add.outer(own, own) / 2

        def amplitudes(half: float) -> Floats:
            return sizes * np.sqrt(np.outer(poch(own, half), poch(own, half))) / poch(shared, half)

        return self.cross_kernel(np.full_like(shared, theta["range"]), shared, amplitudes)

    def searches(self, scales: Scales) -> dict[str, Search]:
        ranges = [name for name in self.parameters() if name.partition("[")[0] == "range"]
        return {
            **dict.fromkeys(ranges, range_search(scales)),
            **dict.fromkeys(indexed("smoothness", None, self.count), SMOOTHNESS_SEARCH),
            **beta.correlation_searches(
                beta.entries(self.correlation, self.count), scales.correlations
            ),
        }
