"""The lognormal field."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.parameters import REAL
from pyexageostat.data.checks import describe_rows
from pyexageostat.data.locations import Rows
from pyexageostat.distributions.common_transforms import LogTransform
from pyexageostat.responses.warp import Warp


@dataclass(frozen=True)
class Log(Warp):
    """A positive, skewed field: log(y + shift) is the latent model plus the trend.

    ℓ includes the Jacobian −Σ log(y + shift), so that AIC compares with that of other models of y.
    Predictions are on the data's scale. Where the latent one has the mean μ and the variance v, the
    mean is exp(μ + v/2) − shift and the median exp(μ) − shift (De Oliveira, Kedem and Short, 1997).

    Parameters
    ----------
    latent : Model
        The model on the log scale, which its variance, its nugget and `error_variance` are on too.
    shift : float
        In the values' units. Every value must be above −shift.
    """

    shift: float = 0.0

    domains: ClassVar = {"shift": REAL}
    transform_type = LogTransform

    def check_support(self, rows: Rows, values: Floats) -> None:
        require_positive(rows, values, self.shift)


def require_positive(rows: Rows, values: Floats, shift: float) -> None:
    if (is_outside := values + shift <= 0).any():
        raise ValueError(
            f"values + shift must be positive, but with shift={shift:g} it is not in "
            f"{describe_rows(np.unique(rows.site[is_outside]))}. The lowest value is "
            f"{values.min():g}: give a shift above {0.0 - values.min():g}, or leave those rows out"
        )
