"""Standard errors, from the information matrix."""

import numpy as np
from numpy.typing import ArrayLike

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import check_problem
from pyexageostat.methods.exact import Exact
from pyexageostat.optimise.covariance import covariance_within, standard_errors
from pyexageostat.runtime.job import collective, computing

# A five-point difference. Its long step keeps rounding error, which Σ⁻¹ magnifies, small.
_STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
_RELATIVE_STEP = 2e-3


def expected_information(likelihood: Likelihood, theta: Theta, names: list[str]) -> Floats:
    """I_jk = ½ tr(Σ⁻¹ ∂_jΣ Σ⁻¹ ∂_kΣ), from Mardia and Marshall (1984).

    Under REML, Σ⁻¹ is projected off the trend.
    """
    slopes = [_derivative(likelihood.problem.field, theta, name) for name in names]
    fixed = likelihood.observations.design[:, : None if likelihood.problem.reml else 0]
    information = likelihood.plan.solver(theta).information(slopes, fixed)
    assert information is not None
    return information


def expected_errors(likelihood: Likelihood, theta: Theta, names: list[str]) -> Floats:
    information = expected_information(likelihood, theta, names)
    return standard_errors(
        np.eye(len(names)), *covariance_within(information, np.ones(len(names), bool))
    )


@collective
def asymptotic_covariance(model: Model, locations: ArrayLike, names: list[str]) -> Floats:
    """I⁻¹ for these parameters of a known Gaussian model; infinite where I is singular."""
    places = model.parse_locations("locations", locations)
    zeros = np.zeros(model.result_shape(len(places)))
    problem = Problem.parse(model, locations, zeros, "zero")
    with computing("information") as job:
        check_problem(job, Exact(), problem.field, problem.observations.rows)
        likelihood, model = Likelihood(job, Exact(), problem), problem.model
        information = expected_information(likelihood, model.known_parameters(), names)
    root, is_unknown = covariance_within(information, np.ones(len(names), bool))
    return np.where(np.logical_or.outer(is_unknown, is_unknown), np.inf, root @ root.T)


def _derivative(field: Covariance, theta: Theta, name: str) -> _core.Covariance:
    step = _RELATIVE_STEP * field.natural_size(theta, name)
    terms = [
        field.scaled({**theta, name: theta[name] + offset * step}, relative_to=theta)
        for offset in _STENCIL
    ]
    return _core.Covariance.combination(terms, [weight / step for weight in _STENCIL.values()])
