"""What all models of several variables share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.special import poch

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances import correlation as beta
from pyexageostat.covariances.matern import SMOOTHNESS_SEARCH, range_search
from pyexageostat.covariances.noise import Noise
from pyexageostat.covariances.parameters import (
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
from pyexageostat.data.checks import one_of, whole_number
from pyexageostat.data.locations import METRICS, Locations
from pyexageostat.errors import NotPositiveDefiniteError

if TYPE_CHECKING:
    from typing_extensions import Self

_SHARED = "nugget_correlation"


class MultivariateModel(Addable):
    """The base of models with a correlation matrix, and parameters for each variable."""

    by_variable: ClassVar[tuple[str, ...]] = ("variance", "smoothness", "nugget")
    variance: Parameters
    nugget: Parameters
    correlation: beta.Correlation
    nugget_correlation: beta.Correlation
    dimension: int | None
    is_multivariate = True

    def __post_init__(self) -> None:
        one_of("metric", self.metric, METRICS)
        if self.dimension is not None:
            object.__setattr__(self, "dimension", whole_number("dimension", self.dimension, 1, 20))
        for name, domain in self.domains.items():
            if name != "correlation":
                check = domain.check_each if name in self.by_variable else domain.check
                object.__setattr__(self, name, check(name, getattr(self, name)))
        for name in ("correlation", _SHARED):
            object.__setattr__(self, name, beta.check_correlation(getattr(self, name), name))
        if self.shares_errors and not np.any(np.array(self.nugget, object) != 0):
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
        count = self.count if self.shares_errors else 0
        return beta.entries(self.nugget_correlation, count, _SHARED)

    def _stated_count(self) -> int | None:
        stated = common_length(
            {name: getattr(self, name) for name in (*self.by_variable, "correlation", _SHARED)}
        )
        return stated or (2 if isinstance(self.correlation, float) else None)

    @property
    def count(self) -> int:
        """The number of variables: two, until a sequence or the data say otherwise."""
        return self._stated_count() or 2

    @cached_property
    def variables(self) -> tuple[tuple[str, str], ...]:
        return tuple((f"variance[{k}]", f"nugget[{k}]") for k in range(self.count))

    def adapted(self, locations: Locations, variables: int | None) -> Self:
        if variables is None or variables == self._stated_count():
            return self
        if self._stated_count() is not None:
            raise ValueError(
                f"values has {variables} columns, but the model has {self.count} variables"
            )
        return replace(self, **{"variance": (self.variance,) * variables})

    def parameters(self) -> dict[str, Parameter]:
        named: dict[str, Parameter] = {}
        for name in self.domains:
            given = getattr(self, name)
            if name == "correlation":
                named |= beta.entries(given, self.count)
            elif name in self.by_variable:
                named |= indexed(name, given, self.count)
            else:
                named[name] = given
        return named | self._shared()

    def domain(self, name: str) -> Domain:
        own = name.partition("[")[0]
        return beta.CORRELATION if own == _SHARED else self.domains[own]

    def each(self, name: str, theta: Theta) -> tuple[float, ...]:
        """The numbers in `theta` of a parameter that each variable has, such as "variance"."""
        return tuple(theta[key] for key in indexed(name, None, self.count))

    def with_parameters(self, theta: Theta) -> Self:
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
        """The kernel of the field, without the errors that a sample's variables share."""

    def kernel(self, theta: Theta) -> _core.Kernel:
        if not self.shares_errors:
            return self.field_kernel(theta)
        deviations = np.sqrt(np.abs(self.each("nugget", theta)))
        matrix = beta.as_matrix(theta, self.count, _SHARED) * np.outer(deviations, deviations)
        matrix -= np.diag(self.noise(theta).nuggets)
        shared = _core.Kernel.shared_error(matrix.ravel().tolist(), self.count)
        return _core.Kernel.sum([self.field_kernel(theta), shared])

    def noise(self, theta: Theta) -> Noise:
        """The independent noise. The kernel holds the rest of any nuggets that are correlated."""
        if not self.shares_errors:
            return super().noise(theta)
        sizes = np.linalg.eigvalsh(beta.as_matrix(theta, self.count, _SHARED))
        return Noise(super().noise(theta).nuggets / np.sum(1 / np.maximum(sizes, 1e-12)))

    def pair_sizes(self, theta: Theta) -> Floats:
        """The matrix of β_ij · σ_i · σ_j, for the correlations β and the deviations σ."""
        deviations = np.sqrt(self.each("variance", theta))
        return beta.as_matrix(theta, self.count) * np.outer(deviations, deviations)

    def cross_kernel(
        self, ranges: Floats, smoothnesses: Floats, amplitudes: Callable[[float], Floats]
    ) -> _core.Kernel:
        """A Matérn covariance for each pair of variables. The amplitudes are a function of d/2."""
        pairs, length = np.tril_indices(self.count), float(ranges[0, 0])
        return _core.Kernel.cross_matern(
            self.native_metric,
            length,
            (ranges[pairs] / length).tolist(),
            smoothnesses[pairs].tolist(),
            [amplitudes((self.dimension or d) / 2)[pairs].tolist() for d in (1, 2, 3)],
        )

    def parsimonious_kernel(self, theta: Theta) -> _core.Kernel:
        own, sizes = np.array(self.each("smoothness", theta)), self.pair_sizes(theta)
        shared = np.add.outer(own, own) / 2

        def amplitudes(half: float) -> Floats:
            return sizes * np.sqrt(np.outer(poch(own, half), poch(own, half))) / poch(shared, half)

        return self.cross_kernel(np.full_like(shared, theta["range"]), shared, amplitudes)

    def searches(self, scales: Scales) -> dict[str, Search]:
        ranges = [name for name in self.parameters() if name.partition("[")[0] == "range"]
        searches = dict.fromkeys(ranges, range_search(scales))
        searches |= dict.fromkeys(indexed("smoothness", None, self.count), SMOOTHNESS_SEARCH)
        entries = beta.entries(self.correlation, self.count)
        searches |= beta.correlation_searches(entries, scales.correlations)
        if self.shares_errors:
            halfway = scales.correlations / 2 + np.eye(self.count) / 2
            searches |= beta.correlation_searches(self._shared(), halfway)
        return searches
