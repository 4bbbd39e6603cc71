"""The `fit` function."""

import warnings
from dataclasses import replace

import numpy as np

from pyexageostat.data.checks import whole_number
from pyexageostat.data.labelled import Table
from pyexageostat.data.observations import observe
from pyexageostat.errors import ConvergenceWarning
from pyexageostat.files.atomic import PathName
from pyexageostat.fitting.checkpoint import Checkpoint, Stage
from pyexageostat.fitting.result import Fit
from pyexageostat.fitting.scales import check_fittable, measure
from pyexageostat.fitting.search import maximise
from pyexageostat.fitting.space import Space
from pyexageostat.fitting.surface import NoMaximum, OutOfEvaluations, Surface
from pyexageostat.fitting.warm_start import WarmStart, warm_start
from pyexageostat.likelihood.base import OUTSIDE_SUPPORT
from pyexageostat.likelihood.loglik import likelihood_of
from pyexageostat.methods.base import Method, check_problem
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.models.base import Model
from pyexageostat.runtime.job import collective, computing

_NO_MAXIMUM = (
    "the marginal parameters have no maximum, as when many values are tied at one "
    "end. Fix h above zero or the location, or model the ties apart"
)


@collective
def fit(
    model: Model,
    locations: Table,
    values: Table,
    *,
    method: Method = Exact(),
    trend: str = "constant",
    covariates: Table | None = None,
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
    locations, values, method, trend, covariates, reml
        As in `loglik`.
    max_evaluations : int, optional
        The most factorisations of the full problem. The warm start does not count.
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
        If the search stops early, or an estimate lies on a bound other than zero for a nugget or h.
    """
    model, observations = observe(model, locations, values, trend, covariates, reml)
    check_fittable(model, observations)
    if max_evaluations is not None:
        max_evaluations = whole_number("max_evaluations", max_evaluations, minimum=1)
    with computing("fit", progress) as job:
        check_problem(job, method, model, observations.rows)
        saved = Checkpoint(
            job, checkpoint, lambda: observations.source.fingerprint(model, method, bool(reml))
        )
        space = Space(model, measure(job, model, observations))
        try:
            warm = warm_start(
                job, space, observations, reml, not isinstance(method, Vecchia), saved
            )
        except NoMaximum:  # the full likelihood will show that too
            warm = WarmStart(space, [], None)
        # The order of the sites is frozen from here on, so that the likelihood is smooth.
        start = warm.summits[0].point if warm.summits else space.start(0)
        ordered_by = model.with_values(warm.space.values(start))
        likelihood = likelihood_of(
            method.plan(job, ordered_by, observations.rows), observations, reml
        )
        full = Surface(likelihood, warm.space, saved, Stage.FULL, max_evaluations)
        try:
            converged = maximise(full, warm)
            if converged and full.best and not full.best.is_settled:
                raise NoMaximum
            message = "converged" if converged else _why_stalled(full)
        except NoMaximum:
            converged, message = False, f"stopped early: {_NO_MAXIMUM}"
        except OutOfEvaluations:
            converged, message = False, f"stopped early, at max_evaluations={max_evaluations}"
        if full.best is None:
            raise full.failure or ValueError(OUTSIDE_SUPPORT)
        if not (full.best.is_settled or np.isfinite(likelihood.residuals(full.best)).all()):
            raise ValueError(f"values cannot be fitted: {_NO_MAXIMUM}")
        fitted = model.with_values(full.best.values)
        if not likelihood.plan.serves(fitted) and full.evaluations != max_evaluations:
            # Report what loglik() gives for the fitted model, which starts from a new plan.
            fresh = likelihood_of(method.plan(job, fitted, observations.rows), observations, reml)
            full.best = replace(full.best, loglik=full.evaluate(fresh, full.best.values, {}).loglik)
    bounded = [
        f"{name} is at its {side} bound"
        for name, side in full.space.on_bounds(full.best.values).items()
        if full.best.values[name] != 0 or not model.domain(name).zero_is_ordinary
    ]
    message = "; ".join([message, *bounded])
    if bounded or not converged:
        warnings.warn(f"fit {message}", ConvergenceWarning, stacklevel=3)
    return Fit.assemble(full, method, converged, message)


def _why_stalled(full: Surface) -> str:
    if full.failure is None:
        return (
            "stopped early: the likelihood is too flat or too noisy to confirm a maximum. Fix a "
            "parameter, or estimate a nugget"
        )
    return f"stopped early, next to parameters that cannot be used: {full.failure}"
