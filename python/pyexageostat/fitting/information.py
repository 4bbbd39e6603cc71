"""Standard errors, from the information matrix."""

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Theta
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import check_problem
from pyexageostat.methods.exact import Exact
from pyexageostat.optimise.covariance import covariance_within, standard_errors
from pyexageostat.runtime.job import collective, computing


def expected_information(likelihood: Likelihood, theta: Theta, names: list[str]) -> Floats:
    """I_jk = ½ tr(Σ⁻¹ ∂_jΣ Σ⁻¹ ∂_kΣ), from Mardia and Marshall (1984).

    Under REML, Σ⁻¹ is projected off the trend.
    """
    fixed = likelihood.observations.design[:, : None if likelihood.problem.reml else 0]
    return likelihood.plan.solver(theta).information(names, fixed)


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
