"""The `loglik` function."""

from __future__ import annotations

from pyexageostat.covariances.model import Model
from pyexageostat.data.labelled import Tabular
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, resolve
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.runtime.job import collective, computing


@collective
def loglik(
    model: Model,
    locations: Tabular,
    values: Tabular,
    *,
    method: Method | Auto = Exact(),
    trend: str = "constant",
    covariates: Tabular | None = None,
    error_variance: Tabular | None = None,
    exposure: Tabular | None = None,
    trials: Tabular | None = None,
    censored: Tabular | None = None,
    reml: bool = False,
) -> float:
    """The log-likelihood of a model whose parameters are all numbers.

    ℓ = −½ n log 2π − ½ log det Σ − ½ (z − Xb)ᵀ Σ⁻¹ (z − Xb), at the generalised least-squares b.
    For a warp, such as `Log`, it is that of the latent values plus the log-Jacobian. For counts,
    `Censored` and `Robust` it is by expectation propagation, at the b that maximises it.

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
    trend : {"constant", "zero", "linear", "per-time"}
        The first columns of X. "linear" is in the coordinates; on the sphere, in the three
        components of the unit vector. Time counts as a coordinate. Each variable has its own trend.
        "per-time" gives each of at most 500 times its own level. At other times the level is
        interpolated, with the variance of a random walk through the known ones.
    covariates : array_like, shape (n,) or (n, columns), optional
        More columns of X. A text, Boolean or categorical column of a data frame is a class, which
        has one effect for each level after the first.
    error_variance : float or array_like, optional
        Each value's known error variance, in the shape of `values` and on the Gaussian scale. It
        adds to the nugget on the diagonal of Σ.
    exposure, trials : float or array_like, optional
        Each count's exposure or, for `Binomial`, its number of trials, in the shape of
        `values`. They are 1 by default.
    censored : array_like, optional
        For `Censored`, in the shape of `values`: −1 where a value is its own lower limit, as in
        "<0.5", +1 where it is its own upper limit, and else 0.
    reml : bool
        Return the restricted likelihood: with q columns in X, n becomes n − q and
        ½ log det(Xᵀ Σ⁻¹ X) is subtracted.

    Raises
    ------
    ValueError, NotPositiveDefiniteError, MemoryError
        For bad input, a matrix that cannot be factorised, and one that is too large.

    Examples
    --------
    Two values of 0 whose correlation is e⁻¹, so that ℓ = −log 2π − ½·log(1 − e⁻²):

    >>> round(egs.loglik(egs.Matern(1, 1, 0.5), [0, 1], [0, 0], trend="zero"), 4)
    -1.7652
    """
    sizes = {"exposure": exposure, "trials": trials}
    problem = Problem.parse(
        model, locations, values, trend, covariates, error_variance, reml, censored, **sizes
    )
    problem.model.known_parameters()
    total = 0.0
    with computing("log-likelihood") as job:
        for part in problem.parts:
            own = resolve(job, method, part.field, part.observations.rows)
            total += Likelihood(job, own, part).solve(part.model.known_parameters())[1].loglik
    return total
