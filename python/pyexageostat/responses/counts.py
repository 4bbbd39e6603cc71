"""What the responses for counts share."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.approximations.profile import Profile
from pyexageostat.approximations.propagation import PropagationProfile
from pyexageostat.approximations.row_likelihood import RowLikelihood, Tilted
from pyexageostat.arrays import Flags, Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.responses.count_likelihood import CountLikelihood
from pyexageostat.responses.count_prediction import CountTransform
from pyexageostat.responses.gaussian import Gaussian
from pyexageostat.responses.observed import Observed
from pyexageostat.responses.transform import Transform


class Counts(Observed):
    """Given the Gaussian values, the counts are independent and follow a `CountLikelihood`."""

    is_log_concave: ClassVar[bool] = True

    @abstractmethod
    def law_at(self, theta: Theta, rows: int) -> CountLikelihood: ...

    def check_latent(self) -> None:
        if not isinstance(self.latent, Covariance):
            raise ValueError(
                f"latent must be a Gaussian model such as Matern(), not {self.latent!r}"
            )

    def _any_law(self, rows: Rows) -> CountLikelihood:
        """For what no parameter changes."""
        return self.law_at(dict.fromkeys(self.parameters(), 0.0), len(rows))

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
        if self._any_law(rows).is_bounded:
            is_bad = np.bincount(rows.site, values > _sizes(rows))
            refuse_rows("values", "has more successes than trials", is_bad, " (by default 1)")

    def is_approximated(self, rows: Rows, values: Floats) -> Flags:
        return np.ones(len(values), bool)

    def has_density(self, rows: Rows, values: Floats) -> Flags:
        return np.zeros(len(values), bool)

    def rough_variances(self, rows: Rows, values: Floats) -> Floats:
        failures = 1 / (_sizes(rows) - values + 0.5) if self._any_law(rows).is_bounded else 0.0
        return 1 / (values + 0.5) + failures

    def open_sides(self, rows: Rows, values: Floats) -> Floats:
        return 1.0 * (self._any_law(rows).is_bounded & (values == _sizes(rows))) - (values == 0)

    def linearised(self, theta: Theta, rows: Rows, values: Floats) -> Floats:
        return self._any_law(rows).rough_link(values, _sizes(rows), rows.variable)

    def rough_inverse(
        self, theta: Theta, rows: Rows, values: Floats, trend: Floats | float
    ) -> Floats:
        return self.linearised(theta, rows, values)

    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        rows = observations.rows
        rough = observations.with_values(self.linearised({}, rows, observations.values))
        latent = Gaussian(self.field).profile(rough.with_free_level(), reml, runtime)
        law = _Counted(self, observations.values, _sizes(rows), rough.values)
        return PropagationProfile(latent, law, self.field, rows)

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        """To the counts at rows that have sizes, and otherwise to the rate."""
        law = self.law_at(theta, len(rows))
        return law.rate((len(rows),)) if rows.sizes is None else CountTransform(law, rows.sizes)


class _Counted(RowLikelihood):
    def __init__(self, response: Counts, counts: Floats, sizes: Floats, origins: Floats) -> None:
        self._response, self._counts, self._sizes, self._origins = response, counts, sizes, origins
        self._names = sorted(response.parameters().keys() - response.field.parameters().keys())
        self.is_log_concave = response.is_log_concave

    def tilted(self, theta: Theta, mean: Floats, variance: Floats) -> Tilted:
        law = self._response.law_at(theta, len(mean))
        return law.tilted(self._counts, self._sizes, self._origins + mean, variance)

    def parameters(self, theta: Theta) -> tuple[float, ...]:
        return tuple(theta[name] for name in self._names)


def _sizes(rows: Rows) -> Floats:
    assert rows.sizes is not None
    return rows.sizes
