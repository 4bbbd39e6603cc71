"""The parsimonious multivariate Matérn field."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pyexageostat import _core
from pyexageostat.data.checks import one_of, whole_number
from pyexageostat.data.locations import METRICS, Locations
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.models import correlation as beta
from pyexageostat.models.base import AnyModel, Model
from pyexageostat.models.matern import SMOOTHNESS_SEARCH, Matern, range_search
from pyexageostat.models.parameters import (
    Domain,
    Parameter,
    Parameters,
    Scales,
    Search,
    Values,
    common_length,
    indexed,
)


class MultivariateModel(Model):
    """The base of models with a correlation matrix, and parameters for each variable."""

    is_multivariate: ClassVar[bool] = True
    by_variable: ClassVar[tuple[str, ...]] = ("variance", "smoothness", "nugget")
    correlation: beta.Correlation

    def __post_init__(self) -> None:
        one_of("metric", self.metric, METRICS)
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

    def each(self, name: str, values: Values) -> tuple[float, ...]:
        return tuple(values[key] for key in indexed(name, None, self.count))

    def with_values(self: AnyModel, values: Values) -> AnyModel:
        assert isinstance(self, MultivariateModel)
        matrix = beta.as_matrix(values, self.count)
        is_scalar = self.count == 2 and not isinstance(self.correlation, tuple | None)
        fields: dict[str, Any] = {name: values[name] for name in self.domains if name in values}
        fields |= {name: self.each(name, values) for name in self.by_variable}
        return replace(self, **fields | {"correlation": matrix[0, 1] if is_scalar else matrix})

    def check_values(self, values: Values) -> None:
        if not beta.is_valid(beta.as_matrix(values, self.count)):
            raise NotPositiveDefiniteError("correlation has reached the edge of the valid matrices")

    def describe_group(self, group: int) -> str:
        return f"values in column {group}"

    def searches(self, scales: Scales) -> dict[str, Search]:
        return {
            "range": range_search(scales),
            **dict.fromkeys(indexed("smoothness", None, self.count), SMOOTHNESS_SEARCH),
            **beta.correlation_searches(
                beta.entries(self.correlation, self.count), scales.correlations
            ),
        }


@dataclass(frozen=True)
class MultivariateMatern(MultivariateModel):
    """Correlated Matérn fields that share one range. Values have one column a variable.

    C_ij(h) = ρ_ij · σ_i · σ_j · M(h / range; ν_ij), with ν_ij = (ν_i + ν_j) / 2 and

    ρ_ij = β_ij · √(Γ(ν_i + d/2) / Γ(ν_i)) · √(Γ(ν_j + d/2) / Γ(ν_j)) · Γ(ν_ij) / Γ(ν_ij + d/2).

    Each entry of a parameter is a number (fixed), None (estimated) or `Free` (estimated as told).

    Parameters
    ----------
    variance, smoothness, nugget : sequence, or one entry that every variable takes
        As in `Matern`, each in its own variable's units.
    range, metric
        As in `Matern`.
    correlation : matrix, float, None or Free
        The correlation matrix β, or one number for two variables.
    dimension : int, optional
        The d above. By default the number of spatial coordinates, and 3 on the sphere.
    """

    variance: Parameters = None
    range: Parameter = None
    smoothness: Parameters = None
    correlation: beta.Correlation = None
    nugget: Parameters = 0.0
    _: KW_ONLY
    metric: str = "euclidean"
    dimension: int | None = None

    domains: ClassVar[dict[str, Domain]] = {
        **{name: domain for name, domain in Matern.domains.items() if name != "nugget"},
        "correlation": beta.CORRELATION,
        "nugget": Matern.domains["nugget"],
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dimension is not None:
            object.__setattr__(self, "dimension", whole_number("dimension", self.dimension, 1, 20))

    def kernel(self, values: Values) -> _core.IsotropicKernel:
        return _core.MultivariateMaternKernel(
            self.native_metric,
            self.each("variance", values),
            values["range"],
            self.each("smoothness", values),
            beta.as_matrix(values, self.count)[np.tril_indices(self.count)].tolist(),
            self.dimension or 0,
        )
