"""The bases of the models that go round other models."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model, forwarded
from pyexageostat.covariances.parameters import Domain, Parameter, Search, Theta
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.responses.base import Estimation, Response
from pyexageostat.responses.gaussian import response_of

if TYPE_CHECKING:
    from typing_extensions import Self


class NonGaussian(Model):
    """A model of values that derive from a Gaussian `field`, whose places and variables it has."""

    metric = forwarded("field.metric")
    has_time = forwarded("field.has_time")
    is_multivariate = forwarded("field.is_multivariate")
    variables = forwarded("field.variables")

    def __add__(self, other: Model) -> NoReturn:
        raise ValueError(
            f"a Sum adds Gaussian models: add them inside, as in {type(self).__name__}(a + b)"
        )


class Wrapper(NonGaussian, Response):
    """A response that goes round a latent model, to which it passes all that it does not override.

    A subclass has a dataclass field and a domain for each parameter that it adds. `own_searches`
    says where to look for those that can be estimated.
    """

    own_searches: ClassVar[dict[str, Search]] = {}

    check_locations = forwarded("latent.check_locations")
    has_outer_trend = forwarded("inner.has_outer_trend")
    groups = forwarded("inner.groups")
    linearised = forwarded("inner.linearised")
    transform = forwarded("inner.transform")

    if TYPE_CHECKING:

        @property
        def latent(self) -> Model:
            """The model inside the wrapper, which is a subclass's first dataclass field."""

    def __post_init__(self) -> None:
        self.check_latent()
        super().__post_init__()
        for name in self.domains.keys() - self.own_searches.keys():
            if not isinstance(getattr(self, name), float):
                raise ValueError(f"{name} must be a number: it cannot be estimated")

    @abstractmethod
    def check_latent(self) -> None:
        """Raise a ValueError for a latent model that this response cannot go round."""

    @property
    def field(self) -> Covariance:
        return self.latent.field

    @property
    def inner(self) -> Response:
        """The response of the latent model."""
        return response_of(self.latent)

    def with_latent(self, latent: Model) -> Self:
        return replace(self, **{fields(self)[0].name: latent})

    @cached_property  # or nested wrappers would take exponential time
    def names(self) -> dict[str, str]:
        """Each own parameter's name in `theta`, with a prefix if the latent model has it too."""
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

    def with_parameters(self, theta: Theta) -> Self:
        own: dict[str, Any] = {name: theta[key] for name, key in self.names.items()}
        return replace(self, **own).with_latent(self.latent.with_parameters(theta))

    def _own_searches(self) -> dict[str, Search]:
        return {self.names[name]: search for name, search in self.own_searches.items()}

    def adapted(self, locations: Locations, variables: int | None) -> Self:
        return self.with_latent(self.latent.adapted(locations, variables))

    def scaled_for(self, values: Floats) -> Model:
        latent = self.latent.scaled_for(values)
        return self if latent is self.latent else self.with_latent(latent)


class Observed(Wrapper):
    """A way to observe a latent model that leaves some of the Gaussian values unknown."""

    can_be_warped = False
    rough_inverse = forwarded("inner.rough_inverse")

    def check_latent(self) -> None:
        if not isinstance(self.latent, Model) or not self.latent.can_be_warped:
            raise ValueError(
                f"latent must be a Gaussian model or a warp of one, not {self.latent!r}"
            )

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        if reml:
            raise ValueError(
                f"reml=True is not for {type(self).__name__}, whose values are not Gaussian"
            )

    def estimation(self) -> Estimation:
        inner = self.inner.estimation()
        searches = self._own_searches() | inner.likelihood_searches
        return replace(inner, likelihood_searches=searches, has_expected_information=False)
