"""The `predict` function."""

import numpy as np

from pyexageostat.data.labelled import Table
from pyexageostat.data.observations import observe
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.models.base import Model
from pyexageostat.prediction.distribution import Prediction, TransformedPrediction
from pyexageostat.prediction.posterior import Posterior, Targets, target_blocks
from pyexageostat.runtime.job import collective, computing


@collective
def predict(
    model: Model,
    locations: Table,
    values: Table,
    targets: Table,
    *,
    method: Method = Exact(),
    trend: str = "constant",
    covariates: Table | None = None,
    target_covariates: Table | None = None,
    noise: bool = True,
    variance: bool = True,
) -> Prediction:
    """Krige with a model whose parameters are all numbers.

    With c the covariances between the observations and a target whose trend row is x:

    - mean = xᵀb + cᵀΣ⁻¹(z − Xb), at the generalised least-squares b;
    - variance = C(0) − cᵀΣ⁻¹c + rᵀ(XᵀΣ⁻¹X)⁻¹r, where r = x − XᵀΣ⁻¹c.

    A multivariate model cokriges every variable. `TukeyGH` kriges its latent field and transforms
    the result, taking b as known.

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
    model, observations = observe(model, locations, values, trend, covariates)
    wanted = Targets.beside(model, observations, targets, target_covariates)
    with computing("predict: factorising") as job:
        return predict_from(Posterior(job, model, observations, method), wanted, noise, variance)


def predict_from(
    posterior: Posterior, targets: Targets, noise: bool, with_variance: bool
) -> Prediction:
    rows, kriging, transform = targets.rows, posterior.kriging(), posterior.transform(targets)
    needs_variance = with_variance or transform is not None  # a transformed mean depends on it
    mean, variance = np.empty(len(rows)), bool(noise) * posterior.nuggets[rows.variable]
    for block in target_blocks(posterior.plan, rows, "predict: kriging"):
        kriged = posterior.krige(kriging, targets, block, needs_variance)
        mean[block] = kriged.mean
        if kriged.simple_variance is not None:
            variance[block] += kriged.simple_variance + np.sum(kriged.loadings**2, axis=1)
    if transform is not None:
        return TransformedPrediction.of(Prediction(mean, variance), transform, with_variance)
    shape = posterior.model.result_shape(len(rows.locations))
    return Prediction(mean.reshape(shape), variance.reshape(shape) if with_variance else None)
