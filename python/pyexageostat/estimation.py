"""The `fit` function."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyexageostat.atomic import PathName
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import whole_number
from pyexageostat.data.labelled import Tabular
from pyexageostat.diagnostics import of_data, of_search
from pyexageostat.diagnostics.copies import without_copies
from pyexageostat.diagnostics.diagnosis import Diagnosis, has_converged, summary
from pyexageostat.diagnostics.of_residuals import misfits
from pyexageostat.errors import ConvergenceWarning, warn
from pyexageostat.files.array_raster import AnyRaster
from pyexageostat.fitting.effects import in_callers_units, penalties_of
from pyexageostat.fitting.maximum import find_maximum
from pyexageostat.fitting.rasters import as_tables
from pyexageostat.fitting.search import Maximum
from pyexageostat.fitting.surrogates import ROUGH
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, shared_method
from pyexageostat.methods.base import Method, Planner
from pyexageostat.methods.exact import Exact
from pyexageostat.results.fit import Fit
from pyexageostat.runtime.job import collective, computing

_STILL_COUNTED = "The checkpoint counts them, which biases the estimates: fit again without it"


@collective
def fit(
    model: Model,
    locations: Tabular | AnyRaster,
    values: Tabular | None = None,
    *,
    method: Method | Auto = Exact(),
    trend: str = "constant",
    covariates: Tabular | Mapping[str, Tabular | AnyRaster] | None = None,
    smooth: str | Sequence[str] | None = None,
    groups: str | Sequence[str] | None = None,
    error_variance: Tabular | None = None,
    error_sd: Tabular | None = None,
    exposure: Tabular | None = None,
    trials: Tabular | None = None,
    censored: Tabular | None = None,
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
    error_sd : float or array_like, optional
        Known standard errors in the values' own units, in place of `error_variance`. Under a warp
        to z, each becomes the variance (error_sd · dz/dy)² at its value, as the warp is estimated.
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
    beside = {"error_variance": error_variance, "error_sd": error_sd, "censored": censored}
    beside |= {"exposure": exposure, "trials": trials}
    tables = as_tables(model, locations, values, covariates, **beside)
    problem = Problem.parse(model, trend=trend, reml=reml, smooth=smooth, groups=groups, **tables)
    problem.observations.rows.locations.warn_if_distorted()
    of_data.describe(problem)
    of_data.note_layers(problem)
    return fitted(problem, method, max_evaluations, progress, checkpoint)


def fitted(
    given: Problem,
    method: Planner | Auto,
    limit: int | None = None,
    progress: bool | None = None,
    checkpoint: PathName | None = None,
    near: Model | None = None,
    is_estimate: bool = False,
) -> Fit:
    """Fit each field of a checked problem, check the result, and warn of what is found.

    `limit` is the most factorisations of each field. `near` has earlier estimates to start from.
    A model with nothing free is checked against the data only if it `is_estimate`.
    """
    limit = None if limit is None else whole_number("max_evaluations", limit, minimum=1)
    maxima, diagnoses = dict[str, Maximum](), list[Diagnosis]()
    with computing("fit", progress) as job:
        problem, copies = without_copies(given)
        for prefix, part in problem.named_parts.items():
            whole = given.named_parts[prefix]
            path = _beside(checkpoint, prefix) if checkpoint and maxima else checkpoint
            start = near and near.parts[prefix]
            search = find_maximum(
                job, part, method, limit=limit, path=path, near=start, with_copies=whole
            )
            best = maxima[prefix] = search.best
            found = [*of_search.CHECKS.run(of_search.Ending(best, search.scales, limit))]
            if method is not ROUGH and (is_estimate or part.model.free_names()):
                job.progress.stage("fit: checking the model")
                found += misfits(search)
            del search  # which may hold a factor
            diagnoses += [each.about(prefix) if prefix else each for each in found]
            if copies and best.likelihood.problem.data is whole.data:
                problem, copies = given, replace(copies, advice=_STILL_COUNTED)
    if copies:
        diagnoses.append(copies)
    if diagnoses:
        warn(f"fit {summary(diagnoses)}", ConvergenceWarning)
    return _as_fit(problem, maxima, diagnoses)


def with_estimates_of(rough: Fit, problem: Problem, method: Method | Auto) -> Fit:
    """A fit of the problem with a rough one's estimates, but its own ℓ, trend and checks."""
    known = Problem.of(rough.model, problem.data, problem.reml)
    found = fitted(known, method, progress=False, is_estimate=True)
    searched = {n: getattr(rough, n) for n in ("asked", "estimated", "evaluations", "_on_bounds")}
    # How far a rough search went is no doubt, but what it found of the data is.
    doubts = [each for each in rough.diagnoses if each.kind not in ("limit", "stalled", "copies")]
    doubts = [*dict.fromkeys([*doubts, *found.diagnoses])]
    searched |= {"converged": has_converged(doubts), "message": summary(doubts)}
    return replace(found, diagnoses=tuple(doubts), **searched)


def _beside(path: PathName, prefix: str) -> Path:
    """The checkpoint of a model's second field, such as fit.amount.json."""
    return Path(path).with_suffix(f".{prefix.rstrip('.')}{Path(path).suffix}")


def _as_fit(asked: Problem, maxima: dict[str, Maximum], diagnoses: list[Diagnosis]) -> Fit:
    problem = asked.with_model(asked.model.with_parts([best.model for best in maxima.values()]))
    if problem.data.error_sd:  # whose variances follow from the estimates
        problem = Problem.of(problem.model, problem.data, problem.reml)
    solutions = [best.solution for best in maxima.values()]
    coefficients, covariance = in_callers_units(problem, solutions)
    return Fit(
        model=problem.model,
        loglik=sum(each.loglik for each in solutions),
        coefficients=coefficients,
        coefficient_errors=np.sqrt(np.diag(covariance)).reshape(coefficients.shape),
        estimated=tuple(asked.model.free_names()),
        evaluations=sum(best.evaluations for best in maxima.values()),
        converged=has_converged(diagnoses),
        message=summary(diagnoses),
        bytes=sum(each.storage.bytes for each in solutions),
        ranks=solutions[0].storage.ranks,
        method=shared_method([best.method for best in maxima.values()]),
        reml=problem.reml,
        asked=asked.model,
        diagnoses=tuple(diagnoses),
        penalties=penalties_of(problem, solutions),
        _observations=problem.observations,
        _covariance=covariance,
        _on_bounds=tuple(p + n for p, best in maxima.items() for n in of_search.on_bounds(best)),
    )
