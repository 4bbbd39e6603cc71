"""Responses that go round another model, and may add parameters to it."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import AnyModel
from pyexageostat.covariances.parameters import Domain, Limits, Parameter, Search, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.responses.base import Groups, Response
from pyexageostat.responses.gaussian import response_of
from pyexageostat.responses.transform import Transform


class Wrapper(Response):
    """A subclass has a field and a domain for each parameter of its own.

    `own_searches` says where to look for those that can be estimated.
    """

    own_searches: ClassVar[dict[str, Search]] = {}

    def __post_init__(self) -> None:
        self.check_latent()
        super().__post_init__()
        for name in self.domains.keys() - self.own_searches.keys():
            if not isinstance(getattr(self, name), float):
                raise ValueError(f"{name} must be a number: it cannot be estimated")

    @abstractmethod
    def check_latent(self) -> None:
        """Refuse a model that it cannot go round."""

    @property
    def inner(self) -> Response:
        return response_of(self.latent)

    @property
    def names(self) -> dict[str, str]:
        """Each parameter's name in `theta`. One that the latent model has too gets a prefix."""
        taken, names = self.latent.parameters(), {name: name for name in self.domains}
        for name in names:
            while names[name] in taken:
                names[name] = f"{type(self).__name__.lower()}_{names[name]}"
        return names

    def parameters(self) -> dict[str, Parameter]:
        own = {key: getattr(self, name) for name, key in self.names.items()}
        return self.latent.parameters() | own

    def domain(self, name: str) -> Domain:
        own = {key: self.domains[field] for field, key in self.names.items()}
        return own.get(name) or self.latent.domain(name)

    def with_parameters(self: AnyModel, theta: Theta) -> AnyModel:
        assert isinstance(self, Wrapper)
        own: dict[str, Any] = {name: theta[key] for name, key in self.names.items()}
        return replace(self, **own).with_latent(self.latent.with_parameters(theta))

    def _own_searches(self) -> dict[str, Search]:
        return {self.names[name]: search for name, search in self.own_searches.items()}

    # The rest is the latent model's.

    @property
    def field(self) -> Covariance:
        return self.inner.field

    @property
    def has_outer_trend(self) -> bool:
        return self.inner.has_outer_trend

    def groups(self, rows: Rows) -> Groups:
        return self.inner.groups(rows)

    def profiled_limits(self) -> dict[str, Limits]:
        return self.inner.profiled_limits()

    def searches(self) -> dict[str, Search]:
        return self.inner.searches()

    def first_guess(self) -> dict[str, float]:
        return self.inner.first_guess()

    def linearised(self, theta: Theta, rows: Rows, values: Floats) -> Floats:
        return self.inner.linearised(theta, rows, values)

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        return self.inner.transform(theta, rows, trend)
