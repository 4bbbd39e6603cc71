"""The `fit` function."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pyexageostat.atomic import PathName
from pyexageostat.covariances.model import Model
from pyexageostat.data.labelled import Table
from pyexageostat.files.array_raster import AnyRaster
from pyexageostat.fitting.diagnosis import Diagnosis, has_converged, summary
from pyexageostat.fitting.estimate import estimate
from pyexageostat.fitting.result import Fit
from pyexageostat.fitting.search import Maximum
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.inputs import as_tables
from pyexageostat.methods.auto import Auto
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.runtime.job import collective


@collective
def fit(
    model: Model,
    locations: Table | AnyRaster,
    values: Table | None = None,
    *,
    method: Method | Auto = Exact(),
    trend: str = "constant",
    covariates: Table | Mapping[str, Table | AnyRaster] | None = None,
    error_variance: Table | None = None,
    exposure: Table | None = None,
    trials: Table | None = None,
    reml: bool = False,
    max_evaluations: int | None = None,
    progress: bool | None = None,
    checkpoint: PathName | None = None,
) -> Fit:
    """Estimate a model's free parameters by maximising `loglik`.

    Starts and bounds that the model does not give come from the data, in any units.

    Parameters
    ----------
    model : Model
        Such as ``Matern(nugget=None)``: None and `Free` mark what to estimate.
    locations, values, method, trend, covariates, error_variance, exposure, trials, reml
        As in `loglik`, but for rasters. A raster is an ``xarray.DataArray``, the path of a GeoTIFF,
        or an open rasterio dataset. In ``fit(model, raster)`` it is its own locations and values,
        and NaN is a gap; errors, exposures and trials may then be rasters too. For any locations,
        `covariates` may be a dict of rasters and columns, such as ``{"height": "dem.tif"}``.
    max_evaluations : int, optional
        The most factorisations of the full problem. The warm start counts only under `Vecchia`,
        where it works on all the data.
    progress : bool, optional
        Show a progress bar. By default, only for long fits on a terminal or in a notebook.
    checkpoint : path, optional
        Keep every evaluation in this file. The same call then resumes from it, and counts only
        its new factorisations. The file of another problem is refused.

    Returns
    -------
    Fit

    Warns
    -----
    ConvergenceWarning
        If the search stops early, an estimate lies on a bound other than zero for a nugget or h,
        rows are copies of others and so count once, or no spatial dependence was found.
    DataWarning
        If distances in the locations' CRS are not those on the ground, as in Web Mercator.

    Examples
    --------
    >>> sites = egs.perturbed_grid(400, seed=0)
    >>> z = egs.simulate(egs.Matern(1, 0.1, 0.5), sites, seed=0)
    >>> found = egs.fit(egs.Matern(smoothness=0.5), sites, z)
    >>> found.estimated, found.converged
    (('variance', 'range'), True)
    >>> found.loglik > egs.loglik(egs.Matern(1, 0.1, 0.5), sites, z)
    True
    """
    beside = {"error_variance": error_variance, "exposure": exposure, "trials": trials}
    tables = as_tables(model, locations, values, covariates, **beside)
    problem = Problem.parse(model, trend=trend, reml=reml, **tables)
    problem.observations.rows.locations.warn_if_distorted()
    return _as_fit(problem, *estimate(problem, method, max_evaluations, progress, checkpoint))


def _as_fit(problem: Problem, best: Maximum, diagnoses: tuple[Diagnosis, ...]) -> Fit:
    asked, found, data = problem.model, best.solution, best.likelihood.problem.observations
    basis = data.trend.to_callers_basis()
    shape = (len(asked.variables), -1) if asked.is_multivariate and len(basis) else (-1,)
    return Fit(
        model=best.model,
        loglik=found.loglik,
        coefficients=(basis @ found.coefficients).reshape(shape),
        coefficient_errors=np.linalg.norm(basis @ found.coefficient_root, axis=1).reshape(shape),
        estimated=tuple(asked.free_names()),
        evaluations=best.evaluations,
        converged=has_converged(diagnoses),
        message=summary(diagnoses),
        bytes=found.storage.bytes,
        ranks=found.storage.ranks,
        method=best.likelihood.method,
        reml=problem.reml,
        asked=asked,
        _observations=data,
        diagnoses=diagnoses,
    )
