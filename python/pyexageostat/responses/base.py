"""What the pipeline asks of a response."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NoReturn

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import AnyModel, Model
from pyexageostat.covariances.parameters import Limits, Search, Theta
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.data.observations import Observations
from pyexageostat.responses.profile import Profile
from pyexageostat.responses.transform import Transform


@dataclass(frozen=True, eq=False)
class Groups:
    """The rows that share their marginal parameters."""

    of_row: Indices
    names: list[str]
    parameters: int  # that each has to itself, apart from the trend


@dataclass(frozen=True)
class Response(Model):
    """Turns data into a Gaussian problem, and a Gaussian prediction into a distribution."""

    latent: Model

    size_name: ClassVar[str | None] = None  # the argument that gives each count's size
    can_be_warped: ClassVar[bool] = True

    @property
    @abstractmethod
    def field(self) -> Covariance:
        """The model of the Gaussian values."""

    @abstractmethod
    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        """The likelihood of the data, for any Σ."""

    @abstractmethod
    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        """From the Gaussian values at these rows to the data's. `trend` is the outer one."""

    @abstractmethod
    def groups(self, rows: Rows) -> Groups: ...

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        """Refuse data, or REML, that this response cannot take."""

    def scaled_for(self, values: Floats) -> Response:
        """Itself, unless values in this unit would lose their differences to rounding."""
        if not isinstance(self.latent, Response):
            return self
        inner = self.latent.scaled_for(values)
        return self if inner is self.latent else replace(self, latent=inner)

    def recorded(self, values: Floats) -> Floats:
        """The values, with those that say the same made equal."""
        return values

    def is_censored(self, values: Floats) -> Flags:
        return np.zeros(values.shape, bool)

    def is_approximated(self, values: Floats) -> Flags:
        """Which values leave their Gaussian ones unknown."""
        return self.is_censored(values)

    def rough_variances(self, rows: Rows, values: Floats) -> Floats | None:
        """Of what the values say about their Gaussian ones, if that is known to be inexact."""
        return None

    def open_sides(self, rows: Rows, values: Floats) -> Floats:
        """−1 or 1 for a value that only gets likelier as its Gaussian one goes that way, else 0."""
        return np.zeros(len(values))

    def linearised(self, theta: Theta, rows: Rows, values: Floats) -> Floats:
        """The values on the scale on which the trend adds to them."""
        return values

    def rough_inverse(
        self, theta: Theta, rows: Rows, values: Floats, trend: Floats | float
    ) -> Floats:
        """The Gaussian values, with a finite guess for any that is approximated."""
        return self.transform(theta, rows, trend).inverse(values)

    def searches(self) -> dict[str, Search]:
        """Where to look for the parameters that `linearised` depends on."""
        return {}

    def first_guess(self) -> dict[str, float]:
        """Numbers for those, with which to measure the data."""
        return {}

    def profiled_limits(self) -> dict[str, Limits]:
        """The free parameters that `profile` maximises over by itself."""
        return {}

    @property
    def has_outer_trend(self) -> bool:
        """Whether the trend is added after a warp, and not to the Gaussian field."""
        return False

    @property
    def has_expected_information(self) -> bool:
        """Whether that of the Gaussian field is that of all the free parameters."""
        return True

    # The shape of the data is the latent model's.

    @property
    def metric(self) -> str:
        return self.latent.metric

    @property
    def has_time(self) -> bool:
        return self.latent.has_time

    @property
    def is_multivariate(self) -> bool:
        return self.latent.is_multivariate

    @property
    def variables(self) -> tuple[tuple[str, str], ...]:
        return self.latent.variables

    def adapted(self: AnyModel, locations: Locations, variables: int | None) -> AnyModel:
        assert isinstance(self, Response)
        return replace(self, **{"latent": self.latent.adapted(locations, variables)})

    def check_locations(self, name: str, locations: Locations) -> None:
        self.latent.check_locations(name, locations)

    def __add__(self, other: Model) -> NoReturn:
        raise ValueError(
            f"a Sum adds Gaussian models: add them inside, as in {type(self).__name__}(a + b)"
        )
