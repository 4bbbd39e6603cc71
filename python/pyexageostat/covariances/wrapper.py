"""The base of the covariances that change another one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pyexageostat.covariances.base import Covariance, MarkovComponent
from pyexageostat.covariances.model import forwarded
from pyexageostat.covariances.noise import WHITE_SHARE, Noise
from pyexageostat.covariances.parameters import Domain, Parameter, Theta
from pyexageostat.data.locations import Locations

if TYPE_CHECKING:
    from typing_extensions import Self


@dataclass(frozen=True)
class Wrapper(Covariance):
    """A covariance that passes to its `model` everything that a subclass does not override."""

    model: Covariance

    metric = forwarded("model.metric")
    has_time = forwarded("model.has_time")
    is_multivariate = forwarded("model.is_multivariate")
    variables = forwarded("model.variables")
    shapes_order = forwarded("model.shapes_order")
    varying = forwarded("model.varying")
    is_markov = forwarded("model.is_markov")
    shares_errors = forwarded("model.shares_errors")
    reads_regressors = forwarded("model.reads_regressors")
    check_locations = forwarded("model.check_locations")
    check_parameters = forwarded("model.check_parameters")
    in_proportion = forwarded("model.in_proportion")
    field_variances = forwarded("model.field_variances")
    natural_size = forwarded("model.natural_size")
    stretch = forwarded("model.stretch")
    kernel = forwarded("model.kernel")
    noise = forwarded("model.noise")
    searches = forwarded("model.searches")

    @property
    def terms(self) -> tuple[Covariance, ...]:
        return self.model.terms if self.has_time == self.model.has_time else (self,)

    def markov_components(self, theta: Theta) -> list[MarkovComponent]:
        if self.has_time:
            return self.model.markov_components(theta)
        return super().markov_components(theta)

    def parameters(self) -> dict[str, Parameter]:
        return self.model.parameters() | super().parameters()

    def domain(self, name: str) -> Domain:
        return self.domains.get(name) or self.model.domain(name)

    def with_parameters(self, theta: Theta) -> Self:
        own: dict[str, Any] = {name: theta[name] for name in self.domains if name in theta}
        return replace(self, **own, model=self.model.with_parameters(theta))

    def adapted(self, locations: Locations, variables: int | None) -> Self:
        return replace(self, model=self.model.adapted(locations, variables))


@dataclass(frozen=True, repr=False)
class Noiseless(Wrapper):
    """A covariance without its nugget, for draws of the field alone."""

    in_units = forwarded("model.in_units")

    def __repr__(self) -> str:
        return repr(self.model)

    def noise(self, theta: Theta) -> Noise:
        return Noise(WHITE_SHARE * self.field_variances(theta))
