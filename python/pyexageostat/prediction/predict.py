"""The `predict` function."""

from __future__ import annotations

from pyexageostat.covariances.model import Model
from pyexageostat.data.labelled import Tabular
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.prediction.component import Component
from pyexageostat.prediction.targets import Targets
from pyexageostat.runtime.job import collective, computing


@collective
def predict(
    model: Model,
    locations: Tabular,
    values: Tabular,
    targets: Tabular,
    *,
    method: Method | Auto = Exact(),
    trend: str = "constant",
    covariates: Tabular | None = None,
    target_covariates: Tabular | None = None,
    error_variance: Tabular | None = None,
    exposure: Tabular | None = None,
    trials: Tabular | None = None,
    censored: Tabular | None = None,
    noise: bool = True,
    variance: bool = True,
) -> Prediction:
    """Krige with a model whose parameters are all numbers.

    With c the covariances between the observations and a target whose trend row is x:

    - mean = xᵀb + cᵀΣ⁻¹(z − Xb), at the generalised least-squares b;
    - variance = C(0) − cᵀΣ⁻¹c + rᵀ(XᵀΣ⁻¹X)⁻¹r, where r = x − XᵀΣ⁻¹c.

    A multivariate model cokriges every variable. A warp kriges its latent field and transforms
    the result; `TukeyGH` takes b as known. Counts predict the rate or the probability,
    `Censored` what would be recorded, and `Hurdle` the value with its chance of zero.

    Parameters
    ----------
    model, locations, values, method, trend, covariates, error_variance, exposure, trials, censored
        As in `loglik`.
    targets : array_like
        Where to predict, with the columns of `locations`. A data frame gives them by name, in any
        letter case. GeoPandas's points are reprojected to the CRS of `locations`.
    target_covariates : array_like, optional
        The columns of `covariates` at the targets.
    noise : bool
        Describe a new measurement, whose variance includes the nugget but no `error_variance`. If
        False, the field.
    variance : bool
        If False, skip the variances, which cost far more than the means.

    Returns
    -------
    Prediction

    Examples
    --------
    Halfway between two sites on a line, where the variance is tanh(½):

    >>> halfway = egs.predict(egs.Matern(1, 1, 0.5), [0, 1], [1, 3], [0.5], trend="zero")
    >>> halfway.mean.round(3), halfway.variance.round(3)
    (array([1.774]), array([0.462]))
    """
    problem = Problem.parse(
        model,
        locations,
        values,
        trend,
        covariates,
        error_variance,
        exposure=exposure,
        trials=trials,
        censored=censored,
    )
    problem.model.known_parameters()
    wanted = Targets.beside(problem, targets, target_covariates)
    with computing("predict: factorising") as job:
        return Component(job, problem, method).predict(wanted, noise, variance)
