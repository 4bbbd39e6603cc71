"""What the responses for counts share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Flags, Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.responses.count_law import CountLaw
from pyexageostat.responses.count_prediction import CountTransform
from pyexageostat.responses.laplace import LaplaceProfile
from pyexageostat.responses.observed import Observed
from pyexageostat.responses.profile import Profile
from pyexageostat.responses.transform import Transform


@dataclass(frozen=True)
class Counts(Observed):
    """Given the Gaussian values, the counts are independent and follow `law`."""

    law: ClassVar[CountLaw]

    def __post_init__(self) -> None:
        if not isinstance(self.latent, Covariance):
            raise ValueError(
                f"latent must be a Gaussian model such as Matern(), not {self.latent!r}"
            )
        super().__post_init__()

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        super().check(rows, values, reml)
        advice = (
            f": {type(self).__name__} takes counts. Give a rate as a count and its {self.size_name}"
        )
        for complaint, is_bad in (
            ("is negative", values < 0),
            ("is no whole number", values % 1 != 0),
        ):
            refuse_rows("values", complaint, np.bincount(rows.site, is_bad), advice)
        if self.law.is_bounded:
            is_bad = np.bincount(rows.site, values > _sizes(rows))
            refuse_rows("values", "has more successes than trials", is_bad, " (by default 1)")

    def is_approximated(self, values: Floats) -> Flags:
        return np.ones(len(values), bool)

    def rough_variances(self, rows: Rows, values: Floats) -> Floats:
        failures = 1 / (_sizes(rows) - values + 0.5) if self.law.is_bounded else 0.0
        return 1 / (values + 0.5) + failures

    def open_sides(self, rows: Rows, values: Floats) -> Floats:
        return 1.0 * (self.law.is_bounded & (values == _sizes(rows))) - (values == 0)

    def linearised(self, theta: Theta, rows: Rows, values: Floats) -> Floats:
        return self.law.rough_link(values, _sizes(rows), rows.variable)

    def rough_inverse(
        self, theta: Theta, rows: Rows, values: Floats, trend: Floats | float
    ) -> Floats:
        return self.linearised(theta, rows, values)

    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        return LaplaceProfile(self.law, self.field, observations)

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        """To the counts at rows that have sizes, and otherwise to the rate."""
        if rows.sizes is None:
            return self.law.rate(len(rows))
        return CountTransform(self.law, rows.sizes)


def _sizes(rows: Rows) -> Floats:
    assert rows.sizes is not None
    return rows.sizes
