"""Values with noise whose tails are heavy, so that a few wild ones do little harm."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.spatial import KDTree

import pyexageostat._core as _core
from pyexageostat.approximations.profile import Profile
from pyexageostat.approximations.propagation import PropagationProfile
from pyexageostat.approximations.row_likelihood import StudentErrors, drawn_in
from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Domain, Parameter, Search, Theta
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.distributions.noise import NormalNoise, StudentNoise
from pyexageostat.responses.base import Readings
from pyexageostat.responses.wrapper import Observed

_AROUND, _WILD = 9, 4.0  # rows, and times the upper quartile of the gaps to their medians
_FENCE = 2.0  # times the distance between the deciles, from the median


@dataclass(frozen=True)
class Robust(Observed):
    """The noise is Student's t, so a value that its neighbours contradict counts for little.

    Each Gaussian value is the field plus s·t, where s² is the nugget plus any `error_variance`
    (Jylänki, Vanhatalo and Vehtari, 2011). ℓ is by expectation propagation. `Fit.outliers` names
    the rows that were set aside.

    Predictions of a measurement have that noise too, with the variance s²·df / (df − 2). A warp of
    t has no moments, so under one the mean and the variance are for normal noise with the variance
    s²·(df + 3) / (df + 1), which says as much about the field.

    Parameters
    ----------
    latent : Model
        A Gaussian model with a nugget, such as ``Matern(nugget=None)``, or a warp of one.
    df : float, None or Free
        The degrees of freedom, at least 1. The fewer, the heavier the tails.
    """

    latent: Model
    df: Parameter = 4.0

    domains: ClassVar = {"df": Domain(1.0, includes_lower=True)}
    own_searches: ClassVar = {"df": Search((4.0,), 1.0, 100.0)}

    def check(self, rows: Rows, values: Floats, reml: bool) -> None:
        super().check(rows, values, reml)
        if self.field.shares_errors:
            raise ValueError(
                "Robust weighs each value's error by itself: leave out nugget_correlation"
            )
        # An estimate may be 0, and the noise is then rightly none.
        fixed, errors = self.fixed_parameters() if self.free_names() else {}, rows.error_variance
        for k, (_, nugget) in enumerate(self.field.variables):
            if fixed.get(nugget) == 0 and (errors is None or not errors[rows.variable == k].any()):
                raise ValueError(
                    f"Robust makes the noise Student's t, but with a {nugget} of 0 there is none: "
                    "estimate it, as in Robust(Matern(nugget=None))"
                )
        self.inner.check(rows, values, reml)

    def readings(self, rows: Rows, values: Floats) -> Readings:
        return replace(Readings.exact(values), is_approximated=np.ones(len(values), bool))

    def noise_distribution(self, theta: Theta) -> NormalNoise:
        return StudentNoise(theta["df"])

    def linearised(self, theta: Theta, rows: Rows, values: Floats) -> Floats:
        """The linearised values, with wild ones clipped, lest they set a search's starts."""
        return drawn_in(self.inner.linearised(theta, rows, values), rows, _FENCE)

    def stand_in(self, observed: Observations, points: Floats) -> tuple[Model, Floats]:
        """The latent model, with each wild value replaced by the median of those around it."""
        z = self.inner.linearised(self.estimation().first_guess, observed.rows, observed.values)
        values = observed.values.copy()
        for variable in np.unique(observed.rows.variable):
            own = np.flatnonzero(observed.rows.variable == variable)
            ranks = np.arange(1, min(_AROUND, len(own)) + 1)
            around = own[KDTree(points[own]).query(points[own], ranks)[1]]
            gaps = np.abs(z[own] - np.median(z[around], axis=1))
            is_wild = gaps > _WILD * np.quantile(gaps[gaps > 0] if gaps.any() else gaps, 0.75)
            values[own[is_wild]] = np.median(observed.values[around[is_wild]], axis=1)
        return self.latent, values

    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        rows = observations.rows
        # Every value has a density, and so a warp's Jacobian.
        exact = replace(observations.with_free_level(), rows=replace(rows, is_approximated=None))
        latent = self.inner.profile(exact, reml, runtime)
        gaussian = partial(self.inner.linearised, rows=rows, values=observations.values)
        likelihood = StudentErrors(
            self.field, observations, None if self.has_outer_trend else gaussian
        )
        return PropagationProfile(latent, likelihood, self.field, rows)
