"""A model and the caller's data, checked together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model, check_model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.covariates import parse_covariates, regressor_names
from pyexageostat.data.digest import Spelling
from pyexageostat.data.frames import check_aligned
from pyexageostat.data.labelled import Labelled, Table
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations, Source
from pyexageostat.data.trend import Trend
from pyexageostat.data.values import parse_error_variance, parse_values
from pyexageostat.responses.base import Response
from pyexageostat.responses.gaussian import response_of
from pyexageostat.runtime.resources import require_memory

_QUANTILES = 101  # values that show how a warp changes their spread


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    observations: Observations
    reml: bool = False

    @classmethod
    def parse(
        cls,
        model: Model,
        locations: Table,
        values: Table,
        trend: str,
        covariates: Table | None = None,
        error_variance: Table | None = None,
        reml: bool = False,
    ) -> Problem:
        """Check the data against the model, and settle what the model leaves to them."""
        check_aligned(
            locations=locations, values=values, covariates=covariates, error_variance=error_variance
        )
        places = check_model(model).parse_locations("locations", locations)
        table = parse_values(values, len(places), model.is_multivariate)
        source = Source(
            Labelled.parse("locations", locations, model.has_time).as_table(),
            table,
            trend,
            parse_covariates(covariates, len(places)),
            parse_error_variance(error_variance, table),
        )
        model = model.adapted(places, table.numbers.shape[1])
        seen = np.nonzero(~np.isnan(table.numbers))
        errors = None if source.error_variance is None else source.error_variance.numbers[seen]
        rows, response = Rows(places, seen[0], seen[1], errors), response_of(model)
        response.check(rows, table.numbers[seen], reml)
        _check_memory(source, len(rows))
        basis = Trend.build(
            trend, rows, source.covariates, len(model.variables), response.has_outer_trend
        )
        design = basis.design(rows, source.covariates)
        observations = Observations.of(rows, table.numbers[seen], basis, design, source)
        return cls(model, observations, bool(reml))

    @classmethod
    def of(cls, model: Model, source: Source, reml: bool = False) -> Problem:
        tables = source.locations, source.values
        return cls.parse(
            model, *tables, source.trend, source.covariates, source.error_variance, reml
        )

    @cached_property
    def response(self) -> Response:
        return response_of(self.model)

    @cached_property
    def field(self) -> Covariance:
        return self.response.field

    def fingerprint(self, method: str) -> str:
        """With the method that has this repr."""
        return self.observations.source.fingerprint(self.model, Spelling(method), self.reml)

    def linearised(self, theta: Theta) -> Observations:
        """The observations on the scale on which the trend adds to them."""
        data = self.observations
        return data.with_values(self.response.linearised(theta, data.rows, data.values))

    def gaussian_residuals(self, theta: Theta, coefficients: Floats) -> Floats:
        """The values on the Gaussian scale, less the least-squares fit of its trend."""
        data, trend = self.observations, self.observations.trend
        outer = trend.outer(data.rows, data.source.covariates, coefficients)
        values = self.response.transform(theta, data.rows, outer).inverse(data.values)
        design = data.design[:, trend.inner]
        return Observations.of(data.rows, values, trend, design, data.source).residuals

    def spread_of(self, variable: int) -> Callable[[Theta], float]:
        """How the variance of a variable's linearised values grows with the warp's parameters.

        It is 1 at their first guess, and under a response that has its own scale.
        """
        data, response = self.observations, self.response
        if response.has_outer_trend or not response.searches():
            return lambda theta: 1.0
        own = np.flatnonzero(data.rows.variable == variable)
        ranks = np.linspace(0, len(own) - 1, _QUANTILES).astype(int)
        some = own[np.argsort(data.values[own])[ranks]]
        rows, values = data.rows.take(some), data.values[some]

        @np.errstate(all="ignore")
        def spread(theta: Theta) -> float:
            found = float(np.var(response.linearised(theta, rows, values)))
            return found if 0 < found < 1e250 else 1.0

        first = spread(response.first_guess())
        return lambda theta: spread(theta) / first


def _check_memory(source: Source, rows: int) -> None:
    if source.covariates.levels is not None:
        width = len(regressor_names(source.covariates)) * source.values.numbers.shape[1]
        require_memory(
            48 * rows * width,
            f"A trend of {width:,} columns for {rows:,} values",
            lambda: "Merge the levels of the classes, or leave a class out.",
        )
