"""What all models of several variables share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import poch

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances import correlation as beta
from pyexageostat.covariances.matern import SMOOTHNESS_SEARCH, range_search
from pyexageostat.covariances.model import AnyModel
from pyexageostat.covariances.noise import Noise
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

_SHARED = "nugget_correlation"


class MultivariateModel(Addable):
    """The base of models with a correlation matrix, and parameters for each variable."""

    by_variable: ClassVar[tuple[str, ...]] = ("variance", "smoothness", "nugget")
    correlation: beta.Correlation
    nugget_correlation: beta.Correlation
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
        shared = beta.check_correlation(self.nugget_correlation, _SHARED)
        object.__setattr__(self, _SHARED, shared)
        if self.shares_errors and not np.any(np.array(getattr(self, "nugget"), object) != 0):  # noqa: B009
            raise ValueError("nugget_correlation needs nuggets: give nugget=None to estimate them")
        if isinstance(self.correlation, float) and self._stated_count() != 2:
            raise ValueError(
                f"correlation must be a matrix for {self.count} variables, not one number"
            )
        self._stated_count()

    def __repr__(self) -> str:  # checkpoints are named by it
        names = [each.name for each in fields(self) if each.name != _SHARED or self.shares_errors]
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in names)})"

    @property
    def shares_errors(self) -> bool:
        return self.nugget_correlation != 0

    def _shared(self) -> dict[str, Parameter]:
        return beta.entries(self.nugget_correlation, self.count * self.shares_errors, _SHARED)

    def _stated_count(self) -> int | None:
        stated = common_length(
            {name: getattr(self, name) for name in (*self.by_variable, "correlation", _SHARED)}
        )
        return stated or (2 if isinstance(self.correlation, float) else None)

    @property
    def is_multivariate(self) -> bool:
        return True

    @property
    def count(self) -> int:
        """The number of variables: two, until a sequence or the data say otherwise."""
        return self._stated_count() or 2

    @cached_property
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
        return named | self._shared()

    def domain(self, name: str) -> Domain:
        return (
            beta.CORRELATION if name.startswith(_SHARED) else self.domains[name.partition("[")[0]]
        )

    def each(self, name: str, theta: Theta) -> tuple[float, ...]:
        return tuple(theta[key] for key in indexed(name, None, self.count))

    def with_parameters(self: AnyModel, theta: Theta) -> AnyModel:
        assert isinstance(self, MultivariateModel)
        matrix = beta.as_matrix(theta, self.count)
        is_scalar = self.count == 2 and not isinstance(self.correlation, tuple | None)
        own: dict[str, Any] = {name: theta[name] for name in self.domains if name in theta}
        own |= {name: self.each(name, theta) for name in self.by_variable}
        if self.shares_errors:
            own[_SHARED] = beta.as_matrix(theta, self.count, _SHARED)
        return replace(self, **own | {"correlation": matrix[0, 1] if is_scalar else matrix})

    def check_parameters(self, theta: Theta) -> None:
        for name in ("correlation", _SHARED):
            if not beta.is_valid(beta.as_matrix(theta, self.count, name)):
                raise NotPositiveDefiniteError(f"{name} has reached the edge of the valid matrices")

    @abstractmethod
    def field_kernel(self, theta: Theta) -> _core.Kernel:
        """Without the errors that a sample's variables share."""

    def kernel(self, theta: Theta) -> _core.Kernel:
        if not self.shares_errors:
            return self.field_kernel(theta)
        deviations = np.sqrt(np.abs(self.each("nugget", theta)))
        matrix = beta.as_matrix(theta, self.count, _SHARED) * np.outer(deviations, deviations)
        matrix -= np.diag(self.noise(theta).nuggets)
        shared = _core.SharedErrorKernel(matrix.ravel().tolist(), self.count)
        return _core.SumKernel([self.field_kernel(theta), shared])

    def noise(self, theta: Theta) -> Noise:
        """Of correlated nuggets, a share that is sure to leave the kernel a valid rest."""
        if not self.shares_errors:
            return super().noise(theta)
        sizes = np.linalg.eigvalsh(beta.as_matrix(theta, self.count, _SHARED))
        return Noise(super().noise(theta).nuggets / np.sum(1 / np.maximum(sizes, 1e-12)))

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
            **(
                beta.correlation_searches(
                    self._shared(), scales.correlations / 2 + np.eye(self.count) / 2
                )
                if self.shares_errors
                else {}
            ),
        }
