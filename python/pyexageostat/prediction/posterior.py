"""The Gaussian field given the data: the one pipeline behind every kind of prediction."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial import KDTree

from pyexageostat.approximations.profile import OUTSIDE_SUPPORT, Solution
from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.base import Covariance
from pyexageostat.data.locations import Rows
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.distributions.tails import Tails
from pyexageostat.likelihood.likelihood import Likelihood, Start
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, resolve
from pyexageostat.methods.base import Method
from pyexageostat.methods.kriging import Kriging, Sigma
from pyexageostat.methods.solver import Solver
from pyexageostat.prediction.targets import BLOCK, Targets, target_blocks
from pyexageostat.responses.error_sd import with_gaussian_errors
from pyexageostat.responses.transform import Transform
from pyexageostat.runtime.job import Job

_LOADINGS = 10_000_000  # that are held at once


@dataclass(frozen=True, eq=False)
class Kriged:
    """Universal kriging at some rows, on the Gaussian scale."""

    mean: Floats
    # The error is that of simple kriging plus `loadings` times independent standard normals.
    simple_variance: Floats | None
    loadings: Floats
    others: Floats  # simple kriging of the further columns that the caller gave

    @property
    def variance(self) -> Floats:
        """The variance of the whole error. It needs `simple_variance`."""
        assert self.simple_variance is not None
        return self.simple_variance + np.sum(self.loadings**2, axis=1)


class Posterior:
    """A known model, solved on the observations. Kriging is universal (Cressie, 1993, §3.4)."""

    def __init__(
        self, likelihood: Likelihood, solver: Solver, solution: Solution, tails: Tails | None = None
    ) -> None:
        """Any `tails` have an entry for each variable, and bend and limit the predictions."""
        self._tails = tails
        problem = self.problem = likelihood.problem
        self._solver, self.solution, self.theta = solver, solution, solution.theta
        self.field, self._trend = problem.field, problem.observations.trend
        self.deviations = self.field.deviations(self.theta)
        self.noise = self.field.noise(self.theta)
        self.noise_distribution = problem.response.noise_distribution(self.theta)
        # The plan's rows get the error variances of the pseudo-values, where there are any.
        self.plan = likelihood.plan
        if (errors := self._solver.rows.error_variance) is not self.plan.rows.error_variance:
            self.plan = self.plan.with_error_variance(errors)
        self.loglik = self.solution.loglik
        self._residuals = self.solution.residuals
        if not np.isfinite(self._residuals).all():
            raise ValueError(OUTSIDE_SUPPORT)
        assert solution.posterior is not None
        self._coefficients, self._root, variances = solution.posterior
        self._effect_deviations = np.sqrt(variances) * np.resize(self.deviations, len(variances))
        design = likelihood.observations.inner_design
        self._design = design / self.deviations[self.plan.rows.variable, None]

    @classmethod
    def of(cls, job: Job, problem: Problem, method: Method | Auto) -> Posterior:
        method = resolve(job, method, problem.field, problem.observations.rows)
        return cls.solved(Likelihood(job, method, problem))

    @classmethod
    def solved(cls, likelihood: Likelihood, start: Start | None = None) -> Posterior:
        theta = likelihood.problem.model.known_parameters()
        return cls(likelihood, *likelihood.solve(theta, None, likelihood.carried(start)))

    @property
    def every_coefficient(self) -> tuple[Floats, Floats]:
        """The mean and a root of the covariance of the coefficients of `Trend.every_column`."""
        if not self._trend.is_outer:
            return self._coefficients, self._root
        outer = self.solution.coefficients, self.solution.coefficient_root
        return np.append(self._coefficients, outer[0]), block_diag(self._root, outer[1])

    @cached_property
    def neighbors(self) -> KDTree:
        return KDTree(self.plan.points(self.plan.rows))

    @property
    def sigma(self) -> Sigma:
        return Sigma(self.plan.job.runtime, self.field.scaled(self.theta), self.plan.rows)

    @cached_property
    def kriging(self) -> Kriging:
        return self.kriging_with(self._design[:, :0])

    def kriging_with(self, others: Floats) -> Kriging:
        """The kriging of the residuals, the trend and `others`, in the matrix's order and units."""
        return self._solver.kriging(np.column_stack([self._residuals, self._design, others]))

    def predict(self, targets: Targets, noise: bool, with_variance: bool) -> Prediction:
        transform = self.transform(self.with_known_limits(targets))
        needs_variance = with_variance or not transform.is_linear  # the mean then depends on it
        mean, variance = self.field_at(targets, needs_variance)
        latent = self.with_noise(mean, variance, bool(noise) * self.noise_at(targets))
        return transform.distribution(latent, bool(with_variance))

    def noise_at(self, targets: Targets) -> Floats:
        """The variance of the noise of a measurement at each target, with any error of its own."""
        if targets.rows.value_and_sd is None:
            return self.noise.of(targets.rows)
        transform = self.transform(targets)
        return self.noise.of(with_gaussian_errors(targets.rows, self.problem.response, transform))

    def field_at(self, targets: Targets, with_variance: bool) -> tuple[Floats, Floats]:
        """The field's mean and variance at the targets. An unwanted variance is zero."""
        mean, variance = np.zeros((2, len(targets.rows)))
        for block in self.blocks(targets, "predict: kriging"):
            kriged = self.krige(self.kriging, targets, block, with_variance)
            mean[block] = kriged.mean
            if with_variance:
                variance[block] = kriged.variance
        return mean, variance

    def blocks(
        self, targets: Targets, label: str, rows: slice = slice(0, None)
    ) -> Iterator[Indices]:
        """Some of the targets' rows, in groups that can be kriged at once."""
        width = len(self._root) + self._unseen(targets, slice(0)).shape[1]
        size = min(BLOCK, _LOADINGS // (width + 1) + 1)
        for block in target_blocks(self.plan, targets.rows.take(rows), label, size):
            yield rows.start + block

    def _unseen(self, targets: Targets, block: Indices | slice) -> Floats:
        rows, known = targets.rows.take(block), (self._effect_deviations, self._coefficients)
        return self._trend.unseen(rows, targets.covariates, *known)

    def with_noise(self, mean: Floats, variance: Floats, noise: Floats) -> Prediction:
        """The distribution of the field plus this noise, for every variable at some sites."""
        shape = self.problem.model.result_shape(len(mean) // len(self.deviations))
        return self.noise_distribution.added(
            *(each.reshape(shape) for each in (mean, variance, noise))
        )

    def krige(
        self, kriging: Kriging, targets: Targets, block: Indices, with_variance: bool
    ) -> Kriged:
        rows, width = targets.rows.take(block), len(self._coefficients)
        with self.plan.explaining(self.theta):
            kriged, left = kriging.at(rows, with_variance)
        deviations = self.deviations[rows.variable]
        kriged *= deviations[:, None]
        design = self._trend.every_column(rows, targets.covariates)[:, :width]
        of_trend = (design - kriged[:, 1 : 1 + width]) @ self._root
        offsets = 0 if rows.offsets is None else rows.offsets
        return Kriged(
            design @ self._coefficients + kriged[:, 0] + offsets,
            None if left is None else np.maximum(left, 0) * deviations**2,
            np.hstack([of_trend, self._unseen(targets, block)]),
            kriged[:, 1 + width :],
        )

    def trend_scores(self, targets: Targets, columns: Floats, rng: np.random.Generator) -> Floats:
        """What `Kriged.loadings` multiply in the universal kriging of these draws.

        Random coefficients are drawn too.
        """
        scores = self._root.T @ self._solver.solve(self._design).T @ columns
        if self._trend.terms:
            deviations = self._effect_deviations[self._trend.block_of_effect]
            prior = self._root[: len(deviations)] / np.where(deviations > 0, deviations, 1)[:, None]
            scores += prior.T @ rng.standard_normal((len(prior), columns.shape[1]))
        unseen = self._unseen(targets, slice(0)).shape[1]
        return np.vstack([scores, rng.standard_normal((unseen, columns.shape[1]))])

    def left_out(self, is_rough: bool) -> tuple[Floats, Floats]:
        """The mean and variance of the field at each row, given the others (Dubrule, 1983).

        They are in the caller's order, and NaN where the others cannot estimate the trend.
        """
        solved = self._solver.solve(np.column_stack([self._residuals, self._design]))
        precision = self._solver.noise_gradient() if is_rough else self._solver.inverse_diagonal()
        left = precision - np.sum((solved[:, 1:] @ self._root) ** 2, axis=1)
        left[left < 1e-10 * precision] = np.nan
        values = self._residuals + self._design @ self._coefficients
        rows = self.plan.rows
        deviations, (mean, variance) = self.deviations[rows.variable], np.empty((2, len(left)))
        mean[self.plan.order] = deviations * (values - solved[:, 0] / left)
        variance[self.plan.order] = np.maximum(deviations**2 / left - self.noise.of(rows), 0)
        return mean, variance

    def with_known_limits(self, targets: Targets) -> Targets:
        """The targets, with the limit of a censored value for any that has no noise at its site.

        Such a target is surely beyond that limit, which a normal posterior cannot say.
        """
        if self._limited is None:
            return targets
        sites, limits = self._limited
        gap, nearest = sites.query(_places(targets.rows), distance_upper_bound=1e-100, p=np.inf)
        if not (is_known := (gap == 0) & (self.noise.of(targets.rows) == 0)).any():
            return targets
        own = [-np.inf, np.inf] if targets.rows.limits is None else targets.rows.limits
        own = np.where(is_known[:, None], limits[nearest * is_known], own)
        return replace(targets, rows=replace(targets.rows, limits=own))

    @cached_property
    def _limited(self) -> tuple[KDTree, Floats] | None:
        observed, readings = self.problem.observations, self.problem.readings
        own = np.flatnonzero(readings.is_censored & (self.noise.of(observed.rows) == 0))
        if not own.size:
            return None
        rows, values, ways = observed.rows.take(own), observed.values[own], np.array([-1, 1])
        is_limit = readings.open_sides[own, None] == -ways
        return KDTree(_places(rows)), np.where(is_limit, values[:, None], ways * np.inf)

    def normal_noise(self, rows: Rows) -> Floats:
        """The variance of the noise, as the moments of a warp take it."""
        noise = Covariance.noise(self.field, self.theta).of(rows)  # with any that a sample shares
        alone = self.noise_distribution.added(0 * noise, 0 * noise, noise)
        return alone._as_normal()._deviation() ** 2

    def transform(self, targets: Targets) -> Transform:
        """The map from the Gaussian scale to the data's, at these targets."""
        trend = self._trend.outer(targets.rows, targets.covariates, self.solution.coefficients)
        transform = self.problem.response.transform(self.theta, targets.rows, trend)
        return transform.bent(self._tails.take(targets.rows.variable)) if self._tails else transform


def _places(rows: Rows) -> Floats:
    return np.column_stack(
        [rows.locations.take(rows.site).comparable().coordinates(), rows.variable]
    )
