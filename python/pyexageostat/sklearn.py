"""Kriging as a scikit-learn regressor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn import base
from sklearn.utils import validation

from pyexageostat.arrays import Floats
from pyexageostat.covariances.matern import Matern
from pyexageostat.covariances.model import Model
from pyexageostat.data.classes import Classes, Levels, holds_classes
from pyexageostat.data.covariates import as_regressors
from pyexageostat.data.frames import check_aligned
from pyexageostat.data.labelled import Labelled, is_dates, to_days
from pyexageostat.estimation import fit
from pyexageostat.likelihood.metric import suited_to
from pyexageostat.methods.auto import Auto
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact


class KrigingRegressor(base.RegressorMixin, base.BaseEstimator):  # type: ignore[misc]
    """`pyexageostat.fit` and `Fit.predict`, for pipelines and searches.

    Parameters
    ----------
    model : Model, optional
        By default ``Matern(nugget=None)``.
    coordinates : sequence of int or str, optional
        The columns of X that are the locations, by number or by name: the first two by default.
        The rest are covariates, of which those that add nothing to the others are left out.
        A text, Boolean or categorical column of a data frame is a class.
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
        method: Method | Auto | None = None,
        trend: str = "constant",
        reml: bool = False,
    ) -> None:
        self.model, self.coordinates, self.method = model, coordinates, method
        self.trend, self.reml = trend, reml

    def fit(self, X: Any, y: Any) -> KrigingRegressor:
        """Estimate the model's free parameters from X (samples, columns) and y (samples,)."""
        model = self.model or Matern(nugget=None)
        check_aligned(X=X, y=y)
        names = list(getattr(X, "columns", []))
        self._levels = {
            name: Classes.complete(_title(name), X[name]).without_unused().levels
            for name in names
            if not is_dates(X[name]) and holds_classes(X[name])
        }
        X, y = validation.validate_data(
            self,
            _as_numbers(X, self._levels),
            y,
            y_numeric=True,
            multi_output=model.is_multivariate,
            dtype=np.float64,
            ensure_min_samples=2,
        )
        self.coordinates_ = self._location_columns()
        if classes := [names[k] for k in self.coordinates_ if names and names[k] in self._levels]:
            raise ValueError(
                f"the column {classes[0]!r} of X is a class, and cannot be a coordinate"
            )
        self._column_levels = [self._levels.get(name) for name in names] or [None] * X.shape[1]
        self.covariates_ = self._useful_covariates(X)
        sites = Labelled(X[:, self.coordinates_], self._names(self.coordinates_))
        suited_to(sites, model).parse_locations("X", sites).warn_if_degrees("X")
        self.fit_ = fit(
            model,
            sites,
            y,
            method=self.method or Exact(),
            trend=self.trend,
            covariates=self._columns(X, self.covariates_),
            reml=self.reml,
        )
        return self

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The kriging means and, if asked, the standard deviations of new measurements."""
        validation.check_is_fitted(self)
        X = _as_numbers(X, self._levels)
        X = validation.validate_data(self, X, reset=False, dtype=np.float64)
        found = self.fit_.predict(
            X[:, self.coordinates_],
            target_covariates=self._columns(X, self.covariates_),
            variance=return_std,
        )
        return found.mean if found.variance is None else (found.mean, np.sqrt(found.variance))

    def _names(self, columns: list[int]) -> tuple[str, ...] | None:
        names = getattr(self, "feature_names_in_", None)
        return None if names is None else tuple(names[k] for k in columns)

    def _columns(self, X: Floats, columns: list[int]) -> Labelled:
        levels = tuple(self._column_levels[k] for k in columns) if self._levels else None
        return Labelled(X[:, columns], self._names(columns), levels=levels)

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
        """The covariates that add to the others. Encoders and folds often make some that do not."""
        kept: list[int] = []
        basis = X[:, self.coordinates_ if self.trend == "linear" else []]
        for column in sorted(set(range(X.shape[1])) - set(self.coordinates_)):
            raw = as_regressors(self._columns(X, [column]))
            both = np.hstack([basis, raw])
            both = both if self.trend == "zero" else both - both.mean(axis=0)
            others, own = np.hsplit(both, [basis.shape[1]])
            left = own - others @ np.linalg.lstsq(others, own, rcond=None)[0]
            if np.linalg.norm(left) > 1e-6 * np.linalg.norm(own) + 1e-13 * np.linalg.norm(raw):
                kept.append(column)
                basis = np.hstack([basis, raw])
        return kept


def _title(name: Any) -> str:
    return f"the column {name!r} of X"


def _as_numbers(X: Any, levels: Mapping[Any, Levels]) -> Any:
    """X with its dates as days, and its classes as their codes among `levels`."""
    if levels and not hasattr(X, "columns"):
        raise ValueError("X had classes when it was fitted, so it must be a data frame now too")
    changed = [name for name in getattr(X, "columns", []) if name in levels or is_dates(X[name])]
    if changed:
        X = X.copy()
    for name in changed:
        if name in levels:
            X[name] = Classes.complete(_title(name), X[name]).recoded(_title(name), levels[name])
        else:
            X[name] = to_days(X[name])
    return X
