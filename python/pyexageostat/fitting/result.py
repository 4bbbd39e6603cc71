"""The result of a fit."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import whole_number
from pyexageostat.data.observations import Observations
from pyexageostat.fitting.information import expected_errors
from pyexageostat.fitting.observed import observed_errors
from pyexageostat.fitting.surface import Surface
from pyexageostat.fitting.table import format_fit
from pyexageostat.likelihood.loglik import likelihood_of
from pyexageostat.methods.base import Method, check_method
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.models.base import Model
from pyexageostat.models.parameters import Limits
from pyexageostat.prediction.distribution import Prediction
from pyexageostat.prediction.joint import conditional_draws, joint_covariance
from pyexageostat.prediction.posterior import Posterior, Targets
from pyexageostat.prediction.predict import predict_from
from pyexageostat.runtime.job import Job, collective, computing
from pyexageostat.simulation import Seed, generator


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
        Of the trend's columns and then the covariates, in the caller's units. A multivariate model
        has one row a variable. `TukeyGH` has no constant here: that is its location.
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
    _marginal_limits: dict[str, Limits]

    @classmethod
    def assemble(cls, surface: Surface, method: Method, converged: bool, message: str) -> Fit:
        best, model, likelihood = surface.best, surface.space.model, surface.likelihood
        assert best is not None
        basis = likelihood.observations.trend.to_callers_basis()
        shape = (len(model.variables), -1) if model.is_multivariate and len(basis) else (-1,)
        return cls(
            model=model.with_values(best.values),
            loglik=best.loglik,
            coefficients=(basis @ best.coefficients).reshape(shape),
            coefficient_errors=np.linalg.norm(basis @ best.coefficient_root, axis=1).reshape(shape),
            estimated=tuple(model.free_names()),
            evaluations=surface.evaluations,
            converged=converged,
            message=message,
            bytes=best.storage.bytes,
            ranks=best.storage.ranks,
            method=method,
            reml=bool(likelihood.reml),
            _observations=likelihood.observations,
            _marginal_limits=model.marginal_limits(),
        )

    @property
    def aic(self) -> float:
        """−2ℓ + 2k, where k counts the estimated parameters and the trend's coefficients.

        Under REML, compare only fits with the same trend and covariates.
        """
        return 2 * (len(self.estimated) + self.coefficients.size - self.loglik)

    @collective
    def standard_errors(self) -> dict[str, float]:
        """Asymptotic standard errors of the estimated parameters, in their own units.

        They are √diag(I⁻¹), with the expected information I_jk = ½ tr(Σ⁻¹ ∂_jΣ Σ⁻¹ ∂_kΣ) for
        an exact Gaussian fit. Otherwise I is the observed information, from differences of ℓ.

        Returns
        -------
        dict
            By name, such as "range", "variance[1]" or "correlation[0,1]". It is infinite for a
            parameter that the data do not determine, or on a bound across which ℓ is not concave.
        """
        if not self.estimated:
            return {}
        with computing("standard errors") as job:
            plan = self.method.plan(job, self.model, self._observations.rows)
            likelihood = likelihood_of(plan, self._observations, self.reml)
            values, names = self.model.known_values(), list(self.estimated)
            if self.method.is_exact and self.model.is_gaussian:
                errors = expected_errors(likelihood, values, names)
            else:
                errors = observed_errors(likelihood, values, names, self._marginal_limits)
        return dict(zip(names, errors.tolist(), strict=True))

    @collective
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
        wanted = self._targets(targets, target_covariates)
        with computing("predict: factorising") as job:
            return predict_from(self._posterior(job), wanted, noise, variance)

    @collective
    def covariance(
        self, targets: ArrayLike, *, target_covariates: ArrayLike | None = None, noise: bool = True
    ) -> Floats:
        """The joint predictive covariance of a modest number of targets.

        Cov(i, j) = C_ij − c_iᵀΣ⁻¹c_j + r_iᵀ(XᵀΣ⁻¹X)⁻¹r_j, in the terms of `pyexageostat.predict`,
        whose variances are its diagonal. For `TukeyGH` it is on the data's scale.

        Parameters
        ----------
        targets, target_covariates, noise
            As in `pyexageostat.predict`.

        Returns
        -------
        ndarray, shape (m, m)
            In the values' units squared. With p variables, row p·i + k is variable k at target i.
        """
        wanted = self._targets(targets, target_covariates)
        with computing("covariance") as job:
            return joint_covariance(self._posterior(job), wanted, bool(noise))

    @collective
    def simulate(
        self,
        targets: ArrayLike,
        *,
        size: int | None = None,
        seed: Seed = None,
        target_covariates: ArrayLike | None = None,
        noise: bool = True,
        method: Method | None = None,
    ) -> Floats:
        """Draw values at the targets, conditional on the data.

        Each draw is the prediction plus the error of kriging an unconditional draw, so the draws
        have the mean of `predict` and the covariance of `covariance`.

        Parameters
        ----------
        targets, target_covariates, noise
            As in `pyexageostat.predict`.
        size, seed
            As in `pyexageostat.simulate`.
        method : Method, optional
            For the unconditional draw, at the sites and the targets together. By default the
            fit's own if that is `Exact` or `TLR`, and else ``Vecchia(60)``.

        Returns
        -------
        ndarray, shape (m,) or (size, m)
            In the values' units. A multivariate model adds a last axis, of variables.
        """
        wanted, rng = self._targets(targets, target_covariates), generator(seed)
        leading = () if size is None else (whole_number("size", size, minimum=1),)
        method = check_method(method or (self.method if self.method.is_costly else Vecchia(60)))
        with computing("simulate") as job:
            draws = conditional_draws(
                self._posterior(job), wanted, method, math.prod(leading), rng, bool(noise)
            )
        return draws.reshape(leading + self.model.result_shape(len(wanted.rows.locations)))

    def _targets(self, targets: ArrayLike, covariates: ArrayLike | None) -> Targets:
        data = self._observations
        return Targets.parse(self.model, data.rows, targets, covariates, data.trend.covariate_count)

    def _posterior(self, job: Job) -> Posterior:
        return Posterior(job, self.model, self._observations, self.method)

    def fingerprint(self) -> str:
        """A short text that differs between fits of other data, models or methods."""
        return self._observations.source.fingerprint(self.model, self.method, self.reml)

    def __repr__(self) -> str:
        return format_fit(self, self._observations)
