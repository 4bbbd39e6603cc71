"""The base of the covariances that change another one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance, MarkovComponent
from pyexageostat.covariances.noise import WHITE_SHARE, Noise
from pyexageostat.covariances.parameters import Domain, Parameter, Scales, Search, Theta
from pyexageostat.data.locations import Locations

if TYPE_CHECKING:
    from typing_extensions import Self


@dataclass(frozen=True)
class Wrapper(Covariance):
    """A covariance that passes to its `model` everything that a subclass does not override."""

    model: Covariance

    @property
    def metric(self) -> str:
        return self.model.metric

    @property
    def has_time(self) -> bool:
        return self.model.has_time

    @property
    def is_multivariate(self) -> bool:
        return self.model.is_multivariate

    @property
    def variables(self) -> tuple[tuple[str, str], ...]:
        return self.model.variables

    @property
    def shapes_order(self) -> bool:
        return self.model.shapes_order

    @property
    def varying(self) -> Any:
        return self.model.varying

    @property
    def terms(self) -> tuple[Covariance, ...]:
        return self.model.terms if self.has_time == self.model.has_time else (self,)

    @property
    def is_markov(self) -> bool:
        return self.model.is_markov

    def markov_components(self, theta: Theta) -> list[MarkovComponent]:
        if self.has_time:
            return self.model.markov_components(theta)
        return super().markov_components(theta)

    @property
    def shares_errors(self) -> bool:
        return self.model.shares_errors

    @property
    def reads_regressors(self) -> bool:
        return self.model.reads_regressors

    def noise(self, theta: Theta) -> Noise:
        return self.model.noise(theta)

    def columns(self, locations: Locations) -> Floats | None:
        return self.model.columns(locations)

    def parameters(self) -> dict[str, Parameter]:
        return self.model.parameters() | super().parameters()

    def domain(self, name: str) -> Domain:
        return self.domains.get(name) or self.model.domain(name)

    def with_parameters(self, theta: Theta) -> Self:
        own: dict[str, Any] = {name: theta[name] for name in self.domains if name in theta}
        return replace(self, **own, model=self.model.with_parameters(theta))

    def adapted(self, locations: Locations, variables: int | None) -> Self:
        return replace(self, model=self.model.adapted(locations, variables))

    def check_locations(self, name: str, locations: Locations) -> None:
        self.model.check_locations(name, locations)

    def check_parameters(self, theta: Theta) -> None:
        self.model.check_parameters(theta)

    def in_proportion(self, variable: int) -> tuple[str, ...]:
        return self.model.in_proportion(variable)

    def field_variances(self, theta: Theta) -> Floats:
        return self.model.field_variances(theta)

    def natural_size(self, theta: Theta, name: str) -> float:
        return self.model.natural_size(theta, name)

    def stretch(self, theta: Theta, locations: Locations | None = None) -> Floats | None:
        return self.model.stretch(theta, locations)

    def kernel(self, theta: Theta) -> _core.Kernel:
        return self.model.kernel(theta)

    def searches(self, scales: Scales) -> dict[str, Search]:
        return self.model.searches(scales)


@dataclass(frozen=True, repr=False)
class Noiseless(Wrapper):
    """A covariance without its nugget, for draws of the field alone."""

    def __repr__(self) -> str:
        return repr(self.model)

    def in_units(self, theta: Theta, relative_to: Theta | None = None) -> Theta:
        return self.model.in_units(theta, relative_to)

    def noise(self, theta: Theta) -> Noise:
        return Noise(WHITE_SHARE * self.field_variances(theta))
