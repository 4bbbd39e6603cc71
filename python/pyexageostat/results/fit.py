"""The result of a fit."""

from __future__ import annotations

import builtins
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import real_number
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.effects import named
from pyexageostat.data.geography import parse_crs
from pyexageostat.data.observations import Data, Observations
from pyexageostat.data.trend import fixed_names
from pyexageostat.diagnostics.diagnosis import Diagnosis
from pyexageostat.diagnostics.outliers import find_outliers
from pyexageostat.fitting.effects import Effect, Penalty, effect_of, in_callers_units
from pyexageostat.fitting.standard_errors import parameter_errors
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.predicting.member import Member
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.responses.gaussian import response_of
from pyexageostat.results import fit_file
from pyexageostat.results.result import Result
from pyexageostat.results.table import fit_as_html, format_fit
from pyexageostat.runtime.job import collective, computing
from pyexageostat.validation.approximation import ApproximationError, approximation_error
from pyexageostat.validation.pairs import Pairing
from pyexageostat.validation.variogram import Variogram, fitted_variogram


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A fitted model, with a copy of its data. Printing it shows a table and computes nothing.

    It has the methods of `Predictor` too: `predict`, `predict_map`, `predict_areas`, `simulate`,
    `simulate_map`, `predict_grid` and `covariance`.

    Attributes
    ----------
    model : Model
        The model that was fitted, with numbers.
    loglik : float
        The maximised log-likelihood, restricted if `reml`.
    coefficients : ndarray
        Of the trend's columns and then the covariates, in the caller's units and under any `Log` or
        `BoxCox`; `coefficient_names` names them. A multivariate model has one row a variable.
        `TukeyGH` has no constant here: that is its location.
    coefficient_errors : ndarray
        Their standard errors given the covariance: √diag((XᵀΣ⁻¹X)⁻¹).
    estimated : tuple of str
        The names of the parameters that were free.
    evaluations : int
        Factorisations of the full problem.
    converged : bool
        Whether the search showed that it had reached a maximum within the bounds.
    message : str
        Why it stopped, and anything that makes the estimates doubtful.
    bytes : int
        The memory that the factor held at the estimates.
    ranks : ndarray of int or None
        Under `TLR`, the rank of each tile there, as a symmetric matrix. A dense tile has full rank.
    method : Method
    reml : bool
    asked : Model
        The model as it was given, with what was free in it.
    diagnoses : tuple of Diagnosis
        Each reason to doubt the fit, as a value. `message` sums them up.
    penalties : tuple
        For each of `smooth` and `groups`: its ``name``, its ``variance`` on the Gaussian scale, and
        its ``effective_parameters``. A curve's are those beyond its straight line.
    """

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
    diagnoses: tuple[Diagnosis, ...] = ()
    penalties: tuple[Penalty, ...] = ()
    _covariance: Floats | None = None
    _on_bounds: tuple[str, ...] = ()  # the estimates that lie on one

    @property
    def coefficient_covariance(self) -> Floats:
        """The covariance matrix of ``coefficients.ravel()``, given Σ: (XᵀΣ⁻¹X)⁻¹.

        A fit from a file of version 5 or earlier lacks it, and factorises to find it.
        """
        return self._found_covariance() if self._covariance is None else self._covariance

    @collective
    def _found_covariance(self) -> Floats:
        with computing("coefficients") as job:
            found = [Posterior.of(job, part, self.method).solution for part in self._problem.parts]
        return in_callers_units(self._problem, found)[1]

    @collective
    def effects(self) -> dict[str, Effect]:
        """`effect` of every covariate by name, from one factorisation."""
        found, names = dict[str, Effect](), covariate_names(self.data.covariates)
        with computing("effects") as job:
            for prefix, part in self._problem.named_parts.items():
                if names:
                    posterior = Posterior.of(job, part, self.method)
                    found |= {prefix + n: effect_of(posterior, k) for k, n in enumerate(names)}
        return found

    def effect(self, name: str | int) -> Effect:
        """What a covariate adds on the Gaussian scale, or to a link, with all else held.

        A number's effect averages zero over the data. A class's is counted from its first level,
        and a group's from zero. The variance takes the covariance and the penalties as known
        (Wahba, 1983). Under `TukeyGH`, all but curves and groups add to the values themselves.

        Parameters
        ----------
        name : str or int
            The covariate, or its column. For a `Hurdle` it is the effect on the amounts, unless
            the name begins with "presence.".

        Returns
        -------
        Effect
            The named tuple ``(values, mean, variance)``, at 100 values across the data or at each
            level. A multivariate model has a column for each variable.
        """
        prefixes = [*self.model.parts]
        prefix = next((p for p in prefixes if str(name).startswith(p)), prefixes[-1])
        own = name.removeprefix(prefix) if isinstance(name, str) else name
        [column] = named(self.data.covariates, "effect", own)
        return self.effects()[prefix + covariate_names(self.data.covariates)[column]]

    @property
    def aic(self) -> float:
        """Akaike's criterion −2ℓ + 2k, for k estimated parameters and coefficients of the trend.

        The surfaces of a `Nonstationary` model add their effective number, and each curve or
        group its variance. Under REML, compare only fits with the same trend and covariates.
        """
        count = len(self.estimated) + self.coefficients.size + len(self.penalties)
        for asked, found in zip(self.asked.parts.values(), self.model.parts.values(), strict=True):
            if asked.field.varying is not None and asked.field.varying.surfaces is None:
                count += found.field.varying.surfaces.effective_parameters
        return 2 * (count - self.loglik)

    @property
    def time_unit(self) -> str | None:
        """The unit of time: "days" if the times were dates, as the targets' must be, or None."""
        return "days" if self.data.locations.has_dates else None

    @property
    def crs(self) -> Any:
        """The coordinate reference system of the locations, as pyproj's, or None."""
        text = self.data.locations.about.crs
        return text and parse_crs(text)

    @property
    def coefficient_names(self) -> tuple[str, ...]:
        """The names of the `coefficients`, such as "constant", "height" and "soil[clay]"."""
        data, rows = self.data, self._observations.rows
        return tuple(
            prefix + name
            for prefix, part in self.model.parts.items()
            for name in fixed_names(
                data.trend, rows, data.covariates, response_of(part).has_outer_trend
            )
        )

    def fingerprint(self) -> str:
        """A short text that differs between fits of other data, models or methods."""
        return self._observations.data.fingerprint(self.model, self.method, self.reml)

    @cached_property
    def _problem(self) -> Problem:
        return Problem(self.model, self._observations, self.reml)

    @cached_property
    def _member(self) -> Member:
        return Member(self._problem, self.asked, self.method)

    @property
    def _heaviest(self) -> Fit:
        return self

    def _predictor(self) -> Predictor:
        return Predictor(self._problem, [self._member])

    @collective
    def standard_errors(self) -> dict[str, float]:
        """Asymptotic standard errors of the estimated parameters, in their own units.

        They are √diag(I⁻¹), with the expected information I_jk = ½ tr(Σ⁻¹ ∂_jΣ Σ⁻¹ ∂_kΣ) under
        `Exact` and `Vecchia`, if no parameter of a warp is estimated. Otherwise I is the observed
        information, from differences of ℓ.

        Returns
        -------
        dict
            By name, such as "range", "variance[1]" or "correlation[0,1]". It is infinite for a
            parameter that the data do not determine, or on a bound across which ℓ is not concave.
        """
        if not self.estimated:
            return {}
        with computing("standard errors") as job:
            return parameter_errors(job, self._problem, self.asked, self.method, [*self._on_bounds])

    @collective
    def approximation_error(self) -> ApproximationError:
        """Compare the fit's method with a more accurate one, at the estimates.

        That is `Exact` for up to 5,000·∛cores values. Beyond, it is the same method made several
        times as accurate, or for `DST` either `TLR` or ``Vecchia(60)``, and it then shows most of
        the error, but not all.

        Returns
        -------
        ApproximationError
            The named tuple ``(loglik, prediction)``: this method's ℓ less the other's, and the mean
            of (its kriged field − the other's)² / (the other's variance) at 500 points between the
            sites, on the Gaussian scale, for the worst variable. Both are 0 for `Exact`.
        """
        with computing("approximation error") as job:
            return approximation_error(job, self._problem, self.method)

    @collective
    def outliers(self, level: float = 0.05) -> Indices:
        """The rows whose values the others contradict.

        Each value is predicted from all the others. The suspects are set aside and the model is
        fitted again, until no more turn up. A suspect is named if the rest then give a value so far
        out a chance below `level` / n (Bonferroni's bound). Clean data have normal noise, under
        `Robust` too. It takes one factorisation, and a fit or a few if there are suspects.

        Parameters
        ----------
        level : float
            The chance of naming any row in clean data.

        Returns
        -------
        ndarray of int
            In increasing order, counting from 0.
        """
        if not 0 < real_number("level", level) < 1:
            raise ValueError(f"level must be strictly between 0 and 1, such as 0.05, not {level!r}")
        with computing("outliers") as job:
            return find_outliers(job, self._problem, self.asked, self.method, level)

    def variogram(
        self,
        *,
        variable: int | str | tuple[int | str, int | str] = 0,
        bins: int = 20,
        max_distance: float | None = None,
        direction: float | None = None,
        tolerance: float = 22.5,
        in_time: bool = False,
    ) -> Variogram:
        """The empirical variogram of the residuals, beside what the model expects for its pairs.

        For a warp it is of the latent values. For counts it is of their logarithms or logits, and
        censored values count as their limit; the model's curve then comes from simulated pairs.
        For a `Hurdle` it is of the amounts. Where times repeat, pairs share their time.

        Parameters
        ----------
        variable : int, str, or a pair of them
            Which column of the values. A pair gives their cross variogram.
        bins, max_distance, direction, tolerance, in_time
            As in `pyexageostat.variogram`.

        Returns
        -------
        Variogram
        """
        part = self._problem.main
        first = self.coefficients.shape[-1] - len(part.observations.trend.names)
        pairing = Pairing(bins, max_distance, direction, tolerance, in_time)
        effects = (
            self._random_effects() if self.penalties else np.zeros(len(part.observations.rows))
        )
        return fitted_variogram(part, self.coefficients[..., first:], effects, variable, pairing)

    @collective
    def _random_effects(self) -> Floats:
        part = self._problem.main
        with computing("effects") as job:
            mean = Posterior.of(job, part, self.method).every_coefficient[0]
        columns = part.observations.effects
        return columns @ mean[: columns.shape[1]]

    def _encode(self) -> builtins.bytes:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        private = {"coefficient_covariance": self._covariance, "on_bounds": self._on_bounds}
        return fit_file.encode(public | private, self.data)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickles hold the versioned format too, so that they outlive changes to private classes.
        return _decode, (self._encode(), "the pickle")

    def __repr__(self) -> str:
        return format_fit(self)

    def _repr_html_(self) -> str:
        return fit_as_html(self)


def _decode(content: bytes, name: str) -> Fit:
    return from_parts(*fit_file.decode(content, name), name)


def from_parts(fields: dict[str, Any], data: Data, name: str) -> Fit:
    """The fit whose attributes and data were read from the file of this name."""
    with fit_file.refusing_damage(name):
        fields["_on_bounds"] = fields.pop("on_bounds")
        if (covariance := fields.pop("coefficient_covariance", None)) is not None:
            fields["_covariance"] = covariance.reshape((fields["coefficients"].size,) * 2)
        fit = Fit(**fields, _observations=Problem.of(fields["model"], data).observations)
        format_fit(fit)  # which reads every attribute
    return fit
