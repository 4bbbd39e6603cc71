"""The likelihood of a Gaussian field."""

import math

import numpy as np

from pyexageostat import _core
from pyexageostat.arrays import Floats
from pyexageostat.data.observations import Observations
from pyexageostat.likelihood.base import Evaluation, Likelihood, Profiled
from pyexageostat.methods.base import Plan, Storage
from pyexageostat.models.parameters import Values


class GaussianLikelihood(Likelihood):
    """The trend is profiled out by generalised least squares, and so are the free variances."""

    def __init__(self, plan: Plan, observations: Observations, reml: bool) -> None:
        super().__init__(plan, observations, reml)
        variables = len(plan.model.variables)
        is_variable = plan.rows.variable[:, None] == np.arange(variables)
        # Each variable's residuals get a column, so that its variance can change after the solve.
        residuals = is_variable * observations.residuals[plan.order, None]
        self._columns = np.asfortranarray(np.hstack([observations.design[plan.order], residuals]))
        self._width = observations.design.shape[1]
        self._counts = is_variable.sum(axis=0) - reml * self._width // variables

    def residuals(self, evaluation: Evaluation) -> Floats:
        observations = self.observations
        shift = observations.design @ (evaluation.coefficients - observations.baseline)
        deviations = self.plan.model.deviations(evaluation.values)[self.plan.rows.variable]
        return (observations.residuals - shift)[self.plan.order] / deviations

    def evaluate_with(self, factor: _core.Factor, values: Values, profiled: Profiled) -> Evaluation:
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
        # A model's parameter need only be proportional to the variance.
        units = inverse**2 * [values[variance] for variance, _ in variables]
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
                for name in self.plan.model.in_proportion(k):
                    best[name] = values[name] / values[variance] * best[variance]
                inverse[k] = math.sqrt(units[k] / best[variance])
            if np.all(np.abs(inverse - before) <= 1e-11 * inverse):
                break
        return best
