"""What the pipeline asks of a response."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, ClassVar, NoReturn

import numpy as np

import pyexageostat._core as _core
from pyexageostat.approximations.profile import Profile
from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import AnyModel, Model
from pyexageostat.covariances.parameters import Limits, Search, Theta
from pyexageostat.data.locations import Locations, Rows
from pyexageostat.data.observations import Data, Observations
from pyexageostat.distributions.noise import NormalNoise
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.responses.transform import Transform


@dataclass(frozen=True, eq=False)
class Groups:
    """The rows that share their marginal parameters."""

    of_row: Indices
    names: list[str]
    parameters: int  # that each has to itself, apart from the trend


class Response(Model):
    """Turns data into a Gaussian problem, and a Gaussian prediction into a distribution."""

    if TYPE_CHECKING:

        @property
        def latent(self) -> Model:
            """The model inside it, which is a subclass's first field."""

    size_name: ClassVar[str | None] = None  # the argument that gives each count's size
    can_be_warped: ClassVar[bool] = True
    takes_limits: ClassVar[bool] = False  # whether rows may have censoring limits of their own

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

    def noise_distribution(self, theta: Theta) -> NormalNoise:
        return NormalNoise()

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        """Refuse data, or REML, that this response cannot take."""

    def scaled_for(self, values: Floats) -> Response:
        """Itself, unless values in this unit would lose their differences to rounding."""
        if not isinstance(self.latent, Response):
            return self
        inner = self.latent.scaled_for(values)
        return self if inner is self.latent else self.with_latent(inner)

    def recorded(self, rows: Rows, values: Floats) -> Floats:
        """The values, with those that say the same made equal."""
        return values

    def is_censored(self, rows: Rows, values: Floats) -> Flags:
        return np.zeros(len(values), bool)

    def is_approximated(self, rows: Rows, values: Floats) -> Flags:
        """Which values leave their Gaussian ones unknown."""
        return self.is_censored(rows, values)

    def has_density(self, rows: Rows, values: Floats) -> Flags:
        """Which values could not be repeated exactly by chance."""
        return ~self.is_censored(rows, values)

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

    def stand_in(self, data: Observations, points: Floats) -> tuple[Model, Floats] | None:
        """A cheaper model and values for it, whose maxima are near its own. `points` are by row."""
        return None

    def searches(self) -> dict[str, Search]:
        """Where to look for the parameters that `linearised` depends on."""
        return {}

    def likelihood_searches(self) -> dict[str, Search]:
        """Where to look for those of the values' law, given the Gaussian ones."""
        return {}

    def first_guess(self) -> dict[str, float]:
        """Numbers for those of `searches`, with which to measure the data."""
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

    # A model of several `parts` says how the data are divided among them, and how they join.

    def split(self, data: Data) -> list[Data]:
        return [data]

    def targets(self, rows: Rows) -> list[Rows]:
        return [rows]

    def joined(self, predictions: Sequence[Prediction]) -> Prediction:
        return predictions[0]

    def joined_draws(self, draws: Sequence[Floats], rng: np.random.Generator | None) -> Floats:
        return draws[0]

    def joined_covariance(self, moments: Sequence[tuple[Floats, Floats]]) -> Floats:
        """From each part's mean and covariance."""
        return moments[0][1]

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
        return self.with_latent(self.latent.adapted(locations, variables))

    def with_latent(self: AnyModel, latent: Model) -> AnyModel:
        return replace(self, **{fields(self)[0].name: latent})

    def check_locations(self, name: str, locations: Locations) -> None:
        self.latent.check_locations(name, locations)

    def __add__(self, other: Model) -> NoReturn:
        raise ValueError(
            f"a Sum adds Gaussian models: add them inside, as in {type(self).__name__}(a + b)"
        )
