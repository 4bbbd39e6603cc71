"""Standard errors from the observed information: differences of the method's own likelihood."""

import math
from functools import partial

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.box import Box
from pyexageostat.fitting.differences import slope_and_curvature, steps
from pyexageostat.fitting.information import errors_from, natural_size
from pyexageostat.fitting.newton import definite, first_curvature
from pyexageostat.likelihood import Likelihood
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.models.parameters import Values

_STEP = 0.1  # standard errors: long enough to rise above TLR's rounding


def observed_errors(likelihood: Likelihood, values: Values, names: list[str]) -> Floats:
    """√diag((−∇²ℓ)⁻¹). NaN for a parameter on the edge of its domain where ℓ is not concave."""
    plan, observations = likelihood.plan, likelihood.observations
    guide = likelihood
    if plan.method.is_costly:
        cheap = Vecchia().plan(plan.job, plan.model, observations.rows)
        guide = type(likelihood)(cheap, observations, likelihood.reml)
    domains = [plan.model.domain(name) for name in names]
    estimates = np.array([values[name] for name in names])
    # Positive parameters move on log scales, along which the likelihood's ridges are straight.
    is_log = np.array([domain.is_positive for domain in domains])
    units = _units(guide, values, names)
    ends = (np.array([(domain.lower, domain.upper) for domain in domains]).T - estimates) / units
    box = Box(np.where(is_log, -np.inf, ends[0]), np.where(is_log, np.log1p(ends[1]), ends[1]))

    def loglik(source: Likelihood, point: Floats) -> float:
        moved = estimates + units * np.where(is_log, np.expm1(point), point)
        try:
            return source.evaluate(dict(values, **dict(zip(names, moved, strict=True)))).loglik
        except NotPositiveDefiniteError:
            return -math.inf

    origin, curvature = np.zeros(len(names)), first_curvature(box, len(plan.rows))
    for source in (guide, guide, likelihood):  # the first passes only find the steps' lengths
        objective, rows = partial(loglik, source), steps(origin, box, curvature, _STEP)
        found = slope_and_curvature(
            objective, origin, objective(origin), box, rows, central=source is likelihood
        )
        if found is None:
            raise NotPositiveDefiniteError(
                "the covariance matrix cannot be factorised next to the estimates, so they have no "
                "standard errors. Add a nugget, or fix a parameter"
            )
        information = found[1]
        curvature = definite(information, box.reach)
    errors = errors_from(information)
    inside = np.flatnonzero((box.lower < 0) & (box.upper > 0))
    if np.isinf(errors).any() and 0 < len(inside) < len(names):
        errors[:] = np.nan
        errors[inside] = errors_from(information[np.ix_(inside, inside)])
    return errors * units


def _units(guide: Likelihood, values: Values, names: list[str]) -> Floats:
    """How far each parameter must move to matter. For a nugget, a small conditional variance."""
    plan = guide.plan
    units = {name: natural_size(plan.model, values, name) for name in names}
    for (variance, nugget), small in zip(
        plan.model.variables, plan.small_variances(values), strict=True
    ):
        units[nugget] = small * values[variance]
    return np.array([units[name] for name in names])
