"""Standard errors, from the information matrix."""

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat import _core
from pyexageostat.arrays import Floats
from pyexageostat.data.observations import observe
from pyexageostat.likelihood.base import Likelihood
from pyexageostat.likelihood.loglik import likelihood_of
from pyexageostat.methods.base import check_problem
from pyexageostat.methods.exact import Exact
from pyexageostat.models.base import Model
from pyexageostat.models.parameters import Values
from pyexageostat.optimise.covariance import covariance_within, standard_errors
from pyexageostat.runtime.job import collective, computing

# A five-point difference. Its long step keeps rounding error, which Σ⁻¹ magnifies, small.
_STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
_RELATIVE_STEP = 2e-3


def expected_information(likelihood: Likelihood, values: Values, names: list[str]) -> Floats:
    """I_jk = ½ tr(Σ⁻¹ ∂_jΣ Σ⁻¹ ∂_kΣ). Under REML, Σ⁻¹ is projected off the trend."""
    plan = likelihood.plan
    runtime, size = plan.job.runtime, len(plan.rows)
    factor = plan.factorise(values)
    design = likelihood.observations.design[plan.order]
    basis = np.linalg.qr(factor.solve(runtime, design))[0] if likelihood.reml else design[:, :0]
    derivatives = [_derivative(plan.model, values, name) for name in names]
    information = np.zeros((len(names), len(names)))
    width = min(factor.block_width(runtime), 1024)
    for first in range(0, size, width):
        plan.job.progress.stage("standard errors", first / size)
        count = min(width, size - first)
        information += _core.information(
            runtime, factor, derivatives, plan.sites, basis, first, count
        )
    return information


def expected_errors(likelihood: Likelihood, values: Values, names: list[str]) -> Floats:
    information = expected_information(likelihood, values, names)
    return standard_errors(
        np.eye(len(names)), *covariance_within(information, np.ones(len(names), bool))
    )


@collective
def asymptotic_covariance(model: Model, locations: ArrayLike, names: list[str]) -> Floats:
    """I⁻¹ for these parameters of a known Gaussian model; infinite where I is singular."""
    places = model.parse_locations("locations", locations)
    zeros = np.zeros(model.result_shape(len(places)))
    model, observations = observe(model, locations, zeros, "zero", None)
    with computing("information") as job:
        check_problem(job, Exact(), model, observations.rows)
        plan = Exact().plan(job, model, observations.rows)
        likelihood = likelihood_of(plan, observations, reml=False)
        information = expected_information(likelihood, model.known_values(), names)
    root, is_unknown = covariance_within(information, np.ones(len(names), bool))
    return np.where(np.logical_or.outer(is_unknown, is_unknown), np.inf, root @ root.T)


def _derivative(model: Model, values: Values, name: str) -> _core.Covariance:
    step = _RELATIVE_STEP * model.natural_size(values, name)
    terms = [
        model.covariance({**values, name: values[name] + offset * step}, relative_to=values)
        for offset in _STENCIL
    ]
    return _core.Covariance.combination(terms, [weight / step for weight in _STENCIL.values()])
