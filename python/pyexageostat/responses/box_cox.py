"""The Box–Cox field."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import POSITIVE, REAL, Domain, Parameter, Search, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.distributions.transform import Transform
from pyexageostat.responses.log import require_positive
from pyexageostat.responses.warp import Warp

_LEAST_KEPT = 1e-6  # y^power, beside the 1 that is taken from it


@dataclass(frozen=True, eq=False)
class BoxCoxTransform(Transform):
    """The inverse of the Box–Cox transform: y = unit · (1 + power · z)^(1 / power) − shift."""

    power: Floats
    shift: Floats
    unit: Floats

    infinite_when: ClassVar[str] = (
        "a negative Box–Cox power sends part of the normal tail to infinity, which a lower bound "
        "of 0 on the power prevents"
    )

    @np.errstate(all="ignore")
    def forward(self, z: Floats) -> Floats:
        logarithm = np.log1p(np.maximum(self.power * z, -1)) / self.power
        return self.unit * np.exp(np.where(self.power == 0, z, logarithm)) - self.shift

    @np.errstate(all="ignore")
    def inverse(self, y: Floats) -> Floats:
        logarithm = np.log((y + self.shift) / self.unit)
        z = np.where(self.power == 0, logarithm, np.expm1(self.power * logarithm) / self.power)
        return np.where(y + self.shift < 0, -np.inf, z)

    def log_slope(self, y: Floats) -> Floats:
        return (self.power - 1) * np.log((y + self.shift) / self.unit) - np.log(self.unit)

    @np.errstate(divide="ignore")
    def floor(self) -> Floats:
        return np.where(self.power > 0, -1 / self.power, -np.inf)


@dataclass(frozen=True, repr=False)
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
    unit : float
        What y + shift is divided by first. With a constant in the trend it changes only the scale
        of z. A fit sets it to a power of ten if z would otherwise be lost to rounding.
    """

    power: Parameter = None
    shift: float = 0.0
    unit: float = 1.0

    transform_type = BoxCoxTransform
    own_searches: ClassVar = {
        "power": Search((0.0, 0.5, 1.0), -3.0, 3.0, scanned=True, logarithmic=False)
    }

    @property
    def domains(self) -> dict[str, Domain]:  # type: ignore[override]
        return {"power": REAL, "shift": REAL} | ({} if self.unit == 1 else {"unit": POSITIVE})

    def __repr__(self) -> str:  # checkpoints are named by it
        own = "".join(f", {name}={getattr(self, name)!r}" for name in self.domains)
        return f"BoxCox(latent={self.latent!r}{own})"

    def own_transform(self, theta: Theta, rows: Rows) -> Transform:
        own = theta[self.names["power"]], theta[self.names["shift"]], self.unit
        return BoxCoxTransform(*(np.broadcast_to(each, len(rows)) for each in own))

    def scaled_for(self, values: Floats) -> Model:
        if self.unit != 1 or not isinstance(self.latent, Covariance):
            return self
        logs = np.log(values[values > -self.shift] + self.shift)
        size, powers = np.median(logs), np.array([self.power])
        if not isinstance(self.power, float):  # near the best for independent values
            trials = np.linspace(-3, 3, 12)
            centred = (logs - logs.mean())[:: len(logs) // 1000 + 1]
            with np.errstate(all="ignore"):
                spreads = np.var(np.exp(np.outer(centred, trials)) / trials, 0)
            best = trials[np.nan_to_num(spreads, nan=np.inf).argmin()]
            powers = np.clip(best + np.array([-1, 1]), -3, 3)
        if np.min(powers * size) > np.log(_LEAST_KEPT):
            return self
        return replace(self, unit=10.0 ** round(size / np.log(10)))

    def check_support(self, rows: Rows, values: Floats) -> None:
        require_positive(rows, values, self.shift)
