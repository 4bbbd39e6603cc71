"""The `fit` function."""

from pyexageostat.atomic import PathName
from pyexageostat.covariances.model import Model
from pyexageostat.data.labelled import Table
from pyexageostat.fitting.estimate import estimate
from pyexageostat.fitting.result import Fit
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.runtime.job import collective


@collective
def fit(
    model: Model,
    locations: Table,
    values: Table,
    *,
    method: Method = Exact(),
    trend: str = "constant",
    covariates: Table | None = None,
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
        As in `loglik`.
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
        rows are copies of others, or no spatial dependence was found.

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
    problem = Problem.parse(
        model,
        locations,
        values,
        trend,
        covariates,
        error_variance,
        reml,
        exposure=exposure,
        trials=trials,
    )
    return Fit(**vars(estimate(problem, method, max_evaluations, progress, checkpoint)))
