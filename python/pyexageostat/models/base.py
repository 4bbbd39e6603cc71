"""What the pipeline asks of a model."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from pyexageostat import _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import one_of
from pyexageostat.data.labelled import Table
from pyexageostat.data.locations import METRICS, Locations, Rows
from pyexageostat.models.parameters import Domain, Free, Limits, Parameter, Scales, Search, Values
from pyexageostat.models.transform import Transform

AnyModel = TypeVar("AnyModel", bound="Model")


class Model(ABC):
    """The base of all models, which are frozen dataclasses.

    The pipeline sees a model as named scalars. Each variable has a variance and a nugget among
    them, and matrices are factorised with every variance scaled to 1.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    domains: ClassVar[dict[str, Domain]]
    is_gaussian: ClassVar[bool] = True

    if TYPE_CHECKING:

        @property
        def metric(self) -> str: ...

    @property
    def has_time(self) -> bool:
        return False

    @property
    def is_multivariate(self) -> bool:
        return False

    def __post_init__(self) -> None:
        one_of("metric", self.metric, METRICS)
        for name, domain in self.domains.items():
            object.__setattr__(self, name, domain.check(name, getattr(self, name)))

    @abstractmethod
    def kernel(self, values: Values) -> _core.Kernel:
        """The field's covariance. `values` may stray just outside their domains."""

    @abstractmethod
    def searches(self, scales: Scales) -> dict[str, Search]:
        """Where to look for each parameter but the variances and nuggets."""

    def parameters(self) -> dict[str, Parameter]:
        return {name: getattr(self, name) for name in self.domains}

    def domain(self, name: str) -> Domain:
        return self.domains[name]

    def with_values(self: AnyModel, values: Values) -> AnyModel:
        """The same model with numbers."""
        return dataclasses.replace(self, **values)

    @property
    def variables(self) -> tuple[tuple[str, str], ...]:
        """The names of each variable's variance and nugget."""
        return (("variance", "nugget"),)

    def parse_locations(self, name: str, value: Table, may_be_empty: bool = False) -> Locations:
        locations = Locations.parse(name, value, self.metric, self.has_time)
        if not (len(locations) or may_be_empty):
            raise ValueError(f"{name} is empty")
        self.check_locations(name, locations)
        return locations

    def check_locations(self, name: str, locations: Locations) -> None:  # noqa: B027
        """Refuse places at which the model says nothing."""

    def check_values(self, values: Values) -> None:  # noqa: B027
        """Raise NotPositiveDefiniteError for parameters that are valid only one by one."""

    def adapted(self: AnyModel, locations: Locations, variables: int | None) -> AnyModel:
        """The model with what it leaves to the data settled: its variables, or its time slots."""
        return self

    def groups(self, rows: Rows) -> Indices:
        """Which set of marginal parameters each row has."""
        return rows.variable

    def describe_group(self, group: int) -> str:
        return "values"

    def marginal_limits(self) -> dict[str, Limits]:
        """The free parameters that are no part of the covariance."""
        return {}

    def transform(
        self, values: Values, rows: Rows, trend: Floats | float = 0.0
    ) -> Transform | None:
        """From the Gaussian field to the values at these rows, if they differ."""
        return None

    def result_shape(self, sites: int) -> tuple[int, ...]:
        return (sites, len(self.variables)) if self.is_multivariate else (sites,)

    def fixed_values(self) -> dict[str, float]:
        """The parameters that are numbers, or have equal bounds."""
        fixed = {}
        for name, given in self.parameters().items():
            if isinstance(given, float):
                fixed[name] = given
            elif isinstance(given, Free) and given.upper is not None:
                lower = self.domain(name).lower if given.lower is None else given.lower
                if lower == given.upper:
                    fixed[name] = lower
        return fixed

    def free_names(self) -> list[str]:
        fixed = self.fixed_values()
        return [name for name in self.parameters() if name not in fixed]

    def known_values(self) -> dict[str, float]:
        """Every parameter, for work that estimates nothing."""
        if free := self.free_names():
            raise ValueError(
                f"model has no number for {', '.join(free)}: give one, or estimate it with fit() "
                "and use the fit's model"
            )
        return self.fixed_values()

    def in_proportion(self, variable: int) -> tuple[str, ...]:
        """The parameters that change with a variable's variance when its units do."""
        return (self.variables[variable][1],)

    def field_variances(self, values: Values) -> Floats:
        """For each variable, without the nugget."""
        return np.array([values[variance] for variance, _ in self.variables])

    def deviations(self, values: Values) -> Floats:
        return np.sqrt(self.field_variances(values))

    def stretch(self, values: Values) -> Floats | None:
        """The 2 × 2 matrix that makes the short-range correlation isotropic, if it is not."""
        return None

    @property
    def shapes_order(self) -> bool:
        """Whether the parameters have a say in which sites count as near."""
        return self.has_time

    def natural_size(self, values: Values, name: str) -> float:
        """The change in a parameter that would count as large."""
        for (_, nugget), deviation in zip(self.variables, self.deviations(values), strict=True):
            if name == nugget:
                return float(deviation**2)
        return values[name] if self.domain(name).is_positive else 1.0

    def covariance(self, values: Values, relative_to: Values | None = None) -> _core.Covariance:
        """The covariance with each variable in units of its standard deviation."""
        scaled = dict(values)
        for k, unit in enumerate(self.field_variances(relative_to or values).tolist()):
            for name in (self.variables[k][0], *self.in_proportion(k)):
                scaled[name] = values[name] / unit
        return _core.Covariance(self.kernel(scaled), [scaled[name] for _, name in self.variables])

    def __add__(self, other: Model) -> Model:
        from pyexageostat.models.sums import Sum

        return Sum(self, other) if isinstance(other, Model) else NotImplemented

    @property
    def native_metric(self) -> _core.Metric:
        return getattr(_core.Metric, self.metric)


def check_model(model: Model) -> Model:
    if not isinstance(model, Model):
        raise ValueError(f"model must be a model such as Matern(), not {type(model).__name__}")
    return model
