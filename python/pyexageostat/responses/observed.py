"""Responses under which the Gaussian values are not all known from the data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import AnyModel
from pyexageostat.covariances.parameters import Domain, Parameter, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.responses.base import Groups, Response
from pyexageostat.responses.gaussian import response_of


@dataclass(frozen=True)
class Observed(Response):
    """A way to observe a latent model, whose parameters are all that it has."""

    can_be_warped: ClassVar[bool] = False

    @property
    def inner(self) -> Response:
        return response_of(self.latent)

    @property
    def field(self) -> Covariance:
        return self.inner.field

    @property
    def has_expected_information(self) -> bool:
        return False

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        if reml:
            raise ValueError(
                f"reml=True is not for {type(self).__name__}, whose values are not Gaussian"
            )

    def groups(self, rows: Rows) -> Groups:
        return self.inner.groups(rows)

    def parameters(self) -> dict[str, Parameter]:
        return self.latent.parameters()

    def domain(self, name: str) -> Domain:
        return self.latent.domain(name)

    def with_parameters(self: AnyModel, theta: Theta) -> AnyModel:
        assert isinstance(self, Observed)
        return replace(self, **{"latent": self.latent.with_parameters(theta)})
