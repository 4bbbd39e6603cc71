"""The result of a fit."""

from __future__ import annotations

import builtins
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyexageostat.atomic import PathName, replacing
from pyexageostat.fitting import fit_file
from pyexageostat.fitting.checking import Checking
from pyexageostat.fitting.predicting import Predicting
from pyexageostat.fitting.table import fit_as_html, format_fit
from pyexageostat.likelihood.problem import Problem
from pyexageostat.runtime.process import process


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Predicting, Checking):
    """A fitted model, with a copy of its data. Printing it shows a table and computes nothing.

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
    """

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

    def __repr__(self) -> str:
        return format_fit(self)

    def _repr_html_(self) -> str:
        return fit_as_html(self)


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
        fit = Fit(**fields, _observations=Problem.of(fields["model"], source).observations)
        format_fit(fit)  # which reads every attribute
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{name} is damaged: {error}") from None
    return fit
