"""Values at their rows, with the trend that they are measured from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.covariates import as_regressors
from pyexageostat.data.digest import digest
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.locations import Rows
from pyexageostat.data.trend import Trend


@dataclass(frozen=True, eq=False)
class Data:
    """The caller's data as tables of numbers, from which the same problem can be set again."""

    locations: Labelled
    values: Labelled
    trend: str
    covariates: Labelled
    error_variance: Labelled | None = None
    sizes: Labelled | None = None  # the exposures or the trials of counts
    censored: Labelled | None = None  # −1 or 1 for a value that is its own lower or upper limit
    error_sd: Labelled | None = None  # in the values' units. `error_variance` then follows from it

    @property
    def variable_names(self) -> tuple[str, ...]:
        return self.values.names or tuple(map(str, range(self.values.numbers.shape[1])))

    def take(self, sites: Any) -> Data:
        return Data(
            self.locations.take(sites),
            self.values.take(sites),
            self.trend,
            self.covariates.take(sites),
            self.error_variance and self.error_variance.take(sites),
            self.sizes and self.sizes.take(sites),
            self.censored and self.censored.take(sites),
            self.error_sd and self.error_sd.take(sites),
        )

    def measured(self, rows: Rows) -> Rows:
        """The rows with the error variances, sizes and censoring limits that these data have."""
        cells, tables = (rows.site, rows.variable), (self.error_variance, self.sizes, self.censored)
        errors, sizes, sides = (None if each is None else each.numbers[cells] for each in tables)
        limits, ways = None, np.array([-1, 1])
        if sides is not None:
            values = self.values.numbers[cells]
            limits = np.where(sides[:, None] == ways, values[:, None], ways * np.inf)
        stated = None
        if self.error_sd is not None:
            stated = np.column_stack([self.values.numbers[cells], self.error_sd.numbers[cells]])
            errors = stated[:, 1] ** 2  # until a warp converts them
        return replace(rows, error_variance=errors, sizes=sizes, limits=limits, value_and_sd=stated)

    def fingerprint(self, *settings: object) -> str:
        """A digest of the data and some settings. Checkpoints store it, so it must never change."""
        parts = [self.locations, self.values, self.trend, as_regressors(self.covariates)]
        parts += [] if self.error_variance is None else [self.error_variance]
        parts += [] if self.sizes is None else ["sizes", self.sizes]
        parts += [] if self.censored is None else ["censored", self.censored]
        about = self.covariates.about
        if about.smooth or about.groups:
            parts += [repr((about.smooth, about.groups)), self.covariates]
        parts += [repr(about.shrunk), self.covariates] if about.shrunk else []
        return digest(" ".join(map(digest, [*parts, *settings])))


@dataclass(frozen=True, eq=False)
class Observations:
    """The values at the `rows` of Σ, with their trend's design matrix.

    `values` = `design` · `baseline` + `residuals`. Taking out the ordinary least-squares fit
    changes no result, and keeps a large mean from costing digits in every solve.
    """

    rows: Rows
    values: Floats
    trend: Trend
    design: Floats
    baseline: Floats
    residuals: Floats
    data: Data
    # In a sample, the columns whose least-squares fit is taken out and then held.
    held_design: Floats | None = None

    @cached_property
    def effects(self) -> Floats:
        """The columns of the trend that have random coefficients."""
        return self.trend.effects(self.rows, self.data.covariates)

    @property
    def inner_design(self) -> Floats:
        """The columns in the Gaussian field's mean: `effects`, and `design` unless it is outer."""
        return np.hstack([self.effects, self.design[:, self.trend.inner]])

    @classmethod
    def of(
        cls, rows: Rows, values: Floats, trend: Trend, design: Floats, data: Data
    ) -> Observations:
        orthonormal = trend.centred(design)
        baseline, residuals = np.zeros(design.shape[1]), values
        for _ in range(2):  # the second pass removes the rounding error of the first
            step = _column_sums(orthonormal * residuals[:, None])
            baseline, residuals = baseline + step, residuals - design @ step
        return cls(rows, values, trend, design, baseline, residuals, data)

    def at_rows(self, table: NDArray[Any]) -> NDArray[Any]:
        """Each row's entry of an array that has one for every site and variable of the data."""
        return table.reshape(self.data.values.numbers.shape)[self.rows.site, self.rows.variable]

    def with_values(self, values: Floats) -> Observations:
        """The observations with other values at the same rows, such as these on another scale."""
        if values is self.values:
            return self
        if self.held_design is None:
            return Observations.of(self.rows, values, self.trend, self.design, self.data)
        fitted = np.linalg.lstsq(self.trend.centred(self.held_design), values, rcond=None)[0]
        return replace(self, values=values, residuals=values - self.held_design @ fitted)

    def reordered(self, order: Indices) -> Observations:
        return replace(
            self,
            rows=self.rows.take(order),
            values=self.values[order],
            design=self.design[order],
            residuals=self.residuals[order],
            held_design=None if self.held_design is None else self.held_design[order],
        )

    def sample(self, sites: Indices) -> Observations:
        """The observations at these sites, with the trend held at its least-squares fit."""
        kept = np.flatnonzero(np.isin(self.rows.site, sites))
        rows = self.rows.take(kept)
        return Observations(
            rows.compacted(),
            self.values[kept],
            self.trend,
            np.empty((len(kept), 0)),
            np.empty(0),
            self.residuals[kept],
            self.data.take(np.unique(rows.site)),
            self.design[kept],
        )

    def with_free_trend(self) -> Observations:
        """This `sample` with its trend estimated again, if it determines one."""
        if self.held_design is None or self.trend.is_outer:
            return self
        if np.linalg.matrix_rank(self.held_design, 1e-4) < self.held_design.shape[1]:
            return self
        design = np.linalg.qr(self.held_design)[0]
        return Observations.of(self.rows, self.values, self.trend, design, self.data)

    def with_free_level(self) -> Observations:
        """This `sample` with each variable's held trend free to shift and stretch.

        That is for responses under which least squares is only a rough guide to the trend.
        """
        if self.held_design is None or self.trend.is_outer or self.trend.kind == "zero":
            return self
        fitted, variable = self.values - self.residuals, self.rows.variable
        own = [variable == k for k in range(variable.max() + 1)]
        varies = all(np.ptp(fitted[each]) > 1e-9 * np.abs(fitted).max() for each in own)
        columns = [[each, each * (fitted - fitted[each].mean())][: 1 + varies] for each in own]
        design = np.vstack(columns).T.astype(float)
        design /= np.linalg.norm(design, axis=0)
        return replace(self, design=design, baseline=np.zeros(design.shape[1]))


def _column_sums(terms: Floats) -> Floats:
    """The sum of each column, rounded first so that it is the same in any order of the rows."""
    offset = 2 * len(terms) * np.abs(terms).max(axis=0, initial=0)
    return (terms + offset - offset).sum(axis=0)
