"""Standard errors from the observed information: differences of the method's own likelihood."""

import math
from functools import partial

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.fitting.warm_start import stand_in
from pyexageostat.likelihood.base import Evaluation, Likelihood, Profiled
from pyexageostat.models.parameters import Values
from pyexageostat.optimise.box import Box
from pyexageostat.optimise.covariance import covariance_within, standard_errors
from pyexageostat.optimise.differences import slope_and_curvature, steps
from pyexageostat.optimise.newton import definite, first_curvature

_STEP = 0.1  # standard errors: long enough to rise above TLR's rounding


def observed_errors(
    likelihood: Likelihood, values: Values, free: list[str], marginal: Profiled
) -> Floats:
    """√diag((−∇²ℓ)⁻¹) for the `free` parameters.

    The `marginal` ones need no factorisation, so ℓ is profiled over them. Their variance is that
    given the others, plus what the others' uncertainty moves them by.
    """
    plan, names = likelihood.plan, [name for name in free if name not in marginal]
    inner = likelihood.evaluate(values, marginal) if marginal else None
    errors = dict(inner.profiled_errors) if inner else {}
    if not names:
        return np.array([errors[name] for name in free])
    guide = likelihood
    if plan.method.is_costly:
        guide = stand_in(plan.job, plan.model, likelihood.observations, likelihood.reml)
    domains = [plan.model.domain(name) for name in names]
    estimates = np.array([values[name] for name in names])
    # Positive parameters move on log scales, along which the likelihood's ridges are straight.
    is_log = np.array([domain.is_positive for domain in domains])
    units = _units(guide, values, names)
    ends = (np.array([(domain.lower, domain.upper) for domain in domains]).T - estimates) / units
    box = Box(np.where(is_log, -np.inf, ends[0]), np.where(is_log, np.log1p(ends[1]), ends[1]))

    evaluations: dict[bytes, Evaluation] = {}

    def loglik(source: Likelihood, point: Floats) -> float:
        moved = estimates + units * np.where(is_log, np.expm1(point), point)
        try:
            found = source.evaluate({**values, **dict(zip(names, moved, strict=True))}, marginal)
        except NotPositiveDefiniteError:
            return -math.inf
        evaluations[point.tobytes()] = found
        return found.loglik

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
    root, is_unknown = covariance_within(information, (box.lower < 0) & (box.upper > 0))
    errors |= zip(names, standard_errors(np.diag(units), root, is_unknown), strict=True)
    ahead = [evaluations[box.clip(origin + row).tobytes()].values for row in rows]
    for name in marginal:
        moves = [found[name] - evaluations[origin.tobytes()].values[name] for found in ahead]
        errors[name] = math.hypot(errors[name], *(np.linalg.solve(rows, moves) @ root))
    return np.array([errors[name] for name in free])


def _units(guide: Likelihood, values: Values, names: list[str]) -> Floats:
    """How far each parameter must move to matter. For a nugget, a small conditional variance."""
    plan = guide.plan
    units = {name: plan.model.natural_size(values, name) for name in names}
    for (_, nugget), small in zip(plan.model.variables, plan.small_variances(values), strict=True):
        if nugget in units:
            units[nugget] *= small
    return np.array([units[name] for name in names])
