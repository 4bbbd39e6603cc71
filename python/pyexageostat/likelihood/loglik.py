"""The `loglik` function."""

from numpy.typing import ArrayLike

from pyexageostat.data.observations import Observations, observe
from pyexageostat.likelihood.base import Likelihood
from pyexageostat.likelihood.gaussian import GaussianLikelihood
from pyexageostat.likelihood.tukey import TukeyLikelihood
from pyexageostat.methods.base import Method, Plan, check_problem
from pyexageostat.methods.exact import Exact
from pyexageostat.models.base import Model
from pyexageostat.runtime.job import collective, computing


@collective
def loglik(
    model: Model,
    locations: ArrayLike,
    values: ArrayLike,
    *,
    method: Method = Exact(),
    trend: str = "constant",
    covariates: ArrayLike | None = None,
    reml: bool = False,
) -> float:
    """The log-likelihood of a model whose parameters are all numbers.

    ℓ = −½ n log 2π − ½ log det Σ − ½ (z − Xb)ᵀ Σ⁻¹ (z − Xb), at the generalised least-squares b.
    For `TukeyGH` it is that of the latent values plus the log-Jacobian, at the best b.

    Parameters
    ----------
    model : Model
        Such as ``Matern(1.0, 0.1, 0.5)``.
    locations : array_like, shape (n,) or (n, columns)
        Coordinates, or longitude and latitude in degrees, as the model's metric says; then time,
        for a space-time model. Dates there count in days. A data frame will do.
    values : array_like, shape (n,) or (n, variables)
        The measurements z. A multivariate model takes NaN for a missing one.
    method : Method
        How Σ is factorised.
    trend : {"constant", "zero", "linear"}
        The first columns of X. "linear" is in the coordinates; on the sphere, in the three
        components of the unit vector. Time counts as a coordinate. Each variable has its own trend.
    covariates : array_like, shape (n,) or (n, columns), optional
        More columns of X.
    reml : bool
        Return the restricted likelihood: with q columns in X, n becomes n − q and
        ½ log det(Xᵀ Σ⁻¹ X) is subtracted.

    Returns
    -------
    float

    Raises
    ------
    ValueError, NotPositiveDefiniteError, MemoryError
        For bad input, a matrix that cannot be factorised, and one that is too large.
    """
    model, observations = observe(model, locations, values, trend, covariates, reml)
    known = model.known_values()
    with computing("log-likelihood") as job:
        check_problem(job, method, model, observations.rows)
        plan = method.plan(job, model, observations.rows)
        return likelihood_of(plan, observations, reml).evaluate(known).loglik


def likelihood_of(plan: Plan, observations: Observations, reml: bool) -> Likelihood:
    kind = GaussianLikelihood if plan.model.is_gaussian else TukeyLikelihood
    return kind(plan, observations, reml)
