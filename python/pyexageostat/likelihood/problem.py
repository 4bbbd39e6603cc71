"""A model and the caller's data, checked together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model, check_model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.covariates import parse_covariates
from pyexageostat.data.digest import Spelling
from pyexageostat.data.effects import with_roles
from pyexageostat.data.frames import check_aligned
from pyexageostat.data.labelled import Labelled, Tabular
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Data, Observations
from pyexageostat.data.separation import check_not_separated
from pyexageostat.data.trend import Trend, with_regressors
from pyexageostat.data.values import (
    parse_censored,
    parse_error_sd,
    parse_errors,
    parse_sizes,
    parse_values,
)
from pyexageostat.likelihood.metric import suited_to
from pyexageostat.notes import note
from pyexageostat.responses.base import Readings, Response
from pyexageostat.responses.composite import Composite, composite_of
from pyexageostat.responses.error_sd import with_guessed_errors
from pyexageostat.responses.gaussian import response_of
from pyexageostat.runtime.resources import require_memory

_QUANTILES = 101  # values that show how a warp changes their spread


@dataclass(frozen=True, eq=False)
class Problem:
    """A model with its observations, and whether the likelihood is restricted."""

    model: Model
    observations: Observations
    reml: bool = False

    @classmethod
    def parse(
        cls,
        model: Model,
        locations: Tabular,
        values: Tabular,
        trend: str,
        covariates: Tabular | None = None,
        error_variance: Tabular | None = None,
        reml: bool = False,
        censored: Tabular | None = None,
        smooth: Any = None,
        groups: Any = None,
        error_sd: Tabular | None = None,
        **sizes: Tabular | None,
    ) -> Problem:
        """Check the data against the model, and settle what the model leaves to them.

        `sizes` are the exposure and the trials.
        """
        check_aligned(
            locations=locations,
            values=values,
            covariates=covariates,
            error_variance=error_variance,
            error_sd=error_sd,
            censored=censored,
            **sizes,
        )
        sites = Labelled.parse("locations", locations, check_model(model).has_time)
        asked, model = model, suited_to(sites, model)
        if model.metric != asked.metric:
            note("distances are in km on the Earth, as the model states no `metric`")
        places = model.parse_locations("locations", locations)
        table = parse_values(values, len(places), model.is_multivariate)
        data = Data(
            replace(sites.as_table(), about=replace(sites.about, centre=places.system.centre)),
            table,
            trend,
            with_roles(parse_covariates(covariates, len(places)), smooth, groups),
            parse_errors("error_variance", error_variance, table),
            parse_sizes(model.size_name, table, **sizes),
            parse_censored(censored, table, model.takes_limits),
            parse_error_sd(error_sd, table, model.size_name is not None),
        )
        if data.error_sd and data.error_variance:
            raise ValueError("error_sd and error_variance each give the errors: leave one out")
        if any(part.field.reads_regressors for part in model.parts.values()):
            places = with_regressors(places, trend, data.covariates)
        model = model.adapted(places, table.numbers.shape[1])
        seen, whole = np.nonzero(~np.isnan(table.numbers)), composite_of(model)
        rows = data.measured(Rows(places, seen[0], seen[1]))
        readings = whole.readings(rows, table.numbers[seen])
        if readings.is_approximated.any():
            rows = replace(rows, is_approximated=readings.is_approximated)
        rows = model.field.with_columns(replace(rows, rough_variance=readings.rough_variances))
        whole.check(rows, readings.values, reml)
        _check_memory(data, len(rows))
        basis = Trend.build(
            trend, rows, data.covariates, len(model.variables), whole.has_outer_trend
        )
        design = basis.design(rows, data.covariates)
        observations = Observations.of(rows, readings.values, basis, design, data)
        check_not_separated(observations, readings.open_sides)
        if data.error_sd:
            observations = with_guessed_errors(observations, model.main)
            variances = np.zeros(table.numbers.shape)
            variances[seen] = observations.rows.error_variance
            data = replace(data, error_variance=replace(data.error_sd, numbers=variances))
        return cls(model, replace(observations, data=data), bool(reml))

    @classmethod
    def of(cls, model: Model, data: Data, reml: bool = False) -> Problem:
        """The problem of a model and data that have been parsed before."""
        tables, name = (data.locations, data.values), model.size_name
        named: dict[str, Any] = {name: data.sizes} if name else {}
        named["error_sd"] = data.error_sd
        beside = data.covariates, None if data.error_sd else data.error_variance
        return cls.parse(model, *tables, data.trend, *beside, reml, data.censored, **named)

    def with_model(self, model: Model) -> Problem:
        """The same data, under a model with the same response."""
        rows = model.field.with_columns(self.observations.rows)
        return Problem(model, replace(self.observations, rows=rows), self.reml)

    def well_scaled(self) -> Problem:
        """The problem in another unit, if the response needs one and that changes no fit."""
        observed, field = self.observations, self.field
        names = [
            n for k, (v, _) in enumerate(field.variables) for n in (v, *field.in_proportion(k))
        ]
        is_neutral = all(field.parameters().get(name) in (None, 0) for name in names)
        has_fixed_errors = self.data.error_variance and not self.data.error_sd
        if not is_neutral or observed.data.trend == "zero" or has_fixed_errors:
            return self
        scaled = self.model.scaled_for(observed.values)
        if scaled is self.model:
            return self
        return Problem(scaled, with_guessed_errors(observed, scaled), self.reml)

    @property
    def data(self) -> Data:
        return self.observations.data

    @property
    def system(self) -> CoordinateSystem:
        """What the columns of the data's locations mean."""
        return self.observations.rows.locations.system

    @property
    def parts(self) -> list[Problem]:
        """A problem for each of the model's independent fields. Most models have one."""
        return [self] if len(self.model.parts) == 1 else self._parts

    @cached_property
    def _parts(self) -> list[Problem]:
        pairs = zip(self.model.parts.values(), self.composite.split(self.data), strict=True)
        return [Problem.of(model, data) for model, data in pairs]

    @property
    def named_parts(self) -> dict[str, Problem]:
        """The `parts`, by the prefix of their parameters' names."""
        return dict(zip(self.model.parts, self.parts, strict=True))

    @property
    def main(self) -> Problem:
        """The problem of the model's `main` part."""
        return self.parts[-1]

    @cached_property
    def composite(self) -> Composite:
        """How the data are divided among the `parts`, and how their predictions are joined."""
        return composite_of(self.model)

    @cached_property
    def readings(self) -> Readings:
        """What kind of reading each of the observations is."""
        return self.composite.readings(self.observations.rows, self.observations.values)

    @cached_property
    def response(self) -> Response:
        """The response of a problem of one field, such as each of the `parts`."""
        return response_of(self.model)

    @cached_property
    def field(self) -> Covariance:
        return self.model.field

    def fingerprint(self, method: str) -> str:
        """A digest of the problem and the repr of a method, by which a checkpoint knows them."""
        return self.observations.data.fingerprint(self.model, Spelling(method), self.reml)

    def linearised(self) -> Observations:
        """The observations on the scale of the trend, at the first guess of any warp."""
        observed, theta = self.observations, self.response.estimation().first_guess
        return observed.with_values(self.response.linearised(theta, observed.rows, observed.values))

    def spread_of(self, variable: int) -> Callable[[Theta], float]:
        """How the variance of a variable's linearised values grows with the warp's parameters.

        It is 1 at their first guess, and under a response that has its own scale.
        """
        observed, response = self.observations, self.response
        estimation = response.estimation()
        if response.has_outer_trend or not estimation.warp_searches:
            return lambda theta: 1.0
        own = np.flatnonzero(observed.rows.variable == variable)
        ranks = np.linspace(0, len(own) - 1, _QUANTILES).astype(int)
        some = own[np.argsort(observed.values[own])[ranks]]
        rows, values = observed.rows.take(some), observed.values[some]

        @np.errstate(all="ignore")
        def spread(theta: Theta) -> float:
            found = float(np.var(response.linearised(theta, rows, values)))
            return found if 0 < found < 1e250 else 1.0

        first = spread(estimation.first_guess)
        return lambda theta: spread(theta) / first


def _check_memory(data: Data, rows: int) -> None:
    if data.covariates.levels is not None:
        width = sum(len(levels) - 1 if levels else 1 for levels in data.covariates.levels)
        width *= data.values.numbers.shape[1]
        require_memory(
            48 * rows * width,
            f"A trend of {width:,} columns for {rows:,} values",
            lambda: "Merge the levels of the classes, or leave a class out.",
        )
