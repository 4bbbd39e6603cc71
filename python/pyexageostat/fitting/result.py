"""The result of a fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.observations import Observations
from pyexageostat.distribution import Prediction
from pyexageostat.fitting.information import errors_from, expected_information
from pyexageostat.fitting.observed import observed_errors
from pyexageostat.fitting.surface import Surface
from pyexageostat.likelihood import Likelihood
from pyexageostat.methods.base import Method
from pyexageostat.models.base import Model
from pyexageostat.prediction import predict_from
from pyexageostat.runtime.job import computing
from pyexageostat.runtime.resources import format_bytes


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, with a copy of its data. Printing it shows a table and computes nothing.

    Attributes
    ----------
    model : Model
        The model that was fitted, with numbers.
    loglik : float
        The maximised log-likelihood, restricted if `reml`.
    coefficients : ndarray
        Of the trend's columns and then the covariates, in the caller's units.
    coefficient_errors : ndarray
        Their standard errors given the covariance: √diag((XᵀΣ⁻¹X)⁻¹).
    estimated : tuple of str
        The names of the parameters that were free.
    evaluations : int
        Factorisations of the full problem.
    converged : bool
        Whether the search showed that it had reached a maximum within the bounds.
    message : str
        Why it stopped.
    bytes : int
        The memory that the factor held at the estimates.
    ranks : ndarray of int or None
        Under `TLR`, the rank of each tile there, as a symmetric matrix. A dense tile has full rank.
    method : Method
    reml : bool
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
    _observations: Observations

    @classmethod
    def assemble(cls, surface: Surface, method: Method, converged: bool, message: str) -> Fit:
        best, model, likelihood = surface.best, surface.space.model, surface.likelihood
        assert best is not None
        basis = likelihood.observations.trend.to_callers_basis()
        return cls(
            model=model.with_values(best.values),
            loglik=best.loglik,
            coefficients=basis @ best.coefficients,
            coefficient_errors=np.linalg.norm(basis @ best.coefficient_root, axis=1),
            estimated=tuple(model.free_names()),
            evaluations=surface.evaluations,
            converged=converged,
            message=message,
            bytes=best.storage.bytes,
            ranks=best.storage.ranks,
            method=method,
            reml=bool(likelihood.reml),
            _observations=likelihood.observations,
        )

    @property
    def aic(self) -> float:
        """−2ℓ + 2k, where k counts the estimated parameters and the trend's coefficients.

        Under REML, compare only fits with the same trend and covariates.
        """
        return 2 * (len(self.estimated) + self.coefficients.size - self.loglik)

    def standard_errors(self) -> dict[str, float]:
        """Asymptotic standard errors of the estimated parameters, in their own units.

        They are √diag(I⁻¹), with the expected information I_jk = ½ tr(Σ⁻¹ ∂_jΣ Σ⁻¹ ∂_kΣ) for
        an exact Gaussian fit. Otherwise I is the observed information, from differences of ℓ.

        Returns
        -------
        dict
            By parameter name. A parameter that the data do not determine has infinity.
        """
        if not self.estimated:
            return {}
        with computing("standard errors") as job:
            plan = self.method.plan(job, self.model, self._observations.rows)
            likelihood = Likelihood(plan, self._observations, self.reml)
            values, names = self.model.known_values(), list(self.estimated)
            if self.method.is_exact:
                errors = errors_from(expected_information(likelihood, values, names))
            else:
                errors = observed_errors(likelihood, values, names)
        return dict(zip(names, errors.tolist(), strict=True))

    def predict(
        self,
        targets: ArrayLike,
        *,
        target_covariates: ArrayLike | None = None,
        noise: bool = True,
        variance: bool = True,
    ) -> Prediction:
        """Krige from the fitted model and its data.

        Parameters
        ----------
        targets, target_covariates, noise, variance
            As in `pyexageostat.predict`.

        Returns
        -------
        Prediction
        """
        return predict_from(
            self.model, self._observations, self.method, targets, target_covariates, noise, variance
        )

    def __repr__(self) -> str:
        parameters = [
            (name, f"{value:.6g}", "" if name in self.estimated else "fixed")
            for name, value in self.model.known_values().items()
        ]
        trend = [
            (name, f"{value:.6g}", f"± {error:.3g}")
            for name, value, error in zip(
                self._observations.trend.names,
                self.coefficients,
                self.coefficient_errors,
                strict=True,
            )
        ]
        scores = [
            ("REML log-likelihood" if self.reml else "log-likelihood", f"{self.loglik:.3f}", ""),
            ("AIC", f"{self.aic:.3f}", ""),
            ("factorisations", str(self.evaluations), ""),
        ]
        if self.ranks is not None and len(self.ranks) > 1:
            below = self.ranks[np.tril_indices_from(self.ranks, -1)]
            scores.append(("mean tile rank", f"{below.mean():.1f}", f"largest {below.max()}"))
            scores.append(("factor", format_bytes(self.bytes), ""))
        sections = [section for section in (parameters, trend, scores) if section]
        left, right = (max(len(row[k]) for rows in sections for row in rows) for k in (0, 1))
        tables = [
            "\n".join(
                f"  {name:<{left}}  {value:>{right}}  {note}".rstrip() for name, value, note in rows
            )
            for rows in sections
        ]
        title = (
            f"{type(self.model).__name__} fit to {len(self._observations.values):,} values "
            f"({self.model.metric}, {type(self.method).__name__})"
        )
        return "\n\n".join([title, *tables, self.message])
