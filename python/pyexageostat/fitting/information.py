"""Standard errors, from the information matrix."""

import numpy as np

from pyexageostat import _core
from pyexageostat.arrays import Floats
from pyexageostat.likelihood import Likelihood
from pyexageostat.models.base import Model
from pyexageostat.models.parameters import Values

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


def errors_from(information: Floats) -> Floats:
    """√diag(I⁻¹), with infinity for a parameter that the data do not determine."""
    scale = np.sqrt(np.maximum(np.diag(information), np.finfo(float).tiny))
    sizes, directions = np.linalg.eigh(information / np.outer(scale, scale))
    is_flat = sizes < 1e-13
    errors = np.sqrt((directions[:, ~is_flat] ** 2) @ (1 / sizes[~is_flat])) / scale
    return np.where((directions[:, is_flat] ** 2).sum(axis=1) > 1e-6, np.inf, errors)


def natural_size(model: Model, values: Values, name: str) -> float:
    """The change in a parameter that would count as large."""
    for variance, nugget in model.variables:
        if name == nugget:
            return values[variance]
    return values[name] if model.domain(name).is_positive else 1.0


def _derivative(model: Model, values: Values, name: str) -> _core.Covariance:
    step = _RELATIVE_STEP * natural_size(model, values, name)
    terms = [
        model.covariance({**values, name: values[name] + offset * step}, relative_to=values)
        for offset in _STENCIL
    ]
    return _core.Covariance.combination(terms, [weight / step for weight in _STENCIL.values()])
