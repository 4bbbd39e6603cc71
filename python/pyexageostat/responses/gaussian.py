"""Values that are the Gaussian field and its noise, as they are."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtri, ndtr

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.methods.solver import Precision
from pyexageostat.responses.base import Groups, Response
from pyexageostat.responses.profile import Profile, Profiled, Solution, Spread
from pyexageostat.responses.transform import Identity, Transform


@dataclass(frozen=True)
class Gaussian(Response):
    """The response of a covariance that the caller gives by itself."""

    latent: Covariance

    @property
    def field(self) -> Covariance:
        return self.latent

    def profile(self, observations: Observations, reml: bool, runtime: _core.Runtime) -> Profile:
        return _GaussianProfile(self.latent, observations, reml)

    def transform(self, theta: Theta, rows: Rows, trend: Floats | float = 0.0) -> Transform:
        return Identity()

    def groups(self, rows: Rows) -> Groups:
        names = [f"values in column {k}" for k in range(len(self.variables))]
        return Groups(rows.variable, names if self.is_multivariate else ["values"], parameters=1)


def response_of(model: Model) -> Response:
    return model if isinstance(model, Response) else Gaussian(model.field)


class _GaussianProfile(Profile):
    """The trend is profiled out by generalised least squares, and so are the free variances.

    The restricted likelihood is that of Patterson and Thompson (1971).
    """

    def __init__(self, field: Covariance, observations: Observations, reml: bool) -> None:
        self._field, self._observations, self._reml = field, observations, reml
        variables = len(field.variables)
        is_variable = observations.rows.variable[:, None] == np.arange(variables)
        # Each variable's residuals get a column, so that its variance can change after the solve.
        residuals = is_variable * observations.residuals[:, None]
        self._columns = np.asfortranarray(np.hstack([observations.design, residuals]))
        self._width = observations.design.shape[1]
        self._counts = is_variable.sum(axis=0) - reml * self._width // variables

    def evaluate(
        self,
        precision: Precision,
        theta: Theta,
        profiled: Profiled,
        start: Solution | None = None,
        offsets: Floats | float = 0.0,
    ) -> Solution:
        data, width, columns = self._observations, self._width, self._columns
        if np.ndim(offsets):
            columns = columns.copy("F")
            columns[np.arange(len(columns)), width + data.rows.variable] += offsets
        triangle = precision.gram_root(columns)
        of_trend, mixed = triangle[:width, :width], triangle[:width, width:]
        of_residuals = triangle[width:, width:]
        theta = self._best_variances(theta, profiled, of_residuals.T @ of_residuals)
        deviations = self._field.deviations(theta)
        loglik = -0.5 * (
            self._counts @ np.log(2 * np.pi * deviations**2)
            + precision.log_determinant()
            + np.sum((of_residuals @ (1 / deviations)) ** 2)
        )
        if self._reml:
            loglik -= np.log(np.abs(np.diag(of_trend))).sum() + data.trend.log_volume()
        root = np.repeat(deviations, width // len(deviations))[:, None] * np.linalg.inv(of_trend)
        shift = root @ mixed @ (1 / deviations)
        residuals = (data.residuals + offsets - data.design @ shift) / deviations[
            data.rows.variable
        ]
        spread = partial(self._spread, theta, profiled, root)
        coefficients = data.baseline + shift
        return Solution(
            float(loglik), theta, coefficients, root, precision.storage, residuals, spread=spread
        )

    def _spread(self, theta: Theta, profiled: Profiled, root: Floats) -> Spread:
        """Under a flat prior on its logarithm, a variance is inverse χ²."""
        variables = self._field.variables
        freedom = np.maximum(self._counts - (not self._reml) * self._width // len(variables), 1)

        def drawn(normals: Floats) -> Theta:
            found, own = dict(theta), iter(normals)
            for k, (name, _) in enumerate(variables):
                if name in profiled:
                    wanted = theta[name] * self._counts[k] / chdtri(freedom[k], ndtr(next(own)))
                    growth = np.clip(wanted, *profiled[name][:2]) / theta[name]
                    found |= {
                        n: float(growth * theta[n]) for n in (name, *self._field.in_proportion(k))
                    }
            return found

        return Spread(0.0 if self._reml else float(np.linalg.slogdet(root)[1]), drawn)

    def _best_variances(self, theta: Theta, profiled: Profiled, gram: Floats) -> dict[str, float]:
        """Maximise Σ n_k log a_k − ½ aᵀ·gram·a over a = 1/σ, one variable at a time.

        The function is concave, and one sweep is exact for one variable. Each nugget keeps its
        ratio to its variance.
        """
        variables = self._field.variables
        best, inverse = dict(theta), 1 / self._field.deviations(theta)
        # A model's parameter need only be proportional to the variance.
        units = inverse**2 * [theta[variance] for variance, _ in variables]
        free = [k for k, (variance, _) in enumerate(variables) if variance in profiled]
        inverse[free] = 0
        for _ in range(1 if len(free) < 2 else 2000):
            before = inverse.copy()
            for k in free:
                variance = variables[k][0]
                inverse[k] = 0
                half = gram[k] @ inverse / (2 * self._counts[k])
                deviation = half + math.sqrt(half**2 + gram[k, k] / self._counts[k])
                lower, upper, _ = profiled[variance]
                best[variance] = float(min(max(deviation**2 * units[k], lower), upper))
                for name in self._field.in_proportion(k):
                    best[name] = theta[name] / theta[variance] * best[variance]
                inverse[k] = math.sqrt(units[k] / best[variance])
            if np.all(np.abs(inverse - before) <= 1e-11 * inverse):
                break
        return best
