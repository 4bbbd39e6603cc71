"""Universal kriging."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat import _core
from pyexageostat.arrays import Floats, Indices
from pyexageostat.data.locations import Rows
from pyexageostat.data.observations import Observations
from pyexageostat.data.trend import parse_covariates
from pyexageostat.distribution import Prediction
from pyexageostat.likelihood import Likelihood
from pyexageostat.methods.base import Method, Plan, check_problem
from pyexageostat.methods.exact import Exact
from pyexageostat.models.base import Model, check_model
from pyexageostat.runtime.job import computing

_BLOCK = 32768  # targets at a time


def predict(
    model: Model,
    locations: ArrayLike,
    values: ArrayLike,
    targets: ArrayLike,
    *,
    method: Method = Exact(),
    trend: str = "constant",
    covariates: ArrayLike | None = None,
    target_covariates: ArrayLike | None = None,
    noise: bool = True,
    variance: bool = True,
) -> Prediction:
    """Krige with a model whose parameters are all numbers.

    With c the covariances between the observations and a target whose trend row is x:

    - mean = xᵀb + cᵀΣ⁻¹(z − Xb), at the generalised least-squares b;
    - variance = C(0) − cᵀΣ⁻¹c + rᵀ(XᵀΣ⁻¹X)⁻¹r, where r = x − XᵀΣ⁻¹c.

    Parameters
    ----------
    model, locations, values, method, trend, covariates
        As in `loglik`.
    targets : array_like
        Where to predict, with the columns of `locations`.
    target_covariates : array_like, optional
        The columns of `covariates` at the targets.
    noise : bool
        Describe a new measurement, whose variance includes the nugget. If False, the field.
    variance : bool
        If False, skip the variances, which cost far more than the means.

    Returns
    -------
    Prediction
    """
    observations = Observations.parse(check_model(model), locations, values, trend, covariates)
    return predict_from(model, observations, method, targets, target_covariates, noise, variance)


def predict_from(
    model: Model,
    observations: Observations,
    method: Method,
    targets: ArrayLike,
    target_covariates: ArrayLike | None,
    noise: bool,
    with_variance: bool,
) -> Prediction:
    values = model.known_values()
    rows, extra = parse_targets(model, observations, targets, target_covariates)
    deviations = model.deviations(values)
    mean, variance = np.empty(len(rows)), np.empty(len(rows))
    with computing("predict: factorising") as job:
        check_problem(job, method, model, observations.rows)
        plan = method.plan(job, model, observations.rows)
        likelihood = Likelihood(plan, observations, reml=False)
        factor, fitted = likelihood.solve(values)
        design = observations.design[plan.order] / deviations[plan.rows.variable, None]
        with plan.explaining(values):
            kriging = plan.kriging(
                values, factor, np.column_stack([likelihood.residuals(fitted), design])
            )
        for block in target_blocks(plan, rows):
            some = rows.take(block)
            with plan.explaining(values):
                kriged, left = kriging.at(some, with_variance)
            kriged *= deviations[some.variable, None]
            design = observations.trend.design(some, extra)
            mean[block] = design @ fitted.coefficients + kriged[:, 0]
            if left is not None:
                of_trend = (((design - kriged[:, 1:]) @ fitted.coefficient_root) ** 2).sum(axis=1)
                variance[block] = np.maximum(left, 0) * deviations[some.variable] ** 2 + of_trend
    if not with_variance:
        return Prediction(mean, None)
    if noise:
        variance += np.array([values[nugget] for _, nugget in model.variables])[rows.variable]
    return Prediction(mean, variance)


def target_blocks(plan: Plan, targets: Rows) -> Iterator[Indices]:
    """The targets in compact groups, which a local method serves from few of its rows."""
    order = _core.kd_order(plan.job.runtime, plan.points(targets), _BLOCK)
    for first in range(0, len(targets), _BLOCK):
        plan.job.progress.stage("predict: kriging", first / len(targets))
        yield order[first : first + _BLOCK]


def parse_targets(
    model: Model, observations: Observations, targets: ArrayLike, covariates: ArrayLike | None
) -> tuple[Rows, Floats]:
    places = model.parse_locations("targets", targets, may_be_empty=True)
    found, expected = places.space.shape[1], observations.rows.locations.space.shape[1]
    if found != expected:
        raise ValueError(
            f"targets has {found} spatial coordinates in a row, but locations has {expected}"
        )
    extra = parse_covariates("target_covariates", covariates, len(places))
    if extra.shape[1] != observations.trend.covariate_count:
        raise ValueError(
            f"target_covariates must have the {observations.trend.covariate_count} columns of "
            f"covariates, but has {extra.shape[1]}"
        )
    return Rows.complete(places, len(model.variables)), extra
