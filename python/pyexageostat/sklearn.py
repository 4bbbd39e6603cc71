"""Kriging as a scikit-learn regressor."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.labelled import is_dates, to_days
from pyexageostat.extras import import_extra
from pyexageostat.fitting.fit import fit
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.models.base import Model
from pyexageostat.models.matern import Matern

_base = import_extra("sklearn.base", "sklearn")
_validation = import_extra("sklearn.utils.validation", "sklearn")


class KrigingRegressor(_base.RegressorMixin, _base.BaseEstimator):  # type: ignore[misc, name-defined]
    """`pyexageostat.fit` and `Fit.predict`, for pipelines and searches.

    Parameters
    ----------
    model : Model, optional
        By default ``Matern(nugget=None)``.
    coordinates : sequence of int or str, optional
        The columns of X that are the locations, by number or by name: the first two by default.
        The rest are covariates, of which those that add nothing to the others are left out.
    method : Method, optional
        By default ``Exact()``.
    trend, reml
        As in `pyexageostat.fit`.

    Attributes
    ----------
    fit_ : Fit
    coordinates_, covariates_ : list of int
        The columns of X that it uses.
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        coordinates: Sequence[int | str] | None = None,
        method: Method | None = None,
        trend: str = "constant",
        reml: bool = False,
    ) -> None:
        self.model, self.coordinates, self.method = model, coordinates, method
        self.trend, self.reml = trend, reml

    def fit(self, X: Any, y: Any) -> KrigingRegressor:
        """Estimate the model's free parameters from X (samples, columns) and y (samples,)."""
        model = self.model or Matern(nugget=None)
        X, y = _validation.validate_data(
            self,
            _without_dates(X),
            y,
            y_numeric=True,
            multi_output=model.is_multivariate,
            dtype=np.float64,
            ensure_min_samples=2,
        )
        self.coordinates_ = self._location_columns()
        self.covariates_ = self._useful_covariates(X)
        self.fit_ = fit(
            model,
            X[:, self.coordinates_],
            y,
            method=self.method or Exact(),
            trend=self.trend,
            covariates=X[:, self.covariates_],
            reml=self.reml,
        )
        return self

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The kriging means and, if asked, the standard deviations of new measurements."""
        _validation.check_is_fitted(self)
        X = _validation.validate_data(self, _without_dates(X), reset=False, dtype=np.float64)
        found = self.fit_.predict(
            X[:, self.coordinates_], target_covariates=X[:, self.covariates_], variance=return_std
        )
        return found.mean if found.variance is None else (found.mean, np.sqrt(found.variance))

    def _location_columns(self) -> list[int]:
        count, names = self.n_features_in_, list(getattr(self, "feature_names_in_", []))
        if self.coordinates is None:
            return list(range(min(count, 2)))
        wanted = [self.coordinates] if isinstance(self.coordinates, str) else self.coordinates
        columns = [names.index(column) if column in names else column for column in wanted]
        for column in columns:
            if not (isinstance(column, int | np.integer) and -count <= column < count):
                known = ", ".join(names) or f"0 to {count - 1}"
                raise ValueError(f"coordinates has {column!r}, but the columns of X are {known}")
        return [int(column) % count for column in columns]

    def _useful_covariates(self, X: Floats) -> list[int]:
        """Encoders and folds make constant and collinear columns as a matter of course."""
        kept: list[int] = []
        centred = X if self.trend == "zero" else X - X.mean(axis=0)
        given = self.coordinates_ if self.trend == "linear" else []
        for column in sorted(set(range(X.shape[1])) - set(self.coordinates_)):
            others, own = centred[:, given + kept], centred[:, column]
            left = own - others @ np.linalg.lstsq(others, own, rcond=None)[0]
            if np.linalg.norm(left) > 1e-6 * np.linalg.norm(own) + 1e-13 * np.linalg.norm(
                X[:, column]
            ):
                kept.append(column)
        return kept


def _without_dates(X: Any) -> Any:
    dates = [name for name in getattr(X, "columns", []) if is_dates(X[name])]
    if dates:
        X = X.copy()
        for name in dates:
            X[name] = to_days(X[name])
    return X
