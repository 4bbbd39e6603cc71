"""What the pipeline asks of a response, which says how values depend on one Gaussian field."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import pyexageostat._core as _core
from pyexageostat.approximations.profile import Profile
from pyexageostat.arrays import Flags, Floats, Indices
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Limits, Search, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.distributions.noise import NormalNoise
from pyexageostat.distributions.transform import Transform


@dataclass(frozen=True, eq=False)
class Readings:
    """What each value says about its Gaussian value. Every array has an entry for each row."""

    values: Floats  # as they would be recorded: one that is beyond a censoring limit is put at it
    is_censored: Flags
    is_approximated: Flags  # the value leaves its Gaussian value unknown
    has_density: Flags  # the value could not be repeated exactly by chance
    open_sides: Floats  # −1 or 1 if it only gets likelier as the Gaussian one goes that way, else 0
    rough_variances: Floats | None = None  # of a count's guess at its Gaussian value

    @classmethod
    def exact(cls, values: Floats) -> Readings:
        """The readings of continuous values, each of which gives its Gaussian value exactly."""
        never = np.zeros(len(values), bool)
        return cls(values, never, never, ~never, np.zeros(len(values)))


@dataclass(frozen=True, eq=False)
class Estimation:
    """How a fit finds the parameters that a response adds to those of its field."""

    # Where to look for those that change the `linearised` values, such as a Box–Cox power.
    warp_searches: dict[str, Search] = field(default_factory=dict)
    # Numbers for the warps' parameters, with which to measure the data before the search.
    first_guess: dict[str, float] = field(default_factory=dict)
    # Where to look for those of the values given the Gaussian ones, such as a dispersion.
    likelihood_searches: dict[str, Search] = field(default_factory=dict)
    # The bounds of those that the response's `profile` maximises over by itself.
    profiled: dict[str, Limits] = field(default_factory=dict)
    # Where to look for those instead if they change Σ, as through `error_sd`, given the values'
    # centre and spread. Beside an outer trend, the centre is None, and any location stays profiled.
    shape_searches: Callable[[float | None, float], dict[str, Search]] = field(
        default=lambda centre, spread: {}
    )
    # Numbers at which a warp with an outer trend is a straight line.
    linear_at: dict[str, float] = field(default_factory=dict)
    # Whether the Gaussian field's Fisher information is that of all the free parameters.
    has_expected_information: bool = True


@dataclass(frozen=True, eq=False)
class Groups:
    """The sets of rows that share their marginal parameters: the variables, or time slots."""

    of_row: Indices
    names: list[str]
    parameters: int  # that each has to itself, apart from the trend


class Response(ABC):
    """Turns data into a Gaussian problem, and a Gaussian prediction into a distribution."""

    @abstractmethod
    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        """The likelihood of the observations, as a function of Σ."""

    @abstractmethod
    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        """The map from the Gaussian values at these rows to the data's, with any outer `trend`."""

    @abstractmethod
    def groups(self, rows: Rows) -> Groups:
        """The sets of rows each of which needs enough values for its own marginal parameters."""

    @property
    def has_outer_trend(self) -> bool:
        """Whether the trend is added after a warp, and not to the Gaussian field."""
        return False

    def noise_distribution(self, theta: Theta) -> NormalNoise:
        """The distribution of a measurement's noise, on the Gaussian scale."""
        return NormalNoise()

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:  # noqa: B027
        """Raise a ValueError for values, or for REML, that this response cannot take."""

    def readings(self, rows: Rows, values: Floats) -> Readings:
        """What each of the values, which may not have passed `check`, says of its Gaussian one."""
        return Readings.exact(values)

    def estimation(self) -> Estimation:
        """How a fit finds the response's own parameters."""
        return Estimation()

    def linearised(self, theta: Theta, rows: Rows, values: Floats) -> Floats:
        """The values on the scale on which the trend adds to them."""
        return values

    def rough_inverse(
        self, theta: Theta, rows: Rows, values: Floats, trend: Floats | float
    ) -> Floats:
        """The Gaussian values of these values, with a finite guess for any that is approximated."""
        return self.transform(theta, rows, trend).inverse(values)

    def stand_in(self, data: Observations, points: Floats) -> tuple[Model, Floats] | None:
        """A cheaper model and values for it, whose maxima are near this one's, if there are any.

        `points` has the coordinates of each row.
        """
        return None
