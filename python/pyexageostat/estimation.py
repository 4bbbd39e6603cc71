"""The `fit` function."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pyexageostat.atomic import PathName
from pyexageostat.covariances.model import Model
from pyexageostat.data.labelled import Table
from pyexageostat.diagnostics.diagnosis import has_converged, summary
from pyexageostat.files.arguments import as_tables
from pyexageostat.files.array_raster import AnyRaster
from pyexageostat.fitting.effects import in_callers_units, penalties_of
from pyexageostat.fitting.estimate import estimate
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, shared_method
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.results.fit import Fit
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
    smooth: str | Sequence[str] | None = None,
    groups: str | Sequence[str] | None = None,
    error_variance: Table | None = None,
    exposure: Table | None = None,
    trials: Table | None = None,
    censored: Table | None = None,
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
    locations, values, method, trend, covariates, error_variance, exposure, trials, censored, reml
        As in `loglik`, but for rasters. A raster is an ``xarray.DataArray``, the path of a GeoTIFF,
        or an open rasterio dataset. In ``fit(model, raster)`` it is its own locations and values,
        and NaN is a gap; errors, exposures and trials may then be rasters too. For any locations,
        `covariates` may be a dict of rasters and columns, such as ``{"height": "dem.tif"}``.
    smooth : str or sequence of str, optional
        Covariates whose effects are curves: natural cubic splines on ten knots, with the penalty
        ∫ f″² (Wood, 2017). Beyond the data, only a curve's overall slope goes on.
    groups : str or sequence of str, optional
        Covariates whose levels have independent normal effects, such as a village's. A level that
        only targets have adds that variance. ℓ integrates over the curves and the levels, and
        chooses each penalty and each variance.
    max_evaluations : int, optional
        The most factorisations of the full problem. The warm start counts only under `Vecchia`,
        where it works on all the data. Each part of a `Hurdle` may take so many.
    progress : bool, optional
        Show a progress bar. By default, only for long fits on a terminal or in a notebook.
    checkpoint : path, optional
        Keep every evaluation in this file. The same call then resumes from it, and counts only
        its new factorisations. The file of another problem is refused. A `Hurdle` keeps its
        amounts' beside it, as in ``fit.amount.json``.

    Returns
    -------
    Fit

    Warns
    -----
    ConvergenceWarning
        If the search stops early, an estimate lies on a bound other than zero for a nugget or h,
        rows are copies of others and so count once, or no spatial dependence was found. Also if the
        data have outliers, more zeros or spread than the model allows, or another mean.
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
    beside["censored"] = censored
    tables = as_tables(model, locations, values, covariates, **beside)
    problem = Problem.parse(model, trend=trend, reml=reml, smooth=smooth, groups=groups, **tables)
    problem.observations.rows.locations.warn_if_distorted()
    return fitted(problem, method, max_evaluations, progress, checkpoint)


def fitted(
    problem: Problem,
    method: Method | Auto,
    limit: int | None = None,
    progress: bool | None = None,
    checkpoint: PathName | None = None,
    near: Model | None = None,
) -> Fit:
    found = estimate(problem, method, limit, progress, checkpoint, near=near)
    asked, solutions = problem.model, [best.solution for best in found.maxima]
    coefficients, covariance = in_callers_units(found.problem, solutions)
    return Fit(
        model=found.problem.model,
        loglik=sum(each.loglik for each in solutions),
        coefficients=coefficients,
        coefficient_errors=np.sqrt(np.diag(covariance)).reshape(coefficients.shape),
        estimated=tuple(asked.free_names()),
        evaluations=sum(best.evaluations for best in found.maxima),
        converged=has_converged(found.diagnoses),
        message=summary(found.diagnoses),
        bytes=sum(each.storage.bytes for each in solutions),
        ranks=solutions[0].storage.ranks,
        method=shared_method([best.likelihood.method for best in found.maxima]),
        reml=problem.reml,
        asked=asked,
        _observations=found.problem.observations,
        diagnoses=found.diagnoses,
        penalties=penalties_of(found.problem, solutions),
        _covariance=covariance,
    )
