"""The Box–Cox field."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import REAL, Domain, Parameter, Search
from pyexageostat.data.locations import Rows
from pyexageostat.responses.log import require_positive
from pyexageostat.responses.transform import Transform
from pyexageostat.responses.warp import Warp


@dataclass(frozen=True, eq=False)
class BoxCoxTransform(Transform):
    """y = (1 + power · z)^(1 / power) − shift"""

    power: Floats
    shift: Floats

    infinite_when: ClassVar[str] = (
        "a negative Box–Cox power sends part of the normal tail to infinity, which a lower bound "
        "of 0 on the power prevents"
    )

    @np.errstate(all="ignore")
    def forward(self, z: Floats) -> Floats:
        logarithm = np.log1p(np.maximum(self.power * z, -1)) / self.power
        return np.exp(np.where(self.power == 0, z, logarithm)) - self.shift

    @np.errstate(all="ignore")
    def inverse(self, y: Floats) -> Floats:
        logarithm = np.log(y + self.shift)
        z = np.where(self.power == 0, logarithm, np.expm1(self.power * logarithm) / self.power)
        return np.where(y + self.shift < 0, -np.inf, z)

    def log_slope(self, y: Floats) -> Floats:
        return (self.power - 1) * np.log(y + self.shift)

    @np.errstate(divide="ignore")
    def floor(self) -> Floats:
        return np.where(self.power > 0, -1 / self.power, -np.inf)


@dataclass(frozen=True)
class BoxCox(Warp):
    """A positive field: z = ((y + shift)^power − 1) / power is the latent model plus the trend.

    This is the family of Box and Cox (1964), and is `Log` at power 0. ℓ includes the Jacobian
    (power − 1) · Σ log(y + shift), and predictions are on the data's scale. A Gaussian z can pass
    −1 / power, where y is −shift for a positive power and infinite for a negative one. Moments
    leave out an infinite tail if where it is cut does not matter, and are otherwise infinite.

    Parameters
    ----------
    latent : Model
        The model of z, whose scale its variance, its nugget and `error_variance` are on.
    power : float, None or Free
        One for all the variables. By default it is estimated, between −3 and 3.
    shift : float
        In the values' units. Every value must be above −shift.
    """

    power: Parameter = None
    shift: float = 0.0

    domains: ClassVar[dict[str, Domain]] = {"power": REAL, "shift": REAL}
    transform_type: ClassVar[type[Transform]] = BoxCoxTransform
    own_searches: ClassVar[dict[str, Search]] = {
        "power": Search((0.0, 0.5, 1.0), -3.0, 3.0, scanned=True, logarithmic=False)
    }

    def check_support(self, rows: Rows, values: Floats) -> None:
        require_positive(rows, values, self.shift)
