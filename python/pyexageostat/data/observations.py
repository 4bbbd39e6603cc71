"""Locations, values and trend, checked together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import real_array, refuse_rows
from pyexageostat.data.locations import Rows
from pyexageostat.data.trend import Trend, parse_covariates
from pyexageostat.models.base import Model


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

    @classmethod
    def parse(
        cls,
        model: Model,
        locations: ArrayLike,
        values: ArrayLike,
        trend: str,
        covariates: ArrayLike | None,
    ) -> Observations:
        places = model.parse_locations("locations", locations)
        table = _value_table(values, len(places))
        rows = Rows(places, *np.nonzero(~np.isnan(table)))
        observed = table[rows.site, rows.variable]
        extra = parse_covariates("covariates", covariates, len(places))
        basis = Trend.build(trend, rows, extra, table.shape[1])
        design = basis.design(rows, extra)
        baseline, residuals = np.zeros(design.shape[1]), observed
        for _ in range(2):  # the second pass removes the rounding error of the first
            step = design.T @ residuals
            baseline, residuals = baseline + step, residuals - design @ step
        return cls(rows, observed, basis, design, baseline, residuals)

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


def _value_table(values: ArrayLike, sites: int) -> Floats:
    array = real_array("values", values)
    if array.shape not in ((sites,), (sites, 1)):
        raise ValueError(
            f"values must have shape ({sites},), one for each row of locations, not {array.shape}"
        )
    table = array.reshape(sites, 1)
    refuse_rows("values", "has NaN or infinity", ~np.isfinite(table), ": leave those rows out")
    return table
