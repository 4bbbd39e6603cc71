"""Locations, values and trend, checked together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import refuse_rows
from pyexageostat.data.digest import digest
from pyexageostat.data.labelled import Labelled, Table
from pyexageostat.data.locations import Rows
from pyexageostat.data.trend import Trend, parse_covariates
from pyexageostat.models.base import Model, check_model


@dataclass(frozen=True, eq=False)
class Source:
    """The caller's data as tables of numbers, from which `observe` gives the same again."""

    locations: Labelled
    values: Labelled
    trend: str
    covariates: Labelled

    def take(self, sites: Any) -> Source:
        return Source(
            self.locations.take(sites),
            self.values.take(sites),
            self.trend,
            self.covariates.take(sites),
        )

    def observe(self, model: Model) -> tuple[Model, Observations]:
        return observe(model, self.locations, self.values, self.trend, self.covariates)

    def fingerprint(self, *settings: object) -> str:
        return digest(" ".join(map(digest, [*vars(self).values(), *settings])))


@dataclass(frozen=True, eq=False)
class Observations:
    """One value for each of `rows`, in the caller's order.

    `values` = `design` · `baseline` + `residuals`. Taking out the ordinary least-squares fit
    changes no result, and keeps a large mean from costing digits in every solve.
    """

    rows: Rows
    values: Floats
    trend: Trend
    design: Floats
    baseline: Floats
    residuals: Floats
    source: Source

    def sample(self, sites: Indices) -> Observations:
        """The observations at these sites, with the trend held at its least-squares fit."""
        sites = np.unique(sites)
        kept = np.flatnonzero(np.isin(self.rows.site, sites))
        renumbered = np.searchsorted(sites, self.rows.site[kept])
        return replace(
            self,
            rows=Rows(self.rows.locations.take(sites), renumbered, self.rows.variable[kept]),
            values=self.values[kept],
            design=np.empty((len(kept), 0)),
            baseline=np.empty(0),
            residuals=self.residuals[kept],
        )


def observe(
    model: Model,
    locations: Table,
    values: Table,
    trend: str,
    covariates: Table | None,
    reml: bool = False,
) -> tuple[Model, Observations]:
    """Check the data against the model, and settle what the model leaves to them."""
    locations = Labelled.parse("locations", locations, check_model(model).has_time)
    places, values = model.parse_locations("locations", locations), Labelled.parse("values", values)
    if reml and not model.is_gaussian:
        raise ValueError("reml=True is for Gaussian models: a transformed field has no REML")
    table = _value_table(values.numbers, len(places), model.is_multivariate)
    model = model.adapted(places, table.shape[1])
    rows = Rows(places, *np.nonzero(~np.isnan(table)))
    observed = table[rows.site, rows.variable]
    extra = parse_covariates("covariates", covariates, len(places))
    basis = Trend.build(trend, rows, extra, table.shape[1], not model.is_gaussian)
    design = basis.design(rows, extra.numbers)
    orthonormal = design if model.is_gaussian else design - design.mean(axis=0)
    baseline, residuals = np.zeros(design.shape[1]), observed
    for _ in range(2):  # the second pass removes the rounding error of the first
        step = orthonormal.T @ residuals
        baseline, residuals = baseline + step, residuals - design @ step
    source = Source(
        replace(locations, numbers=locations.numbers.reshape(len(places), -1)),
        replace(values, numbers=table),
        trend,
        extra,
    )
    return model, Observations(rows, observed, basis, design, baseline, residuals, source)


def _value_table(array: Floats, sites: int, is_multivariate: bool) -> Floats:
    table = array[:, None] if array.ndim == 1 else array
    is_table = table.ndim == 2 and len(table) == sites and table.size > 0
    if not is_table or (table.shape[1] > 1 and not is_multivariate):
        shape = f"({sites}, variables)" if is_multivariate else f"({sites},)"
        raise ValueError(
            f"values must have shape {shape}, to match the rows of locations, not {array.shape}"
        )
    if not is_multivariate:
        refuse_rows("values", "has NaN or infinity", ~np.isfinite(table), ": leave those rows out")
    refuse_rows("values", "has infinity", np.isinf(table).any(axis=1))
    for column in np.flatnonzero(np.isnan(table).all(axis=0)):
        raise ValueError(f"values has no observation of the variable in column {column}")
    return table
