"""What the responses for counts share."""

from abc import abstractmethod

import numpy as np

import pyexageostat._core as _core
from pyexageostat.approximations.gaussian import GaussianProfile
from pyexageostat.approximations.profile import Profile
from pyexageostat.approximations.propagation import PropagationProfile
from pyexageostat.approximations.row_likelihood import Counted
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.distributions.counts import CountDistribution, CountTransform
from pyexageostat.distributions.transform import Transform
from pyexageostat.responses.base import Readings
from pyexageostat.responses.wrapper import Observed


class Counts(Observed):
    """The base of the models of counts, which are independent given their Gaussian values."""

    @abstractmethod
    def distribution_at(self, theta: Theta, rows: int) -> CountDistribution:
        """The distribution of so many counts given their Gaussian values, at `theta`."""

    def check_latent(self) -> None:
        if not isinstance(self.latent, Covariance):
            raise ValueError(
                f"latent must be a Gaussian model such as Matern(), not {self.latent!r}"
            )

    def _any_distribution(self, rows: Rows) -> CountDistribution:
        """The distribution at arbitrary parameters, for asking what does not depend on them."""
        return self.distribution_at(dict.fromkeys(self.parameters(), 0.0), len(rows))

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        super().check(rows, values, reml)
        advice = (
            f": {type(self).__name__} takes counts. Give a rate as a count and its {self.size_name}"
        )
        refuse_rows("values", "is negative", np.bincount(rows.site, values < 0), advice)
        refuse_rows("values", "is no whole number", np.bincount(rows.site, values % 1 != 0), advice)
        if self._any_distribution(rows).is_bounded:
            is_bad = np.bincount(rows.site, values > _sizes(rows))
            refuse_rows("values", "has more successes than trials", is_bad, " (by default 1)")

    @np.errstate(divide="ignore")  # by values that `check` refuses
    def readings(self, rows: Rows, values: Floats) -> Readings:
        is_bounded, sizes = self._any_distribution(rows).is_bounded, _sizes(rows)
        always = np.ones(len(values), bool)
        sides = 1.0 * (is_bounded & (values == sizes)) - (values == 0)
        of_failures = 1 / (sizes - values + 0.5) if is_bounded else 0.0
        return Readings(values, ~always, always, ~always, sides, 1 / (values + 0.5) + of_failures)

    def linearised(self, theta: Theta, rows: Rows, values: Floats) -> Floats:
        return self._any_distribution(rows).rough_link(values, _sizes(rows), rows.variable)

    def rough_inverse(
        self, theta: Theta, rows: Rows, values: Floats, trend: Floats | float
    ) -> Floats:
        return self.linearised(theta, rows, values)

    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        rows = observations.rows
        rough = observations.with_values(self.linearised({}, rows, observations.values))
        latent = GaussianProfile(self.field, rough.with_free_level(), reml)
        names = sorted(self.parameters().keys() - self.field.parameters().keys())
        likelihood = Counted(
            self.distribution_at, names, observations.values, _sizes(rows), rough.values
        )
        return PropagationProfile(latent, likelihood, self.field, rows)

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        """The step to the counts at rows that have sizes, and otherwise to the rate."""
        counts = self.distribution_at(theta, len(rows))
        rate = counts.rate((len(rows),))
        return rate if rows.sizes is None else CountTransform(rate, rows.sizes, counts)


def _sizes(rows: Rows) -> Floats:
    assert rows.sizes is not None
    return rows.sizes
