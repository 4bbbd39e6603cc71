"""The Gaussian field given the data: the one pipeline behind every kind of prediction."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyexageostat import _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.labelled import Table, select
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.data.trend import parse_covariates
from pyexageostat.likelihood.base import OUTSIDE_SUPPORT
from pyexageostat.likelihood.loglik import likelihood_of
from pyexageostat.methods.base import Method, Plan, check_problem
from pyexageostat.methods.kriging import Kriging
from pyexageostat.models.base import Model
from pyexageostat.models.transform import Transform
from pyexageostat.runtime.job import Job

_BLOCK = 32768  # targets at a time


@dataclass(frozen=True, eq=False)
class Targets:
    """Every variable at each place to predict, and the covariates there."""

    rows: Rows
    covariates: Floats

    @classmethod
    def beside(
        cls, model: Model, data: Observations, targets: Table, covariates: Table | None
    ) -> Targets:
        """Data frames give their columns by name, if they have the names of the data's."""
        rows, known = cls.parse_rows(model, data.rows, targets), data.source.covariates
        extra = parse_covariates(
            "target_covariates", select(covariates, known.names), len(rows.locations)
        ).numbers
        if extra.shape[1] != known.numbers.shape[1]:
            raise ValueError(
                f"target_covariates must have the {known.numbers.shape[1]} columns of covariates, "
                f"but has {extra.shape[1]}"
            )
        return cls(rows, extra)

    @staticmethod
    def parse_rows(model: Model, data: Rows, targets: Table) -> Rows:
        places = model.parse_locations(
            "targets", select(targets, data.locations.names), may_be_empty=True
        )
        if len(places) and places.has_dates != data.locations.has_dates:
            kind = "dates" if data.locations.has_dates else "numbers"
            raise ValueError(f"targets must have {kind} for its times, as locations has")
        found, expected = places.space.shape[1], data.locations.space.shape[1]
        if found != expected:
            raise ValueError(
                f"targets has {found} spatial coordinates in a row, but locations has {expected}"
                + (" and then time" if model.has_time else "")
            )
        return Rows.complete(places, len(model.variables))


@dataclass(frozen=True, eq=False)
class Kriged:
    """Universal kriging at some rows, on the Gaussian scale."""

    mean: Floats
    # The error is that of simple kriging plus `loadings` times independent standard normals.
    simple_variance: Floats | None
    loadings: Floats
    others: Floats  # simple kriging of the further columns that the caller gave


class Posterior:
    """A known model, factorised on the observations. For `TukeyGH` the field is the latent one."""

    def __init__(self, job: Job, model: Model, observations: Observations, method: Method) -> None:
        check_problem(job, method, model, observations.rows)
        self.model, self.values, self._trend = model, model.known_values(), observations.trend
        self.deviations = model.deviations(self.values)
        self.nuggets = np.array([self.values[nugget] for _, nugget in model.variables])
        self.plan = plan = method.plan(job, model, observations.rows)
        likelihood = likelihood_of(plan, observations, reml=False)
        self._factor, self._fitted = likelihood.solve(self.values)
        self._residuals = likelihood.residuals(self._fitted)
        if not np.isfinite(self._residuals).all():
            raise ValueError(OUTSIDE_SUPPORT)
        # A transformed field's trend is added after the transform, so it has none of its own.
        self._width = observations.design.shape[1] if model.is_gaussian else 0
        self._root = self._fitted.coefficient_root if model.is_gaussian else np.empty((0, 0))
        design = observations.design[plan.order, : self._width]
        self._design = design / self.deviations[plan.rows.variable, None]

    def kriging(self, others: Floats | None = None) -> Kriging:
        """`others` are more columns to krige, in the matrix's order and units."""
        columns = [self._residuals, self._design] + ([] if others is None else [others])
        with self.plan.explaining(self.values):
            return self.plan.kriging(self.values, self._factor, np.column_stack(columns))

    def krige(
        self, kriging: Kriging, targets: Targets, block: Indices, with_variance: bool
    ) -> Kriged:
        rows, width = targets.rows.take(block), self._width
        with self.plan.explaining(self.values):
            kriged, left = kriging.at(rows, with_variance)
        deviations = self.deviations[rows.variable]
        kriged *= deviations[:, None]
        design = self._trend.design(rows, targets.covariates)[:, :width]
        return Kriged(
            design @ self._fitted.coefficients[:width] + kriged[:, 0],
            None if left is None else np.maximum(left, 0) * deviations**2,
            (design - kriged[:, 1 : 1 + width]) @ self._root,
            kriged[:, 1 + width :],
        )

    def trend_scores(self, columns: Floats) -> Floats:
        """What `Kriged.loadings` multiply in the universal kriging of these columns."""
        runtime, solve = self.plan.job.runtime, self._factor.solve
        return self._root.T @ solve(runtime, self._design).T @ solve(runtime, columns)

    def left_out(self) -> tuple[Floats, Floats]:
        """The mean and variance of each value given all the others, in the caller's order."""
        runtime, solve = self.plan.job.runtime, self._factor.solve
        columns = np.column_stack([self._residuals, self._design])
        solved = solve(runtime, solve(runtime, columns), transposed=True)
        precision = self._factor.inverse_diagonal(runtime)
        left = precision - np.sum((solved[:, 1:] @ self._root) ** 2, axis=1)
        refuse_rows(
            "covariates",
            "leave no other value to estimate the trend",
            (left < 1e-10 * precision)[np.argsort(self.plan.order)],
        )
        values = self._residuals + self._design @ self._fitted.coefficients[: self._width]
        deviations, (mean, variance) = (
            self.deviations[self.plan.rows.variable],
            np.empty((2, len(left))),
        )
        mean[self.plan.order] = deviations * (values - solved[:, 0] / left)
        variance[self.plan.order] = deviations**2 / left
        return mean, variance

    def transform(self, targets: Targets) -> Transform | None:
        """From the Gaussian scale to the data's, if they differ."""
        if self.model.is_gaussian:  # spare the design of a million targets
            return None
        trend = self._trend.design(targets.rows, targets.covariates) @ self._fitted.coefficients
        return self.model.transform(self.values, targets.rows, trend)


def target_blocks(plan: Plan, targets: Rows, label: str, size: int = _BLOCK) -> Iterator[Indices]:
    """The targets in compact groups, which a local method serves from few of its rows."""
    order = _core.kd_order(plan.job.runtime, plan.points(targets), size)
    for first in range(0, len(targets), size):
        plan.job.progress.stage(label, first / len(targets))
        yield order[first : first + size]
