"""The log-likelihood, with the trend and perhaps the variances profiled out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat import _core
from pyexageostat.arrays import Floats
from pyexageostat.data.observations import Observations
from pyexageostat.methods.base import Method, Plan, Storage, check_problem
from pyexageostat.methods.exact import Exact
from pyexageostat.models.base import Model, check_model
from pyexageostat.models.parameters import Values
from pyexageostat.runtime.job import computing

# Parameters to maximise over inside one factorisation, with their bounds.
Profiled = Mapping[str, tuple[float, float]]


def loglik(
    model: Model,
    locations: ArrayLike,
    values: ArrayLike,
    *,
    method: Method = Exact(),
    trend: str = "constant",
    covariates: ArrayLike | None = None,
    reml: bool = False,
) -> float:
    """The log-likelihood of a model whose parameters are all numbers.

    ℓ = −½ n log 2π − ½ log det Σ − ½ (z − Xb)ᵀ Σ⁻¹ (z − Xb), at the generalised least-squares b.

    Parameters
    ----------
    model : Model
        Such as ``Matern(1.0, 0.1, 0.5)``.
    locations : array_like, shape (n,) or (n, columns)
        Coordinates, or longitude and latitude in degrees, as the model's metric says.
    values : array_like, shape (n,)
        The measurements z.
    method : Method
        How Σ is factorised.
    trend : {"constant", "zero", "linear"}
        The first columns of X. "linear" is in the coordinates; on the sphere, in the three
        components of the unit vector.
    covariates : array_like, shape (n,) or (n, columns), optional
        More columns of X.
    reml : bool
        Return the restricted likelihood: with q columns in X, n becomes n − q and
        ½ log det(Xᵀ Σ⁻¹ X) is subtracted.

    Returns
    -------
    float

    Raises
    ------
    ValueError, NotPositiveDefiniteError, MemoryError
        For bad input, a matrix that cannot be factorised, and one that is too large.
    """
    known = check_model(model).known_values()
    observations = Observations.parse(model, locations, values, trend, covariates)
    with computing("log-likelihood") as job:
        check_problem(job, method, model, observations.rows)
        plan = method.plan(job, model, observations.rows)
        return Likelihood(plan, observations, reml).evaluate(known).loglik


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The likelihood at `values`, and the trend's fit there in the basis of the design."""

    loglik: float
    values: dict[str, float]
    coefficients: Floats
    coefficient_root: Floats  # times its transpose, the coefficients' covariance
    storage: Storage


class Likelihood:
    """The Gaussian likelihood of some observations under a plan."""

    def __init__(self, plan: Plan, observations: Observations, reml: bool) -> None:
        self.plan, self.observations, self.reml = plan, observations, reml
        variables = len(plan.model.variables)
        is_variable = plan.rows.variable[:, None] == np.arange(variables)
        # Each variable's residuals get a column, so that its variance can change after the solve.
        residuals = is_variable * observations.residuals[plan.order, None]
        self._columns = np.asfortranarray(np.hstack([observations.design[plan.order], residuals]))
        self._width = observations.design.shape[1]
        self._counts = is_variable.sum(axis=0) - reml * self._width // variables

    def evaluate(self, values: Values, profiled: Profiled | None = None) -> Evaluation:
        return self.solve(values, profiled)[1]

    def solve(
        self, values: Values, profiled: Profiled | None = None
    ) -> tuple[_core.Factor, Evaluation]:
        """The evaluation, with a factor that the plan finds good enough for it."""
        while True:
            factor = self.plan.factorise(values)
            evaluation = self._evaluate(factor, values, profiled or {})
            if self.plan.confirms(values, factor, partial(self.residuals, evaluation)):
                return factor, evaluation
            del factor  # two may not fit in memory

    def residuals(self, evaluation: Evaluation) -> Floats:
        """The values less the fitted trend, in the matrix's order and units."""
        observations = self.observations
        shift = observations.design @ (evaluation.coefficients - observations.baseline)
        deviations = self.plan.model.deviations(evaluation.values)[self.plan.rows.variable]
        return (observations.residuals - shift)[self.plan.order] / deviations

    def _evaluate(self, factor: _core.Factor, values: Values, profiled: Profiled) -> Evaluation:
        model, width = self.plan.model, self._width
        triangle = _core.whitened_triangle(self.plan.job.runtime, factor, self._columns)
        of_trend, mixed = triangle[:width, :width], triangle[:width, width:]
        of_residuals = triangle[width:, width:]
        values = self._best_variances(values, profiled, of_residuals.T @ of_residuals)
        deviations = model.deviations(values)
        value = -0.5 * (
            self._counts @ np.log(2 * np.pi * deviations**2)
            + factor.log_determinant()
            + np.sum((of_residuals @ (1 / deviations)) ** 2)
        )
        if self.reml:
            value -= np.log(np.abs(np.diag(of_trend))).sum() + self.observations.trend.log_volume()
        root = np.repeat(deviations, width // len(deviations))[:, None] * np.linalg.inv(of_trend)
        coefficients = self.observations.baseline + root @ mixed @ (1 / deviations)
        return Evaluation(float(value), values, coefficients, root, Storage.of(factor))

    def _best_variances(self, values: Values, profiled: Profiled, gram: Floats) -> dict[str, float]:
        """Maximise Σ n_k log a_k − ½ aᵀ·gram·a over a = 1/σ, one variable at a time.

        The function is concave, and one sweep is exact for one variable. Each nugget keeps its
        ratio to its variance.
        """
        variables = self.plan.model.variables
        best, inverse = dict(values), 1 / self.plan.model.deviations(values)
        free = [k for k, (variance, _) in enumerate(variables) if variance in profiled]
        inverse[free] = 0
        for _ in range(1 if len(free) < 2 else 2000):
            before = inverse.copy()
            for k in free:
                variance, nugget = variables[k]
                inverse[k] = 0
                half = gram[k] @ inverse / (2 * self._counts[k])
                deviation = half + math.sqrt(half**2 + gram[k, k] / self._counts[k])
                lower, upper = profiled[variance]
                best[variance] = float(min(max(deviation**2, lower), upper))
                best[nugget] = values[nugget] / values[variance] * best[variance]
                inverse[k] = 1 / math.sqrt(best[variance])
            if np.all(np.abs(inverse - before) <= 1e-11 * inverse):
                break
        return best
