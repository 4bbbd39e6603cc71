"""Values that are the Gaussian field and its noise, as they are."""

from dataclasses import dataclass

import pyexageostat._core as _core
from pyexageostat.approximations.gaussian import GaussianProfile
from pyexageostat.approximations.profile import Profile
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.distributions.transform import Identity, Transform
from pyexageostat.responses.base import Groups, Response


@dataclass(frozen=True)
class Gaussian(Response):
    """The response of a covariance that is used as a model by itself: y is the Gaussian value."""

    field: Covariance

    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        return GaussianProfile(self.field, observations, reml)

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        return Identity()

    def groups(self, rows: Rows) -> Groups:
        names = [f"values in column {k}" for k in range(len(self.field.variables))]
        return Groups(rows.variable, names if self.field.is_multivariate else ["values"], 1)


def response_of(model: Model) -> Response:
    """The response of a model of one field: the model itself, or `Gaussian` for a covariance."""
    if isinstance(model, Covariance):
        return Gaussian(model)
    if not isinstance(model, Response):
        raise TypeError(f"each of the parts of a {type(model).__name__} has its own response")
    return model
