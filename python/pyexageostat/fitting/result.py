"""The result of a fit."""

from __future__ import annotations

import builtins
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.checks import whole_number
from pyexageostat.data.labelled import Table
from pyexageostat.data.observations import Observations, Source
from pyexageostat.extras import import_extra
from pyexageostat.files import fit_file
from pyexageostat.files.atomic import PathName, replacing
from pyexageostat.fitting.information import expected_errors
from pyexageostat.fitting.observed import observed_errors
from pyexageostat.fitting.surface import Surface
from pyexageostat.fitting.table import fit_as_html, format_fit
from pyexageostat.likelihood.loglik import likelihood_of
from pyexageostat.methods.base import Method, check_method
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.models.base import Model
from pyexageostat.prediction.distribution import Prediction
from pyexageostat.prediction.grid import Grid, summarise
from pyexageostat.prediction.joint import conditional_draws, joint_covariance
from pyexageostat.prediction.posterior import Posterior, Targets
from pyexageostat.prediction.predict import predict, predict_from
from pyexageostat.runtime.job import Job, collective, computing
from pyexageostat.runtime.process import process
from pyexageostat.simulation import Seed, generator
from pyexageostat.validation.held_out import assign_folds, by_folds, leave_one_out
from pyexageostat.validation.variogram import Variogram, fitted_variogram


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
    asked : Model
        The model as it was given, with what was free in it.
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
            asked=model,
        )

    @property
    def aic(self) -> float:
        """−2ℓ + 2k, where k counts the estimated parameters and the trend's coefficients.

        Under REML, compare only fits with the same trend and covariates.
        """
        return 2 * (len(self.estimated) + self.coefficients.size - self.loglik)

    @property
    def time_unit(self) -> str | None:
        """This is "days" if the times were dates, as the targets' must then be, and else None."""
        return "days" if self.data.locations.has_dates else None

    @property
    def data(self) -> Source:
        """The ``locations``, ``values`` and ``covariates``, each with ``numbers`` and ``names``."""
        return self._observations.source

    @property
    def variable_names(self) -> tuple[str, ...]:
        """The names of the values' columns, or else their numbers."""
        return self.data.values.names or tuple(map(str, range(len(self.model.variables))))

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
                errors = observed_errors(likelihood, values, names, self.asked.marginal_limits())
        return dict(zip(names, errors.tolist(), strict=True))

    @collective
    def predict(
        self,
        targets: Table,
        *,
        target_covariates: Table | None = None,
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
    def predict_grid(
        self,
        *axes: Any,
        target_covariates: Table | None = None,
        noise: bool = True,
        level: float = 0.95,
    ) -> Any:
        """`predict` on a regular grid, as an xarray Dataset.

        Parameters
        ----------
        *axes : int or array_like
            For each column of the locations: its coordinates, or how many to spread over the data.
        target_covariates, noise
            As in `predict`. The first axis moves fastest along the covariates' rows.
        level : float
            Of the interval.

        Returns
        -------
        xarray.Dataset
            ``mean``, ``variance``, ``lower`` and ``upper``, with dimensions such as (time, y, x)
            and, for several variables, ``variable``.
        """
        import_extra("xarray", "cli")
        grid = Grid.over(self.model, self.data.locations, axes)
        found = self.predict(grid.targets(), target_covariates=target_covariates, noise=noise)
        return grid.dataset(
            summarise(found, level), self.variable_names if self.model.is_multivariate else None
        )

    @collective
    def covariance(
        self, targets: Table, *, target_covariates: Table | None = None, noise: bool = True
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
        targets: Table,
        *,
        size: int | None = None,
        seed: Seed = None,
        target_covariates: Table | None = None,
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

    @collective
    def leave_one_out(self) -> Prediction:
        """Predict each value from all the others, with one factorisation and no refitting.

        With Q = Σ⁻¹ projected off the trend, the mean is z_i − (Qz)_i / Q_ii and the variance
        1 / Q_ii. An approximate method gives those of its own Σ.

        Returns
        -------
        Prediction
            In the shape of the values, with NaN where one is missing.
        """
        with computing("leave-one-out") as job:
            return leave_one_out(self._posterior(job), self._observations)

    @collective
    def cross_validate(
        self,
        folds: int = 10,
        *,
        block_size: float | None = None,
        refit: bool = False,
        seed: Seed = 0,
    ) -> Prediction:
        """Predict the sites of each fold from those of the others.

        Parameters
        ----------
        folds : int
        block_size : float, optional
            Hold out whole squares or cubes of this side, in the units of the range.
        refit : bool
            Estimate the parameters again without each fold. The trend always is.
        seed : int or numpy.random.Generator
            For dealing out the folds.

        Returns
        -------
        Prediction
            In the shape of the values.
        """
        from pyexageostat.fitting.fit import fit

        def held_out(train: Source, test: Source) -> Prediction:
            data, model = (train.locations, train.values), self.model
            options: dict[str, Any] = {
                "method": self.method,
                "trend": train.trend,
                "covariates": train.covariates,
            }
            if refit:
                model = fit(self.asked, *data, reml=self.reml, **options).model
            return predict(
                model, *data, test.locations, target_covariates=test.covariates, **options
            )

        fold = assign_folds(self._observations.rows.locations, folds, block_size, generator(seed))
        return by_folds(self.data, fold, held_out)

    def variogram(
        self, *, variable: int = 0, bins: int = 20, max_distance: float | None = None
    ) -> Variogram:
        """The empirical variogram of the residuals, beside what the model expects for its pairs.

        For `TukeyGH` it is of the latent values. Where times repeat, pairs share their time.

        Parameters
        ----------
        variable : int
            Which column of the values.
        bins, max_distance
            As in `pyexageostat.variogram`.

        Returns
        -------
        Variogram
        """
        return fitted_variogram(
            self.model, self._observations, self.coefficients, variable, bins, max_distance
        )

    def save(self, path: PathName) -> None:
        """Write the fit and its data to one file, for `load`. Under MPI only rank 0 does.

        Parameters
        ----------
        path : path
            Used as it is; the usual ending is ``.npz``. An old file is replaced atomically.
        """
        if process.is_first_rank():
            with replacing(path) as draft:
                draft.write_bytes(self._encode())

    def _encode(self) -> builtins.bytes:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return fit_file.encode(public, self.data)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickles hold the versioned format too, so that they outlive changes to private classes.
        return _decode, (self._encode(), "the pickle")

    def _targets(self, targets: Table, covariates: Table | None) -> Targets:
        return Targets.beside(self.model, self._observations, targets, covariates)

    def _posterior(self, job: Job) -> Posterior:
        return Posterior(job, self.model, self._observations, self.method)

    def fingerprint(self) -> str:
        """A short text that differs between fits of other data, models or methods."""
        return self._observations.source.fingerprint(self.model, self.method, self.reml)

    def __repr__(self) -> str:
        return format_fit(self, self._observations)

    def _repr_html_(self) -> str:
        return fit_as_html(self, self._observations)


def load(path: PathName) -> Fit:
    """Read a file that `Fit.save` wrote, in this release or an earlier one. It runs no code.

    Parameters
    ----------
    path : path

    Returns
    -------
    Fit

    Raises
    ------
    ValueError
        For a truncated or foreign file, or one from a newer release.
    """
    return _decode(Path(path).expanduser().read_bytes(), str(path))


def _decode(content: bytes, name: str) -> Fit:
    fields, source = fit_file.decode(content, name)
    try:
        return Fit(**fields, _observations=source.observe(fields["model"])[1])
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{name} is damaged: {error}") from None
