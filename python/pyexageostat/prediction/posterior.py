"""The Gaussian field given the data: the one pipeline behind every kind of prediction."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import refuse_rows
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, resolve
from pyexageostat.methods.base import Method
from pyexageostat.methods.kriging import Kriging, Sigma
from pyexageostat.prediction.targets import Targets, target_blocks
from pyexageostat.responses.distribution import Prediction
from pyexageostat.responses.profile import OUTSIDE_SUPPORT
from pyexageostat.responses.transform import Transform
from pyexageostat.runtime.job import Job


@dataclass(frozen=True, eq=False)
class Kriged:
    """Universal kriging at some rows, on the Gaussian scale."""

    mean: Floats
    # The error is that of simple kriging plus `loadings` times independent standard normals.
    simple_variance: Floats | None
    loadings: Floats
    others: Floats  # simple kriging of the further columns that the caller gave


class Posterior:
    """A known model, solved on the observations. Kriging is universal (Cressie, 1993, §3.4)."""

    def __init__(self, job: Job, problem: Problem, method: Method | Auto) -> None:
        self.problem, self.field = problem, problem.field
        self.theta, self._trend = problem.model.known_parameters(), problem.observations.trend
        method = resolve(job, method, self.field, problem.observations.rows)
        self.deviations, self.noise = (
            self.field.deviations(self.theta),
            self.field.noise(self.theta),
        )
        likelihood = Likelihood(job, method, problem)
        self._solver, self._fitted = likelihood.solve(self.theta)
        # The plan's rows get the error variances of the pseudo-values, where there are any.
        self.plan, self._known = likelihood.plan, self.noise.of(likelihood.plan.rows)
        if (errors := self._solver.rows.error_variance) is not self.plan.rows.error_variance:
            self.plan = self.plan.with_error_variance(errors)
        self.loglik = self._fitted.loglik
        self._residuals = self._fitted.residuals
        if not np.isfinite(self._residuals).all():
            raise ValueError(OUTSIDE_SUPPORT)
        inner = self._trend.inner
        self._coefficients = self._fitted.coefficients[inner]
        self._root = self._fitted.coefficient_root[inner, inner]
        design = likelihood.observations.design[:, inner]
        self._design = design / self.deviations[self.plan.rows.variable, None]

    @property
    def sigma(self) -> Sigma:
        return Sigma(self.plan.job.runtime, self.field.scaled(self.theta), self.plan.rows)

    @cached_property
    def kriging(self) -> Kriging:
        return self.kriging_with(self._design[:, :0])

    def kriging_with(self, others: Floats) -> Kriging:
        """`others` are more columns to krige, in the matrix's order and units."""
        return self._solver.kriging(np.column_stack([self._residuals, self._design, others]))

    def predict(self, targets: Targets, noise: bool, with_variance: bool) -> Prediction:
        rows, transform = targets.rows, self.transform(targets)
        needs_variance = with_variance or not transform.is_linear  # the mean then depends on it
        mean, variance = np.empty(len(rows)), bool(noise) * self.noise.of(rows)
        for block in target_blocks(self.plan, rows, "predict: kriging"):
            kriged = self.krige(self.kriging, targets, block, needs_variance)
            mean[block] = kriged.mean
            if kriged.simple_variance is not None:
                variance[block] += kriged.simple_variance + np.sum(kriged.loadings**2, axis=1)
        shape = self.problem.model.result_shape(len(rows.locations))
        latent = Prediction(mean.reshape(shape), variance.reshape(shape))
        return transform.distribution(latent, bool(with_variance))

    def krige(
        self, kriging: Kriging, targets: Targets, block: Indices, with_variance: bool
    ) -> Kriged:
        rows, width = targets.rows.take(block), len(self._coefficients)
        with self.plan.explaining(self.theta):
            kriged, left = kriging.at(rows, with_variance)
        deviations = self.deviations[rows.variable]
        kriged *= deviations[:, None]
        design = self._trend.design(rows, targets.covariates)[:, self._trend.inner]
        return Kriged(
            design @ self._coefficients + kriged[:, 0],
            None if left is None else np.maximum(left, 0) * deviations**2,
            (design - kriged[:, 1 : 1 + width]) @ self._root,
            kriged[:, 1 + width :],
        )

    def trend_scores(self, columns: Floats) -> Floats:
        """What `Kriged.loadings` multiply in the universal kriging of these columns."""
        return self._root.T @ self._solver.solve(self._design).T @ columns

    def left_out(self) -> tuple[Floats, Floats]:
        """The mean and variance of each Gaussian value given all the others (Dubrule, 1983).

        They are in the caller's order.
        """
        solved = self._solver.solve(np.column_stack([self._residuals, self._design]))
        precision, rows = self._solver.inverse_diagonal(), self.plan.rows
        left = precision - np.sum((solved[:, 1:] @ self._root) ** 2, axis=1)
        refuse_rows(
            "covariates",
            "leave no other value to estimate the trend",
            np.bincount(rows.site, left < 1e-10 * precision),
            ", as when a level of a class has one row: merge it with another",
        )
        values = self._residuals + self._design @ self._coefficients
        deviations, (mean, variance) = self.deviations[rows.variable], np.empty((2, len(left)))
        mean[self.plan.order] = deviations * (values - solved[:, 0] / left)
        of_pseudo_values = self.noise.of(rows) - self._known
        variance[self.plan.order] = np.maximum(deviations**2 / left - of_pseudo_values, 0)
        return mean, variance

    def transform(self, targets: Targets) -> Transform:
        """From the Gaussian scale to the data's."""
        trend = self._trend.outer(targets.rows, targets.covariates, self._fitted.coefficients)
        return self.problem.response.transform(self.theta, targets.rows, trend)
