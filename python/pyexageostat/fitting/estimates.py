"""What a fit found, as plain data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.model import Model
from pyexageostat.data.geography import parse_crs
from pyexageostat.data.observations import Observations, Source
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.responses.profile import Solution


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """The attributes that `Fit` describes. Reading one never computes."""

    model: Model
    loglik: float
    coefficients: Floats
    coefficient_errors: Floats
    estimated: tuple[str, ...]
    evaluations: int
    converged: bool
    message: str
    bytes: int
    ranks: Indices | None
    method: Method
    reml: bool
    asked: Model
    _observations: Observations

    @classmethod
    def of(
        cls,
        problem: Problem,
        method: Method,
        best: Solution,
        evaluations: int,
        converged: bool,
        message: str,
    ) -> Estimates:
        model, basis = problem.model, problem.observations.trend.to_callers_basis()
        shape = (len(model.variables), -1) if model.is_multivariate and len(basis) else (-1,)
        return cls(
            model=model.with_parameters(best.theta),
            loglik=best.loglik,
            coefficients=(basis @ best.coefficients).reshape(shape),
            coefficient_errors=np.linalg.norm(basis @ best.coefficient_root, axis=1).reshape(shape),
            estimated=tuple(model.free_names()),
            evaluations=evaluations,
            converged=converged,
            message=message,
            bytes=best.storage.bytes,
            ranks=best.storage.ranks,
            method=method,
            reml=problem.reml,
            asked=model,
            _observations=problem.observations,
        )

    @property
    def aic(self) -> float:
        """−2ℓ + 2k, where k counts the estimated parameters and the trend's coefficients.

        The surfaces of a `Nonstationary` model add their effective number. Under REML, compare only
        fits with the same trend and covariates.
        """
        count, varying = len(self.estimated) + self.coefficients.size, self.asked.field.varying
        if varying is not None and varying.surfaces is None:
            count += self.model.field.varying.surfaces.effective_parameters
        return 2 * (count - self.loglik)

    @property
    def time_unit(self) -> str | None:
        """This is "days" if the times were dates, as the targets' must then be, and else None."""
        return "days" if self.data.locations.has_dates else None

    @property
    def crs(self) -> Any:
        """The coordinate reference system of the locations, as pyproj's, or None."""
        text = self.data.locations.about.crs
        return text and parse_crs(text)

    @property
    def data(self) -> Source:
        """The ``locations``, ``values``, ``covariates``, ``error_variance`` and ``sizes``.

        The last two may be None; the sizes are the exposures or the trials. Each has ``numbers``
        and ``names``. The covariates have the ``levels`` of any classes.
        """
        return self._observations.source

    @property
    def variable_names(self) -> tuple[str, ...]:
        """The names of the values' columns, or else their numbers."""
        return self.data.values.names or tuple(map(str, range(len(self.model.variables))))

    @property
    def coefficient_names(self) -> tuple[str, ...]:
        """Along the last axis of `coefficients`, such as "constant", "height" and "soil[clay]"."""
        return self._observations.trend.names

    def fingerprint(self) -> str:
        """A short text that differs between fits of other data, models or methods."""
        return self._observations.source.fingerprint(self.model, self.method, self.reml)

    @property
    def _problem(self) -> Problem:
        return Problem(self.model, self._observations, self.reml)
